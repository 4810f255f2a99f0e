"""What a saved report says, as sections that either format can lay out."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from bbopt.common.numbers import as_text
from bbopt.common.version import __version__
from bbopt.market.market import Market
from bbopt.program_table import BENCHMARKS
from bbopt.reports import narrative
from bbopt.reports.comparison import Comparison
from bbopt.reports.many_markets import Comparisons
from bbopt.reports.narrative import TextTable
from bbopt.verification.verify import verify

_OFFERS_SHOWN, _MOST_VERIFIED_AGENTS, _MOST_VERIFIED_OUTCOMES = 25, 30, 17_000
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "cvxpy", "pyomo")


@dataclass(frozen=True)
class Chart:
    """`draw(ax=...)` draws it."""

    title: str
    caption: str
    draw: Callable[..., Any]


@dataclass(frozen=True)
class Section:
    """Each block is a paragraph, a table, or a list of charts."""

    name: str
    title: str
    blocks: Sequence[str | TextTable | list[Chart]]


def title_of(result: Comparison | Comparisons) -> str:
    """The report's heading."""
    if isinstance(result, Comparisons):
        return f"Comparison of {len(result.markets)} markets"
    return "What to offer" + "".join(f": {Path(source).stem}" for source in result.market.sources[:1])


def sections_of(result: Comparison | Comparisons, with_charts: bool) -> list[Section]:
    """The report from top to bottom."""
    if isinstance(result, Comparisons):
        return [_one_of_many(number, path, found) for number, (path, found) in enumerate(result.markets.items())]
    plan, rows = result.plan, result.records()
    hidden = len(plan.schedule.offers) - _OFFERS_SHOWN
    command = f"To save them all, run: bbopt price MARKET --mechanism {result.recommended} --out plan.csv"
    more = [f"{hidden:,} more offers follow. {command}"] if hidden > 0 else []
    sweep = [Section("budgets", "Other budgets", [narrative.sweep_table(result.sweep)])] if result.sweep else []
    return [
        Section(
            "recommendation",
            "Recommendation",
            [*narrative.recommendation(result), *(f"Note: {note}" for note in result.market.notices)],
        ),
        Section(
            "prices",
            "Price list",
            [narrative.instructions(plan), narrative.offers_table(plan, _OFFERS_SHOWN), *more],
        ),
        *([Section("charts", "Charts", [_charts(result)])] if with_charts else []),
        Section("loss", "Where value is lost", narrative.loss(result)),
        Section(
            "sensitivity",
            "If the prior is wrong",
            [narrative.sensitivity_table(result), *narrative.bootstrap(result)],
        ),
        *sweep,
        Section(
            "comparison",
            "Every method",
            [narrative.ROWS_KEY, narrative.rows_table(rows), narrative.notes_table(rows)],
        ),
        *_verdicts(result.market),
        Section("inputs", "To repeat this report", [_ASSUMPTIONS, _inputs(result)]),
    ]


_ASSUMPTIONS = (
    "The model assumes independent costs, a known prior, and sellers who accept any price at or above their cost."
)


def _one_of_many(number: int, path: str, found: Any) -> Section:
    sweep = [narrative.sweep_table(found["sweep"])] if found["sweep"] else []
    head = (
        f"Use the {found['recommended']} price list. {narrative.ROWS_KEY} The seed is {found['seed']}, with bbopt "
        f"{__version__}."
    )
    return Section(
        f"market-{number}",
        path,
        [head, narrative.rows_table(found["rows"]), narrative.notes_table(found["rows"]), *sweep],
    )


def _charts(comparison: Comparison) -> list[Chart]:
    from bbopt.reports import charts

    market, plan, seed = comparison.market, comparison.plan, comparison.seed
    quick = "" if comparison.sweep else " These plans are tuned briefly."
    some = " The first, middle and last agent asked are shown." if len(market) > 3 else ""
    return [
        Chart(
            "Mechanisms against the bound",
            "Percentages are shares of the upper bound.",
            partial(charts.mechanisms, comparison),
        ),
        Chart(
            "Value against budget",
            f"The grey line is your budget, and the bound is the concave closure.{quick}",
            partial(charts.value_by_budget, comparison),
        ),
        Chart(
            "Spread of spend",
            "No campaign goes past the budget.",
            partial(charts.spend_spread, market, plan, seed=seed),
        ),
        Chart(
            "Spread of value",
            "The value depends on who happens to accept.",
            partial(charts.value_spread, market, plan, seed=seed),
        ),
        Chart(
            "Cost curves and chosen prices",
            f"Thin: one price. Thick: ironed, the least that a mix of prices pays. White marks: the plan.{some}",
            partial(charts.cost_curves, market, plan),
        ),
    ]


def _verdicts(market: Market) -> list[Section]:
    exact = BENCHMARKS["ex-post"]
    if (
        not market.costs.is_discrete
        or market.agent_count > _MOST_VERIFIED_AGENTS
        or exact.size(market) > _MOST_VERIFIED_OUTCOMES
    ):
        return []
    verification = verify(market)
    table = narrative.verdicts_table(verification)
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verification.facts()[:4])
    shown = table._replace(rows=[row for row in table.rows if row[1] != "not-applicable"])
    return [Section("verdicts", "The paper's claims on this market", [f"In exact arithmetic: {counts}.", shown])]


def _inputs(comparison: Comparison) -> TextTable:
    market = comparison.market
    rows = [[Path(source).name, _fingerprint(source)] for source in dict.fromkeys(market.sources)]
    tick = "" if market.exact_tick is None else f", tick {as_text(market.exact_tick)}"
    rows += [
        [
            "Market",
            f"{market.agent_count:,} agents, {market.value.kind} value, budget "
            f"{as_text(market.exact_budget)}{tick}, {market.arrival} arrival",
        ],
        ["Options", f"--seed {comparison.seed} --effort {comparison.effort:g}"],
        [
            "Versions",
            ", ".join(
                [
                    f"bbopt {__version__}",
                    f"Python {platform.python_version()}",
                    *(f"{name} {metadata.version(name)}" for name in _LIBRARIES),
                ]
            ),
        ],
    ]
    return TextTable(["Input", "Detail"], "ll", rows)


def _fingerprint(source: str) -> str:
    path = Path(source)
    return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}…" if path.is_file() else "no longer there"
