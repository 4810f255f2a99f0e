"""The `cost` tables of a market file. A new kind is a class here and a line in `COST_KINDS`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from bbopt.common.errors import InputError
from bbopt.files.cost_spec import CostSpec, Resolver, by_agent, columns_in
from bbopt.files.evidence_specs import IntervalsSpec, ResponsesSpec, SamplesSpec
from bbopt.files.schema import Column, NumberOrColumn, OwnCell, Sources, inside, of_kind, validate
from bbopt.files.stored_evidence import FittedSpec
from bbopt.market import costs


class _Fixed(CostSpec):
    builds = costs.Fixed
    amount: NumberOrColumn


class _Uniform(CostSpec):
    builds = costs.Uniform
    low: NumberOrColumn
    high: NumberOrColumn


class _Normal(CostSpec):
    builds = costs.Normal
    mean: NumberOrColumn
    sd: NumberOrColumn


class _Lognormal(CostSpec):
    builds = costs.Lognormal
    median: NumberOrColumn
    sigma: NumberOrColumn


class _Exponential(CostSpec):
    builds = costs.Exponential
    mean: NumberOrColumn


class _Discrete(CostSpec):
    points: list[NumberOrColumn]
    probs: list[NumberOrColumn]
    #: In a saved market: the evidence that these points were fitted to, in the keys of the kind `fitted`.
    fitted_to: Any = None

    @staticmethod
    def builds(points: Any, probs: Any, never: Any, fitted_to: list[Any]) -> costs.Cost:
        if any(each is not None for each in fitted_to):
            raise InputError("costs that rest on evidence are built one by one.", "fitted_to")
        return costs.Discrete(points, probs, never)

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        cost = costs.Discrete(by_agent(self.points, resolve), by_agent(self.probs, resolve), resolve(self.never))
        if self.fitted_to is not None:
            with inside("fitted_to"):
                basis = validate(FittedSpec, self.fitted_to).basis(resolve, sources)
                if basis.evidence.fit != "steps" or cost.size != len(basis.traits):
                    raise InputError("it does not go with these points. Remove it, or save the market again.")
            cost._bases = (basis,)
        return cost


_Parameter = NumberOrColumn | list[NumberOrColumn]


class _Scipy(CostSpec):
    batches = False
    name: str
    params: dict[str, _Parameter] | list[_Parameter] = {}

    def columns(self) -> Iterator[Column]:
        yield from columns_in(self.never)
        parameters = self.params.values() if isinstance(self.params, dict) else self.params
        for parameter in parameters:
            yield from columns_in(parameter)

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        params: dict[str, Any] | list[Any]
        if isinstance(self.params, dict):
            params = {key: self._parameter(key, item, resolve) for key, item in self.params.items()}
        else:
            params = [self._parameter(place, item, resolve) for place, item in enumerate(self.params)]
        return costs.Scipy(self.name, params, resolve(self.never))

    def _parameter(self, key: str | int, item: Any, resolve: Resolver) -> Any:
        if not isinstance(item, list):
            return resolve(item)
        if self.name != "poisson_binom" or key not in ("p", 0):
            raise InputError("give one number. Only `p` of poisson_binom is a list.", f"params.{key}")
        return by_agent(item, resolve)


class _Mixture(CostSpec):
    batches = False
    components: list[Any]
    weights: list[NumberOrColumn]

    def _parts(self) -> Iterator[CostSpec]:
        for index, component in enumerate(self.components):
            with inside(f"components[{index}]"):
                part = of_kind(COST_KINDS, component)
            yield part

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        built = []
        for index, part in enumerate(self._parts()):
            with inside(f"components[{index}]"):
                built.append(part.build(resolve, sources))
        return costs.Mixture(built, [resolve(weight) for weight in self.weights], resolve(self.never))

    def columns(self) -> Iterator[Column]:
        yield from super().columns()
        for part in self._parts():
            yield from part.columns()

    def own_cells(self) -> Iterator[OwnCell]:
        for part in self._parts():
            yield from part.own_cells()

    def trait_columns(self) -> Iterator[str]:
        for part in self._parts():
            yield from part.trait_columns()

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        for index, part in enumerate(self._parts()):
            with inside(f"components[{index}]"):
                part.read_evidence(sources, expected)


COST_KINDS: dict[str, type[CostSpec]] = {
    "fixed": _Fixed,
    "discrete": _Discrete,
    "uniform": _Uniform,
    "normal": _Normal,
    "lognormal": _Lognormal,
    "exponential": _Exponential,
    "scipy": _Scipy,
    "mixture": _Mixture,
    "samples": SamplesSpec,
    "responses": ResponsesSpec,
    "intervals": IntervalsSpec,
    "fitted": FittedSpec,
}
