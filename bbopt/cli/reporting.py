"""The commands that report: the fits to evidence, a comparison of mechanisms, and the paper's guarantees."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, say_notes, show_blocks, show_result, show_table, working, working_on
from bbopt.common.atomic_writes import require_writable
from bbopt.common.errors import InputError

if TYPE_CHECKING:
    from bbopt.reports.fits import Fits

#: The paper's figure reaches this market size, or the largest that is asked for.
_CHARTED_SIZE = 1000
#: Fits that `fit` lists, shows in detail, and draws.
_FITS_LISTED = 40
_CURVES_SHOWN = 6
_CURVES_DRAWN = 36


def fit(
    market: options.MarketFile,
    out: Annotated[
        Path | None, typer.Option(metavar="CHART", help="Save a chart of the curves as .png, .svg or .pdf.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Show each fitted cost curve beside its evidence, with a band."""
    from bbopt.market.evidence.doubts import contradictions_among
    from bbopt.reports.fit_tables import fit_blocks

    with working_on(market) as loaded:
        result = bbopt.fit(loaded)
        if out is not None:
            _draw_fits(result, out, loaded.sources)
    if as_json:
        print_json(result)
        return
    warnings = contradictions_among(result.notes)
    for warning in warnings:
        say(warning, "")
    show_blocks(fit_blocks(result, _FITS_LISTED, _CURVES_SHOWN))
    say_notes([note for note in result.notes if note not in warnings])
    if out is not None:
        which = f"the first {_CURVES_DRAWN} curves" if len(result.fits) > _CURVES_DRAWN else "the chart"
        say(f"Saved {which} to {out}.")


def _draw_fits(result: Fits, out: Path, inputs: Sequence[str]) -> None:
    from bbopt.reports.chart_files import CHART_ENDINGS, save_charts

    require_writable(out, CHART_ENDINGS, inputs)
    if not result.fits:
        raise InputError("no cost rests on evidence, so there is no curve to draw. Leave --out out.", "out")
    drawn = result.fits[:_CURVES_DRAWN]
    save_charts([partial(bbopt.charts.evidence, each, currency=result.currency) for each in drawn], out)


def compare(
    markets: Annotated[
        list[Path], typer.Argument(metavar="MARKET...", help="One market file, or several.", readable=False)
    ],
    budgets: options.Budgets = None,
    out: Annotated[Path | None, typer.Option(metavar="REPORT", help="Save a report as .html, .md or .csv.")] = None,
    effort: options.Effort = 1.0,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Compare every mechanism with the optimum and the bounds."""
    from bbopt.reports.report_files import REPORT_ENDINGS

    if out is not None:
        require_writable(out, REPORT_ENDINGS, markets)
    settings: dict[str, Any] = {
        "seed": seed,
        "effort": effort,
        "scheduler": scheduler,
        "workers": workers,
    }
    if len(markets) > 1:
        _compare_many(markets, budgets, settings, out, as_json)
    else:
        _compare_one(markets[0], budgets, settings, out, as_json)
    if out is not None and not as_json:
        say(f"Saved the report to {out}.")


def _compare_many(
    paths: list[Path], budgets: list[str] | None, settings: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    with working():
        comparisons = bbopt.compare_files(paths, options.split_amounts(budgets), **settings)
        if out is not None:
            bbopt.save_report(comparisons, out)
    show_result(comparisons, as_json)


def _compare_one(
    path: Path, budgets: list[str] | None, settings: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    with working_on(path) as market:
        if out is not None:
            require_writable(out, inputs=market.sources)
        comparison = bbopt.compare(market, options.split_amounts(budgets), **settings)
        if out is not None:
            bbopt.save_report(comparison, out)
    if as_json:
        print_json(comparison)
    else:
        _show_comparison(comparison)


def _show_comparison(comparison: bbopt.Comparison) -> None:
    from bbopt.reports import comparison_tables, comparison_text, narrative

    for warning in narrative.warnings(comparison.plan):
        say(warning, "")
    rows = comparison.records()
    currency = comparison.market.currency
    show_table(comparison_tables.rows_table(rows, currency))
    say(comparison_tables.rows_key(rows), "")
    show_table(comparison_tables.notes_table(rows))
    if comparison.sweep:
        show_table(comparison_tables.sweep_table(comparison.sweep, currency))
    show_table(comparison_tables.sensitivity_table(comparison))
    say(*comparison_text.what_evidence_leaves_open(comparison))
    say(*comparison_text.recommendation(comparison))
    say(*comparison_text.loss(comparison))
    say_notes(narrative.other_notes(comparison.plan))


def bounds(
    sizes: Annotated[
        list[str] | None, typer.Argument(metavar="[K]...", help="Market sizes; by default 10, 100 and 1000.")
    ] = None,
    k: Annotated[list[str] | None, typer.Option("--k", metavar="K...", help="The same, as an option.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FIGURE", help="Save the paper's figure as .png, .svg or .pdf.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Give the paper's guarantees for a market of size k."""
    from bbopt.reports.text_tables import guarantees_table

    typed = (sizes or []) + (k or [])
    amounts = options.split_amounts(typed) or []
    table = bbopt.bounds(*amounts)
    if out is not None:
        from bbopt.reports.chart_files import save_charts

        largest = max(_CHARTED_SIZE, *(row["k"] or 0 for row in table.rows))
        save_charts([partial(bbopt.charts.guarantees, largest=largest)], out)
    if as_json:
        print_json(table)
        return
    show_table(guarantees_table(table))
    say("k is the budget over the largest price. The sequential bound needs k >= 1, and the oblivious one k > 4.")
    if out is not None:
        say(f"Saved the figure to {out}.")
