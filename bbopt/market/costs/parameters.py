"""Checks on the parameters that costs are built from."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers


def require_probabilities(data: Numbers, field: str) -> Amounts:
    """The numbers, refused unless they are from 0 to 1."""
    amounts = Amounts(data, field)
    if amounts.floats.max(initial=0) > 1:
        raise InputError(f"{amounts.floats.max():g} is above 1. Give a probability from 0 to 1.", field)
    return amounts


def require_positive(data: Numbers, field: str) -> Amounts:
    """The numbers, refused unless they are above 0."""
    amounts = Amounts(data, field)
    if amounts.floats.min(initial=1) == 0:
        raise InputError('it is zero. Give a positive number, or use kind = "fixed" for a known cost.', field)
    return amounts


def batch_size(**sizes: int) -> int:
    """The size that parameters of these sizes broadcast to."""
    size = max(sizes.values())
    for field, own in sizes.items():
        if own not in (1, size) or own == 0:
            raise InputError(f"it has {own} items for {size} agents. Give one, or one for each agent.", field)
    return size


def require_sum_of_one(totals: Floats, what: str, field: str) -> None:
    """Refuse probabilities that miss 1 by more than rounding."""
    worst = int(np.argmax(np.abs(totals - 1)))
    if abs(totals[worst] - 1) > thresholds.PROBABILITY_SLACK:
        where = f" in row {worst + 1}" if len(totals) > 1 else ""
        raise InputError(
            f'{what} sum to {totals[worst]:.12g}{where}, not 1. Correct them; thirds can be written "1/3".',
            field,
        )
