"""What a buyer should hear about evidence that contradicts the model, or cannot fix a curve."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.observations import Observations

#: How the notice of a falling yes rate begins, by which reports know to put it first.
CONTRADICTION = "The answers contradict the model"
FALLING_CAUSE = (
    "the yes rate falls as the price rises. Most likely the question was whether they would pay, or `accepted` "
    "names the column of refusals"
)


def yes_rate_falls(answers: Observations, design: Floats) -> bool:
    """Cochran and Armitage's one-sided test on the ranks of the prices, beside what a centred `design` explains."""
    is_yes = np.isfinite(answers.high)
    prices = np.where(is_yes, answers.high, answers.low)
    distinct, ranks = np.unique(prices, return_inverse=True)
    rate = np.average(is_yes, weights=answers.counts)
    if len(distinct) < 2 or rate in (0, 1):
        return False
    roots = np.sqrt(answers.counts)
    scores = roots * (ranks - np.average(ranks, weights=answers.counts))
    weighted = roots[:, None] * design
    residuals = scores - weighted @ np.linalg.lstsq(weighted, scores, rcond=None)[0] if design.size else scores
    if np.linalg.norm(residuals) <= thresholds.COLLINEAR * np.linalg.norm(scores):
        return False
    statistic = residuals @ (roots * (is_yes - rate)) / np.sqrt(rate * (1 - rate) * residuals @ residuals)
    return bool(special.ndtr(statistic) < thresholds.FALLING_P_VALUE)


def why_thin(observations: Observations) -> str | None:
    """Why the evidence cannot fix a curve; None if nothing plainly stands in the way."""
    least, greatest = observations.price_range()
    price = format_figure(greatest)
    if np.isinf(observations.high).all():
        return f"everybody refused, at prices up to {price}"
    if (observations.low < 0).all():
        return f"everybody accepted, at prices from {format_figure(least)}"
    if observations.is_point.all():
        return f"every sample is {price}" if least == greatest else None
    if least == greatest:
        return f"only the price {price} was tried"
    is_separated = observations.low.max() < observations.high.min()
    if is_separated:
        ends = f"{format_figure(max(observations.low.max(), 0))} and {format_figure(observations.high.min())}"
        return f"the answers show only that costs lie between {ends}"
    return None


def contradictions_among(notes: Iterable[str]) -> list[str]:
    """The notes which say that the answers contradict the model."""
    return [note for note in notes if note.startswith(CONTRADICTION)]
