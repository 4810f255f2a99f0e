"""What the algorithms on set functions ask of one. `Value` offers all of it, and calls those algorithms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from bbopt.common.arrays import Bools, Floats
from bbopt.market.values.forms import Links, SumForm, Totals
from bbopt.market.values.shape import Shape


class SetFunction(Protocol):
    """A function of sets of the agents 0 .. size - 1, with whatever structure it is known to have."""

    @property
    def kind(self) -> str:
        """Its name in messages."""

    @property
    def size(self) -> int:
        """The number of agents."""

    @property
    def shape(self) -> Shape:
        """Whether it is monotone and submodular."""

    @property
    def additive_weights(self) -> Floats | None:
        """Each agent's value, if the value of a set is their sum."""

    @property
    def sum_form(self) -> SumForm | None:
        """The function as g(sum of weights), if it has that form."""

    @property
    def links(self) -> Links | None:
        """The function as a sum of best scores, if it has that form."""

    @property
    def capped_totals(self) -> Totals | None:
        """The function as a weighted sum of capped totals, if it has that form."""

    @property
    def is_structured(self) -> bool:
        """Whether it has one of those forms."""

    @property
    def is_tabulated(self) -> bool:
        """Whether `table` is at hand, or quick to make."""

    def __call__(self, agents: Iterable[int]) -> float:
        """The value of one set."""

    def of_sets(self, hired: Bools) -> Floats:
        """The value of each row of a (sets, agents) matrix."""

    def gains(self, hired: Bools) -> Floats:
        """For each row of a (sets, agents) matrix and each agent, v(set with them) - v(set without them)."""

    def singles(self) -> Floats:
        """The value of each agent alone."""

    def table(self) -> Floats:
        """The value of every set. Bit i of the index says whether agent i is in it."""
