"""The base of every result: it prints readably, shows in a notebook, and turns into JSON or a frame."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bbopt.common.escapes import printable
from bbopt.common.numbers import as_json, format_figure
from bbopt.common.thresholds import common as thresholds

if TYPE_CHECKING:
    import pandas as pd


class Result(ABC):
    """What every result can do: print itself, show in a notebook, and turn into JSON data or a frame.

    Subclass it with `@dataclass(frozen=True, repr=False, eq=False)`.
    """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data.

        Returns
        -------
        dict
            What `--json` prints, with None where a figure is infinite or absent.
        """

    @abstractmethod
    def facts(self) -> Sequence[tuple[str, str]]:
        """The headline figures, as they are printed.

        Returns
        -------
        sequence of (str, str)
            A label and a text for each.
        """

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        """The rows of the result's table.

        Parameters
        ----------
        limit : int, optional
            Give only this many, from the top.

        Returns
        -------
        list of dict
            Each row by column name. The list is empty if the result has no table.
        """
        return []

    def to_frame(self) -> pd.DataFrame:
        """The result's table as a pandas frame.

        Returns
        -------
        pandas.DataFrame
            The rows of `records`; or the result's figures in one row, if it has no table.
        """
        import pandas as pd

        scalars = {key: item for key, item in self.to_dict().items() if not isinstance(item, list | dict)}
        return pd.DataFrame(self.records() or [scalars])

    def _shown_rows(self) -> list[list[str]]:
        """The header and the first rows of the table, as text."""
        records = self.records(thresholds.SHOWN_ROWS + 1)
        if not records:
            return []
        header = list(records[0])
        rows = [header]
        for record in records[: thresholds.SHOWN_ROWS]:
            rows.append([cell_text(record.get(key)) for key in header])
        if len(records) > thresholds.SHOWN_ROWS:
            rows.append(["..."] * len(header))
        return rows

    def __repr__(self) -> str:
        facts = [[label, printable(text)] for label, text in self.facts()]
        lines = [type(self).__name__, *_align(facts)]
        rows = self._shown_rows()
        if rows:
            lines += ["", *_align(rows)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html_tables(type(self).__name__, self.facts(), self._shown_rows())


def html_tables(caption: str, facts: Iterable[tuple[str, str]], rows: list[list[str]]) -> str:
    """A table of labelled facts for a notebook, and one of the `rows`, if any. The first row holds the headings."""
    lines = "".join(f"<tr><th>{html.escape(label)}</th><td>{html.escape(text)}</td></tr>" for label, text in facts)
    markup = f"<table><caption>{caption}</caption>{lines}</table>"
    if rows:
        header = _html_row(rows[0], "th")
        body = "".join(_html_row(row, "td") for row in rows[1:])
        markup += f"<table>{header}{body}</table>"
    return markup


def _html_row(row: list[str], tag: str) -> str:
    cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
    return f"<tr>{cells}</tr>"


def cell_text(item: Any) -> str:
    """One cell of a table, as it is shown."""
    if item is None:
        return ""
    if isinstance(item, tuple):  # an interval
        return " to ".join(map(cell_text, item))
    return format_figure(item) if isinstance(item, float) else printable(str(item))


def _align(rows: list[list[str]]) -> list[str]:
    """The rows as indented lines, with each column padded to its widest cell."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        padded = [cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        lines.append(("  " + "  ".join(padded)).rstrip())
    return lines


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
    return format_figure(value) + if_sampled(standard_error)


def if_sampled(standard_error: float | None) -> str:
    """The words that follow a sampled figure. One without an error gets none."""
    return f" (sampled, standard error {format_figure(standard_error, 2)})" if standard_error else ""
