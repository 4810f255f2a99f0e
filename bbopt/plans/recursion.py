"""Exact evaluation of a price list, by carrying the distribution of what is left through its offers."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.market.values.closed_forms import binomial_masses
from bbopt.plans.listed_wave import tariff_of_replies
from bbopt.plans.lotteries import lottery_outcomes
from bbopt.plans.offer_rule import EVERY, charges_for_sending, fits, most_hires, use_up
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.resources import BUDGET
from bbopt.plans.schedule import SORTING_ORDERS, Schedule
from bbopt.plans.states import (
    MASS,
    Answers,
    States,
    TooMuchWork,
    ask_one,
    first_state,
    mix,
    moments_after_hiring,
    sort_and_merge,
)
from bbopt.plans.tagging import Tagging
from bbopt.plans.uptake import Uptake


class Row(NamedTuple):
    """One offer to each of `size` members of an entry, from `first_agent` on, and the answers that each may give."""

    size: int
    entry: int
    first_agent: int
    answers: Answers


class Recursion:
    """Steps `States` through the offers of one schedule. It raises `TooMuchWork` past `work` state updates.

    In a market with waves, the schedule must be a wave that is sent whole, and the steps are its replies.
    """

    def __init__(self, market: Market, schedule: Schedule, work: float = thresholds.EXACT_WORK) -> None:
        offers = schedule.offers
        self.schedule = schedule
        self.tagging = Tagging.of(market, int(offers.counts.sum()), schedule.offered_agents)
        money = schedule.integer_prices.wide or schedule.integer_prices
        if not money.is_exact or len(offers) * thresholds.WORK_PER_OFFER > work:
            raise TooMuchWork
        self._unit = money.unit
        self._tariff = schedule.rule.tariff(schedule.price_entries, money.prices, money.unit)
        self._capacity = self._tariff.capacity
        self._allowance = np.zeros_like(self._capacity)
        if schedule.rule.waves is not None:
            self._tariff, self._allowance = tariff_of_replies(self._tariff, offers, schedule.rule.waves)
        # For each price, the expected number of members who are reached while it fits.
        self._fitted = np.zeros(len(offers.prices))
        self._refusals_count = charges_for_sending(self._tariff)
        self._accept = schedule.acceptance(market)
        self.start = first_state(self._tariff)

        # Money too fine for 64 bits is counted in Python's integers, by the kernel's uncompiled source.
        self._is_wide = money is not schedule.integer_prices
        self._ask_one = ask_one.py_func if self._is_wide else ask_one  # type: ignore[attr-defined]
        self._work_left = work / thresholds.WIDE_MONEY_SLOWDOWN if self._is_wide else work
        self._work_left /= len(self._capacity)  # a state holds, compares and copies each resource
        self._work_per_offer = 0 if self._is_wide else thresholds.WORK_PER_OFFER

    def rows(self) -> list[Row]:
        """The rows of offers as they stand."""
        offers = self.schedule.offers
        numbers = np.arange(len(offers.prices))
        spans = itertools.starmap(slice, itertools.pairwise(offers.starts.tolist()))
        answers = [self._answers(numbers[span], offers.probabilities[span]) for span in spans]
        return list(
            map(Row, offers.counts.tolist(), offers.entries.tolist(), self.schedule.row_agents.tolist(), answers)
        )

    def _answers(self, prices: Ints, drawn: Floats | float) -> Answers:
        """The answers to a lottery of `prices`, by number. A refusal is one only if it uses something up."""
        accept = self._accept[prices]
        yes = np.ones(len(prices), dtype=bool)
        if not self._refusals_count:
            return Answers(prices, drawn * accept, yes)
        return Answers(np.tile(prices, 2), np.append(drawn * accept, drawn * (1 - accept)), np.append(yes, ~yes))

    def count_work(self, work: float, still_to_come: float = 0) -> None:
        """Count `work`, and give up as soon as the total is sure to pass the limit."""
        self._work_left -= work
        if self._work_left < still_to_come:
            raise TooMuchWork

    def ask(self, states: States, row: Row, member: int = 0, agents_to_come: int = 0, weight: float = 1.0) -> States:
        """The states after one member of `row` is asked, at a step that a campaign takes with probability `weight`."""
        size = len(states.tags)
        self.count_work(size * len(row.answers.offers) + self._work_per_offer, size * agents_to_come / 2)
        if size > thresholds.MOST_STATES:
            raise TooMuchWork
        tag, value = self.tagging.steps(row.entry, row.first_agent + member)
        return self._ask_one(states, self._tariff, row.answers, int(tag), float(value), self._fitted, float(weight))

    def _can_ask_at_once(self, row: Row) -> bool:
        interchangeable = len(row.answers.offers) == 1 and self.tagging.agents is None
        return row.size > thresholds.LONG_ROW and interchangeable and not self._is_wide

    def _ask_at_once(self, states: States, row: Row, weight: float) -> States:
        """Many like agents at one price: a binomial number accept, cut off by what is left."""
        offer = int(row.answers.offers[0])
        most = int(most_hires(self._tariff, offer, self.start.left, row.size)[0])
        masses = binomial_masses(row.size, row.answers.probabilities[0], most)
        acceptors = np.flatnonzero(masses > thresholds.NEGLIGIBLE_PROBABILITY)
        size = len(states.tags)
        self.count_work(thresholds.WORK_PER_SORTED_STATE * size * len(acceptors))

        # Each state becomes one for each number of acceptors.
        sources = np.arange(size).repeat(len(acceptors))
        room = most_hires(self._tariff, offer, states.left, row.size)
        hired = np.minimum(room[:, None], acceptors).ravel()
        left = states.left[:, sources]
        use_up(self._tariff, offer, left, EVERY, hired, hired)
        tag, value = self.tagging.steps(row.entry, row.first_agent)
        moments = np.column_stack(moments_after_hiring(states.moments, sources, hired, value))
        moments *= np.tile(masses[acceptors], size)[:, None]

        # Whether a member is reached does not depend on their own answer, so the hires tell how many were.
        says_yes = row.answers.probabilities[0]
        if says_yes * row.size > thresholds.FEW_ACCEPTANCES:
            self._fitted[offer] += weight * (moments[:, MASS] @ hired) / says_yes
        else:
            self._fitted[offer] += weight * row.size * (states.moments[:, MASS] @ (room > 0))
        return sort_and_merge(States(states.tags[sources] + hired * tag, left, moments))

    def _ask_in_turn(self, rows: list[Row], weight: float = 1.0) -> States:
        """The final states when `rows` are asked in order."""
        agents_to_come = sum(row.size for row in rows if not self._can_ask_at_once(row))
        self.count_work(0, agents_to_come * self._work_per_offer)
        states = self.start
        for row in rows:
            if self._can_ask_at_once(row):
                states = self._ask_at_once(states, row, weight)
                continue
            for member in range(row.size):
                agents_to_come -= 1
                states = self.ask(states, row, member, agents_to_come, weight)
        return states

    def stats(self, states: States, *, lotteries_are_drawn: bool = False) -> OutcomeStats:
        """What final states come to."""
        schedule = self.schedule
        left = states.left - self._allowance[:, None]
        spends = (self._capacity[BUDGET] - left[BUDGET]).astype(np.float64) * float(self._unit)
        sent = self._fitted if lotteries_are_drawn else self._fitted * schedule.offers.probabilities
        hires = sent * self._accept
        if schedule.rule.waves is not None:  # there, what fitted was the reply
            drawn = schedule.offers.counts[schedule.offers.price_rows] * schedule.offers.probabilities
            sent = drawn * fits(self._tariff, EVERY, self.start.left, 0).astype(bool)
        compliance = schedule.rule.resources.compliance(self._capacity, left, states.moments[:, MASS], self._unit)
        return replace(self.tagging.stats(states, spends), uptake=Uptake.of_list(schedule, sent, hires, compliance))

    def in_own_order(self) -> OutcomeStats:
        """What the schedule yields as listed, or in its sorting order."""
        if self.schedule.order not in SORTING_ORDERS:
            return self.stats(self._ask_in_turn(self.rows()))
        outcomes = list(lottery_outcomes(self.schedule.offers))
        sequence = self.schedule.sorted_prices()
        finals = [
            self._ask_in_turn(self._drawn_rows(counts, sequence), probability) for probability, counts in outcomes
        ]
        return self.stats(mix(finals, [probability for probability, _ in outcomes]), lotteries_are_drawn=True)

    def _drawn_rows(self, counts: Ints, sequence: Ints) -> list[Row]:
        """A row for each price in `sequence`, for the `counts` members who drew it."""
        schedule = self.schedule
        rows = schedule.offers.price_rows
        drawn_before = starts_of(counts)[:-1]
        drawn_before_in_row = drawn_before - drawn_before[schedule.offers.starts[rows]]
        first_agents = schedule.row_agents[rows] + drawn_before_in_row
        answers = [self._answers(price, 1.0) for price in sequence[:, None]]
        columns = (counts[sequence], schedule.price_entries[sequence], first_agents[sequence])
        return list(map(Row, *(column.tolist() for column in columns), answers))
