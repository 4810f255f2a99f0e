"""The commands that report: a comparison of mechanisms, and the paper's guarantees."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, show, show_result, working, working_on
from bbopt.common.atomic_writes import require_writable

_GUARANTEES = {
    "sequential": "Additive sequential, or symmetric",
    "sequential_as_printed": "  as the paper prints it",
    "oblivious": "Additive oblivious",
    "oblivious_submodular": "Submodular oblivious",
    "oblivious_submodular_greedy": "  with greedy prices",
    "epsilon": "  their best epsilon",
    "any_size": "Any size",
}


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
    settings: dict[str, Any] = {"seed": seed, "effort": effort, "scheduler": scheduler, "workers": workers}
    if len(markets) > 1:
        with working():
            many = bbopt.compare_files(markets, options.listed(budgets), **settings)
            if out is not None:
                bbopt.save_report(many, out)
        show_result(many, as_json)
    else:
        with working_on(markets[0]) as market:
            if out is not None:
                require_writable(out, inputs=market.sources)
            comparison = bbopt.compare(market, options.listed(budgets), **settings)
            if out is not None:
                bbopt.save_report(comparison, out)
        print_json(comparison) if as_json else _show_comparison(comparison)
    if out is not None and not as_json:
        say(f"Saved the report to {out}.")


def _show_comparison(comparison: bbopt.Comparison) -> None:
    from bbopt.reports import narrative

    show(narrative.rows_table(comparison.records()))
    say(narrative.ROWS_KEY, "")
    show(narrative.notes_table(comparison.records()))
    if comparison.sweep:
        show(narrative.sweep_table(comparison.sweep))
    show(narrative.sensitivity_table(comparison))
    say(*narrative.recommendation(comparison), *narrative.loss(comparison), *narrative.bootstrap(comparison))
    say(*(f"Note: {note}" for note in comparison.market.notices))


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
    from bbopt.reports.narrative import TextTable, figure

    table = bbopt.bounds(*options.listed([*(sizes or ()), *(k or ())]) or ())
    if out is not None:
        from bbopt.reports.chart_files import save_chart

        save_chart(partial(bbopt.charts.guarantees, largest=max(1000, *(row["k"] or 0 for row in table.rows))), out)
    if as_json:
        print_json(table)
        return
    rows = [
        [label, *(figure(row[key], digits=3) or "none" for row in table.rows)] for key, label in _GUARANTEES.items()
    ]
    show(
        TextTable(
            ["Proved share of the optimum", *(f"k = {figure(row['k'])}" for row in table.rows)],
            "l" + "r" * len(table.rows),
            rows,
        )
    )
    say("k is the budget over the largest price. The sequential bound needs k >= 1, and the oblivious one k > 4.")
    say(*([f"Saved the figure to {out}."] if out else []))
