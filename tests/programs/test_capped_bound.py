"""The bounds under fees, sizes, owned sellers and caps, against LPs that share no code with them."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

import bbopt
from bbopt import costs, values
from bbopt.programs.algorithms.capped_bound import bound_with_limits
from bbopt.programs.algorithms.upper_bound import upper_bound
from tests.support.ruled_markets import closure_optimum, ruled_spec

KINDS = ("additive", "budget-additive", "symmetric", "coverage", "facility", "table")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_both_bounds_are_the_optima_of_their_programs(seed, kind):
    spec = ruled_spec(seed, kind)
    market = bbopt.from_dict(spec)
    assert upper_bound(market).value == pytest.approx(closure_optimum(spec, cap_prices=True), abs=1e-7)
    capped = bound_with_limits(market).value
    assert capped == pytest.approx(closure_optimum(spec, cap_prices=True, limits=True), abs=1e-7)
    assert capped <= upper_bound(market).value


def test_floors_alone_give_no_bound():
    assert bound_with_limits(bbopt.Market(costs.Fixed(1), budget=3, counts=5, limits={"min_hires": 2})) is None


@pytest.mark.parametrize("value", [None, values.Coverage([["x"], ["y"]])])
def test_continuous_costs_match_a_closed_form(value):
    """A price p costs p^2 and hires p. After fees the cap leaves the first 0.04, and the budget a price of 0.4."""
    limit = {"where": {"name": "a1"}, "max_spend": 0.08}
    market = bbopt.Market(costs.Uniform(0, [1, 1]), value, 0.8, limits=limit, fees={"rate": 1})
    assert bound_with_limits(market).value == pytest.approx(0.2 + 0.4, rel=1e-6)


@pytest.mark.parametrize("kind", ["additive", "coverage", "targets"])
def test_a_larger_market_with_overlapping_caps_is_near_its_compact_lp(kind):
    generator = np.random.default_rng(0)
    size = 150
    prices = generator.integers(1, 20, size)
    amounts = np.eye(size) if kind == "additive" else 1.0 * (generator.random((size, 60)) < 0.05)
    if kind == "targets":
        amounts *= generator.integers(1, 5, amounts.shape) / 4
    value = {
        "additive": lambda: None,
        "coverage": lambda: values.Coverage([np.flatnonzero(row).tolist() for row in amounts]),
        "targets": lambda: values.Targets(
            [{t: row[t] for t in np.flatnonzero(row).tolist()} for row in amounts], cap=1
        ),
    }[kind]()
    inside = generator.random((6, size)) < 0.4
    limits = [
        {"where": {f"t{row}": True}, "max_hires" if row % 2 else "max_spend": 3 + 9 * (row % 2 == 0)}
        for row in range(6)
    ]
    tags = {f"t{row}": inside[row].tolist() for row in range(6)}
    market = bbopt.Market(costs.Fixed(prices), value, 70, tags=tags, limits=limits)

    on_hires = np.vstack([prices, inside[::2] * prices, inside[1::2]])
    target_count = amounts.shape[1]
    rows = np.block([[on_hires, np.zeros((7, target_count))], [-amounts.T, np.eye(target_count)]])
    ends = [70, 12, 12, 12, 3, 3, 3, *np.zeros(target_count)]
    best = -linprog(np.append(np.zeros(size), -np.ones(target_count)), rows, ends, bounds=(0, 1)).fun
    assert best - 1e-7 <= bound_with_limits(market).value <= best * (1 + (1e-8 if kind == "additive" else 0.02))
    assert upper_bound(market).value > 1.05 * best


def test_it_imports_no_modelling_library():
    script = (
        "import sys, bbopt; from bbopt.programs.algorithms.capped_bound import bound_with_limits;"
        "market = bbopt.Market(bbopt.costs.Fixed(1), budget=4, counts=5, limits={'max_hires': 2});"
        "print(round(bound_with_limits(market).value, 6), {'cvxpy', 'pyomo'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "2.0 set()\n"
