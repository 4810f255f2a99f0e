"""The `cost` tables of a market file. A new kind is a class here and a line in `COST_KINDS`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.files.evidence import Evidence, Key
from bbopt.files.schema import Column, NumberOrColumn, OwnCell, Sources, Spec, TableSpec, inside, of_kind
from bbopt.files.tables.cells import answer
from bbopt.files.tables.table import Table
from bbopt.market import costs

#: Turns a `Column` into one number for each agent, and an `OwnCell` into the text that they share there.
#: It leaves a plain number as it is.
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
        return (column for item in vars(self).values() for column in _columns_in(item))

    def own_cells(self) -> Iterator[OwnCell]:
        """Each column by which the cost's evidence is matched to a roster's rows."""
        return iter(())

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        """Read the cost's own tables now, so that a fault in one is not blamed on a row of the roster.

        The `expected` words are cells that the tables should hold, and help to guess an encoding.
        """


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

    def own_cells(self) -> Iterator[OwnCell]:
        for part in self._parts():
            yield from part.own_cells()

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        for index, part in enumerate(self._parts()):
            with inside(f"components[{index}]"):
                part.read_evidence(sources, expected)


class _Fitted(CostSpec, TableSpec):
    """A cost that may be fitted to a table of evidence, or to the part of it that matches a roster's row."""

    batches = False

    def _columns_read(self) -> list[str | None]:
        """The columns of the evidence that hold its numbers."""
        raise NotImplementedError

    def _read_numbers(self, table: Table, sources: Sources) -> list[list[Any]]:
        """Those numbers, checked, as columns."""
        raise NotImplementedError

    def _fit(self, numbers: list[list[Any]], resolve: Resolver) -> costs.Cost:
        """The cost that some rows of those numbers give."""
        raise NotImplementedError

    def own_cells(self) -> Iterator[OwnCell]:
        return (test for test in self.where.values() if isinstance(test, OwnCell))

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        self._evidence(sources, expected)

    def _evidence(self, sources: Sources, expected: Sequence[str] = ()) -> Evidence:
        text = repr(self)
        if text not in sources.evidence:
            key_columns = [column for column, test in self.where.items() if isinstance(test, OwnCell)]
            common = {column: test for column, test in self.where.items() if column not in key_columns}
            whole = self.model_copy(update={"where": common})
            table = whole.read(sources, [*self._columns_read(), *key_columns], expected)
            sources.evidence[text] = Evidence(table, key_columns, self._read_numbers(table, sources))
        return sources.evidence[text]

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        key: Key = tuple(map(resolve, self.own_cells()))
        evidence = self._evidence(sources)
        if any(self.columns()):  # the fit then depends on the agents' own numbers too
            return self._fit(evidence.matching(key), resolve)
        if key not in evidence.fits:
            evidence.fits[key] = self._fit(evidence.matching(key), resolve)
        return evidence.fits[key]


class _Samples(_Fitted):
    values: list[NumberOrColumn] | None = None
    column: str | None = None
    censored_at: NumberOrColumn = None

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        self.require_source(["values"], ["column"])
        if self.file is not None:
            super().read_evidence(sources, expected)

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        self.require_source(["values"], ["column"])
        if self.file is not None:
            return super().build(resolve, sources)
        if self.values is None:
            raise InputError("it is missing. List the observed costs, or name a `file` and `column`.", "values")
        return self._of_values(_by_agent(self.values, resolve), resolve)

    def _fit(self, numbers: list[list[Any]], resolve: Resolver) -> costs.Cost:
        observed = [cell for cell in numbers[0] if cell is not None]
        if not observed:
            raise InputError(f"there are no samples: in {self.file}, each {self.column!r} for it is missing. Add one.")
        return self._of_values(observed, resolve)

    def _of_values(self, values: list[Any], resolve: Resolver) -> costs.Cost:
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

    def _columns_read(self) -> list[str | None]:
        return [self.column]

    def _read_numbers(self, table: Table, sources: Sources) -> list[list[Any]]:
        assert self.column is not None
        cells = table.amounts(self.column, optional=True)
        missing = cells.count(None)
        if missing:
            sources.remarks.append(
                f"{table.name}: {missing:,} of {len(cells):,} cells of {self.column!r} are missing, and were left out."
            )
        return [cells]


class _Responses(_Fitted):
    file: str
    price: str = "price"
    accepted: str = "accepted"
    offers: str | None = None

    def _columns_read(self) -> list[str | None]:
        return [self.price, self.accepted, self.offers]

    def _read_numbers(self, table: Table, sources: Sources) -> list[list[Any]]:
        prices = table.amounts(self.price)
        if self.offers is None:
            if table.has("offers") and any(count != 1 for count in table.amounts("offers", lenient=True)):
                raise InputError(f'{table.path} counts offers in a column. Add offers = "offers".', "offers")
            return [prices, table.answers(self.accepted), [1] * len(table)]
        offers = table.amounts(self.offers)
        return [prices, self._accepted_counts(table, offers), offers]

    def _fit(self, numbers: list[list[Any]], resolve: Resolver) -> costs.Cost:
        prices, accepted, offers = numbers
        return costs.Responses(prices, accepted, offers, resolve(self.never))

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
