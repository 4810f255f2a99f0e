"""Charts as files and as inline SVG, drawn without pyplot so that no display is needed."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import IO, Any

import matplotlib
from matplotlib.figure import Figure

from bbopt.common.atomic_writes import PathLike, replacing, require_writable

CHART_ENDINGS = (".png", ".svg", ".pdf")
#: Small, so that the text is still legible when a phone scales the chart down.
_INCHES = (4.8, 3.4)
Drawing = Callable[..., Any]


def _render(draw: Drawing, target: PathLike | IO[str], form: str, **options: Any) -> None:
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bbopt", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|.*missing from font")  # the reader's fonts draw the names
        figure = Figure(_INCHES, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(target, format=form, dpi=160, **options)  # type: ignore[arg-type]


def save_chart(draw: Drawing, path: PathLike) -> None:
    """Write what `draw(ax=...)` draws, in the format of the path's ending."""
    form = require_writable(path, CHART_ENDINGS).suffix.lower()[1:]
    with replacing(path) as scratch:
        _render(draw, scratch, form)


def inline_svg(draw: Drawing, name: str) -> str:
    """The chart as an element for a page, with its ids made distinct by `name`."""
    buffer = io.StringIO()
    _render(draw, buffer, "svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)
    return re.sub(r"<[^>]*>", lambda tag: re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{name}-", tag[0]), svg)
