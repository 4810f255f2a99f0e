"""What every value function can do."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.numbers import as_json
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values import extension
from bbopt.market.values.forms import Estimate
from bbopt.market.values.structure import StructuredFunction

#: The `[value]` table of a market file, and the keys that each `[[agents]]` entry gets.
ValueSpec = tuple[dict[str, Any], list[dict[str, Any]]]

#: The methods that say what a function is.
_DEFINITION = ("exact", "of_sets")
#: What a class states about its function, or works out by a shortcut that holds for that function alone.
_CONSEQUENCES = (
    "kind",
    "assume_submodular",
    "shape",
    "sum_form",
    "links",
    "capped_totals",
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


class Value(StructuredFunction):
    """A function of sets of the agents 0 .. size - 1, which is zero on the empty set.

    In a market with `count`, index i is an entry; `Market.members().value` is the function of single agents.

    A subclass sets `size` and defines `exact` and `of_sets`. Nothing else is assumed of it, even if its parent
    is a built-in value. On up to 16 agents it is checked for monotonicity and submodularity. On more it gets
    no guarantee and no bound, unless it vouches for both with `assume_submodular = True`.

    Attributes
    ----------
    kind : str
        The function's name, as in a market file.
    size : int
        The number of agents.
    assume_submodular : bool
        Whether its author vouches that it is monotone and submodular.

    Examples
    --------
    >>> import bbopt
    >>> from fractions import Fraction
    >>> class Anyone(bbopt.values.Value):
    ...     size = 2
    ...     def exact(self, agents):
    ...         return Fraction(len(set(agents)) > 0)
    ...     def of_sets(self, hired):
    ...         return hired.any(axis=1).astype(float)
    >>> Anyone().multilinear([0.5, 0.5]).value
    0.75
    """

    kind: ClassVar[str] = "custom"

    def __init_subclass__(cls, **options: Any) -> None:
        """A class that redefines the function inherits nothing that its parents knew of theirs."""
        super().__init_subclass__(**options)

        redefinitions = []
        for method in _DEFINITION:
            depths = _depths_defining(cls, method)
            if len(depths) > 1:
                redefinitions.append(depths[0])
        if not redefinitions:
            return
        for name in _CONSEQUENCES:
            depths = _depths_defining(cls, name)
            if depths and depths[0] > min(redefinitions):
                setattr(cls, name, inspect.getattr_static(Value, name))

    def multilinear(self, quantiles: ArrayLike, *, samples: int = thresholds.VALUE_SAMPLES, seed: int = 0) -> Estimate:
        """V(q): the expected value when each agent is hired independently.

        It is computed by a closed form or by enumeration where that is quick, and otherwise sampled.

        Parameters
        ----------
        quantiles : array_like
            The probability that each agent is hired.
        samples : int, default 4096
            How many sets to draw, if it must be sampled. A very large market gets fewer.
        seed : int, default 0
            The seed of those draws.

        Returns
        -------
        Estimate
            Its `value`, and a `standard_error` that is 0 unless it was sampled.
        """
        return extension.multilinear(self, self._require_quantiles(quantiles), samples, seed)

    def gradient(self, quantiles: ArrayLike, *, samples: int = thresholds.GRADIENT_SAMPLES, seed: int = 0) -> Estimate:
        """The gradient of V at q: what each agent adds to the others, in expectation.

        Parameters
        ----------
        quantiles : array_like
            The probability that each agent is hired.
        samples : int, default 256
            How many sets to draw, if it must be sampled. A very large market gets fewer.
        seed : int, default 0
            The seed of those draws.

        Returns
        -------
        Estimate
            Its `value` and `standard_error` are arrays, with one item for each agent.
        """
        return extension.gradient(self, self._require_quantiles(quantiles), samples, seed)

    def concave_closure(self, quantiles: ArrayLike) -> float:
        """V+(q): the best expected value of any distribution over sets with these marginals.

        Parameters
        ----------
        quantiles : array_like
            The probability that each agent is hired.

        Returns
        -------
        float
            The closure, from a closed form or from a linear program whose duals prove it.

        Raises
        ------
        LimitError
            If the function has no known structure, and too many sets to search.
        """
        from bbopt.market.values.closure import closure_at  # it loads HiGHS, which most commands never need

        return closure_at(self, self._require_quantiles(quantiles))

    def correlation_gap(
        self, quantiles: ArrayLike, *, samples: int = thresholds.VALUE_SAMPLES, seed: int = 0
    ) -> Estimate:
        """V(q) / V+(q), which is at least 1 - 1/e for monotone submodular functions.

        Parameters
        ----------
        quantiles : array_like
            The probability that each agent is hired.
        samples : int, default 4096
            How many sets to draw, if V(q) must be sampled. A very large market gets fewer.
        seed : int, default 0
            The seed of those draws.

        Returns
        -------
        Estimate
            The ratio and its standard error. It is 1 where both sides are 0.
        """
        independent = self.multilinear(quantiles, samples=samples, seed=seed)
        best = self.concave_closure(quantiles)
        return Estimate(independent.value / best, independent.standard_error / best) if best else Estimate(1.0)

    def _require_quantiles(self, quantiles: ArrayLike) -> Floats:
        point = np.array(quantiles, dtype=np.float64)
        in_range = (point >= -thresholds.PROBABILITY_SLACK) & (point <= 1 + thresholds.PROBABILITY_SLACK)
        if point.shape != (self.size,) or not in_range.all():
            raise InputError(f"give {self.size} probabilities, each from 0 to 1.", "quantiles")
        return np.clip(point, 0, 1)

    def bind(self, names: Sequence[str]) -> Value:
        """This function as a market uses it. `Market` calls it.

        Parameters
        ----------
        names : sequence of str
            The names of the market's entries.

        Returns
        -------
        Value
            This function, or a copy that has taken its size or its names from the market.

        Raises
        ------
        InputError
            If it has a size of its own that differs.
        """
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
        """The same function, of agents who are copies of these.

        Parameters
        ----------
        entry_of : ndarray of int
            For each new agent, the agent whom they copy.

        Returns
        -------
        Value
            A function of `len(entry_of)` agents.

        Raises
        ------
        InputError
            If this kind of value says nothing of copies.
        """
        raise InputError(
            f"a {self.kind} value says nothing of copies of an agent. List each agent as an entry.", "count"
        )

    def to_spec(self, names: Sequence[str]) -> ValueSpec:
        """The function as a market file holds it; by default, as a table of all sets.

        Parameters
        ----------
        names : sequence of str
            The agents' names.

        Returns
        -------
        value : dict
            The file's `[value]` table.
        entries : list of dict
            The keys that each of its `[[agents]]` gets.
        """
        limits.require_within(
            self.size,
            thresholds.MOST_SAVED_AGENTS,
            f"agents in a saved {self.kind} value",
            "Use a built-in value kind.",
        )
        listed = []
        for mask in range(1, 2**self.size):
            agents = [agent for agent in range(self.size) if (mask >> agent) & 1]
            listed.append({"agents": [names[agent] for agent in agents], "value": as_json(self.exact(agents))})
        return {"kind": "table", "sets": listed}, [{} for _ in names]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.size:,} agents)"


def _depths_defining(cls: type, name: str) -> list[int]:
    """How far up from `cls` each class below `Value` that defines `name` is, nearest first."""
    parents = [parent for parent in cls.__mro__ if parent not in Value.__mro__]
    return [depth for depth, parent in enumerate(parents) if name in vars(parent)]
