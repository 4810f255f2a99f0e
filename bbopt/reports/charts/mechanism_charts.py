"""Charts that set mechanisms side by side: on one market, over budgets, and by their guarantees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bbopt.common.thresholds import reports as thresholds
from bbopt.reports.budget_sweep import sweep_budgets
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
from bbopt.reports.formatting import format_share
from bbopt.reports.paper_bounds import bounds
from bbopt.reports.rows import Row

#: The baselines that are mechanisms too, and so get a bar.
_CHARTED_BASELINES = ("proportional-share", "agn")
#: The budgets of a chart's own sweep, as multiples of the market's.
_BUDGET_MULTIPLES = ("1/4", "1/2", "1", "3/2", "2")
_FEWER_BUDGET_MULTIPLES = ("1/4", "1", "2")
_BOUND_STYLE = SeriesStyle("black", "", ":")
#: The first series is drawn at this height and each later one below it, so that the first shows where they meet.
_TOP_LAYER = 5
_GUARANTEE_LABELS = {"sequential": "sequential", "oblivious": "oblivious, best epsilon", "epsilon": "the best epsilon"}
_GUARANTEE_POINTS = 200


def mechanisms(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Draw each mechanism's expected value as a bar, against the upper bound.

    The recommended mechanism is coloured, and one that may overspend is hatched.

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
    charted = [row for row in comparison.rows if row.kind == "mechanism" or row.name in _CHARTED_BASELINES]
    rows = [row for row in charted if row.value is not None]
    rows.sort(key=lambda row: (row.value, row.name == comparison.recommended))
    labels = []
    for place, row in enumerate(rows):
        is_recommended = row.name == comparison.recommended
        _draw_bar(ax, place, row, is_recommended)
        labels.append(_bar_label(row, is_recommended))
    ax.set_yticks(range(len(rows)), labels, fontsize="small")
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
        style = {"color": "white", "hatch": "////", "edgecolor": "#555"}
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
    label = row.name
    if is_recommended:
        label += " (use this)"
    if row.may_overspend:
        label += " (may overspend)"
    return label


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
    ax = prepare_axes(ax, "Budget", "Expected value")
    records = comparison.sweep or _quick_sweep(comparison)
    names = list(dict.fromkeys(record["name"] for record in records))  # the bound's comes last
    lines: list[Any] = []
    for place, (name, style) in enumerate(zip(names, [*SERIES, _BOUND_STYLE], strict=True)):
        series = [record for record in records if record["name"] == name]
        lines += ax.plot(
            [record["budget"] for record in series],
            [record["value"] for record in series],
            color=style.colour,
            marker=style.marker,
            linestyle=style.dashes,
            markersize=5,
            zorder=_TOP_LAYER - place,
        )
    ax.axvline(comparison.market.budget, color=GREY, linewidth=1, zorder=0)
    add_legend(ax, [lines[-1], *lines[:-1]], ["upper bound", *names[:-1]])
    ax.set_ylim(bottom=0)
    return ax


def _quick_sweep(comparison: Comparison) -> Sequence[Mapping[str, Any]]:
    market = comparison.market
    multiples = _FEWER_BUDGET_MULTIPLES if len(market) > thresholds.FULL_SWEEP_ENTRIES else _BUDGET_MULTIPLES
    budgets = {market.exact_budget * Fraction(multiple) for multiple in multiples}
    effort = comparison.effort / thresholds.QUICK_SWEEP_EFFORT_DIVISOR
    return sweep_budgets(market, budgets, comparison.seed, effort, scheduler=None, workers=1)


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
