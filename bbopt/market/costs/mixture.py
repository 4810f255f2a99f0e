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
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost, batch_size, first_at_least, probability, require_sum_of_one
from bbopt.market.costs.cost_table import as_cost
from bbopt.market.costs.discrete import Discrete
from bbopt.market.labels import labels_of, require_ordered, shared_labels


class Mixture(Cost):
    """Component j with probability `weights[j]`. A weight may be an array, with one item for each agent."""

    kind = "mixture"

    def __init__(self, components: Sequence[Any], weights: Sequence[Any], never: Any = 0) -> None:
        require_ordered(components, "components")
        require_ordered(weights, "weights")
        if hasattr(weights, "columns"):
            raise InputError(
                "a frame could be read either way. Give a list with a column for each component.", "weights"
            )
        shared_labels({"components": labels_of(components), "weights": labels_of(weights)})
        if not len(components) or len(components) != len(weights):
            raise InputError(
                f"there are {len(components)} components and {len(weights)} weights. "
                "Give at least one component, and a weight for each.",
                "weights",
            )
        self.components = [as_cost(component) for component in components]
        shares, refusing = [Amounts(weight, "weights") for weight in weights], probability(never, "never")
        self.size = batch_size(
            **{f"components[{index}]": cost.size for index, cost in enumerate(self.components)},
            **{f"weights[{index}]": share.floats.size for index, share in enumerate(shares)},
            never=refusing.floats.size,
        )
        self._labels = shared_labels(
            {
                **{f"components[{index}]": cost._labels for index, cost in enumerate(self.components)},
                **{f"weights[{index}]": share.labels for index, share in enumerate(shares)},
                "never": refusing.labels,
            }
        )
        self._weights = [share.broadcast((self.size,), "weights") for share in shares]
        self._never = refusing.broadcast((self.size,), "never")
        totals = np.sum([weight.floats for weight in self._weights], axis=0)
        require_sum_of_one(totals, "the weights", "weights")
        self._masses = [weight.floats / totals * self._never.complements for weight in self._weights]

    def _weighted(self, method: str, prices: Floats, rows: Ints) -> Floats:
        total = np.zeros(len(rows))
        for cost, mass in zip(self.components, self._masses, strict=True):
            total += mass[rows] * getattr(cost, method)(prices, rows % cost.size)
        return total

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return np.minimum(self._weighted("cdf", prices, rows), 1.0)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._weighted("pdf", prices, rows)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return first_at_least(self, quantiles * (1 - 4e-16), rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        return np.hstack([cost.price_grid(rows % cost.size, resolution) for cost in self.components])

    def resampled(self, generator: np.random.Generator) -> Cost:
        drawn = [cost.resampled(generator) for cost in self.components]
        return self if drawn == self.components else Mixture(drawn, self._weights, self._never)

    def unrounded_points(self) -> list[Fraction]:
        return [point for cost in self.components for point in cost.unrounded_points()]

    def as_discrete(self) -> Discrete | None:
        return self._merged

    @cached_property
    def _merged(self) -> Discrete | None:
        parts = [part for cost in self.components if (part := cost.as_discrete()) is not None]
        if len(parts) < len(self.components):
            return None
        rows = [self._merged_row(parts, row) for row in range(self.size)]
        return rows[0] if self.size == 1 else rows[0].stack(rows).as_discrete()

    def _merged_row(self, parts: list[Discrete], row: int) -> Discrete:
        weights = [weight.exact(row) for weight in self._weights]
        scale = (1 - self._never.exact(row)) / sum(weights)
        masses: dict[Fraction, Fraction] = defaultdict(Fraction)
        for part, weight in zip(parts, weights, strict=True):
            for point, mass in part.exact_support(row % part.size):
                masses[point] += scale * weight * mass
        return Discrete(list(masses), list(masses.values()), 1 - sum(masses.values()))

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        spec = {
            "kind": self.kind,
            "components": [cost.to_spec(row % cost.size) for cost in self.components],
            "weights": [weight.to_json(row) for weight in self._weights],
        }
        return {**spec, "never": self._never.to_json(row)} if self._never.floats[row] else spec

    def stack_key(self) -> Hashable:
        keys = tuple(cost.stack_key() for cost in self.components)
        stackable = all(cost.size == self.size for cost in self.components) and not any(
            isinstance(key, int) for key in keys
        )
        return (Mixture, keys) if stackable else id(self)

    def stack(self, others: Sequence[Mixture]) -> Cost:
        places = range(len(self.components))
        return Mixture(
            [self.components[place].stack([cost.components[place] for cost in others]) for place in places],
            [np.concatenate([cost._weights[place].floats for cost in others]) for place in places],
            np.concatenate([cost._never.floats for cost in others]),
        )
