"""A value on given sets: its definition, the structure that it is known to have, and shortcuts from that."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, item_rows, sets_of, subset_sums
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values.forms import Links, SumForm, Totals, table_of_layers, table_of_totals
from bbopt.market.values.shape import MONOTONE_SUBMODULAR, Shape, shape_of_table


class StructuredFunction(ABC):
    """The half of `Value` that deals with sets rather than with probabilities, markets or files."""

    size: int = 0
    assume_submodular: bool = False
    #: The agents' names, for messages.
    _names: Sequence[str] | None = None

    @abstractmethod
    def exact(self, agents: Iterable[int]) -> Fraction:
        """The value of one set, without rounding.

        Parameters
        ----------
        agents : iterable of int
            The agents in the set, by index.

        Returns
        -------
        Fraction
            Its value.
        """

    @abstractmethod
    def of_sets(self, hired: Bools) -> Floats:
        """The values of many sets at once.

        Parameters
        ----------
        hired : ndarray of bool
            A (sets, agents) matrix that says who is in each set.

        Returns
        -------
        ndarray
            The value of each row.
        """

    def __call__(self, agents: Iterable[int]) -> float:
        """The value of one set, as a float."""
        hired = np.zeros((1, self.size), dtype=bool)
        hired[0, list(agents)] = True
        return float(self.of_sets(hired)[0])

    @property
    def additive_weights(self) -> Floats | None:
        """Each agent's value, if the value of a set is their sum."""
        form = self.sum_form
        return form.weights if form is not None and form.knots is None else None

    @property
    def sum_form(self) -> SumForm | None:
        """The function as g(sum of weights), if it has that form."""
        return None

    @property
    def links(self) -> Links | None:
        """The function as a sum of best scores, if it has that form."""
        return None

    @property
    def capped_totals(self) -> Totals | None:
        """The function as a weighted sum of capped totals, if it has that form."""
        return None

    @property
    def is_structured(self) -> bool:
        """Whether the function has one of those forms, and so compiled methods."""
        return self.sum_form is not None or self.links is not None or self.capped_totals is not None

    @property
    def is_tabulated(self) -> bool:
        """Whether `table` is at hand, or quick to make."""
        if self.sum_form is not None or self.links is not None:
            return self.size <= thresholds.TABULATED_STRUCTURED_AGENTS
        return self.size <= thresholds.TABULATED_AGENTS

    @property
    def is_opaque(self) -> bool:
        """Whether all that can be done with the function is to call it, set by set."""
        return not self.is_structured and not self.is_tabulated

    @cached_property
    def shape(self) -> Shape:
        """Whether the function is monotone and submodular: by its structure, by a check, or by its author's word."""
        if self.additive_weights is not None or self.links is not None or self.capped_totals is not None:
            return MONOTONE_SUBMODULAR
        if self.is_tabulated:
            return shape_of_table(self.table(), self._names)
        if self.assume_submodular:
            return MONOTONE_SUBMODULAR
        reason = f"a function of {self.size} agents is not checked for submodularity; {self._how_to_vouch()}"
        return Shape(None, None, reason)

    def _how_to_vouch(self) -> str:
        return f"vouch for it with assume_submodular = True in the class {type(self).__name__}"

    def singles(self) -> Floats:
        """The value of each agent alone.

        Returns
        -------
        ndarray
            One value for each agent.
        """
        if self.sum_form is not None:
            return self.sum_form.of_totals(self.sum_form.weights)
        if self.links is not None:
            return np.bincount(self.links.agents, self.links.scores, self.size).astype(np.float64)
        if self.capped_totals is not None:
            sums = self.capped_totals.weighted()
            return np.bincount(item_rows(sums.starts), sums.amounts, self.size).astype(np.float64)
        return np.array([self([agent]) for agent in range(self.size)])

    def table(self) -> Floats:
        """The value of every set.

        Returns
        -------
        ndarray
            2^size values. Bit i of the index says whether agent i is in the set.

        Raises
        ------
        LimitError
            If there are too many agents.
        """
        self._require_few_sets()
        return self._table

    def _require_few_sets(self) -> None:
        limits.require_within(self.size, limits.TABLE_AGENTS, "agents in a table of all sets", "Use fewer.")

    @cached_property
    def _table(self) -> Floats:
        return self._tabulate()

    def _tabulate(self) -> Floats:
        if self.sum_form is not None:
            return self.sum_form.of_totals(subset_sums(self.sum_form.weights))
        if self.links is not None:
            return table_of_layers(self.links.layers)
        if self.capped_totals is not None:
            return table_of_totals(self.capped_totals)
        blocks = []
        for first in range(0, 2**self.size, thresholds.SETS_AT_ONCE):
            masks = np.arange(first, min(first + thresholds.SETS_AT_ONCE, 2**self.size))
            blocks.append(self.of_sets(sets_of(masks, self.size)))
        return np.concatenate(blocks)

    def gains(self, hired: Bools) -> Floats:
        """What every agent adds to the others in each of many sets.

        Parameters
        ----------
        hired : ndarray of bool
            A (sets, agents) matrix that says who is in each set.

        Returns
        -------
        ndarray
            A matrix of the same shape: v(the set with the agent) - v(the set without them).
        """
        form = self.sum_form
        if form is not None:
            without = (hired @ form.weights)[:, None] - hired * form.weights
            return form.of_totals(without + form.weights) - form.of_totals(without)
        values = self.of_sets(hired)
        flipped = hired.copy()
        gains = np.empty(hired.shape)
        for agent in range(self.size):
            flipped[:, agent] ^= True
            change = self.of_sets(flipped) - values
            gains[:, agent] = np.where(hired[:, agent], -change, change)
            flipped[:, agent] ^= True
        return gains

    def gain_of(self, hired: Bools, agents: Ints) -> Floats:
        """What one newcomer adds to each of many sets.

        Parameters
        ----------
        hired : ndarray of bool
            A (sets, agents) matrix that says who is in each set.
        agents : ndarray of int
            For each set, an agent who is not in it.

        Returns
        -------
        ndarray
            One gain for each set.
        """
        if self.additive_weights is not None:
            return self.additive_weights[agents]
        joined = hired.copy()
        joined[np.arange(len(agents)), agents] = True
        return self.of_sets(joined) - self.of_sets(hired)
