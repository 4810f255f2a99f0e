"""Comparisons of many market files at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bbopt.common.atomic_writes import PathLike
from bbopt.common.executor import executor
from bbopt.common.numbers import Number
from bbopt.common.progress import task
from bbopt.common.results import Result
from bbopt.files.market_files import load
from bbopt.market.market import Market
from bbopt.reports.comparison import compare


@dataclass(frozen=True, repr=False, eq=False)
class Comparisons(Result):
    """`markets` maps each file to its comparison's `to_dict()`. `sources` lists every file that was read."""

    markets: Mapping[str, Mapping[str, Any]]
    sources: tuple[str, ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        if limit is None:
            return [
                {"market": path, **row, "budget": found["budget"]}
                for path, found in self.markets.items()
                for row in found["rows"]
            ]
        keys = ("name", "value", "standard_error", "share_of_bound")
        best = [
            (path, row)
            for path, found in self.markets.items()
            for row in found["rows"]
            if row["name"] == found["recommended"]
        ]
        return [{"market": path, **{key: row[key] for key in keys}} for path, row in best[:limit]]

    def to_dict(self) -> dict[str, Any]:
        rest = {
            path: {key: item for key, item in found.items() if key != "rows"} for path, found in self.markets.items()
        }
        return {"rows": self.records(), "markets": rest}

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("markets", f"{len(self.markets)}, each shown with its recommended plan")]


def compare_files(
    paths: Iterable[PathLike],
    budgets: Iterable[Number] | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Comparisons:
    """`compare` on each file, spread over processes or a Dask cluster. Every file is read before any work starts."""
    markets, listed = {str(path): load(path) for path in paths}, None if budgets is None else list(budgets)
    found = {}
    with executor(scheduler, workers) as spread, task("Markets", len(markets)) as advance:
        for path, outcome in zip(
            markets,
            spread(_compare_one, [(market, listed, seed, effort) for market in markets.values()]),
            strict=True,
        ):
            found[path] = outcome
            advance(1)
    return Comparisons(found, tuple(source for market in markets.values() for source in market.sources))


def _compare_one(job: tuple[Market, list[Number] | None, int, float]) -> dict[str, Any]:
    market, budgets, seed, effort = job
    return compare(market, budgets, seed=seed, effort=effort, workers=1).to_dict()
