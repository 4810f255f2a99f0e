"""What a saved report says, as sections that either format can lay out."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from bbopt.common.numbers import as_text
from bbopt.common.thresholds import reports as thresholds
from bbopt.common.version import __version__
from bbopt.market.market import Market
from bbopt.program_table import BENCHMARKS
from bbopt.reports import narrative, text_tables
from bbopt.reports.comparison import Comparison
from bbopt.reports.formatting import TextTable
from bbopt.reports.many_markets import Comparisons
from bbopt.verification.verify import count_verdicts, verify

_OFFERS_SHOWN = 25
_HASH_DIGITS = 16
_LIBRARIES = ("numpy", "scipy", "numba", "highspy", "cvxpy", "pyomo")
_ASSUMPTIONS = (
    "The model assumes independent costs, a known prior, and sellers who accept any price at or above their cost."
)


@dataclass(frozen=True)
class Chart:
    """`draw(ax=...)` draws it."""

    title: str
    caption: str
    draw: Callable[..., Any]


#: A paragraph, a table, or a grid of charts.
Block = str | TextTable | list[Chart]


@dataclass(frozen=True)
class Section:
    """A part of a report under one heading. `name` is its id in the page."""

    name: str
    title: str
    blocks: Sequence[Block]


def title_of(result: Comparison | Comparisons) -> str:
    """The report's heading."""
    if isinstance(result, Comparisons):
        return f"Comparison of {len(result.markets)} markets"
    sources = result.market.sources
    return f"What to offer: {Path(sources[0]).stem}" if sources else "What to offer"


def sections_of(result: Comparison | Comparisons, *, with_charts: bool) -> list[Section]:
    """The report from top to bottom."""
    if isinstance(result, Comparisons):
        return [_one_of_many(number, path, found) for number, (path, found) in enumerate(result.markets.items())]
    rows = result.records()
    notices = [f"Note: {note}" for note in result.market.notices]
    sections = [
        Section("recommendation", "Recommendation", narrative.recommendation(result) + notices),
        Section("prices", "Price list", _price_list(result)),
    ]
    if with_charts:
        sections.append(Section("charts", "Charts", [_charts(result)]))
    sections.append(Section("loss", "Where value is lost", narrative.loss(result)))
    sensitivity: list[Block] = [text_tables.sensitivity_table(result), *narrative.bootstrap(result)]
    sections.append(Section("sensitivity", "If the prior is wrong", sensitivity))
    if result.sweep:
        sections.append(Section("budgets", "Other budgets", [text_tables.sweep_table(result.sweep)]))
    methods: list[Block] = [text_tables.ROWS_KEY, text_tables.rows_table(rows), text_tables.notes_table(rows)]
    sections.append(Section("comparison", "Every method", methods))
    if _is_quick_to_verify(result.market):
        sections.append(Section("verdicts", "The paper's claims on this market", _verdicts(result.market)))
    sections.append(Section("inputs", "To repeat this report", [_ASSUMPTIONS, _inputs(result)]))
    return sections


def _one_of_many(number: int, path: str, comparison: Mapping[str, Any]) -> Section:
    """One market's part in a report on several."""
    summary = (
        f"Use the {comparison['recommended']} price list. {text_tables.ROWS_KEY} "
        f"The seed is {comparison['seed']}, with bbopt {__version__}."
    )
    rows = comparison["rows"]
    blocks: list[Block] = [summary, text_tables.rows_table(rows), text_tables.notes_table(rows)]
    if comparison["sweep"]:
        blocks.append(text_tables.sweep_table(comparison["sweep"]))
    return Section(f"market-{number}", path, blocks)


def _price_list(comparison: Comparison) -> list[Block]:
    plan = comparison.plan
    blocks: list[Block] = [narrative.instructions(plan), text_tables.offers_table(plan, _OFFERS_SHOWN)]
    hidden = len(plan.schedule.offers) - _OFFERS_SHOWN
    if hidden > 0:
        command = f"bbopt price MARKET --mechanism {comparison.recommended} --out plan.csv"
        blocks.append(f"{hidden:,} more offers follow. To save them all, run: {command}")
    return blocks


def _charts(comparison: Comparison) -> list[Chart]:
    from bbopt.reports import charts  # this loads matplotlib
    from bbopt.reports.charts.style import SERIES

    market = comparison.market
    plan = comparison.plan
    effort_note = "" if comparison.sweep else " These plans are tuned briefly."
    agents_note = " The first, middle and last agent asked are shown." if len(market) > len(SERIES) else ""
    return [
        Chart(
            "Mechanisms against the bound",
            "Percentages are shares of the upper bound.",
            partial(charts.mechanisms, comparison),
        ),
        Chart(
            "Value against budget",
            f"The grey line is your budget, and the bound is the concave closure.{effort_note}",
            partial(charts.value_by_budget, comparison),
        ),
        Chart(
            "Spread of spend",
            "No campaign goes past the budget.",
            partial(charts.spend_spread, market, plan, seed=comparison.seed),
        ),
        Chart(
            "Spread of value",
            "The value depends on who happens to accept.",
            partial(charts.value_spread, market, plan, seed=comparison.seed),
        ),
        Chart(
            "Cost curves and chosen prices",
            f"Thin: one price. Thick: ironed, the least that a mix of prices pays. White marks: the plan.{agents_note}",
            partial(charts.cost_curves, market, plan),
        ),
    ]


def _is_quick_to_verify(market: Market) -> bool:
    if not market.costs.is_discrete or market.agent_count > thresholds.VERIFIED_AGENTS:
        return False
    return BENCHMARKS["ex-post"].size(market) <= thresholds.VERIFIED_OUTCOMES


def _verdicts(market: Market) -> list[Block]:
    findings = verify(market).claims
    counts = ", ".join(f"{count} {verdict}" for verdict, count in count_verdicts(findings).items())
    applicable = [finding for finding in findings if finding.verdict != "not-applicable"]
    return [f"In exact arithmetic: {counts}.", text_tables.verdicts_table(applicable)]


def _inputs(comparison: Comparison) -> TextTable:
    """All that is needed to repeat the comparison."""
    market = comparison.market
    versions = [f"bbopt {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    rows = [[Path(source).name, _fingerprint(Path(source))] for source in dict.fromkeys(market.sources)]
    rows.append(["Market", _describe_market(market)])
    rows.append(["Options", f"--seed {comparison.seed} --effort {comparison.effort:g}"])
    rows.append(["Versions", ", ".join(versions)])
    return TextTable(["Input", "Detail"], "ll", rows)


def _describe_market(market: Market) -> str:
    parts = [f"{market.agent_count:,} agents", f"{market.value.kind} value", f"budget {as_text(market.exact_budget)}"]
    if market.exact_tick is not None:
        parts.append(f"tick {as_text(market.exact_tick)}")
    parts.append(f"{market.arrival} arrival")
    return ", ".join(parts)


def _fingerprint(path: Path) -> str:
    if not path.is_file():
        return "no longer there"
    return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:_HASH_DIGITS]}…"
