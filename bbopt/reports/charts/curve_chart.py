"""The chart of agents' cost curves, their ironing, and the prices that a plan chooses on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from bbopt.common.arrays import Floats
from bbopt.common.errors import unknown_name_error
from bbopt.common.escapes import printable
from bbopt.market.costs import Cost
from bbopt.market.market import Market
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import Schedule
from bbopt.reports.charts.style import SeriesStyle, add_legend, prepare_axes, series_styles
from bbopt.reports.formatting import labelled

#: A curve is cut at this share of its highest acceptance, since its steep tail would flatten the rest.
_SHARE_SHOWN = 0.98
#: A discrete cost with at most so many points is drawn whole.
_POINTS_DRAWN_WHOLE = 30
#: Each point of a discrete cost gets a dot, if at most so many are drawn.
_POINTS_DOTTED = 40
#: A curve with many more points than this is thinned to about so many.
_POINTS_DRAWN = 400
_LONGEST_LABEL = 28
_THIN = 0.8
_THICK = 2.2


def cost_curves(
    market: Market, plan: Plan | None = None, ax: Axes | None = None, agents: Sequence[str] | None = None
) -> Axes:
    """Draw agents' cost curves: the expected payment against the probability of acceptance.

    A thin line is what single prices pay. A thick one is the ironed curve: the least that a lottery of prices pays.
    Payments are what a seller gets: totals for their size, and before fees.

    Parameters
    ----------
    market : Market
        The market whose costs are drawn.
    plan : Plan, optional
        Its prices are marked on the curves.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    agents : sequence of str, optional
        The names to draw. By default they are the first, middle and last whom the plan asks, or whom the market lists.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the market has no agent of a given name.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 4, 5], [0.25, 0.25, 0.5]), budget=3)
    >>> ax = bbopt.charts.cost_curves(market, ax=Figure().add_subplot())
    >>> ax.lines[0].get_ydata().tolist()
    [0.0, 0.25, 2.0, 5.0]
    """
    schedule = None if plan is None else plan.schedule.in_market(market)
    entries = _named_entries(market, agents) if agents else _first_middle_and_last(market, schedule)
    ax = prepare_axes(ax, "Chance of acceptance", labelled("Expected payment", market.currency))
    handles = []
    labels = []
    for entry, style in zip(entries, series_styles(len(entries)), strict=True):
        cost, row = market.costs.locate(entry)
        _draw_curves(ax, cost, row, _prices_offered(schedule, entry), style)
        handles.append(_legend_handle(ax, style))
        labels.append(_shorten(printable(market.names[entry])))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    add_legend(ax, handles, labels)
    return ax


def _named_entries(market: Market, names: Sequence[str]) -> list[int]:
    for name in names:
        if name not in market.names:
            raise unknown_name_error("agent", name, market.names, "agents")
    return [market.names.index(name) for name in names]


def _first_middle_and_last(market: Market, schedule: Schedule | None) -> list[int]:
    """Those of the entries that are asked, or of all that could be if none is."""
    asked: Sequence[int] = np.flatnonzero(~market.owned).tolist() or range(len(market))
    if schedule is not None and len(schedule.offers):
        asked = list(dict.fromkeys(schedule.offers.entries.tolist()))
    return list(dict.fromkeys([asked[0], asked[len(asked) // 2], asked[-1]]))


def _prices_offered(schedule: Schedule | None, entry: int) -> Floats:
    if schedule is None:
        return np.zeros(0)
    offers = schedule.offers
    entry_of_price = offers.entries[offers.price_rows]
    return np.unique(offers.prices[entry_of_price == entry])


def _draw_curves(ax: Axes, cost: Cost, row: int, offered: Floats, style: SeriesStyle) -> None:
    """One agent's curve, its ironing, and a mark at each price that is offered."""
    prices, accept = cost.curve_points(row)
    is_discrete = cost.as_discrete() is not None
    if not is_discrete or len(prices) > _POINTS_DRAWN_WHOLE:
        is_shown = (accept <= _SHARE_SHOWN * accept.max(initial=0)) | (prices <= offered.max(initial=0))
        prices = prices[is_shown]
        accept = accept[is_shown]
    stride = max(len(prices) // _POINTS_DRAWN, 1)
    prices = np.append(0, prices[::stride])
    accept = np.append(0, accept[::stride])

    marker = "." if is_discrete and len(prices) <= _POINTS_DOTTED else ""
    ax.plot(accept, prices * accept, color=style.colour, linewidth=_THIN, marker=marker)
    ax.plot(accept, cost.ironed_curve(accept, row), color=style.colour, linewidth=_THICK, linestyle=style.dashes)
    offered_accept = cost.cdf(offered, row)
    offered_spend = offered * offered_accept
    ax.plot(offered_accept, offered_spend, style.marker, color="white", markeredgecolor="black", markersize=7, zorder=5)


def _legend_handle(ax: Axes, style: SeriesStyle) -> Line2D:
    """An empty line that has both the ironed curve's dashes and the prices' marker."""
    (line,) = ax.plot(
        [],
        [],
        color=style.colour,
        linewidth=_THICK,
        linestyle=style.dashes,
        marker=style.marker,
        markerfacecolor="white",
        markeredgecolor="black",
    )
    return line


def _shorten(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
