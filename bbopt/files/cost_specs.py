"""The `cost` tables of a market file. A new kind is a class here and a line in `COST_KINDS`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.files.schema import Column, NumberOrColumn, Sources, Spec, TableSpec, inside, of_kind
from bbopt.files.tables.cells import answer
from bbopt.files.tables.table import Table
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
            yield from _columns_in(item)


def _columns_in(item: Any) -> list[Column]:
    """The columns that a key names: by itself, or among the items of its list."""
    parts = item if isinstance(item, list) else [item]
    return [part for part in parts if isinstance(part, Column)]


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
    columns = [np.array(resolve(item), dtype=object) for item in items]
    return np.column_stack(np.broadcast_arrays(*columns)).tolist()


_Parameter = NumberOrColumn | list[NumberOrColumn]


class _Scipy(CostSpec):
    batches = False
    name: str
    params: dict[str, _Parameter] | list[_Parameter] = {}

    def columns(self) -> Iterator[Column]:
        yield from _columns_in(self.never)
        parameters = self.params.values() if isinstance(self.params, dict) else self.params
        for parameter in parameters:
            yield from _columns_in(parameter)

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
        return _by_agent(item, resolve)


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
        has_own_values = bool(values) and isinstance(values[0], list)
        if not has_own_values and not isinstance(self.censored_at, Column):
            return costs.Samples(values, self.censored_at, resolve(self.never))

        # The agents differ in their samples or in their censoring, so each gets a cost of their own.
        ceilings = np.array(resolve(self.censored_at), dtype=object)
        nevers = np.array(resolve(self.never), dtype=object)
        samples = values if has_own_values else [values] * len(ceilings)
        size = len(samples)
        limits.require_within(sum(map(len, samples)), limits.COST_POINTS, "cost points", "Use fewer.")
        rows = zip(samples, np.broadcast_to(ceilings, size), np.broadcast_to(nevers, size), strict=True)
        each = [costs.Samples(own, ceiling, never) for own, ceiling, never in rows]
        return each[0].stack(each)

    def _from_file(self, sources: Sources) -> list[Any]:
        assert self.column is not None
        table = self.read(sources, [self.column])
        cells = table.amounts(self.column, optional=True)
        missing = cells.count(None)
        if missing:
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
        return costs.Responses(prices, self._accepted_counts(table, offers), offers, resolve(self.never))

    def _accepted_counts(self, table: Table, offers: list[Any]) -> list[Any]:
        """How many accepted in each row. Where each row is one offer, the column may say yes or no."""
        is_worded = all(count == 1 for count in offers) and None not in map(answer, table.cells(self.accepted))
        accepted = [int(yes) for yes in table.answers(self.accepted)] if is_worded else table.amounts(self.accepted)
        for row, (yes, asked) in enumerate(zip(accepted, offers, strict=True)):
            if yes > asked or yes % 1 or asked % 1:
                counts = f"{float(yes):g} accepted out of {float(asked):g} offered"
                raise table.fault(row, self.accepted, f"{counts} cannot be. Give whole counts, not rates.")
        return accepted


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
