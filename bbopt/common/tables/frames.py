"""A pandas frame as a table. Its numbers stay numbers, and only its text is read as a file's is."""

from __future__ import annotations

import datetime
import enum
import math
import numbers
import sys
import uuid
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import WHOLE_FLOATS, to_fraction, to_number
from bbopt.common.tables.cells import Cell, Unreadable, clean_text, quote
from bbopt.common.tables.columns import Columns, FrameIndex

if TYPE_CHECKING:
    import pandas as pd

#: What stands between the labels of a MultiIndex in a row's name.
_LEVEL_SEPARATOR = " / "


def is_frame(item: object) -> bool:
    """Whether this is a DataFrame. None exists before pandas is loaded, so asking does not load it."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(item, pandas.DataFrame)


def read_frame(frame: pd.DataFrame, name: str) -> Columns:
    """A copy of the frame's cells, after those of its index. Messages call it `name`."""
    limits.require_within(frame.size, limits.TABLE_CELLS, "cells in a table", "Keep only the columns in use.")
    columns = [(_heading(label), _cells_of(column)) for label, column in frame.items()]
    levels = _levels_of(frame.index)
    # After set_index(drop=False), a level is one of the columns already.
    columns = [level for level in levels if level not in columns] + columns
    rows: list[Sequence[Cell]] = list(zip(*(cells for _, cells in columns), strict=True)) or [()] * len(frame)
    index = FrameIndex(partial(_row_label, frame.index), [cells for _, cells in levels])
    return Columns(
        path=name,
        header=[heading for heading, _ in columns],
        rows=rows,
        numbers=list(range(len(rows))),
        separator=None,
        decimal=None,
        notices=[],
        all_rows=rows,
        index=index,
    )


def names_in_index(table: Columns) -> list[str] | None:
    """Each row's name by a frame's index; None for a file, and for an index that has neither a name nor text."""
    if table.index is None or not table.index.levels:
        return None
    names = []
    for row, number in enumerate(table.numbers):
        labels = [level[number] for level in table.index.levels]
        if any(isinstance(label, Unreadable) or not clean_text(label) for label in labels):
            raise table.fault(row, None, "its index label cannot be a name. Correct it, or give a column as `name`.")
        names.append(_LEVEL_SEPARATOR.join(map(clean_text, labels)))
    return names


def _levels_of(index: pd.Index) -> list[tuple[str, list[Cell]]]:
    """The heading and the cells of each level; none for an index with no name and no text, which only counts rows."""
    # The levels are taken by place, since a level's name may be a number too.
    unnamed = index.set_names([None] * index.nlevels)
    levels = [unnamed.get_level_values(place) for place in range(index.nlevels)]
    has_text = any(isinstance(label, str) for level in levels for label in level)
    if not has_text and all(name is None for name in index.names):
        return []
    return [(_heading(name), _cells_of(level)) for name, level in zip(index.names, levels, strict=True)]


def _heading(label: Any) -> str:
    """A column's label as text. The levels of a MultiIndex are joined by spaces."""
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(filter(None, (clean_text(_cell_of(part)) for part in parts)))


def _row_label(index: pd.Index, position: int) -> str:
    """A row's label for a message, with its position if some labels are repeated."""
    label = index[position]
    text = f"({', '.join(map(_label_text, label))})" if isinstance(label, tuple) else _label_text(label)
    return text if index.is_unique else f"{text} (position {position})"


def _label_text(label: Any) -> str:
    cell = _cell_of(label)
    return quote(cell) if isinstance(cell, str) else clean_text(cell)


def _cells_of(column: pd.Series | pd.Index) -> list[Cell]:
    """Its array gives each item in its own type, where the column itself would widen a float32."""
    array = column.array
    if hasattr(array, "categories"):
        cells = [*_cells_of(array.categories), ""]  # the code of a missing item is -1
        return [cells[code] for code in array.codes.tolist()]
    if getattr(column.dtype, "numpy_dtype", None) == np.float32:  # Arrow's arrays widen theirs too
        return list(map(_cell_of, array.to_numpy(np.float32, na_value=np.nan)))
    is_plain = column.dtype in (np.float64, np.int64, object)
    return list(map(_cell_of, column.tolist() if is_plain else array))


def _cell_of(item: Any) -> Cell:
    if isinstance(item, enum.Enum):
        return _cell_of(item.value)
    if isinstance(item, str):
        return str(item)
    if isinstance(item, float):
        return _float_cell(float(item))
    if isinstance(item, bool | np.bool_):
        return str(item)
    if isinstance(item, np.floating) and item.itemsize < np.dtype(np.float64).itemsize:
        return _float_cell(float(str(item)))  # a float32 stands for its own shortest decimal
    if isinstance(item, numbers.Real | Decimal) and not isinstance(item, np.timedelta64):
        return _exact_cell(item)
    return _other_cell(item)


def _float_cell(number: float) -> Cell:
    if math.isnan(number):
        return ""
    return number if abs(number) <= limits.LARGEST_NUMBER else repr(number)  # as text, it is refused with its row


def _exact_cell(number: Any) -> Cell:
    if isinstance(number, int) and abs(number) <= WHOLE_FLOATS:
        return float(number)
    if isinstance(number, Decimal | np.floating) and not Decimal(str(number)).is_finite():
        return "" if Decimal(str(number)).is_nan() else _float_cell(float(number))
    try:
        exact = to_fraction(number)
    except InputError:
        return Unreadable("a number that is out of range")
    is_long_integer = exact.denominator == 1 and abs(exact) > WHOLE_FLOATS  # it may be a name, which needs every digit
    return exact if is_long_integer else to_number(exact)


def _other_cell(item: Any) -> Cell:
    """A missing item is empty, and a date or the like is its text."""
    import pandas as pd

    if item is None or item is pd.NA or item is pd.NaT:
        return ""
    if isinstance(item, np.datetime64 | np.timedelta64):
        return _other_cell(pd.Timestamp(item) if isinstance(item, np.datetime64) else pd.Timedelta(item))
    if isinstance(item, datetime.datetime):
        return str(item).removesuffix(" 00:00:00")
    labels = (datetime.date, datetime.time, datetime.timedelta, pd.Period, pd.Interval, uuid.UUID, PurePath)
    return str(item) if isinstance(item, labels) else Unreadable(f"an object of type {type(item).__name__}")
