"""How a plan's value is put into words, with and without evidence behind it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

from bbopt.common.numbers import format_figure
from bbopt.common.results import with_error
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.doubts import contradictions_among

#: The digits of a likely figure: never fewer, never more, and how many of them lie within the interval's width.
_LEAST_DIGITS = 3
_MOST_DIGITS = 6
_UNSURE_DIGITS = 2


class HasValue(Protocol):
    """A plan or an evaluation."""

    @property
    def expected_value(self) -> float | None: ...

    @property
    def standard_error(self) -> float | None: ...

    @property
    def likely_value(self) -> float | None: ...

    @property
    def likely_interval(self) -> tuple[float, float] | None: ...


def likely_in_words(result: HasValue) -> tuple[str, str] | None:
    """The likely value, and its interval, each rounded to what is known; None if nothing rests on evidence."""
    if result.likely_value is None or result.likely_interval is None:
        return None
    low, high = result.likely_interval
    sure_digits = math.floor(math.log10(high / (high - low))) if high > max(low, 0) else 0
    digits = min(max(sure_digits + _UNSURE_DIGITS, _LEAST_DIGITS), _MOST_DIGITS)
    value, least, most = (format_figure(figure, digits) for figure in (result.likely_value, low, high))
    return value, f"{thresholds.LEVEL:.0%} interval {least} to {most}"


def on_the_curves(standard_error: float | None) -> str:
    """What a figure is that takes fitted curves as true."""
    sampled = f"; sampled, standard error {format_figure(standard_error, 2)}" if standard_error else ""
    return f"if the fitted curves are right{sampled}"


def value_facts(result: HasValue, spread: str = "") -> list[tuple[str, str]]:
    """A line for the likely value if there is one, and then one for the expected value, which `spread` ends."""
    if result.expected_value is None:
        return []
    likely = likely_in_words(result)
    if likely is None:
        return [("expected value", with_error(result.expected_value, result.standard_error or 0.0) + spread)]
    return [
        ("likely value", f"{likely[0]} (estimated from evidence; {likely[1]})"),
        ("expected value", f"{format_figure(result.expected_value)} ({on_the_curves(result.standard_error)}){spread}"),
    ]


def split_notes(notes: Sequence[str]) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The lines of notes that put every figure in doubt, which go first, and those of the rest."""
    warnings = contradictions_among(notes)
    return [("warning", note) for note in warnings], [("note", note) for note in notes if note not in warnings]
