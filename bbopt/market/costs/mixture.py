"""A cost drawn from one of several distributions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers, SupportsArray
from bbopt.market.costs.base import Cost, FiniteCost
from bbopt.market.costs.conversion import CostLike, as_cost
from bbopt.market.costs.discrete import Discrete
from bbopt.market.costs.distribution import invert_cdf
from bbopt.market.costs.parameters import batch_size, require_probabilities, require_sum_of_one
from bbopt.market.labels import labels_of, require_ordered, shared_labels


class Mixture(Cost):
    """A cost that is drawn from one of several distributions.

    Parameters
    ----------
    components : sequence of Cost or SciPy distribution
        The distributions. Each is a single one, or a batch with one for each agent.
    weights : sequence
        The probability of each component. They sum to 1. A weight may be an array, with one item for each agent.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Attributes
    ----------
    components : list of Cost
        The distributions, as costs.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Mixture([bbopt.costs.Fixed(1), bbopt.costs.Uniform(4, 8)], [0.5, 0.5])
    >>> cost.cdf([1, 6]).tolist()
    [0.5, 0.75]
    """

    kind = "mixture"

    def __init__(
        self, components: Sequence[CostLike], weights: Sequence[Numbers] | SupportsArray, never: Numbers = 0
    ) -> None:
        pairs = _pair_up(components, weights)
        self.components = [as_cost(component) for component, _ in pairs]
        shares = [Amounts(weight, "weights") for _, weight in pairs]
        refusing = require_probabilities(never, "never")
        sizes = {}
        labels = {}
        for index, cost in enumerate(self.components):
            sizes[f"components[{index}]"] = cost.size
            labels[f"components[{index}]"] = cost._labels
        for index, share in enumerate(shares):
            sizes[f"weights[{index}]"] = share.floats.size
            labels[f"weights[{index}]"] = share.labels
        self.size = batch_size(**sizes, never=refusing.floats.size)
        self._labels = shared_labels({**labels, "never": refusing.labels})
        self._weights = [share.broadcast((self.size,), "weights") for share in shares]
        self._never = refusing.broadcast((self.size,), "never")
        totals = np.sum([weight.floats for weight in self._weights], axis=0)
        require_sum_of_one(totals, "the weights", "weights")
        self._masses = [weight.floats / totals * self._never.complements for weight in self._weights]
        self._is_uncertain = any(cost._is_uncertain for cost in self.components)

    def _weighted(self, method: str, prices: Floats, rows: Ints) -> Floats:
        """The components' `cdf` or `pdf`, averaged. A single component serves every row."""
        total = np.zeros(len(rows))
        for cost, mass in zip(self.components, self._masses, strict=True):
            total += mass[rows] * getattr(cost, method)(prices, rows % cost.size)
        return total

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return np.minimum(self._weighted("cdf", prices, rows), 1.0)

    def _cdf_in_worlds(self, prices: Floats, rows: Ints, worlds: Ints) -> Floats:
        total = np.zeros((len(rows), worlds.shape[1]))
        for cost, mass in zip(self.components, self._masses, strict=True):
            total += mass[rows, None] * cost._cdf_in_worlds(prices, rows % cost.size, worlds)
        return np.minimum(total, 1.0)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._weighted("pdf", prices, rows)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return invert_cdf(self, quantiles * (1 - thresholds.CDF_ROUNDING), rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        return np.hstack([cost.price_grid(rows % cost.size, resolution) for cost in self.components])

    def resampled(self, generator: np.random.Generator) -> Cost:
        return self._with_components([cost.resampled(generator) for cost in self.components])

    def _with_components(self, components: list[Cost]) -> Cost:
        return self if components == self.components else Mixture(components, self._weights, self._never)

    def unrounded_points(self) -> list[Fraction]:
        return [point for cost in self.components for point in cost.unrounded_points()]

    def as_discrete(self) -> FiniteCost | None:
        return self._merged

    @cached_property
    def _merged(self) -> FiniteCost | None:
        """The mixture as one list of points, if each component has one."""
        listed = [cost.as_discrete() for cost in self.components]
        parts = [part for part in listed if part is not None]
        if len(parts) < len(listed):
            return None
        rows = [self._merged_row(parts, row) for row in range(self.size)]
        return rows[0] if self.size == 1 else rows[0].stack(rows)

    def _merged_row(self, parts: list[FiniteCost], row: int) -> Discrete:
        weights = [weight.exact(row) for weight in self._weights]
        scale = (1 - self._never.exact(row)) / sum(weights)
        masses: dict[Fraction, Fraction] = defaultdict(Fraction)
        for part, weight in zip(parts, weights, strict=True):
            for point, mass in part.exact_support(row % part.size):
                masses[point] += scale * weight * mass
        return Discrete(list(masses), list(masses.values()), 1 - sum(masses.values()))

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        return self._spec_with([cost.to_spec(row % cost.size) for cost in self.components], row)

    def _spec_with(self, components: list[dict[str, Any]], row: int) -> dict[str, Any]:
        spec = {
            "kind": self.kind,
            "components": components,
            "weights": [weight.to_json(row) for weight in self._weights],
        }
        return {**spec, "never": self._never.to_json(row)} if self._never.floats[row] else spec

    def stack_key(self) -> Hashable:
        keys = tuple(cost.stack_key() for cost in self.components)
        has_all_rows = all(cost.size == self.size for cost in self.components)
        has_unique_key = any(isinstance(key, int) for key in keys)  # an id, which no other cost shares
        return (Mixture, keys) if has_all_rows and not has_unique_key else id(self)

    def stack(self, others: Sequence[Mixture]) -> Cost:
        components = []
        weights = []
        for place, component in enumerate(self.components):
            components.append(component.stack([cost.components[place] for cost in others]))
            weights.append(np.concatenate([cost._weights[place].floats for cost in others]))
        never = np.concatenate([cost._never.floats for cost in others])
        return Mixture(components, weights, never)


def _pair_up(components: Sequence[CostLike], weights: Any) -> list[tuple[CostLike, Numbers]]:
    """Each component with its weight, refused unless the two lists match."""
    require_ordered(components, "components")
    require_ordered(weights, "weights")
    if hasattr(weights, "columns"):
        raise InputError("a frame could be read either way. Give a list with a column for each component.", "weights")
    shared_labels({"components": labels_of(components), "weights": labels_of(weights)})
    if not len(components) or len(components) != len(weights):
        raise InputError(
            f"there are {len(components)} components and {len(weights)} weights. "
            "Give at least one component, and a weight for each.",
            "weights",
        )
    return list(zip(components, weights, strict=True))
