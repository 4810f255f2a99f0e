"""The look that all charts share.

Series differ by line style, marker or hatch as well as by colour, so they survive print and colour blindness.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bbopt.common.escapes import printable
from bbopt.common.numbers import format_figure


class SeriesStyle(NamedTuple):
    """How one of a chart's series is drawn."""

    colour: str
    marker: str
    dashes: str


# The first three are from the palette of Okabe and Ito.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
GREY = "#b9c0c7"
SERIES = [SeriesStyle(BLUE, "o", "-"), SeriesStyle(ORANGE, "s", "--"), SeriesStyle(GREEN, "^", "-.")]
#: The line of a budget or a bound.
LIMIT_LINE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
_SUFFIXES = {"T": 1e12, "G": 1e9, "M": 1e6, "k": 1e3}
#: A smaller number is no shorter with a suffix.
_LEAST_ABBREVIATED = 1e4


def series_styles(count: int) -> list[SeriesStyle]:
    """Styles for `count` series. Past those of `SERIES`, its markers and dashes come round again in other colours."""
    others = [SERIES[place % len(SERIES)]._replace(colour=f"C{place}") for place in range(len(SERIES), count)]
    return (SERIES + others)[:count]


def prepare_axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """The axes given, or new ones, with these labels and a few round ticks."""
    if ax is None:
        import matplotlib.pyplot as plt  # it chooses a display, which a saved report must not need

        _, ax = plt.subplots(layout="constrained")
    ax.set_xlabel(printable(x_label), parse_math=False)  # a currency may hold dollar signs
    ax.set_ylabel(printable(y_label), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(round_ticks(intervals=5))
        axis.set_major_formatter(FuncFormatter(lambda number, _: abbreviate(number)))
    return ax


def round_ticks(intervals: int) -> MaxNLocator:
    """Ticks at round numbers, with at most so many intervals between them."""
    return MaxNLocator(intervals, steps=[1, 2, 5, 10])


def abbreviate(number: float) -> str:
    """A number for an axis, such as 25k for 25,000."""
    for suffix, size in _SUFFIXES.items():
        if abs(number) >= max(size, _LEAST_ABBREVIATED):
            return format_figure(number / size, 6) + suffix
    return format_figure(number, 6)


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend whose labels are plain text, since a name may hold dollar signs."""
    for text in ax.legend(handles, labels, frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
