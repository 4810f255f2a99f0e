"""The costs of a market file that are fitted to evidence: `samples`, `responses` and `intervals`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from pydantic import StrictBool

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.files.cost_spec import CostSpec, Resolver, by_agent
from bbopt.files.evidence_columns import read_answers, read_ends, read_trait
from bbopt.files.evidence_tables import EvidenceTable, Key
from bbopt.files.schema import Column, Number, NumberOrColumn, OwnCell, Sources, TableSpec, Trait
from bbopt.files.table_sources import TableSource
from bbopt.files.tables.table import Table
from bbopt.market import costs
from bbopt.market.evidence.arguments import censoring_ceiling, empty_interval

#: The keyword arguments that the three kinds share in Python.
_Options = dict[str, Any]


class EvidenceSpec(CostSpec, TableSpec):
    """A cost that may be fitted to a table of evidence, or to the part of it that matches a roster's row."""

    role = "evidence"
    batches = False
    fit: Any = "steps"  # the cost checks the word
    trust: StrictBool = False
    covariates: list[str] = []

    def _columns_read(self) -> list[str | None]:
        """The columns of the evidence that hold its numbers."""
        raise NotImplementedError

    def _read_numbers(self, table: Table) -> list[list[Any]]:
        """Those numbers, checked, as columns. A row that is left out has None in the first."""
        raise NotImplementedError

    def _fit(self, numbers: list[list[Any]], resolve: Resolver, options: _Options) -> costs.Cost:
        """The cost that some rows of those numbers give."""
        raise NotImplementedError

    def _nothing_left_error(self, name: str) -> InputError:
        return InputError(f"there is no evidence: in {name}, each row for it lacks a cell that it needs. Add one.")

    def own_cells(self) -> Iterator[OwnCell]:
        return (test for test in self.where.values() if isinstance(test, OwnCell))

    def trait_columns(self) -> Iterator[str]:
        return iter(self.covariates)

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        self._evidence(sources, expected)

    def _evidence(self, sources: Sources, expected: Sequence[str] = ()) -> EvidenceTable:
        text = repr(self)
        if text not in sources.evidence:
            if len(set(self.covariates)) < len(self.covariates):
                raise InputError("a column is listed twice. List it once.", "covariates")
            key_columns = [column for column, test in self.where.items() if isinstance(test, OwnCell)]
            common = {column: test for column, test in self.where.items() if column not in key_columns}
            whole = self.model_copy(update={"where": common})
            table = whole.read(sources, [*self._columns_read(), *key_columns, *self.covariates], expected)
            columns = [*self._read_numbers(table), *(read_trait(table, name) for name in self.covariates)]
            sources.evidence[text] = EvidenceTable(table, key_columns, columns)
        return sources.evidence[text]

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        key: Key = tuple(map(resolve, self.own_cells()))
        evidence = self._evidence(sources)
        name = self.table_name(sources)
        if any(self.columns()) or self.covariates:  # the fit then depends on the agents' own numbers too
            return self._fit_rows(evidence.matching(key), name, key, resolve)
        if key not in evidence.fits:
            evidence.fits[key] = self._fit_rows(evidence.matching(key), name, key, resolve)
        return evidence.fits[key]

    def _fit_rows(self, columns: list[list[Any]], table_name: str, key: Key, resolve: Resolver) -> costs.Cost:
        """The cost from columns of numbers and then of covariates, less the rows that lack something."""
        first_trait = len(columns) - len(self.covariates)
        needed = [columns[0], *columns[first_trait:]]
        if any(None in column for column in needed):
            kept = [row for row, cells in enumerate(zip(*needed, strict=True)) if None not in cells]
            columns = [[column[row] for row in kept] for column in columns]
        if not columns[0]:
            raise self._nothing_left_error(table_name)
        options: _Options = {"fit": self.fit, "trust": self.trust, "source": self._source(table_name, key)}
        if self.covariates:
            traits = dict(zip(self.covariates, columns[first_trait:], strict=True))
            at = {name: resolve(Trait(name, not isinstance(cells[0], str))) for name, cells in traits.items()}
            options |= {"covariates": traits, "at": at}
        return self._fit(columns[:first_trait], resolve, options)

    def _source(self, table_name: str, key: Key) -> str:
        """The table's name, and what chooses its rows."""
        own = iter(key)
        tests = {column: next(own) if isinstance(test, OwnCell) else test for column, test in self.where.items()}
        chosen = " and ".join(f"{column} = {_describe(test)}" for column, test in tests.items())
        name = PureWindowsPath(table_name).name  # it takes either kind of slash
        return f"{name} ({chosen})" if chosen else name


def _describe(test: Any) -> str:
    if isinstance(test, dict):
        return " ".join(f"{'from' if end == 'min' else 'up to'} {limit}" for end, limit in test.items())
    return " or ".join(map(str, test)) if isinstance(test, list | tuple) else str(test)


