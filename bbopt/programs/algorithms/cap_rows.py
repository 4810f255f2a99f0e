"""The budget and the buyer's caps as rows of a linear program, each of which holds in expectation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.market.market import Market
from bbopt.market.price_range import PriceRange


@dataclass(frozen=True, eq=False)
class CapRows:
    """Row r says that `hires[r] @ h + spend[r] @ s <= 1`, for each entry's expected hires h and spend s.

    Row 0 is the budget. Only the `allowed` prices may be offered. A cap of zero is no row, as it would have no finite
    dual: it takes its members' prices away.
    """

    hires: sparse.csr_array
    spend: sparse.csr_array
    allowed: PriceRange

    @classmethod
    def of(cls, market: Market, allowed: PriceRange, *, caps: bool = True) -> CapRows:
        """The rows of a market that owns nobody, for its budget and, with `caps`, each cap that can bind."""
        nobody = np.zeros(0, dtype=np.int64)
        on_hires = [(nobody, 1.0)]
        on_spend = [(np.arange(len(market)), market.budget or 1.0)]  # with no budget, `allowed` has only what is free
        high = allowed.high.copy()
        for limit in market.limits if caps else ():
            if limit.max_hires == 0:
                high[limit.entries] = -1.0
            elif limit.max_hires is not None and limit.max_hires < market.counts[limit.entries].sum():
                on_hires.append((limit.entries, limit.max_hires))
                on_spend.append((nobody, 1.0))
            if limit.max_spend == 0:
                high[limit.entries] = np.minimum(high[limit.entries], float(market.fees.highest_price(limit.max_spend)))
            elif limit.max_spend is not None and limit.max_spend < market.exact_budget:
                on_hires.append((nobody, 1.0))
                on_spend.append((limit.entries, float(limit.max_spend)))
        return cls(_shares(on_hires, len(market)), _shares(on_spend, len(market)), PriceRange(allowed.low, high))

    def __len__(self) -> int:
        return self.hires.shape[0]

    def charges(self, duals: Floats) -> tuple[Floats, Floats]:
        """What the rows' duals charge each entry for a hire, and for a unit of spend."""
        per_hire, per_spend = self._transposed
        return per_hire @ duals, per_spend @ duals

    @cached_property
    def _transposed(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.hires.T, self.spend.T

    def usage(self, entries: Ints, hires: Floats, spends: Floats) -> Floats:
        """The share of each row that these hires and spends of `entries` take, as an (items, rows) matrix."""
        per_hire, per_spend = self._by_entry
        return hires[:, None] * per_hire[entries] + spends[:, None] * per_spend[entries]

    @cached_property
    def _by_entry(self) -> tuple[Floats, Floats]:
        """Both matrices, dense and transposed. Only markets that are small enough for a master of sets ask for them."""
        return self.hires.toarray().T, self.spend.toarray().T


def _shares(rows: list[tuple[Ints, float]], entry_count: int) -> sparse.csr_array:
    """A matrix with one over each row's cap at each of its entries."""
    lengths = np.array([len(entries) for entries, _ in rows])
    shares = np.repeat([1 / cap for _, cap in rows], lengths)
    columns = np.concatenate([entries for entries, _ in rows])
    return sparse.csr_array((shares, columns, starts_of(lengths)), shape=(len(rows), entry_count))
