"""A quick score for candidate plans: exact where that is cheap, and otherwise on common random numbers."""

from __future__ import annotations

from bbopt.market.offers import Offers
from bbopt.mechanisms.setting import Setting
from bbopt.plans.estimation import exact_stats
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule
from bbopt.plans.simulation import default_samples

#: Searches, the choice among their results, and the reported figure each use draws of their own.
SEARCHING, CHOOSING = 2**62 + 1, 2**62 + 2**61
_FAILURES_BEFORE_SAMPLING = 3


def for_ranking(value: float) -> float:
    """`value` without its rounding noise, so that a tie falls the same way in any unit."""
    return float(f"{value:.11g}")


class Scorer:
    """Call it on offers for their value under the market's arrival. `work` bounds each call."""

    def __init__(self, setting: Setting, work: float = 5e6) -> None:
        self._setting, self._work, self._failures = setting, work, 0
        self._samples = min(default_samples(setting.market, setting.in_random_order, work * 4), 20_000)
        self._known: dict[bytes, float] = {}

    def __call__(self, offers: Offers, order: str = "listed") -> float:
        key = b"".join(
            [
                order.encode(),
                *(array.tobytes() for array in (offers.entries, offers.counts, offers.prices, offers.probabilities)),
            ]
        )
        if key not in self._known:
            value = self._score(Schedule.of(self._setting.market, offers, order))
            if len(key) > 100_000:
                return value
            self._known[key] = value
        return self._known[key]

    def _score(self, schedule: Schedule) -> float:
        market, shuffled = self._setting.market, self._setting.in_random_order
        if self._failures < _FAILURES_BEFORE_SAMPLING:
            figures = exact_stats(market, schedule, shuffled, self._work / 8)
            if figures is not None:
                return figures.value
            self._failures += 1
        return draw_sample(market, [schedule], shuffled, self._samples, SEARCHING + self._setting.seed).value()