class SamplesSpec(EvidenceSpec):
    """Observed costs, listed or in a column."""

    values: list[NumberOrColumn] | None = None
    column: str | None = None
    censored_at: NumberOrColumn = None

    def read_evidence(self, sources: Sources, expected: Sequence[str]) -> None:
        self.require_source(["values"], ["column"], ["covariates"])
        if self.file is not None:
            super().read_evidence(sources, expected)

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        self.require_source(["values"], ["column"], ["covariates"])
        if self.file is not None:
            return super().build(resolve, sources)
        if self.values is None:
            raise InputError("it is missing. List the observed costs, or name a `file` and `column`.", "values")
        return self._fit([by_agent(self.values, resolve)], resolve, {"fit": self.fit, "trust": self.trust})

    def _nothing_left_error(self, name: str) -> InputError:
        return InputError(f"there are no samples: in {name}, each {self.column!r} for it is missing. Add one.")

    def _fit(self, numbers: list[list[Any]], resolve: Resolver, options: _Options) -> costs.Cost:
        (values,) = numbers
        has_own_values = bool(values) and isinstance(values[0], list)
        if not has_own_values and not isinstance(self.censored_at, Column):
            return costs.Samples(values, self.censored_at, resolve(self.never), **options)

        # The agents differ in their samples or in their censoring, so each gets a cost of their own.
        ceilings = np.array(resolve(self.censored_at), dtype=object)
        nevers = np.array(resolve(self.never), dtype=object)
        samples = values if has_own_values else [values] * len(ceilings)
        size = len(samples)
        limits.require_within(sum(map(len, samples)), limits.COST_POINTS, "cost points", "Use fewer.")
        rows = zip(samples, np.broadcast_to(ceilings, size), np.broadcast_to(nevers, size), strict=True)
        each = []
        for place, (own, ceiling, never) in enumerate(rows):
            own_options = {**options, "at": {name: cells[place] for name, cells in options.get("at", {}).items()}}
            if has_own_values:
                own_options["source"] = f"the samples of the roster's seller {place + 1}"
            each.append(costs.Samples(own, ceiling, never, **own_options))
        return each[0].stack(each)

    def _columns_read(self) -> list[str | None]:
        return [self.column]

    def _read_numbers(self, table: Table) -> list[list[Any]]:
        assert self.column is not None
        cells = table.amounts(self.column, optional=True, signed=True)
        if missing := cells.count(None):
            table.notify(f"{missing:,} of {len(cells):,} cells of {self.column!r} are missing, and were left out.")
        return [cells]


class ResponsesSpec(EvidenceSpec):
    """Answers to past offers: one in each row, or counted."""

    file: TableSource
    price: str = "price"
    accepted: str = "accepted"
    offers: str | None = None
    declined: str | None = None

    def _columns_read(self) -> list[str | None]:
        return [self.price, self.accepted, self.offers, self.declined]

    def _read_numbers(self, table: Table) -> list[list[Any]]:
        if self.offers is not None and self.declined is not None:
            raise InputError("it cannot stand beside `offers`. Keep one of the two.", "declined")
        is_uncounted = self.offers is None and self.declined is None
        if is_uncounted and table.has("offers") and any(count != 1 for count in table.amounts("offers", lenient=True)):
            raise InputError(f'{table.path} counts offers in a column. Add offers = "offers".', "offers")
        return read_answers(table, self.price, self.accepted, self.offers, self.declined)

    def _fit(self, numbers: list[list[Any]], resolve: Resolver, options: _Options) -> costs.Cost:
        prices, accepted, offers = numbers
        return costs.Responses(prices, accepted, offers, resolve(self.never), **options)


class IntervalsSpec(EvidenceSpec):
    """Brackets on costs."""

    file: TableSource
    low: str = "low"
    high: str = "high"
    count: str | None = None
    censored_at: Number = None

    def _columns_read(self) -> list[str | None]:
        return [self.low, self.high, self.count]

    def _read_numbers(self, table: Table) -> list[list[Any]]:
        if self.count is None and table.has("count") and set(table.amounts("count", lenient=True)) != {1}:
            raise InputError(f'{table.path} has a column of counts. Add count = "count", or rename it.', "count")
        counts = [1] * len(table) if self.count is None else table.amounts(self.count)
        lows = read_ends(table, self.low, "-")
        highs = read_ends(table, self.high, "+")
        ceiling = censoring_ceiling(self.censored_at)
        for row, (count, low, high) in enumerate(zip(counts, lows, highs, strict=True)):
            if count % 1:
                raise table.fault(row, self.count, f"{float(count):g} is not a count. Give a whole number.")
            if low and high is not None and low >= high and high < ceiling:
                raise table.fault(row, self.high, empty_interval(float(low), float(high)))
        return [counts, lows, highs]

    def _fit(self, numbers: list[list[Any]], resolve: Resolver, options: _Options) -> costs.Cost:
        counts, lows, highs = numbers
        return costs.Intervals(lows, highs, counts, self.censored_at, resolve(self.never), **options)
