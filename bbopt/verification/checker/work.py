"""Give up on a quantity that is too large. Work is counted, not timed, so that `check` agrees with `verify`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.exceptions import Undecided


class Meter:
    """Counts the work on one quantity, and raises `Undecided` past the limit. `what` names it for the reader."""

    def __init__(self, what: str, limit: float = thresholds.DEFAULT_WORK) -> None:
        self._what = what
        self._left = limit

    def charge(self, work: float = 1) -> None:
        """Count work that is about to be done."""
        self._left -= work
        if self._left < 0:
            raise Undecided(f"{self._what} is too large for exact arithmetic")

    def charge_step(self, probabilities: Collection[fmpq], branches: int, steps_left: int = 0) -> None:
        """Count one step in which each state of a distribution branches. Stop early if the rest cannot fit."""
        sample = itertools.islice(probabilities, 0, None, thresholds.FRACTION_SAMPLE_STRIDE)
        bits = max((probability.q.bit_length() for probability in sample), default=0)
        work = thresholds.distribution_step_work(len(probabilities), branches, bits)
        is_hopeless = work * steps_left > thresholds.HOPELESS_MULTIPLE * self._left
        self.charge(math.inf if is_hopeless else work)


def require_size(what: str, size: int, limit: int) -> None:
    """Give up on a quantity whose size is known beforehand, if that is past the limit."""
    Meter(what, limit).charge(size)
