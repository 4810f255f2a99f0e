"""Numbers as they were typed: 0.1 is one tenth, and "1/3" is a number too."""

from __future__ import annotations

import math
import numbers
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.thresholds import common as thresholds

Number = int | float | str | Decimal | Fraction

#: Up to here, floats hold every whole number.
WHOLE_FLOATS = 2**53

_LARGEST = int(limits.LARGEST_NUMBER)


def to_fraction(number: Any, field: str | None = None) -> Fraction:
    """The rational that `number` stands for. A float stands for its shortest decimal."""
    if isinstance(number, numbers.Rational) and not isinstance(number, bool):
        value = Fraction(int(number.numerator), int(number.denominator))
    elif isinstance(number, str) and number.count("/") == 1:
        value = _parse_ratio(number, field)
    else:
        value = Fraction(_to_decimal(number, field, limits.NUMBER_DIGITS))
    is_too_large = abs(value.numerator) > value.denominator * _LARGEST
    # Whatever a float holds is not too small: a computed price or probability may be far below any typed one.
    if is_too_large or (value != 0 and float(value) == 0):
        raise range_error(field)
    return value


def _parse_ratio(text: str, field: str | None) -> Fraction:
    above, below = text.split("/")
    numerator = Fraction(_to_decimal(above, field, thresholds.FRACTION_DIGITS))
    denominator = Fraction(_to_decimal(below, field, thresholds.FRACTION_DIGITS))
    if denominator == 0:
        raise InputError(f"{text!r} divides by zero. Give a finite number.", field)
    return numerator / denominator


def _to_decimal(number: Any, field: str | None, most_digits: int) -> Decimal:
    try:
        if isinstance(number, bool) or not isinstance(number, str | Decimal | numbers.Real):
            raise InvalidOperation
        value = Decimal(str(number))
    except InvalidOperation:
        quoted = str(number)[: thresholds.QUOTED_CHARACTERS]
        raise InputError(f'{quoted!r} is not a number. Write one such as 12, 0.25 or "1/3".', field) from None
    if not value.is_finite():
        raise InputError(f"{number} is not a finite number. Replace it with one.", field)
    # Checked before the conversion, which would otherwise expand 1e999999999 in full.
    if abs(value.adjusted()) > most_digits or len(value.as_tuple().digits) > most_digits:
        raise range_error(field)
    return value


def range_error(field: str | None) -> InputError:
    """The error for a number that floating point cannot work with."""
    return InputError(
        f"a number is out of range. Keep sizes from {thresholds.LEAST_DIVISIBLE:g} to {limits.LARGEST_NUMBER:g}, "
        f"with at most {limits.NUMBER_DIGITS} digits; change the unit if need be.",
        field,
    )


def require_non_negative(number: Any, field: str) -> Fraction:
    """`number` exactly, refused if it is below zero."""
    value = to_fraction(number, field)
    if value < 0:
        raise InputError(f"{as_text(value)} is negative. Give zero or more.", field)
    return value


def require_divisible(number: Any, field: str) -> Fraction:
    """A budget, tick or cap exactly, refused if it is negative or too small to divide."""
    value = require_non_negative(number, field)
    if 0 < float(value) < thresholds.LEAST_DIVISIBLE:
        raise range_error(field)
    return value


def require_int(number: Any, field: str, least: int = 0) -> int:
    """`number` as an integer, refused if it is not one or is below `least`."""
    value = to_fraction(number, field)
    if value.denominator != 1 or value < least:
        raise InputError(f"{as_text(value)} will not do. Give a whole number, {least} or more.", field)
    return int(value)


def fits_float(value: Fraction) -> bool:
    """Whether a float, read as its shortest decimal, holds `value` exactly."""
    return Fraction(Decimal(repr(float(value)))) == value


def to_number(amount: Fraction) -> float | Fraction:
    """An amount as a float if its decimal is exact, and otherwise as it is."""
    return float(amount) if fits_float(amount) else amount


def as_json(value: Fraction) -> int | float | str:
    """`value` for JSON or TOML without loss: a plain number where one holds it, else "p/q"."""
    if value.denominator == 1 and abs(value) <= WHOLE_FLOATS:
        return int(value)
    return float(value) if fits_float(value) else str(value)


def as_text(value: Fraction) -> str:
    """`value` without loss and without an exponent, for messages and sheets."""
    plain = as_json(value)
    return format(Decimal(repr(plain)), "f") if isinstance(plain, float) else str(plain)


def format_figure(figure: float, digits: int = 6) -> str:
    """A computed figure to `digits` significant digits, with thousands separators."""
    if not thresholds.LEAST_PLAIN_FIGURE <= abs(figure) < thresholds.LARGEST_PLAIN_FIGURE:  # zero and NaN too
        return f"{figure:.{digits}g}"
    exponent = math.floor(math.log10(abs(figure)))
    decimals = max(0, digits - 1 - exponent)
    text = f"{figure:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def format_chance(chance: float) -> str:
    """A percentage with one decimal at most, which says 0% or 100% only where that is so."""
    text = f"{chance:.1%}".replace(".0%", "%")
    if text == "0%" and chance > 0:
        return "under 0.1%"
    return "over 99.9%" if text == "100%" and chance < 1 else text
