"""Numbers and tables as plain text, for the terminal and the saved reports alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import reports as thresholds

#: The note of a row that may overspend. The table of rows says so already, so alone it needs no line of its own.
ON_AVERAGE = "keeps the budget only on average"


class TextTable(NamedTuple):
    """Cells as plain text. `align` has an l or an r for each column."""

    header: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]

    def without_empty_columns(self) -> TextTable:
        """The table with just the columns in which some row has text."""
        used = [column for column in range(len(self.header)) if any(row[column] for row in self.rows)]
        return TextTable(
            header=[self.header[column] for column in used],
            align="".join(self.align[column] for column in used),
            rows=[[row[column] for column in used] for row in self.rows],
        )


def format_share(share: float | None) -> str:
    """A percentage rounded down, so that "at least" stays true; blank if there is none to show."""
    if share is None:
        return ""
    tenths = math.floor(share * 1000 + thresholds.PERCENT_ROUNDING)
    return f"{tenths / 10:.1f}%"


def format_value(value: float | None, standard_error: float | None = 0.0, digits: int = 6) -> str:
    """A number with its sampling error, if it has one; blank if there is none to show."""
    if value is None or not math.isfinite(value):
        return ""
    if not standard_error:
        return format_figure(value, digits)
    return f"{format_figure(value, digits)} ± {format_figure(standard_error, 2)}"


def with_currency(amount: str, currency: str | None) -> str:
    """An amount with its label: a sign goes before it, and a word after it."""
    if currency is None or not amount:
        return amount
    return f"{amount} {currency}" if currency[-1].isalpha() else f"{currency}{amount}"


def labelled(heading: str, currency: str | None) -> str:
    """The heading of a column or an axis of amounts."""
    return heading if currency is None else f"{heading} ({currency})"
