"""Charts as files and as inline SVG, drawn without pyplot so that no display is needed."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import IO, Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bbopt.common.atomic_writes import PathLike, replacing, require_writable

CHART_ENDINGS = (".png", ".svg", ".pdf")
#: Small, so that the text is still legible when a phone scales the chart down.
_INCHES = (4.8, 3.4)
#: The height of one line of a tick label, and of what lies above and below the axes.
_LINE_INCHES = 0.16
_MARGIN_INCHES = 0.9
_DOTS_PER_INCH = 160
#: Text stays text, and ids do not change from run to run.
_SETTINGS: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "bbopt", "text.usetex": False}
#: Where a tag defines an id or refers to one.
_BEFORE_ID = re.compile(r'( id="|url\(#|href="#)')
#: A function that draws on the axes given as `ax`.
Drawing = Callable[..., Any]


def _render(drawings: Sequence[Drawing], target: PathLike | IO[str], file_format: str, **options: Any) -> None:
    """The drawings in a grid that is about square."""
    columns = math.ceil(math.sqrt(len(drawings)))
    rows = math.ceil(len(drawings) / columns)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|.*missing from font")  # the reader's fonts draw the names
        figure = Figure((_INCHES[0] * columns, _INCHES[1] * rows), layout="constrained")
        for place, draw in enumerate(drawings, 1):
            draw(ax=figure.add_subplot(rows, columns, place))
        figure.set_figheight(rows * max(_INCHES[1], *map(_height_for_labels, figure.axes)))
        figure.savefig(target, format=file_format, dpi=_DOTS_PER_INCH, **options)  # type: ignore[arg-type]


def _height_for_labels(ax: Axes) -> float:
    """The inches in which the labels of the vertical axis stand apart, as those of many bars need to."""
    lines = [label.get_text().count("\n") + 1 for label in ax.get_yticklabels()]
    return _MARGIN_INCHES + _LINE_INCHES * len(lines) * max(lines, default=1)


def save_charts(drawings: Sequence[Drawing], path: PathLike) -> None:
    """Write what each `draw(ax=...)` draws, side by side, in the format of the path's ending."""
    file_format = require_writable(path, CHART_ENDINGS).suffix.lower().removeprefix(".")
    with replacing(path) as scratch:
        _render(drawings, scratch, file_format)


def inline_svg(draw: Drawing, name: str) -> str:
    """The chart as an element for a page, with its ids made distinct by `name`."""
    buffer = io.StringIO()
    _render([draw], buffer, "svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    document = buffer.getvalue()
    element = document[document.index("<svg") :]
    element = re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2)  # HTML needs no namespaces

    def prefix_ids(tag: re.Match[str]) -> str:
        return _BEFORE_ID.sub(rf"\g<1>{name}-", tag[0])

    return re.sub(r"<[^>]*>", prefix_ids, element)  # within tags only, since an agent's name may look like an id
