"""Costs whose curves are fitted to evidence, by a parametric family or the smooth posterior."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.market.costs.base import Cost
from bbopt.market.costs.basis import Basis, spec_of_row, split_by_basis
from bbopt.market.costs.distribution import worlds_of
from bbopt.market.costs.fitted_curves import fitted_curve, in_worlds
from bbopt.market.evidence.stored import evidence_to_dict


class Fitted(Cost):
    """What `Samples`, `Responses` and `Intervals` give for any `fit` but `steps`: the rows of `bases`, end to end."""

    kind = "fitted"

    def __init__(self, bases: Sequence[Basis]) -> None:
        self._bases = tuple(bases)
        self.size = sum(len(basis.traits) for basis in bases)
        self._labels = bases[0].never.labels if len(bases) == 1 else None

    @cached_property
    def _curve(self) -> Cost:
        curves = [fitted_curve(basis) for basis in self._bases]
        return curves[0] if len(curves) == 1 else curves[0].stack(curves)

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._curve._cdf(prices, rows)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._curve._pdf(prices, rows)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return self._curve._quantile(quantiles, rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        return self._curve.price_grid(rows, resolution)

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        return self._curve.price_at_virtual_cost(levels, rows)

    def resampled(self, generator: np.random.Generator) -> Cost:
        return Fitted([basis._replace(evidence=basis.evidence.resampled(generator)) for basis in self._bases])

    def stack_key(self) -> Hashable:
        return type(self), self._curve.stack_key()

    def stack(self, others: Sequence[Fitted]) -> Cost:
        return type(self)([basis for cost in others for basis in cost._bases])

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        spec = spec_of_row(self._bases, row)
        return {"kind": self.kind, **spec, "evidence": evidence_to_dict(spec["evidence"])}

    def __repr__(self) -> str:
        evidence = self._bases[0].evidence
        contents = f"a batch of {self.size:,}" if self.size > 1 else f"{evidence.observations.total:,} observations"
        return f"{evidence.kind.title()}({contents}, fit={evidence.fit})"


class Uncertain(Fitted):
    """The mean of the smooth posterior, of which each simulated campaign meets one draw."""

    _is_uncertain = True

    def _cdf_in_worlds(self, prices: Floats, rows: Ints, worlds: Ints) -> Floats:
        accept = np.empty((len(rows), worlds.shape[1]))
        for basis, chosen, own_rows in split_by_basis(self._bases, rows):
            accept[chosen] = in_worlds(basis, prices[chosen], own_rows, worlds_of(worlds, chosen))
        return accept
