"""A price list posted as one wave: which of its offers go out, and what the replies then use up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Ints
from bbopt.common.jit import kernel
from bbopt.market.offers import Offers
from bbopt.market.rules.waves import Waves
from bbopt.plans.offer_rule import (
    MOST_MONEY,
    ON_HIRE,
    ON_SEND,
    Amounts,
    Tariff,
    add_to_wave,
    full_capacity,
    take_offers,
)
from bbopt.plans.schedule import SORTING_ORDERS, Schedule
from bbopt.plans.states import TooMuchWork


def members_sent(schedule: Schedule) -> Ints:
    """How many members of each row get their offer, when a list with no lottery is made into a wave from the top."""
    waves = schedule.rule.waves
    assert waves is not None
    tariff = schedule.tariff
    set_aside = np.zeros(len(tariff.capacity), dtype=np.int64)
    counts = schedule.offers.counts
    rows = schedule.sorted_prices() if schedule.order in SORTING_ORDERS else np.arange(len(counts))
    sent = np.zeros_like(counts)
    sent[rows] = _fill_wave_quickly(
        take_offers(tariff, rows), counts[rows], full_capacity(tariff, 1), set_aside, waves.must_fit_together
    )
    return sent


@kernel
def _fill_wave_quickly(tariff: Tariff, counts: Ints, left: Amounts, set_aside: Amounts, for_all: bool) -> Ints:
    sent = np.zeros(len(counts), np.int64)
    for row in range(len(counts)):
        while sent[row] < counts[row] and add_to_wave(tariff, row, left, 0, set_aside, for_all):
            sent[row] += 1
    return sent


#: Send each offer of a tariff up to `counts` times, and say how often. Uncompiled, it takes exact fractions too.
fill_wave = _fill_wave_quickly.py_func  # type: ignore[attr-defined]


def as_sent(schedule: Schedule) -> tuple[Schedule, Ints]:
    """The part of a list with no lottery that goes out, and the rows that it comes from."""
    offers = schedule.offers
    sent = members_sent(schedule)
    wave = Offers.fixed(offers.entries, offers.prices, sent)
    return replace(schedule, offers=wave, order="listed"), np.flatnonzero(sent)


def tariff_of_replies(tariff: Tariff, offers: Offers, waves: Waves) -> tuple[Tariff, Amounts]:
    """The tariff under which the replies to a wave that was sent whole act as offers made one at a time.

    The fees for sending are paid beforehand. A firm yes is never turned away, so each capacity gets an allowance
    for that, which is returned too.
    """
    members = offers.counts[offers.price_rows].astype(object)
    totals = np.zeros((len(tariff.capacity), 2), dtype=object)
    np.add.at(totals, tariff.resources, tariff.charges.astype(object) * members[:, None, None])
    allowance = totals[:, ON_HIRE] * waves.firm
    capacity = tariff.capacity.astype(object) - totals[:, ON_SEND] + allowance
    kind = tariff.capacity.dtype
    if kind == np.int64 and waves.firm and capacity.max() > MOST_MONEY:
        raise TooMuchWork
    charges = tariff.charges.copy()
    charges[:, :, ON_SEND] = 0
    return Tariff(capacity.astype(kind), charges, tariff.resources), allowance.astype(kind)
