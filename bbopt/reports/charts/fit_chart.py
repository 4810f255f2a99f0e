"""The chart of a fitted curve, its band and its evidence."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bbopt.common.arrays import Floats
from bbopt.common.escapes import printable
from bbopt.common.thresholds.evidence import LEVEL
from bbopt.reports.charts.style import BLUE, GREY, ORANGE, add_legend, prepare_axes
from bbopt.reports.fit_figures import FitFigures
from bbopt.reports.fits import Fit
from bbopt.reports.formatting import labelled

_PRICES_DRAWN = 400
_RATES_DRAWN = 30
_LONGEST_TITLE = 52
#: The chart reaches this far past the evidence, but leaves out the dearest few of many samples.
_REACH = 1.3
_SHARE_SHOWN = 0.97
#: The areas of the dots for the fewest and the most answers, in square points.
_DOT_AREAS = (10, 70)


def evidence(fit: Fit, ax: Axes | None = None, currency: str | None = None) -> Axes:
    """Draw a fitted curve beside its evidence, with the band that holds 90% of the smooth posterior.

    Answers are dots at their yes rates, larger for more answers. Samples and intervals are their own step curve.

    Parameters
    ----------
    fit : Fit
        One of the `fits` that `bbopt.fit` gives.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new pyplot figure.
    currency : str, optional
        The label for prices.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bbopt
    >>> from matplotlib.figure import Figure
    >>> cost = bbopt.costs.Responses([5, 10], accepted=[5, 15], offers=20, fit="smooth", source="the pilot")
    >>> (found,) = bbopt.fit(bbopt.Market(cost, budget=100, counts=30)).fits
    >>> bbopt.charts.evidence(found, ax=Figure().add_subplot()).get_title()
    'the pilot'
    """
    figures = fit._figures
    ax = prepare_axes(ax, labelled("Price", currency), "Chance of a yes")
    title = fit.source if len(fit.source) <= _LONGEST_TITLE else fit.source[: _LONGEST_TITLE - 1] + "…"
    ax.set_title(printable(title), parse_math=False, fontsize="medium")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    least, greatest = figures.evidence.at_the_mean.price_range()
    prices = np.linspace(0, _highest_shown(figures, greatest), _PRICES_DRAWN)
    band = ax.fill_between(prices, *figures.band(prices), color=BLUE, alpha=0.18, linewidth=0)
    (curve,) = ax.plot(prices, figures.curve.cdf(prices), color=BLUE, linewidth=2)
    observed = _draw_observed(ax, figures, prices)
    untried = ax.axvspan(0, least, color=GREY, alpha=0.25, linewidth=0)
    ax.axvspan(greatest, max(greatest, prices[-1]), color=GREY, alpha=0.25, linewidth=0)
    ax.set(xlim=(0, prices[-1]), ylim=(-0.02, 1.02))
    labels = [f"{fit.fit} fit", f"{LEVEL:.0%} band", f"{fit.observations:,} {fit.kind}", "beyond the evidence"]
    add_legend(ax, [curve, band, observed, untried], labels)
    return ax


def _highest_shown(figures: FitFigures, greatest: float) -> float:
    steps = figures.evidence.steps
    if figures.evidence.kind == "samples" and len(steps.prices) > _RATES_DRAWN:
        greatest = steps.prices[np.searchsorted(steps.accept, _SHARE_SHOWN * steps.accept[-1])]
    return _REACH * greatest or 1.0


def _draw_observed(ax: Axes, figures: FitFigures, prices: Floats) -> Any:
    if figures.evidence.kind != "responses":
        return ax.plot(prices, figures.steps().cdf(prices), color=ORANGE, linewidth=1, drawstyle="steps-post")[0]
    tried, rates, asked = figures.observed(_RATES_DRAWN)
    return ax.scatter(tried, rates, np.interp(asked, (0, asked.max()), _DOT_AREAS), color=ORANGE, zorder=3)
