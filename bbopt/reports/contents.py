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

from bbopt.common.errors import NotApplicableError
from bbopt.common.numbers import as_text
from bbopt.common.thresholds import reports as thresholds
from bbopt.common.version import __version__
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.mechanisms.pricing import DEFAULT, may_have_a_policy
from bbopt.program_table import BENCHMARKS
from bbopt.reports import comparison_tables, comparison_text, narrative, text_tables
from bbopt.reports.comparison import Comparison
from bbopt.reports.fit_tables import fit_blocks
from bbopt.reports.fits import fit
from bbopt.reports.formatting import TextTable, with_currency
from bbopt.reports.many_markets import Comparisons
from bbopt.verification.verify import count_verdicts, verify

_OFFERS_SHOWN = 25
_LABELS_SHOWN = 50
_CURVES_SHOWN = 6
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
    plan = result.plan
    notes = [f"Note: {note}" for note in narrative.other_notes(plan)]
    recommendation = [*narrative.warnings(plan), *comparison_text.recommendation(result), *notes]
    sections = [
        Section("recommendation", "Recommendation", recommendation),
        Section("prices", "First wave" if (plan.waves or 1) > 1 else "Price list", _price_list(result)),
    ]
    if breakdown := text_tables.breakdown(plan, _LABELS_SHOWN):
        sections.append(Section("breakdown", "By limit and by tag", breakdown))
    if plan.likely_value is not None:
        sections.append(Section("evidence", "The evidence", _evidence(result.market, with_charts)))
    if with_charts:
        sections.append(Section("charts", "Charts", [_charts(result)]))
    sections.append(Section("loss", "Where value is lost", comparison_text.loss(result)))
    sensitivity: list[Block] = [
        comparison_tables.sensitivity_table(result),
        *comparison_text.what_evidence_leaves_open(result),
    ]
    sections.append(Section("sensitivity", "If the prior is wrong", sensitivity))
    if result.sweep:
        sweep = comparison_tables.sweep_table(result.sweep, plan.currency)
        sections.append(Section("budgets", "Other budgets", [sweep]))
    sections.append(Section("comparison", "Every method", _methods(result.records(), plan.currency)))
    if _is_quick_to_verify(result.market):
        sections.append(Section("verdicts", "The paper's claims on this market", _verdicts(result.market)))
    sections.append(Section("inputs", "To repeat this report", [_ASSUMPTIONS, _inputs(result)]))
    return sections


def _methods(rows: Sequence[Mapping[str, Any]], currency: str | None) -> list[Block]:
    tables = [comparison_tables.rows_table(rows, currency), comparison_tables.notes_table(rows)]
    return [comparison_tables.rows_key(rows), *tables]


def _one_of_many(number: int, path: str, comparison: Mapping[str, Any]) -> Section:
    """One market's part in a report on several."""
    summary = f"{comparison['advice']} The seed is {comparison['seed']}, with bbopt {__version__}."
    blocks = [*comparison["warnings"], summary, *_methods(comparison["rows"], comparison["currency"])]
    if comparison["sweep"]:
        blocks.append(comparison_tables.sweep_table(comparison["sweep"], comparison["currency"]))
    return Section(f"market-{number}", path, blocks)


def _price_list(comparison: Comparison) -> list[Block]:
    plan = comparison.plan
    blocks: list[Block] = [narrative.instructions(plan), text_tables.offers_table(plan, _OFFERS_SHOWN)]
    hidden = len(plan.schedule.offers) - _OFFERS_SHOWN
    if hidden > 0:
        file_name = "plan.json" if may_have_a_policy(comparison.market, DEFAULT) else "plan.csv"
        command = f"bbopt price MARKET --mechanism {comparison.recommended} --out {file_name}"
        blocks.append(f"{hidden:,} more offers follow. To save them all, run: {command}")
    return blocks


def _evidence(market: Market, with_charts: bool) -> list[Block]:
    """The fits, with their curves as charts or else as tables."""
    result = fit(market)
    blocks: list[Block] = [*fit_blocks(result, _LABELS_SHOWN, 0 if with_charts else _CURVES_SHOWN)]
    if not with_charts:
        return blocks
    from bbopt.reports import charts  # this loads matplotlib

    caption = "At each price, the band holds 90% of the curves that the evidence leaves open."
    drawings = [partial(charts.evidence, each, currency=result.currency) for each in result.fits[:_CURVES_SHOWN]]
    if len(result.fits) > _CURVES_SHOWN:
        blocks.append(f"The first {_CURVES_SHOWN} curves are drawn. 'bbopt fit --out curves.png' draws more.")
    return [*blocks, [Chart("Fitted curve and its evidence", caption, draw) for draw in drawings]]


