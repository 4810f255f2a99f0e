"""The `cost` tables of a market file. A new kind is a class here and a line in `COST_KINDS`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.files.schema import Column, NumberOrColumn, Sources, Spec, TableSpec, inside, of_kind
from bbopt.files.tables.cells import answer
from bbopt.market import costs

#: Turns a `Column` into one number for each agent, and leaves a plain number as it is.
Resolver = Callable[[Any], Any]


class CostSpec(Spec):
    """By default the keys are the arguments of `builds`."""

    builds: ClassVar[Callable[..., costs.Cost]]
    #: Whether the specs of many agents can be built as one batch from lists of their numbers.
    batches: ClassVar[bool] = True
    never: NumberOrColumn = 0

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        """The cost, or with columns the batch of costs."""
        return type(self).builds(**{key: resolve(item) for key, item in self})

    def columns(self) -> Iterator[Column]:
        """Each column that the cost takes a number from."""
        for _, item in self:
            for part in item.values() if isinstance(item, dict) else item if isinstance(item, list) else [item]:
                if isinstance(part, Column):
                    yield part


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
    builds = costs.Discrete
    points: list[NumberOrColumn]
    probs: list[NumberOrColumn]

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        return costs.Discrete(_by_agent(self.points, resolve), _by_agent(self.probs, resolve), resolve(self.never))


def _by_agent(items: list[Any], resolve: Resolver) -> list[Any]:
    """The list itself, or if it names columns, one list for each agent."""
    if not any(isinstance(item, Column) for item in items):
        return items
    return np.column_stack(np.broadcast_arrays(*(np.array(resolve(item), dtype=object) for item in items))).tolist()


_Parameter = NumberOrColumn | list[NumberOrColumn]


class _Scipy(CostSpec):
    batches = False
    name: str
    params: dict[str, _Parameter] | list[_Parameter] = {}

    def columns(self) -> Iterator[Column]:
        yield from super().columns()
        for item in self.params.values() if isinstance(self.params, dict) else self.params:
            yield from (part for part in item if isinstance(part, Column)) if isinstance(item, list) else ()

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        def read(key: str | int, item: Any) -> Any:
            if not isinstance(item, list):
                return resolve(item)
            if self.name != "poisson_binom" or key not in ("p", 0):
                raise InputError("give one number. Only `p` of poisson_binom is a list.", f"params.{key}")
            return _by_agent(item, resolve)

        given = self.params
        params: Any
        if isinstance(given, dict):
            params = {key: read(key, item) for key, item in given.items()}
        else:
            params = [read(place, item) for place, item in enumerate(given)]
        return costs.Scipy(self.name, params, resolve(self.never))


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


class _Samples(CostSpec, TableSpec):
    batches = False
    values: list[NumberOrColumn] | None = None
    column: str | None = None
    censored_at: NumberOrColumn = None

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        self.require_source(["values"], ["column"])
        if self.file is None and self.values is None:
            raise InputError("it is missing. List the observed costs, or name a `file` and `column`.", "values")
        values = _by_agent(self.values, resolve) if self.values is not None else self._from_file(sources)
        own_values = bool(values) and isinstance(values[0], list)
        if not own_values and not isinstance(self.censored_at, Column):
            return costs.Samples(values, self.censored_at, resolve(self.never))
        ceilings, nevers = (np.array(resolve(item), dtype=object) for item in (self.censored_at, self.never))
        size = len(values) if own_values else len(ceilings)
        limits.require_within(
            size * len(values[0] if own_values else values), limits.COST_POINTS, "cost points", "Use fewer."
        )
        rows = zip(
            values if own_values else [values] * size,
            *np.broadcast_arrays(ceilings, nevers, np.empty(size))[:2],
            strict=True,
        )
        each = [costs.Samples(*row) for row in rows]
        return each[0].stack(each)

    def _from_file(self, sources: Sources) -> list[Any]:
        assert self.column is not None
        table = self.read(sources, [self.column])
        cells = table.amounts(self.column, optional=True)
        if missing := cells.count(None):
            sources.remarks.append(
                f"{table.name}: {missing:,} of {len(cells):,} cells of {self.column!r} are missing, and were left out."
            )
        return [cell for cell in cells if cell is not None]


class _Responses(CostSpec, TableSpec):
    batches = False
    file: str
    price: str = "price"
    accepted: str = "accepted"
    offers: str | None = None

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        table = self.read(sources, [self.price, self.accepted, self.offers])
        prices = table.amounts(self.price)
        if self.offers is None:
            if table.has("offers") and any(count != 1 for count in table.amounts("offers", lenient=True)):
                raise InputError(f'{table.path} counts offers in a column. Add offers = "offers".', "offers")
            return costs.Responses(prices, table.answers(self.accepted), None, resolve(self.never))
        offers = table.amounts(self.offers)
        worded = all(count == 1 for count in offers) and None not in map(answer, table.cells(self.accepted))
        accepted = [int(yes) for yes in table.answers(self.accepted)] if worded else table.amounts(self.accepted)
        for row, (yes, asked) in enumerate(zip(accepted, offers, strict=True)):
            if yes > asked or yes % 1 or asked % 1:
                problem = (
                    f"{float(yes):g} accepted out of {float(asked):g} offered cannot be. Give whole counts, not rates."
                )
                raise table.fault(row, self.accepted, problem)
        return costs.Responses(prices, accepted, offers, resolve(self.never))


COST_KINDS: dict[str, type[CostSpec]] = {
    "fixed": _Fixed,
    "discrete": _Discrete,
    "uniform": _Uniform,
    "normal": _Normal,
    "lognormal": _Lognormal,
    "exponential": _Exponential,
    "scipy": _Scipy,
    "mixture": _Mixture,
    "samples": _Samples,
    "responses": _Responses,
}
