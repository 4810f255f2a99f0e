"""Arrays of non-negative numbers that are floats for speed and rationals on request."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, freeze
from bbopt.common.errors import InputError
from bbopt.common.numbers import WHOLE_FLOATS, Number, as_json, fits_float, range_error, to_fraction
from bbopt.common.thresholds import market as thresholds
from bbopt.market.labels import Labels, labels_of, require_ordered, shared_labels


class SupportsArray(Protocol):
    """A NumPy array or scalar, or a pandas Series, Index or DataFrame."""

    def __array__(self) -> np.ndarray[Any, Any]:
        """The data as a NumPy array."""


class Amounts:
    """`floats`, and the exact number behind each. Only those that no float holds, such as 1/3, are stored.

    `labels` is the index of a Series or DataFrame that they came from.
    """

    def __init__(self, data: Any, field: str, *, signed: bool = False) -> None:
        self.unrounded: dict[int, Fraction] = {}
        self.labels: Labels = None
        if isinstance(data, Amounts):
            self.floats: Floats = data.floats
            self.unrounded = data.unrounded
            self.labels = data.labels
        elif type(data) in (int, float) and 0 <= data < WHOLE_FLOATS:  # a market may be built from thousands of these
            self.floats = freeze(np.array(data, dtype=np.float64))
        else:
            require_ordered(data, field)
            _require_rows_alike(data, field)
            self.labels = labels_of(data)
            self.floats = freeze(self._read(data, field))
            _require_in_range(self.floats, field, signed)

    @classmethod
    def computed(cls, data: Any, field: str) -> Amounts:
        """Stored results of bbopt's own arithmetic. Unlike typed numbers, they may be any finite floats."""
        items = np.array(data, dtype=object)
        if not all(type(item) in (int, float, Decimal) for item in items.flat):
            raise InputError("it does not hold plain numbers. Save the plan again.", field)
        amounts = cls([], field)
        try:
            amounts.floats = freeze(items.astype(np.float64))
        except OverflowError:
            raise range_error(field) from None
        if not np.isfinite(amounts.floats).all():
            raise InputError("a number is NaN or infinite. Replace it with a finite one.", field)
        return amounts

    def _read(self, data: Any, field: str) -> Floats:
        """The data as floats. Numbers that no float holds are noted in `unrounded`."""
        try:
            array = np.asarray(data)
        except ValueError:
            raise InputError("the rows differ in length. Give rows of one length.", field) from None
        if array.dtype.kind == "f" and array.dtype.itemsize < np.dtype(np.float64).itemsize:
            return array.astype(str).astype(np.float64)  # a float32 stands for its own shortest decimal
        is_float_array = array.dtype.kind == "f" and isinstance(data, np.ndarray)  # a list may hide long integers
        if is_float_array or (array.dtype.kind in "iuf" and not np.abs(array).max(initial=0) >= WHOLE_FLOATS):
            return np.array(array, dtype=np.float64, order="C")
        floats = np.empty(array.size)
        for index, item in enumerate(np.asarray(data, dtype=object).flat):
            value = to_fraction(item, field)
            floats[index] = float(value)
            if not fits_float(value):
                self.unrounded[index] = value
        return floats.reshape(array.shape)

    def exact(self, index: int) -> Fraction:
        """The number at a flat `index`."""
        return self.unrounded.get(index) or to_fraction(float(self.floats.flat[index]))

    @cached_property
    def complements(self) -> Floats:
        """One less each number. Near 1 it is worked out exactly, since floats would cancel a small rest away."""
        complements = np.array(1 - self.floats)
        near_one = np.flatnonzero((complements < thresholds.SMALL_COMPLEMENT) & (complements > 0))
        _, firsts, places = np.unique(self.floats.flat[near_one], return_index=True, return_inverse=True)
        distinct = np.array([float(1 - self.exact(index)) for index in near_one[firsts]])
        complements.flat[near_one] = distinct[places]
        for index, number in self.unrounded.items():
            complements.flat[index] = float(1 - number)
        return freeze(complements)

    def to_json(self, index: int) -> int | float | str:
        """The number at a flat `index`, as a market file holds it."""
        return as_json(self.exact(index))

    def take(self, indices: Ints) -> Amounts:
        """The numbers at flat `indices`, in their shape."""
        taken = Amounts(self.floats.ravel()[indices], "", signed=True)
        if self.unrounded:
            flat = np.ravel(indices)
            places = np.flatnonzero(np.isin(flat, list(self.unrounded)))
            taken.unrounded = {int(place): self.unrounded[int(flat[place])] for place in places}
        return taken

    def broadcast(self, shape: tuple[int, ...], field: str) -> Amounts:
        """The numbers repeated to fill `shape`."""
        if self.floats.shape == shape:
            return self
        try:
            if self.unrounded:
                indices = np.arange(self.floats.size).reshape(self.floats.shape)
                return self.take(np.broadcast_to(indices, shape))
            filled = Amounts(self, field)
            if self.floats.ndim == 0:
                filled.floats = freeze(np.full(shape, self.floats))  # several times quicker than broadcasting
            else:
                filled.floats = freeze(np.broadcast_to(self.floats, shape).copy())
            return filled
        except ValueError:
            raise InputError(
                f"its shape {self.floats.shape} does not fit {shape}. Give one number, or one for each.",
                field,
            ) from None

    def vector(self, field: str) -> Amounts:
        """These amounts, refused unless they are a flat list."""
        if self.floats.ndim != 1:
            raise InputError(f"its shape is {self.floats.shape}. Give a flat list of numbers.", field)
        return self


#: One number, which may be text such as "1/3", or a NumPy scalar.
Scalar = Number | np.number[Any]
#: One number, or an array or nested list of them.
Numbers = Number | SupportsArray | Amounts | Sequence["Numbers"]


def _require_rows_alike(data: Any, field: str) -> None:
    """Refuse a list of Series whose indexes differ."""
    if isinstance(data, list | tuple) and data and labels_of(data[0]) is not None:
        shared_labels({f"{field}[{place}]": labels_of(row) for place, row in enumerate(data)})


def _require_in_range(floats: Floats, field: str, signed: bool) -> None:
    if not floats.size:
        return
    low = floats.min()
    high = floats.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        raise InputError("a number is NaN or infinite. Replace it with a finite one.", field)
    if max(high, -low) > limits.LARGEST_NUMBER:
        raise range_error(field)
    if low < 0 and not signed:
        raise InputError(f"{low:g} is negative. Give zero or more.", field)