def _charts(comparison: Comparison) -> list[Chart]:
    from bbopt.reports import charts  # this loads matplotlib
    from bbopt.reports.charts.style import SERIES

    market = comparison.market
    plan = comparison.plan
    effort_note = "" if comparison.sweep else " Plans for other budgets are tuned briefly."
    agents_note = " The first, middle and last agent asked are shown." if len(market) > len(SERIES) else ""
    marked = "the first wave" if (plan.waves or 1) > 1 else "the plan"
    fees_note = " Fees are left out." if market.fees else ""
    if plan.may_overspend:
        shares_caption = "The bound holds only for mechanisms that never overspend, so the plan has no share of it."
        budget_caption = "The grey line is your budget."
        spend_caption = "A campaign may go past the budget."
    else:
        bound_note = ", which ignores your limits" if market.limits else ""
        shares_caption = f"Percentages are shares of the upper bound{bound_note}."
        budget_caption = "The grey line is your budget, and the bound is the concave closure."
        spend_caption = "No campaign goes past the budget."
    return [
        Chart("Mechanisms against the bound", shares_caption, partial(charts.mechanisms, comparison)),
        Chart("Value against budget", budget_caption + effort_note, partial(charts.value_by_budget, comparison)),
        Chart("Spread of spend", spend_caption, partial(charts.spend_spread, market, plan, seed=comparison.seed)),
        Chart(
            "Spread of value",
            "The value depends on who happens to accept.",
            partial(charts.value_spread, market, plan, seed=comparison.seed),
        ),
        Chart(
            "Cost curves and chosen prices",
            "Thin: one price. Thick: ironed, the least that a mix of prices pays. "
            f"White marks: {marked}.{agents_note}{fees_note}",
            partial(charts.cost_curves, market, plan),
        ),
    ]


def _is_quick_to_verify(market: Market) -> bool:
    rest = open_market(market).market
    if not rest.costs.is_discrete or rest.agent_count > thresholds.VERIFIED_AGENTS:
        return False
    return BENCHMARKS["ex-post"].size(rest.replace(fees=None) if rest.fees else rest) <= thresholds.VERIFIED_OUTCOMES


def _verdicts(market: Market) -> list[Block]:
    try:
        verification = verify(market)
    except NotApplicableError as error:
        return [f"They are not checked: {error.cause}."]
    findings = verification.claims
    counts = ", ".join(f"{count} {verdict}" for verdict, count in count_verdicts(findings).items())
    applicable = [finding for finding in findings if finding.verdict != "not-applicable"]
    notes = [f"Note: {note}" for note in verification.notes if note not in market.notices]
    return [f"In exact arithmetic: {counts}.", text_tables.verdicts_table(applicable), *notes]


def _inputs(comparison: Comparison) -> TextTable:
    """All that is needed to repeat the comparison."""
    market = comparison.market
    versions = [f"bbopt {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    rows = [[Path(source).name, _fingerprint(Path(source))] for source in dict.fromkeys(market.sources)]
    rows.append(["Market", _describe_market(market)])
    rows.append(["Options", f"--seed {comparison.seed} --effort {comparison.effort:g}"])
    if own_names := [row.name for row in comparison.rows if row.kind == "own"]:
        rows.append(["Own rows", f"{', '.join(own_names)}, given to bbopt.compare as extra"])
    rows.append(["Versions", ", ".join(versions)])
    return TextTable(["Input", "Detail"], "ll", rows)


def _describe_market(market: Market) -> str:
    parts = [f"{market.agent_count:,} agents"]
    if market.owned.any():
        parts.append(f"{market.counts[market.owned].sum():,} of them owned")
    parts += [f"{market.value.kind} value", f"budget {with_currency(as_text(market.exact_budget), market.currency)}"]
    if market.exact_tick is not None:
        parts.append(f"tick {as_text(market.exact_tick)}")
    parts += [f"fees.{key} {amount}" for key, amount in market.fees.to_dict().items()]
    if market.limits:
        parts.append(f"{len(market.limits):,} limit(s)")
    if any(limit.min_hires for limit in market.limits):
        parts.append(f"confidence {market.confidence:g}")
    parts.append(f"{market.waves} {market.offers} wave(s)" if market.waves else f"{market.arrival} arrival")
    if market.overspend_risk:
        parts.append(f"overspend risk {market.overspend_risk:g}")
    return ", ".join(parts)


def _fingerprint(path: Path) -> str:
    if not path.is_file():
        return "no longer there"
    return f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:_HASH_DIGITS]}…"
