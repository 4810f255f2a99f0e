"""Try a user's value class on a few sets before anything rests on it."""

from __future__ import annotations

import math

import numpy as np

from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values.base import Value


def require_sound(value: Value) -> None:
    """Refuse a class whose empty set has a value, whose values are negative, or whose methods disagree."""
    name = type(value).__name__
    draws = np.random.default_rng(0).random((len(thresholds.TRIAL_DENSITIES), value.size))
    sets = draws < np.array(thresholds.TRIAL_DENSITIES)[:, None]
    floats = np.asarray(value.of_sets(sets), dtype=np.float64)
    if floats.shape != (len(sets),):
        raise InputError(f"{name}.of_sets gave the shape {floats.shape}. Return one number for each row.", "value")
    if floats[0] != 0:
        raise InputError("the empty set must be worth 0. Subtract its value from every set's.", "value")
    for hired, by_rows in zip(sets, floats.tolist(), strict=True):
        agents = np.flatnonzero(hired).tolist()
        which = f"a set of {len(agents)} agents"
        if not 0 <= by_rows < math.inf:
            raise InputError(f"{name} values {which} at {by_rows:g}. Keep values finite, and zero or more.", "value")
        for method, figure in (("exact", float(value.exact(agents))), ("__call__", value(agents))):
            if not math.isclose(figure, by_rows, rel_tol=thresholds.VALUE_AGREEMENT):
                raise InputError(
                    f"{name}.{method} values {which} at {figure:g}, and {name}.of_sets at {by_rows:g}. "
                    "Define both, as the same function.",
                    "value",
                )
