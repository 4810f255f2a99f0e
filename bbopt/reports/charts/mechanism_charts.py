"""Charts that set mechanisms side by side: on one market, over budgets, and by their guarantees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bbopt.common.thresholds import reports as thresholds
from bbopt.mechanisms.auctions.table import AUCTIONS
from bbopt.mechanisms.options import PricingOptions
from bbopt.reports.budget_sweep import at_budgets, sweep_budgets
from bbopt.reports.charts.style import (
    BLUE,
    GREY,
    LIMIT_LINE,
    SERIES,
    SeriesStyle,
    abbreviate,
    add_legend,
    prepare_axes,
    round_ticks,
)
from bbopt.reports.comparison import Comparison
from bbopt.reports.comparison_tables import series_name
from bbopt.reports.formatting import format_share, labelled
from bbopt.reports.paper_bounds import bounds
from bbopt.reports.rows import Row

#: The budgets of a chart's own sweep, as multiples of the market's.
_BUDGET_MULTIPLES = ("1/4", "1/2", "1", "3/2", "2")
_FEWER_BUDGET_MULTIPLES = ("1/4", "1", "2")
#: Characters past which a bar's label takes two lines.
_LONGEST_LINE = 28
_BOUND_STYLE = SeriesStyle("black", "", ":")
_MARK_SIZE = 5
_HOLLOW: dict[str, Any] = {"markerfacecolor": "white", "markersize": _MARK_SIZE}
#: The first series is drawn at this height and each later one below it, so that the first shows where they meet.
_TOP_LAYER = 5
_GUARANTEE_LABELS = {"sequential": "sequential", "oblivious": "oblivious, best epsilon", "epsilon": "the best epsilon"}
_GUARANTEE_POINTS = 200


def mechanisms(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Draw the expected value of each mechanism, auction and own row as a bar, against the upper bound.

    The recommended mechanism is coloured, and one that may overspend is hatched. A label says so too, and
    where a plan misses the floors, a baseline ignores the buyer's rules, or an own auction has a flaw.

    Parameters
    ----------
    comparison : Comparison
        What `compare` gave.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> ax = bbopt.charts.mechanisms(bbopt.compare(market), ax=Figure().add_subplot())
    >>> ax.get_xlabel()
    'Expected value'
    """
    ax = prepare_axes(ax, "Expected value", "")
    charted = [row for row in comparison.rows if row.kind in ("mechanism", "own") or row.name in AUCTIONS]
    rows = [row for row in charted if row.value is not None]
    rows.sort(key=lambda row: (row.value, row.name == comparison.recommended))
    labels = []
    for place, row in enumerate(rows):
        is_recommended = row.name == comparison.recommended
        _draw_bar(ax, place, row, is_recommended)
        labels.append(_bar_label(row, is_recommended))
    ax.set_yticks(range(len(rows)), labels, fontsize="small", parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(round_ticks(intervals=4))
    if np.isfinite(comparison.upper_bound):
        _draw_bound(ax, comparison.upper_bound)
    ax.set_xlim(left=0)
    return ax


def _draw_bar(ax: Axes, place: int, row: Row, is_recommended: bool) -> None:
    """The bar, and its share of the bound in the right margin."""
    style: dict[str, Any] = {"color": BLUE if is_recommended else GREY}
    if row.may_overspend:
        style = {"color": "white", "hatch": "////", "edgecolor": BLUE if is_recommended else "#555"}
    ax.barh(place, row.value or 0, height=0.7, **style)
    ax.annotate(
        format_share(row.share_of_bound),
        xy=(1.0, place),
        xycoords=("axes fraction", "data"),
        xytext=(2, 0),
        textcoords="offset points",
        va="center",
        fontsize="small",
        weight="bold" if is_recommended else "normal",
    )


def _bar_label(row: Row, is_recommended: bool) -> str:
    applies = {
        "use this": is_recommended,
        "yours": row.kind == "own",
        str(row.flaws): row.flaws is not None,
        "may overspend": row.may_overspend,
        "misses floors": row.misses_floors,
        f"ignores {row.ignores}": row.ignores is not None,
    }
    remarks = ", ".join(remark for remark, is_so in applies.items() if is_so)
    if not remarks:
        return row.name
    label = f"{row.name} ({remarks})"
    return label if len(label) <= _LONGEST_LINE else f"{row.name}\n({remarks})"


def _draw_bound(ax: Axes, bound: float) -> None:
    to_four_digits = float(f"{bound:.4g}")
    ax.axvline(bound, **LIMIT_LINE)
    ax.annotate(
        f"upper bound {abbreviate(to_four_digits)}",
        xy=(bound, 1.0),
        xycoords=("data", "axes fraction"),
        xytext=(0, 3),
        textcoords="offset points",
        ha="right",
        fontsize="small",
    )


def value_by_budget(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Draw the value of the tuned, flat and paper's prices at each budget, under the upper bound.

    A hollow mark is a plan that misses the floors. With firm offers there are only the tuned prices, and with a risk
    of overspending there is no bound.

    Parameters
    ----------
    comparison : Comparison
        What `compare` gave. If it has no sweep, a quick one is run, from a quarter of the budget to twice it.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> comparison = bbopt.compare(market, budgets=[1, 2, 3], workers=1)
    >>> ax = bbopt.charts.value_by_budget(comparison, ax=Figure().add_subplot())
    >>> ax.lines[0].get_ydata().tolist()
    [0.5, 0.75, 1.0]
    """
    ax = prepare_axes(ax, labelled("Budget", comparison.market.currency), "Expected value")
    records = comparison.sweep or _quick_sweep(comparison)
    styles = iter(SERIES)
    legend: dict[str, Line2D] = {}
    for place, name in enumerate(dict.fromkeys(map(series_name, records))):
        series = [record for record in records if series_name(record) == name]
        is_bound = series[0]["kind"] == "bound"
        line = _draw_series(ax, series, _BOUND_STYLE if is_bound else next(styles), _TOP_LAYER - place)
        legend = {name: line, **legend} if is_bound else {**legend, name: line}
    if any(record.get("misses_floors") for record in records):
        legend["misses floors"] = Line2D([], [], color="black", marker="o", linestyle="", **_HOLLOW)
    ax.axvline(comparison.market.budget, color=GREY, linewidth=1, zorder=0)
    add_legend(ax, list(legend.values()), list(legend))
    ax.set_ylim(bottom=0)
    return ax


def _draw_series(ax: Axes, series: Sequence[Mapping[str, Any]], style: SeriesStyle, layer: int) -> Line2D:
    def draw(records: Sequence[Mapping[str, Any]], **look: Any) -> Line2D:
        budgets = [record["budget"] for record in records]
        values = [record["value"] for record in records]
        return ax.plot(budgets, values, color=style.colour, marker=style.marker, zorder=layer, **look)[0]

    line = draw(series, linestyle=style.dashes, markersize=_MARK_SIZE)
    if missed := [record for record in series if record.get("misses_floors")]:
        draw(missed, linestyle="", **_HOLLOW)
    return line


def _quick_sweep(comparison: Comparison) -> Sequence[Mapping[str, Any]]:
    market = comparison.market
    multiples = _FEWER_BUDGET_MULTIPLES if len(market) > thresholds.FULL_SWEEP_ENTRIES else _BUDGET_MULTIPLES
    budgets = {market.exact_budget * Fraction(multiple) for multiple in multiples}
    effort = comparison.effort / thresholds.QUICK_SWEEP_EFFORT_DIVISOR
    options = PricingOptions(comparison.seed, effort, sample_share=thresholds.QUICK_SWEEP_SAMPLE_SHARE)
    return sweep_budgets(at_budgets(market, budgets), comparison.plans, options)


def guarantees(ax: Axes | None = None, largest: float = 1000) -> Axes:
    """Draw the paper's figure: the sequential guarantee against the oblivious one at its best epsilon.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    largest : float, default 1000
        The largest market size k to show. The chart always reaches at least 10.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> ax = bbopt.charts.guarantees(ax=Figure().add_subplot())
    >>> [line.get_label() for line in ax.lines]
    ['sequential', 'oblivious, best epsilon', 'the best epsilon']
    """
    ax = prepare_axes(ax, "Market size k", "Guaranteed share of the optimum")
    sizes = np.geomspace(1, max(largest, 10), _GUARANTEE_POINTS)
    rows = bounds(*sizes.tolist()).rows
    for (key, label), style in zip(_GUARANTEE_LABELS.items(), SERIES, strict=True):
        shares = np.array([row[key] for row in rows], dtype=np.float64)  # None becomes NaN, which is not drawn
        ax.plot(sizes, shares, color=style.colour, linestyle=style.dashes, label=label)
    ax.set(xscale="log", ylim=(0, 1))
    add_legend(ax, *ax.get_legend_handles_labels())
    return ax
