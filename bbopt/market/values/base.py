"""What every value function can do."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, sets_of, subset_sums
from bbopt.common.errors import InputError
from bbopt.common.numbers import as_json
from bbopt.market.values import extension
from bbopt.market.values.forms import Estimate, Links, SumForm
from bbopt.market.values.shape import MONOTONE_SUBMODULAR, Shape, shape_of_table

#: The `[value]` table of a market file, and the keys that each `[[agents]]` entry gets.
ValueSpec = tuple[dict[str, Any], list[dict[str, Any]]]

_SETS_AT_ONCE = 2**14
_MOST_LISTED_AGENTS = 16

#: The methods that say what a function is.
_DEFINITION = ("exact", "of_sets")
#: What a class states about its function, or works out by a shortcut that holds for that function alone.
_CONSEQUENCES = (
    "kind",
    "assume_submodular",
    "shape",
    "sum_form",
    "links",
    "additive_weights",
    "is_tabulated",
    "table",
    "_table",
    "singles",
    "gains",
    "gain_of",
    "__call__",
    "for_members",
    "to_spec",
    "_how_to_vouch",
)


class Value(ABC):
    """A function of sets of the agents 0 .. size - 1, worth zero on the empty set.

    In a market with `count`, index i is an entry; `Market.members().value` is the function of single agents.

    A subclass sets `size` and defines `exact` and `of_sets`. Nothing else is assumed of it, even if its parent
    is a built-in value. On up to 16 agents it is checked for monotonicity and submodularity. On more it gets
    no guarantee and no bound, unless it vouches for both with `assume_submodular = True`.
    """

    kind: ClassVar[str] = "custom"
    size: int = 0
    assume_submodular: bool = False
    _names: Sequence[str] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        """A class that redefines the function inherits nothing that its parents knew of theirs."""
        super().__init_subclass__(**options)

        parents = [parent for parent in cls.__mro__ if parent is not Value]

        def depths(name: str) -> list[int]:
            return [depth for depth, parent in enumerate(parents) if name in vars(parent)]

        redefinitions = [depths(method)[0] for method in _DEFINITION if len(depths(method)) > 1]
        if not redefinitions:
            return
        for name in _CONSEQUENCES:
            if depths(name) and depths(name)[0] > min(redefinitions):
                setattr(cls, name, vars(Value)[name])

    @abstractmethod
    def exact(self, agents: Iterable[int]) -> Fraction:
        """The value of a set, as a fraction."""

    @abstractmethod
    def of_sets(self, hired: Bools) -> Floats:
        """The value of each row of a (sets, agents) matrix."""

    def __call__(self, agents: Iterable[int]) -> float:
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

    @cached_property
    def shape(self) -> Shape:
        """Whether the function is monotone and submodular: by its structure, by a check, or by its author's word."""
        if self.additive_weights is not None or self.links is not None:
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
        """The value of each agent alone."""
        if self.sum_form is not None:
            return self.sum_form.of_totals(self.sum_form.weights)
        if self.links is not None:
            return np.bincount(self.links.agents, self.links.scores, self.size).astype(np.float64)
        return np.array([self([agent]) for agent in range(self.size)])

    @property
    def is_tabulated(self) -> bool:
        """Whether `table` is at hand, or quick to make."""
        return self.size <= (18 if self.sum_form is not None or self.links is not None else 16)

    @property
    def is_opaque(self) -> bool:
        """Whether all that can be done with the function is to call it, set by set."""
        return self.sum_form is None and self.links is None and not self.is_tabulated

    def table(self) -> Floats:
        """The value of every set. Bit i of the index says whether agent i is in it."""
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
            return extension.table_of_layers(self.links.layers)
        blocks = range(0, 2**self.size, _SETS_AT_ONCE)
        masks = (np.arange(first, min(first + _SETS_AT_ONCE, 2**self.size)) for first in blocks)
        return np.concatenate([self.of_sets(sets_of(block, self.size)) for block in masks])

    def multilinear(self, quantiles: ArrayLike, *, samples: int = 4096, seed: int = 0) -> Estimate:
        """V(q): the expected value when agent i is hired with probability q[i], independently.

        It is computed by a closed form or by enumeration where that is quick, and otherwise sampled.
        """
        return extension.multilinear(self, self._point(quantiles), samples, seed)

    def gradient(self, quantiles: ArrayLike, *, samples: int = 256, seed: int = 0) -> Estimate:
        """The gradient of V at q: what each agent adds to the others, in expectation."""
        return extension.gradient(self, self._point(quantiles), samples, seed)

    def gains(self, hired: Bools) -> Floats:
        """For each row of a (sets, agents) matrix and each agent, v(set with them) - v(set without them)."""
        form = self.sum_form
        if form is not None:
            without = (hired @ form.weights)[:, None] - hired * form.weights
            return form.of_totals(without + form.weights) - form.of_totals(without)
        base, flipped, gains = self.of_sets(hired), hired.copy(), np.empty(hired.shape)
        for agent in range(self.size):
            flipped[:, agent] ^= True
            gains[:, agent] = (self.of_sets(flipped) - base) * np.where(hired[:, agent], -1, 1)
            flipped[:, agent] ^= True
        return gains

    def gain_of(self, hired: Bools, agents: Ints) -> Floats:
        """What `agents[r]` adds to row r of `hired`, which lacks them."""
        if self.additive_weights is not None:
            return self.additive_weights[agents]
        more = hired.copy()
        more[np.arange(len(agents)), agents] = True
        return self.of_sets(more) - self.of_sets(hired)

    def concave_closure(self, quantiles: ArrayLike) -> float:
        """V+(q): the best expected value of any distribution over sets with these marginals."""
        from bbopt.market.values.closure import closure_at

        return closure_at(self, self._point(quantiles))

    def correlation_gap(self, quantiles: ArrayLike, *, samples: int = 4096, seed: int = 0) -> Estimate:
        """V(q) / V+(q), which is at least 1 - 1/e for monotone submodular functions; 1 where both are 0."""
        independent = self.multilinear(quantiles, samples=samples, seed=seed)
        best = self.concave_closure(quantiles)
        return Estimate(independent.value / best, independent.standard_error / best) if best else Estimate(1.0)

    def _point(self, quantiles: ArrayLike) -> Floats:
        point = np.array(quantiles, dtype=np.float64)
        if point.shape != (self.size,) or not np.all((point >= -1e-9) & (point <= 1 + 1e-9)):
            raise InputError(f"give {self.size} probabilities, each from 0 to 1.", "quantiles")
        return np.clip(point, 0, 1)

    def bind(self, names: Sequence[str]) -> Value:
        """This function in a market whose entries have these names."""
        if self.size != len(names):
            raise InputError(f"it covers {self.size} agents, and the costs {len(names)}. Match them.", "value")
        return self

    def _for_counts(self, counts: Ints) -> Value:
        """This function in a market whose entries have these numbers of members."""
        return self

    def _replace(self, **attributes: Any) -> Self:
        """A copy of the same class with these attributes changed, and nothing cached."""
        changed = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(changed, name)
        vars(changed).update(attributes)
        return changed

    def for_members(self, entry_of: Ints) -> Value:
        """The function of agents each of whom is a copy of agent `entry_of[j]`."""
        raise InputError(
            f"a {self.kind} value says nothing of copies of an agent. List each agent as an entry.", "count"
        )

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        """The function as a market file holds it; by default, as a table."""
        limits.require_within(
            self.size,
            _MOST_LISTED_AGENTS,
            f"agents in a saved {self.kind} value",
            "Use a built-in value kind.",
        )
        sets = [[agent for agent in range(self.size) if mask >> agent & 1] for mask in range(1, 2**self.size)]
        listed = [{"agents": [names[i] for i in agents], "value": as_json(self.exact(agents))} for agents in sets]
        return {"kind": "table", "sets": listed}, [{} for _ in names]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} agents)"
