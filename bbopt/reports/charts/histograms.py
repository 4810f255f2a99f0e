"""Histograms of how a plan's spend and value vary between campaigns."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.plans.estimation import run_many
from bbopt.plans.outcomes import Runs
from bbopt.plans.plan import Plan
from bbopt.plans.simulation import default_samples
from bbopt.reports.charts.style import BLUE, GREY, LIMIT_LINE, add_legend, prepare_axes

_MOST_BARS = 28


def spend_spread(market: Market, plan: Plan, ax: Axes | None = None, seed: int = 0) -> Axes:
    """Draw a histogram of the total paid in simulated campaigns, with its mean and the budget.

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
    ax = _draw_histogram(ax, _simulate(market, plan, seed).spends, "Spend")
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
    in_random_order = market.arrival == "random"
    runs = min(default_samples(market, in_random_order), thresholds.HISTOGRAM_RUNS)
    return run_many(market, plan.schedule.in_market(market), in_random_order, runs, seed)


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
