"""The budget that is left after each slot, as a Markov chain over bins: a list's figures, and their slopes.

For one order of asking, each figure is linear in each slot's lottery. A pass forwards gives the distribution of what
is left at each turn, and a pass backwards what the later slots make of each amount. Together they give the slope of
every total in every choice, with the money that it takes from later sellers counted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.thresholds import constrained as thresholds
from bbopt.mechanisms.constrained.slots import Slots
from bbopt.mechanisms.tuning.search_grid import common_step, outlays_in_units
from bbopt.plans.offer_rule import OfferRule


class Chain(NamedTuple):
    """Slot s has the choices `starts[s:s + 2]`. A choice can be made if `on_yes` bins are left, of `bin_count`.

    With probability `yes` it then takes those, and otherwise `on_no`. Its means, if made, are `hires` and `spends`.
    """

    starts: Ints
    yes: Floats
    on_yes: Floats
    on_no: Floats
    hires: Floats
    spends: Floats
    bin_count: int

    @classmethod
    def of(cls, slots: Slots) -> Chain:
        """The chain for these slots. It is exact if each has one member, and every outlay is a whole number of bins."""
        market = slots.market
        money = OfferRule.of(market).integer_prices(slots.prices, market.price_book)
        sending, whole_outlays = outlays_in_units(market, money)
        step = common_step(np.append(whole_outlays, sending), money.budget)
        bin_count = max(min(money.budget // step, thresholds.MOST_BINS), 1)
        bins_per_unit = bin_count / max(money.budget // step * step, 1)
        # Several members are taken as one lump, whose hires have the mean and the variance that theirs do.
        members = slots.sizes[slots.of_choice]
        hires = members * slots.accept
        lump = hires + 1 - slots.accept
        on_no = members * float(sending) * bins_per_unit
        on_yes = on_no + lump * (whole_outlays - sending) * bins_per_unit
        spends = members * market.outlays.expected(slots.prices, slots.accept, slots.entries[slots.of_choice])
        return cls(slots.starts.copy(), hires / lump, _snap(on_yes), _snap(on_no), hires, spends, int(bin_count))


def _snap(bins: Floats) -> Floats:
    """Amounts that are whole but for rounding, as whole."""
    return np.where(np.abs(bins - np.rint(bins)) < thresholds.BIN_ROUNDING, np.rint(bins), bins)


@shared_with_kernels
def _between_bins(amount: float) -> tuple[int, float]:
    """The bin at or below an amount, and the share of its mass that goes to the next."""
    below = int(amount)
    return below, amount - below


@kernel
def run_forwards(chain: Chain, order: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """The distribution of the bins that are left at each turn, and the chance that each choice would fit."""
    left = np.zeros((len(order) + 1, chain.bin_count + 2))
    left[0, chain.bin_count] = 1.0
    fits = np.zeros(len(weights))
    for turn in range(len(order)):
        before = left[turn]
        after = left[turn + 1]
        at_least = np.zeros(len(before) + 1)
        for bins in range(chain.bin_count, -1, -1):
            after[bins] = before[bins]
            at_least[bins] = at_least[bins + 1] + before[bins]
        for choice in range(chain.starts[order[turn]], chain.starts[order[turn] + 1]):
            if chain.on_yes[choice] > chain.bin_count:
                continue
            least = int(np.ceil(chain.on_yes[choice]))
            fits[choice] = at_least[least]
            if weights[choice] == 0:
                continue
            for bins in range(least, chain.bin_count + 1):
                mass = before[bins] * weights[choice]
                after[bins] -= mass
                for taken, chance in _answers(chain, choice):
                    below, share = _between_bins(bins - taken)
                    after[below] += mass * chance * (1 - share)
                    after[below + 1] += mass * chance * share
    return left, fits


@shared_with_kernels
def _answers(chain: Chain, choice: int) -> tuple[tuple[float, float], tuple[float, float]]:
    """The bins that a yes and a no take, each with its probability."""
    return (chain.on_yes[choice], chain.yes[choice]), (chain.on_no[choice], 1 - chain.yes[choice])


@kernel
def run_backwards(
    chain: Chain, order: Ints, weights: Floats, left: Floats, per_hire: Floats, per_spend: Floats
) -> Floats:
    """The slope of each total in each choice. A slot's hires and spend add `per_hire` and `per_spend` to the totals."""
    total_count = per_hire.shape[1]
    slopes = np.zeros((len(weights), total_count))
    later = np.zeros((chain.bin_count + 2, total_count))
    for turn in range(len(order) - 1, -1, -1):
        slot = order[turn]
        from_here = later.copy()
        for choice in range(chain.starts[slot], chain.starts[slot + 1]):
            if chain.on_yes[choice] > chain.bin_count:
                continue
            yes = chain.yes[choice]
            for bins in range(int(np.ceil(chain.on_yes[choice])), chain.bin_count + 1):
                mass = left[turn, bins]
                if mass < thresholds.NO_MASS and weights[choice] == 0:
                    continue
                on_yes, yes_share = _between_bins(bins - chain.on_yes[choice])
                on_no, no_share = _between_bins(bins - chain.on_no[choice])
                for total in range(total_count):
                    own = chain.hires[choice] * per_hire[slot, total] + chain.spends[choice] * per_spend[slot, total]
                    after_yes = (1 - yes_share) * later[on_yes, total] + yes_share * later[on_yes + 1, total]
                    after_no = (1 - no_share) * later[on_no, total] + no_share * later[on_no + 1, total]
                    change = own + yes * after_yes + (1 - yes) * after_no - later[bins, total]
                    slopes[choice, total] += mass * change
                    from_here[bins, total] += weights[choice] * change
        later = from_here
    return slopes
