"""Whole commands, each in a fresh process."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import ROOT, SHARED, report, timed


def seconds(*arguments: object, repeats: int = 2, **environment: str) -> float:
    command = [sys.executable, *map(str, arguments)]
    return timed(
        partial(subprocess.run, command, check=True, capture_output=True, env=os.environ | environment), repeats
    )[0]


def roster(folder: Path, size: int) -> Path:
    generator = np.random.default_rng(size)
    rows = (f"s{row},{value:.2f},{quote:.2f}" for row, (value, quote) in enumerate(generator.uniform(1, 99, (size, 2))))
    (folder / "roster.csv").write_text("\n".join(["name,value,quote", *rows]))
    cost = 'cost = { kind = "fixed", amount = { column = "quote" } }'
    (folder / "market.toml").write_text(f'budget = {size}\n[roster]\nfile = "roster.csv"\nvalue = "value"\n{cost}')
    return folder / "market.toml"


def main() -> None:
    ours, numpy = seconds("-m", "bbopt", "--help", repeats=15), seconds("-c", "import numpy", repeats=15)
    report(
        "bbopt --help against importing NumPy", ours / numpy, "x the time", f"{ours:.3f} s and {numpy:.3f} s", most=3
    )
    for path in sorted((SHARED / "markets").glob("*.toml")) or sorted((ROOT / "models").glob("*.toml")):
        warm = seconds("-m", "bbopt", "price", path)
        with tempfile.TemporaryDirectory() as cache:
            cold = seconds("-m", "bbopt", "price", path, repeats=1, NUMBA_CACHE_DIR=cache)
        report(f"bbopt price {path.name}", warm, " s", f"{cold:.1f} s on a first run, which compiles", most=10)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            seconds("-m", "bbopt", "solve", roster(Path(folder), size), repeats=1) for size in (100_000, 1_000_000)
        )
    report(
        "reading and solving a roster of 1,000,000 rows against 100,000",
        large / small,
        "x the time",
        f"{large:.1f} s and {small:.1f} s",
        most=15,
    )
