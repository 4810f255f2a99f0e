"""Where a plan's offers, hires and money go, and how its campaigns end against the limits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import plans as thresholds
from bbopt.plans.resources import Compliance
from bbopt.plans.schedule import Schedule


class Uptake(NamedTuple):
    """Each entry's expected offers `sent`, `hires` and `spends`. A list also has the offers sent on each of its rows.

    They are means of `samples` runs, or computed if that is 0. Where the order of asking cannot change the totals,
    those may be computed in another order than the true one. Then `holds_by_entry` is false, and only the
    `compliance` is right.
    """

    sent: Floats
    hires: Floats
    spends: Floats
    compliance: Compliance
    sent_by_row: Floats | None = None
    samples: int = 0
    holds_by_entry: bool = True

    @classmethod
    def of_list(
        cls, schedule: Schedule, sent: Floats, hires: Floats, compliance: Compliance, samples: int = 0
    ) -> Uptake:
        """From the expected offers sent, and hires made, at each of the list's prices."""
        offers = schedule.offers
        fees = schedule.rule.fees
        spends = sent * float(fees.per_offer) + hires * fees.hire_outlays(offers.prices)
        sent_to, hired_from, paid_to = (
            np.bincount(schedule.price_entries, amounts, len(schedule.counts)).astype(np.float64)
            for amounts in (sent, hires, spends)
        )
        sent_by_row = np.bincount(offers.price_rows, sent, len(offers)).astype(np.float64)
        return cls(sent_to, hired_from, paid_to, compliance, sent_by_row, samples)


def pool(parts: Sequence[Compliance], runs: Sequence[int]) -> Compliance:
    """The compliance of several blocks of so many `runs`, rounded so that the size of a block does not show."""
    shares = np.array(runs) / sum(runs)
    columns = zip(*parts, strict=True)
    met, *others = (np.round(shares @ np.array(column), thresholds.POOLED_DECIMALS) for column in columns)
    return Compliance(met, *map(float, others))
