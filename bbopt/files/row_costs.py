"""The costs of a roster's rows, and which row or key is at fault if they cannot be built."""

from __future__ import annotations

from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.thresholds import files as thresholds
from bbopt.files.cost_spec import CostSpec
from bbopt.files.cost_specs import COST_KINDS
from bbopt.files.entry_specs import NO_COST, refuse_column
from bbopt.files.evidence_columns import trait_cells
from bbopt.files.evidence_specs import EvidenceSpec
from bbopt.files.evidence_tables import rows_by_key
from bbopt.files.schema import Column, OwnCell, Sources, Trait, inside, of_kind
from bbopt.files.tables.table import Table
from bbopt.market.costs import Cost


class RowCosts:
    """Builds one batch of costs for the rows that match the same evidence; without any matching, for all rows.

    A row that is `owned` keeps its cost if it has one, and needs none.
    """

    def __init__(self, spec: CostSpec, table: Table, owned: list[bool], sources: Sources) -> None:
        self._spec = spec
        self._table = table
        self._owned = owned
        self._sources = sources
        self._numbers = {column.name: cost_cells(table, column.name, owned, signed=True) for column in spec.columns()}
        self._keys = {cell.name: table.texts(cell.name, optional=True) for cell in spec.own_cells()}
        self._trait_names = list(spec.trait_columns())
        self._traits: dict[Trait, list[Any]] = {}

    def build(self) -> list[tuple[Cost, list[int]]]:
        """Each batch, with the rows that it serves."""
        cells = dict.fromkeys(cell for column in self._keys.values() for cell in column if cell)
        with inside("cost"):
            self._spec.read_evidence(self._sources, list(cells)[: thresholds.EXPECTED_NAMES])
            groups = rows_by_key(self._table, list(self._keys)).values()
            batches = [batch for rows in groups if (batch := self._build_group(rows))]
        for evidence in self._sources.evidence.values():
            evidence.notify_of_unmatched()
        served = {row for _, rows in batches for row in rows}
        without_cost = [row for row in range(len(self._table)) if row not in served]
        if without_cost:
            batches.append((of_kind(COST_KINDS, NO_COST).build(refuse_column, self._sources), without_cost))
        return batches

    def _build_group(self, group: list[int]) -> tuple[Cost, list[int]] | None:
        """The batch for rows that match the same evidence, and those that it serves; None if none has a cost."""
        rows = [row for row in group if not self._owned[row] or self._is_filled(row)]
        if not rows:
            return None
        outcome = self._try_rows(rows)
        if isinstance(outcome, InputError) and any(self._owned[row] for row in rows):
            rows = [row for row in rows if not self._owned[row] or isinstance(self._try_rows([row]), Cost)]
            if not rows:
                return None
            outcome = self._try_rows(rows)
        if isinstance(outcome, Cost):
            return outcome, rows
        row = self._first_faulty_row(rows) if self._numbers or self._trait_names else rows[0]
        alone = self._try_rows([row])
        raise self._locate(alone if isinstance(alone, InputError) else outcome, row)

    def _is_filled(self, row: int) -> bool:
        return all(column[row] is not None for column in self._numbers.values())

    def _try_rows(self, rows: list[int]) -> Cost | InputError:
        def resolve(item: Any) -> Any:
            if isinstance(item, Column):
                return [self._numbers[item.name][row] for row in rows]
            if isinstance(item, Trait):
                return self._trait_cells(item, rows)
            if not isinstance(item, OwnCell):
                return item
            if not self._keys[item.name][rows[0]]:
                raise InputError(f"its {item.name!r} is empty, so no evidence matches it. Fill the cell in.")
            return self._keys[item.name][rows[0]]

        try:
            return self._spec.build(resolve, self._sources)
        except InputError as error:
            return error

    def _trait_cells(self, trait: Trait, rows: list[int]) -> list[Any]:
        if trait not in self._traits:
            self._traits[trait] = trait_cells(self._table, trait)
        cells = [self._traits[trait][row] for row in rows]
        if None in cells:
            raise InputError(f"its {trait.name!r} is missing. Fill the cell in, or drop this covariate.", "at")
        return cells

    def _first_faulty_row(self, rows: list[int]) -> int:
        """Found by halving the rows."""
        while len(rows) > 1:
            middle = len(rows) // 2
            rows = rows[middle:] if isinstance(self._try_rows(rows[:middle]), Cost) else rows[:middle]
        return rows[0]

    def _locate(self, error: InputError, row: int) -> InputError:
        """The error as one of the market file if a constant is wrong, and otherwise as one of the table's `row`."""
        if (error.field or "").rpartition(".")[2] == "at":
            return self._table.fault(row, None, error.problem)
        if self._trait_names and (error.file or (error.field or "").endswith(("covariates", "fit"))):
            return error
        given = getattr(self._spec, error.field or "", None)
        # These keys name a column of the evidence or its fit, which may fail for one row's part of it alone.
        is_of_evidence = isinstance(self._spec, EvidenceSpec) and error.field in ("offers", "high", "fit")
        if isinstance(given, str) and self._table.has(given) and not is_of_evidence:
            problem = f'{given!r} is not a number. To use that column, write {{ column = "{given}" }}.'
            return InputError(problem, error.field)
        is_constant = given is not None and not isinstance(given, Column | list | dict) and not is_of_evidence
        is_comparison = error.field == "high"  # a constant `high` may be wrong only beside one row's `low`
        in_use = [*self._numbers, *self._keys]
        if (is_constant and not is_comparison) or not in_use:
            return error
        column = None
        if isinstance(given, Column):
            column = given.name
        elif len(in_use) == 1:
            (column,) = in_use
        return self._table.fault(row, column, str(error))


def cost_cells(table: Table, column: str, owned: list[bool], *, signed: bool = False) -> list[Any]:
    """A column of numbers that a cost needs. The cell of an owned row may be missing, and is then None."""
    numbers = table.amounts(column, optional=any(owned), signed=signed)
    for row, number in enumerate(numbers):
        if number is None and not owned[row]:
            raise table.fault(row, column, "the number is missing. Correct the cell, or delete the row.")
    return numbers
