"""Fits as short tables, shared by the terminal and the saved reports."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bbopt.common.numbers import format_figure
from bbopt.reports.fits import Fit, Fits
from bbopt.reports.formatting import TextTable, labelled

_AGENTS_NAMED = 3
_KEY = (
    "Each curve is estimated from its evidence. A range holds 90% of the smooth posterior, which is what the "
    "evidence leaves open."
)
_AT_THE_MEAN = "Where there are covariates, curves and observations are for a seller with their mean values."


def fit_blocks(result: Fits, most_fits: int, most_curves: int) -> list[str | TextTable]:
    """A table of the first `most_fits`, and then the curve and the coefficients of the first `most_curves`."""
    if not result.fits:
        return ["No cost rests on evidence, so there is nothing to fit."]
    has_covariates = any(each._figures.evidence.covariates for each in result.fits)
    blocks: list[str | TextTable] = [f"{_KEY} {_AT_THE_MEAN}" if has_covariates else _KEY]
    blocks.append(_summary(result.fits[:most_fits], result.currency))
    for each in result.fits[:most_curves]:
        blocks += [f"The {each.fit} fit to {each.source}{_coefficients(each)}:", _curve(each, result.currency)]
    if len(result.fits) > (most_curves or most_fits):
        blocks.append(f"There are {len(result.fits):,} curves. 'bbopt fit --json' has them all.")
    return blocks


def _summary(fits: Sequence[Fit], currency: str | None) -> TextTable:
    rows = [
        [
            each.source,
            _agents(each.agents),
            each.fit,
            f"{each.observations:,}",
            _price(each.median),
            _range(*each.median_interval),
            f"{each.log_likelihood:,.2f}",
        ]
        for each in fits
    ]
    header = ["Evidence", "Agents", "Fit", "Observations", labelled("Median", currency), "Range", "Log-likelihood"]
    return TextTable(header, "lllrrrr", rows)


def _agents(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= _AGENTS_NAMED else f"{names[0]} and {len(names) - 1:,} more"


def _price(price: float | None) -> str:
    return "not reached" if price is None or math.isinf(price) else format_figure(price, 3)


def _range(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f"{_price(low)} or more"
    return f"{_price(low)} to {_price(high)}"


def _coefficients(fit: Fit) -> str:
    listed = "; ".join(f"{name} {format_figure(number, 3)}" for name, number in fit.coefficients.items())
    return f" (on log cost: {listed})" if listed else ""


def _curve(fit: Fit, currency: str | None) -> TextTable:
    rows = [
        [
            format_figure(row["price"], 4),
            f"{row['observed']:.0%}",
            f"{row['accept']:.0%}",
            f"{row['low']:.0%} to {row['high']:.0%}",
        ]
        for row in fit.curve
    ]
    return TextTable([labelled("Price", currency), "Seen to accept", "Curve", "Range"], "rrrr", rows)
