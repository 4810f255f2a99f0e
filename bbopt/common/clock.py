"""Time limits."""

from __future__ import annotations

import math
import time

from bbopt.common.numbers import require_non_negative


class Deadline:
    """The moment `seconds` from now; never, if that is None."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf
        if seconds is not None and seconds != math.inf:
            self._end = time.monotonic() + float(require_non_negative(seconds, "time_limit"))

    @property
    def remaining(self) -> float:
        """The seconds left."""
        return max(self._end - time.monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        """Whether no time is left."""
        return self.remaining == 0
