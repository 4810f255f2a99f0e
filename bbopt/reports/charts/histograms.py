"""Histograms of how a plan's spend and value vary between campaigns."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.estimation import run_many
from bbopt.plans.outcomes import Runs
from bbopt.plans.own_plans import without_the_owned
from bbopt.plans.plan import Plan
from bbopt.plans.sampling import usual_samples
from bbopt.plans.schedule import arrives_at_random
from bbopt.reports.charts.style import BLUE, GREY, LIMIT_LINE, add_legend, prepare_axes
from bbopt.reports.formatting import labelled

_MOST_BARS = 28


def spend_spread(market: Market, plan: Plan, ax: Axes | None = None, seed: int = 0) -> Axes:
    """Draw a histogram of the total paid, fees included, in simulated campaigns, with its mean and the budget.

    Parameters
    ----------
    market : Market
        The market in which campaigns are simulated.
    plan : Plan
        The plan that they follow.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    seed : int, default 0
        Seeds the simulation.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> ax = bbopt.charts.spend_spread(market, bbopt.price(market), ax=Figure().add_subplot())
    >>> [line.get_label() for line in ax.lines]
    ['mean', 'budget']
    """
    ax = _draw_histogram(
        ax,
        _simulate(market, plan, seed).spends,
        labelled("Spend with fees" if market.fees else "Spend", market.currency),
    )
    ax.axvline(market.budget, label="budget", **LIMIT_LINE)
    add_legend(ax, *ax.get_legend_handles_labels())
    return ax


def value_spread(market: Market, plan: Plan, ax: Axes | None = None, seed: int = 0) -> Axes:
    """Draw a histogram of the value obtained in simulated campaigns, with its mean.

    Parameters
    ----------
    market : Market
        The market in which campaigns are simulated.
    plan : Plan
        The plan that they follow.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    seed : int, default 0
        Seeds the simulation.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> ax = bbopt.charts.value_spread(market, bbopt.price(market), ax=Figure().add_subplot())
    >>> ax.get_ylabel()
    'Share of 4,000 simulated campaigns'
    """
    ax = _draw_histogram(ax, _simulate(market, plan, seed).values, "Value")
    add_legend(ax, *ax.get_legend_handles_labels())
    return ax


def _simulate(market: Market, plan: Plan, seed: int) -> Runs:
    """Campaigns among those who can still be bought, with the value of the owned added."""
    rest, owned_value = open_market(market)
    schedule, _ = without_the_owned(market, plan.schedule.in_market(market))
    in_random_order = arrives_at_random(market)
    count = min(usual_samples(rest, schedule, in_random_order), thresholds.HISTOGRAM_RUNS)
    runs = run_many(rest, schedule, in_random_order, count, seed)
    return runs._replace(values=runs.values + owned_value)


def _draw_histogram(ax: Axes | None, outcomes: Floats, label: str) -> Axes:
    ax = prepare_axes(ax, label, f"Share of {len(outcomes):,} simulated campaigns")
    coarse = outcomes.astype(np.float32)  # sums that differ only by rounding become one outcome
    shares = np.full(len(outcomes), 1 / len(outcomes))
    ax.hist(coarse, _bin_edges(np.unique(coarse)), weights=shares, color=GREY, edgecolor="white", linewidth=0.5)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.axvline(outcomes.mean(), color=BLUE, linewidth=2, label="mean")
    return ax


def _bin_edges(levels: np.ndarray) -> list[float]:
    """Edges for outcomes that take these ascending, distinct values."""
    span = float(levels[-1] - levels[0])
    if span:
        gap = float(np.diff(levels).min())
        # Bins are whole multiples of the gap between outcomes, or their heights would alternate.
        width = gap * np.ceil(span / gap / _MOST_BARS)
    else:
        gap = abs(float(levels[0])) / 10 or 1.0
        width = gap
    # Each bar ends just past its largest outcome, so that none seems to pass the budget.
    last_edge = float(levels[-1]) + min(gap, width / 100) / 2
    bars = int(span / width) + 1
    return [float(last_edge - width * bars_after) for bars_after in range(bars, -1, -1)]
