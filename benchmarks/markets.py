"""Seeded synthetic markets of any size."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from scipy import sparse

import bbopt
from benchmarks.timing import SHARED

COVERAGE_FILE = SHARED / "data" / "bmcp_585_600_0.05_2000.txt"


def additive_arrays(size: int, points: int = 8) -> tuple[Any, Any, Any, float]:
    """Cost points, their probabilities, values, and a budget that binds."""
    generator = np.random.default_rng(size)
    costs = np.sort(generator.lognormal(0, 0.6, (size, points)), axis=1)
    return costs, generator.dirichlet(np.ones(points), size), generator.uniform(0.5, 3, size), 0.3 * size


def links(size: int, degree: int = 4, seed: int = 0) -> tuple[sparse.csr_array, Any]:
    """Each agent covers about `degree` of 2n weighted targets."""
    generator = np.random.default_rng([size, seed])
    places = np.arange(size).repeat(degree), generator.integers(2 * size, size=size * degree)
    covers = sparse.csr_array((np.ones(size * degree), places), shape=(size, 2 * size)) > 0
    return covers, generator.integers(1, 10, 2 * size)


def coverage(size: int, seed: int = 0) -> bbopt.Market:
    """Sparse coverage, with three whole cost points from 1 to 20 for each agent, and a budget of 3.5 an agent."""
    generator = np.random.default_rng([size, seed, 1])
    points = generator.permuted(np.tile(np.arange(1, 21, dtype=np.int8), (size, 1)), axis=1)[:, :3]
    costs = bbopt.costs.Discrete(points, generator.dirichlet([2, 2, 2], size))
    return bbopt.Market(costs, bbopt.values.Coverage(*links(size, seed=seed)), max(round(3.5 * size), 20))


def coverage_file() -> tuple[Any, Any, Any]:
    """The costs, links and weights of Li, Wei, Hao and He's instance, whose budget is 2,000."""
    lines = COVERAGE_FILE.read_text().splitlines()
    costs, weights, *rows = [np.array(line.split(), dtype=int) for line in lines if re.match(r"\s*\d", line)]
    return costs, sparse.csr_array(np.array(rows)), weights
