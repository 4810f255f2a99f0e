"""Targets with amounts: each target counts what the hired agents bring to it, up to a cap."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel
from bbopt.common.numbers import WHOLE_FLOATS
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.labels import labels_of, require_ordered
from bbopt.market.values.base import Value, ValueSpec
from bbopt.market.values.facility import ByTarget, SparseMatrix
from bbopt.market.values.forms import CappedSums, Suppliers, Totals
from bbopt.market.values.labelled import Labelled
from bbopt.market.values.link_data import amount_links, are_whole, has_columns, numbers_by_target, target_names


class Targets(Labelled):
    """The sum, over targets, of the target's weight times the amount hired there, cut off at the target's cap.

    It fits hectares of each habitat, or three labels for each task. Each member of an entry brings the entry's
    amounts. `cap`, `weights` and `cap_share` are each one number for all targets, a mapping or Series by the
    target's label, or a list that follows the columns.

    Parameters
    ----------
    amounts : array_like, sparse matrix, or sequence of mappings
        An (agents, targets) matrix, a DataFrame whose columns name the targets, or one mapping from target to
        amount for each agent.
    cap : number, mapping or array_like, optional
        The amount beyond which a target adds nothing. Give this or `cap_share`.
    weights : number, mapping or array_like, optional
        The value of one unit at each target. By default it is 1.
    cap_share : number, mapping or array_like, optional
        Each cap as a share, from 0 to 1, of all that the market holds of the target, owned sellers included.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Targets([{"heath": 6, "marsh": 1}, {"heath": 7, "marsh": 3}], cap=10)
    >>> value({0}), value({0, 1})
    (7.0, 14.0)
    """

    kind = "targets"

    def __init__(
        self,
        amounts: Numbers | SparseMatrix | Sequence[ByTarget],
        cap: ByTarget | Numbers | None = None,
        weights: ByTarget | Numbers | None = None,
        *,
        cap_share: ByTarget | Numbers | None = None,
    ) -> None:
        if cap is None and cap_share is None:
            raise InputError("it is missing. Give `cap`, the amount that a target needs, or `cap_share`.", "cap")
        if cap is not None and cap_share is not None:
            raise InputError("it cannot stand beside `cap`. Keep one of the two.", "cap_share")
        require_ordered(amounts, "amounts")
        self._labels = labels_of(amounts)
        rows = list(amounts) if isinstance(amounts, Iterator) else amounts
        pairs, self._amounts = amount_links(rows, [cap, cap_share, weights])
        self.size = pairs.size
        self._starts = starts_of(np.bincount(pairs.agents, minlength=self.size))
        self._targets = pairs.targets
        self._target_labels = pairs.labels

        def by_target(data: Any, field: str) -> Amounts:
            return numbers_by_target(data, pairs.labels, field, by_column=has_columns(rows))

        self._weights = by_target(1 if weights is None else weights, "weights")
        self._shares = None if cap_share is None else _require_shares(by_target(cap_share, "cap_share"))
        self._counts = np.ones(self.size, dtype=np.int64)  # those for which the shares were turned into caps
        self._caps = by_target(cap, "cap") if cap_share is None else self._caps_by_share(self._counts)

    @cached_property
    def capped_totals(self) -> Totals:
        weights = self._weights.floats
        return Totals(
            self._starts, self._targets, self._amounts.floats, weights, self._caps.floats, self._target_labels
        )

    def exact(self, agents: Iterable[int]) -> Fraction:
        return self._value_of(self._held_by(dict.fromkeys(agents, 1).items()))

    def _held_by(self, hires: Iterable[tuple[int, int]]) -> dict[int, Fraction]:
        """The amount at each target that has any, from pairs of an agent and their number of copies."""
        held: dict[int, Fraction] = defaultdict(Fraction)
        for agent, copies in hires:
            for link in range(self._starts[agent], self._starts[agent + 1]):
                held[int(self._targets[link])] += copies * self._amounts.exact(link)
        return held

    def _value_of(self, held: dict[int, Fraction]) -> Fraction:
        parts = (self._weights.exact(target) * min(amount, self._caps.exact(target)) for target, amount in held.items())
        return sum(parts, Fraction())

    def of_sets(self, hired: Bools) -> Floats:
        return _capped_totals(np.ascontiguousarray(hired), self.capped_totals.weighted())

    def gains(self, hired: Bools) -> Floats:
        return _gains(np.ascontiguousarray(hired), self.capped_totals.weighted())

    def gain_of(self, hired: Bools, agents: Ints) -> Floats:
        return _newcomer_gains(
            np.ascontiguousarray(hired), agents, self.capped_totals.weighted(), self.capped_totals.suppliers
        )

    def _caps_by_share(self, counts: Ints) -> Amounts:
        assert self._shares is not None
        target_count = len(self._target_labels)
        amounts = self._amounts.floats
        sums = np.bincount(self._targets, amounts * counts[item_rows(self._starts)], target_count)
        if are_whole(self._amounts) and np.all(sums < WHOLE_FLOATS):
            held = dict(enumerate(map(Fraction, sums.tolist())))  # floats add whole numbers exactly, and far sooner
        else:
            held = self._held_by(enumerate(counts.tolist()))
        return Amounts([self._shares.exact(target) * held[target] for target in range(target_count)], "cap_share")

    def _for_counts(self, counts: Ints) -> Value:
        if self._shares is None or np.array_equal(counts, self._counts):
            return self
        return self._replace(_counts=counts, _caps=self._caps_by_share(counts))

    def _with_links(self, starts: Ints, links: Ints, caps: Amounts) -> Targets:
        """The function whose agent i has `links[starts[i]:starts[i + 1]]`. Its caps no longer follow the market."""
        return self._replace(
            size=len(starts) - 1,
            _labels=None,
            _starts=starts,
            _targets=self._targets[links],
            _amounts=self._amounts.take(links),
            _shares=None,
            _caps=caps,
        )

    def for_members(self, entry_of: Ints) -> Value:
        starts, links = gather_rows(self._starts, entry_of)
        return self._with_links(starts, links, self._caps)

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        labels = target_names(self._target_labels)

        def by_target(numbers: Amounts) -> Any:
            table = {labels[target]: numbers.to_json(target) for target in np.unique(self._targets).tolist()}
            return table if len(set(table.values())) > 1 else next(iter(table.values()), 1)

        value = {"kind": self.kind}
        if self._shares is None:
            value["cap"] = by_target(self._caps)
        else:
            value["cap_share"] = by_target(self._shares)
        if by_target(self._weights) != 1:
            value["weights"] = by_target(self._weights)
        entries = []
        for agent in range(self.size):
            links = range(self._starts[agent], self._starts[agent + 1])
            entries.append({"amounts": {labels[self._targets[link]]: self._amounts.to_json(link) for link in links}})
        return value, entries


def _require_shares(shares: Amounts) -> Amounts:
    largest = shares.floats.max(initial=0)
    if largest > 1:
        raise InputError(f"{largest:g} is above 1. Give a share, such as 0.3 for 30%.", "cap_share")
    return shares


@kernel
def _capped_totals(hired: Bools, sums: CappedSums) -> Floats:
    """The value of each set."""
    values = np.zeros(len(hired))
    held = np.zeros(len(sums.caps))
    for row in range(len(hired)):
        for agent in range(hired.shape[1]):
            if hired[row, agent]:
                for link in range(sums.starts[agent], sums.starts[agent + 1]):
                    held[sums.targets[link]] += sums.amounts[link]
        for target in range(len(held)):
            values[row] += min(held[target], sums.caps[target])
            held[target] = 0.0
    return values


@kernel
def _gains(hired: Bools, sums: CappedSums) -> Floats:
    """For each set and agent, how much of the agent's amounts fits in the room that the others leave."""
    gains = np.zeros(hired.shape)
    for row in range(len(hired)):
        held = np.zeros(len(sums.caps))
        for agent in range(hired.shape[1]):
            if hired[row, agent]:
                for link in range(sums.starts[agent], sums.starts[agent + 1]):
                    held[sums.targets[link]] += sums.amounts[link]
        for agent in range(hired.shape[1]):
            for link in range(sums.starts[agent], sums.starts[agent + 1]):
                target = sums.targets[link]
                others = held[target] - sums.amounts[link] if hired[row, agent] else held[target]
                gains[row, agent] += min(max(sums.caps[target] - others, 0.0), sums.amounts[link])
    return gains


@kernel
def _newcomer_gains(hired: Bools, agents: Ints, sums: CappedSums, suppliers: Suppliers) -> Floats:
    """The same for one newcomer to each set, looking only at the newcomer's targets."""
    gains = np.zeros(len(agents))
    for row in range(len(agents)):
        for link in range(sums.starts[agents[row]], sums.starts[agents[row] + 1]):
            target = sums.targets[link]
            room = sums.caps[target]
            for other in range(suppliers.starts[target], suppliers.starts[target + 1]):
                if hired[row, suppliers.agents[other]]:
                    room -= suppliers.amounts[other]
                    if room <= 0:
                        break
            gains[row] += min(max(room, 0.0), sums.amounts[link])
    return gains
