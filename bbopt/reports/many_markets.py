"""Comparisons of many market files at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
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
    """What `compare_files` found. It prints each market's recommended plan, and its frame has every row.

    Attributes
    ----------
    markets : mapping of str to mapping
        For each path, the `to_dict()` of its market's `Comparison`.
    sources : tuple of str
        Every file that was read, tables included.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> bbopt.save_market(market, "tight.toml")
    >>> bbopt.compare_files(["tight.toml"], workers=1).markets["tight.toml"]["recommended"]
    'tuned'
    """

    markets: Mapping[str, Mapping[str, Any]]
    sources: tuple[str, ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        if limit is not None:
            return self._recommended_records()[:limit]
        records = []
        for path, comparison in self.markets.items():
            records += [{"market": path, **row, "budget": comparison["budget"]} for row in comparison["rows"]]
        return records

    def _recommended_records(self) -> list[dict[str, Any]]:
        keys = ("name", "value", "standard_error", "share_of_bound")
        records = []
        for path, comparison in self.markets.items():
            for row in comparison["rows"]:
                if row["name"] == comparison["recommended"]:
                    records.append({"market": path} | {key: row[key] for key in keys})
        return records

    def to_dict(self) -> dict[str, Any]:
        without_rows = {}
        for path, comparison in self.markets.items():
            without_rows[path] = {key: item for key, item in comparison.items() if key != "rows"}
        return {"rows": self.records(), "markets": without_rows}

    def facts(self) -> Sequence[tuple[str, str]]:
        warnings = [
            ("warning", f"{path}: {text}") for path, found in self.markets.items() for text in found["warnings"]
        ]
        return [*warnings, ("markets", f"{len(self.markets)}, each shown with its recommended plan")]


def compare_files(
    paths: Iterable[PathLike],
    budgets: Iterable[Number] | None = None,
    *,
    seed: int = 0,
    effort: float = 1.0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Comparisons:
    """Run `compare` on each of many market files, spread over processes or a Dask cluster.

    Parameters
    ----------
    paths : iterable of paths
        The market files. All are read before any work starts.
    budgets : iterable of numbers, optional
        Adds a sweep: the tuned, flat and paper's prices, and the bound, at each of these budgets.
    seed : int, default 0
        Seeds everything random.
    effort : float, default 1
        Scales the work of the tuned and adaptive searches.
    scheduler : str, optional
        The address of a Dask cluster on which to run the markets.
    workers : int, optional
        The number of local processes for the markets; by default one a core.

    Returns
    -------
    Comparisons
        Each market's comparison, as plain data. `save_report` writes them as one report.

    Raises
    ------
    InputError
        If a file or an argument is wrong.
    WorkerLostError
        If a process or the scheduler goes away.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> bbopt.save_market(market, "tight.toml")
    >>> bbopt.save_market(market.replace(budget=3), "ample.toml")
    >>> bbopt.compare_files(["tight.toml", "ample.toml"], workers=1)
    Comparisons
      markets  2, each shown with its recommended plan
    <BLANKLINE>
      market      name   value  standard_error  share_of_bound
      tight.toml  tuned  0.75   0               1
      ample.toml  tuned  1      0               1
    """
    markets = {str(path): load(path) for path in paths}
    job = partial(_compare_one, budgets=None if budgets is None else list(budgets), seed=seed, effort=effort)
    comparisons = {}
    with executor(scheduler, workers) as map_jobs, task("Markets", len(markets)) as advance:
        for path, comparison in zip(markets, map_jobs(job, list(markets.values())), strict=True):
            comparisons[path] = comparison
            advance(1)
    sources = tuple(source for market in markets.values() for source in market.sources)
    return Comparisons(comparisons, sources)


def _compare_one(market: Market, budgets: list[Number] | None, seed: int, effort: float) -> dict[str, Any]:
    return compare(market, budgets, seed=seed, effort=effort, workers=1).to_dict()
