"""The base of every result: it prints readably, shows in a notebook, and turns into JSON or a frame."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bbopt.common.escapes import printable
from bbopt.common.numbers import as_json, format_figure

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20


class Result(ABC):
    """Subclass it with `@dataclass(frozen=True, repr=False, eq=False)`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data, with None where a figure is infinite or absent."""

    @abstractmethod
    def facts(self) -> Sequence[tuple[str, str]]:
        """The headline figures, as labels and text."""

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        """The rows of the result's table, or the first `limit` of them. Empty if it has no table."""
        return []

    def to_frame(self) -> pd.DataFrame:
        """The result's table as a pandas frame; its figures in one row if it has no table."""
        import pandas as pd

        figures = {key: item for key, item in self.to_dict().items() if not isinstance(item, list | dict)}
        return pd.DataFrame(self.records() or [figures])

    def _head(self) -> list[list[str]]:
        records = self.records(_ROWS_SHOWN + 1)
        if not records:
            return []
        header = list(records[0])
        rows = [[cell_text(record.get(key)) for key in header] for record in records[:_ROWS_SHOWN]]
        return [header, *rows, *([["..."] * len(header)] if len(records) > _ROWS_SHOWN else [])]

    def __repr__(self) -> str:
        parts = [type(self).__name__, *_aligned([[label, printable(text)] for label, text in self.facts()])]
        table = _aligned(self._head())
        return "\n".join([*parts, "", *table] if table else parts)

    def _repr_html_(self) -> str:
        facts = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>" for label, text in self.facts()
        )
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for number, row in enumerate(self._head())
            for tag in ["td" if number else "th"]
        )
        return f"<table><caption>{type(self).__name__}</caption>{facts}</table>" + (
            f"<table>{rows}</table>" if rows else ""
        )


def cell_text(item: Any) -> str:
    """One cell of a table, as it is shown."""
    if item is None:
        return ""
    return format_figure(item) if isinstance(item, float) else printable(str(item))


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = [[cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)] for row in rows]
    return [("  " + "  ".join(row)).rstrip() for row in padded]


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal: two for a Japanese character, none for a joiner."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def to_json_data(item: Any) -> Any:
    """`item` as strict JSON data: arrays become lists, fractions stay exact, and infinities become None."""
    if isinstance(item, Mapping):
        return {str(key): to_json_data(value) for key, value in item.items()}
    if hasattr(item, "tolist"):
        return to_json_data(item.tolist())
    if isinstance(item, list | tuple):
        return [to_json_data(value) for value in item]
    if isinstance(item, Fraction):
        return as_json(item)
    return None if isinstance(item, float) and not math.isfinite(item) else item


def with_error(value: float, standard_error: float) -> str:
    """A figure that says what it is: computed, or sampled with an error."""
    if standard_error == 0:
        return f"{format_figure(value)} (exact)"
    return f"{format_figure(value)} (sampled, standard error {format_figure(standard_error, 2)})"
