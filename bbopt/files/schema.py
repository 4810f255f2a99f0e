"""What the tables of a market file have in common, and errors that name the field and a remedy."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from bbopt.common.choices import DecimalMark
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.escapes import with_names_as_typed
from bbopt.files.evidence_tables import EvidenceTable
from bbopt.files.table_sources import FrameShelf, GivenFrame, TableSource
from bbopt.files.tables.filters import options_of
from bbopt.files.tables.table import Table
from bbopt.market.evidence.evidence import Evidence


def _require_number(item: Any) -> Any:
    if isinstance(item, bool) or not isinstance(item, int | float | str | Decimal | numbers.Real):
        raise ValueError('give a number, such as 12, 0.25 or "1/3"')
    return item


def _require_number_or_column(item: Any) -> Any:
    if not isinstance(item, Mapping):
        return _require_number(item)
    if list(item) != ["column"] or not isinstance(item["column"], str):
        raise ValueError('give a number, or { column = "its name" }')
    return Column(item["column"])


def _require_label(item: Any) -> str:
    if isinstance(item, bool) or not isinstance(item, str | numbers.Integral):
        raise ValueError("give a name in quotation marks")
    return str(item)


def _require_number_by_label(item: Any) -> Any:
    if isinstance(item, list):
        raise ValueError("give one number, or a table of them by name, such as { heath = 10, marsh = 4 }")
    if not isinstance(item, Mapping):
        return _require_number(item)
    return {_require_label(label): _require_number(number) for label, number in item.items()}


def _require_filter(test: Any) -> Any:
    if isinstance(test, Mapping):
        if "column" in test:
            if len(test) > 1 or not isinstance(test["column"], str):
                raise ValueError('to match each row of the roster, give only { column = "its name" }')
            return OwnCell(test["column"])
        if not test or not set(test) <= {"min", "max"}:
            raise ValueError(f"a range has only the keys min and max, not {', '.join(map(str, test)) or 'none'}")
        return {end: _require_number(limit) for end, limit in test.items()}
    if isinstance(test, np.bool_):
        return bool(test)
    if getattr(test, "ndim", 0) == 1:  # such as a column's unique()
        test = list(test)
    for option in options_of(test):
        if not isinstance(option, bool):
            _require_number(option)
    return test


@dataclass(frozen=True)
class Column:
    """In a roster's cost: take this number from a column."""

    name: str


@dataclass(frozen=True)
class OwnCell:
    """In the `where` of a roster's evidence: each row takes the evidence that matches its cell in this column."""

    name: str


@dataclass(frozen=True)
class Trait:
    """In a roster's cost: take a covariate from a column, as numbers or as text."""

    name: str
    is_number: bool


Number = Annotated[Any, AfterValidator(_require_number)]
NumberOrColumn = Annotated[Any, AfterValidator(_require_number_or_column)]
NumberByLabel = Annotated[Any, AfterValidator(_require_number_by_label)]
Label = Annotated[Any, AfterValidator(_require_label)]
#: A test for each of some columns.
Filter = dict[str, Annotated[Any, AfterValidator(_require_filter)]]


def refuse_own_cells(tests: Filter, key: str) -> None:
    """Refuse a filter, under `key`, that matches rows where there are none to match."""
    for column, test in tests.items():
        if isinstance(test, OwnCell):
            raise InputError(
                "{ column = ... } matches evidence to the rows of a [roster] with a `file`, and works only in "
                "that roster's cost. Give a value, a list of values or a range here.",
                f"{key}.{column}",
            )


class Spec(BaseModel):
    """A table of a market file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


@dataclass
class Sources:
    """Where a market file's tables are looked for, which were read, and what their readers had to say."""

    folder: Path
    paths: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    #: The evidence that has been read, by the text of the cost that named it.
    evidence: dict[str, EvidenceTable] = field(default_factory=dict)
    #: A saved market's own `[[evidence]]`.
    stored_evidence: list[Evidence] = field(default_factory=list)
    frames: FrameShelf = field(default_factory=FrameShelf)
    #: The numbers, in the roster's table, of the rows that became entries.
    roster_rows: list[int] = field(default_factory=list)

    @property
    def notices(self) -> list[str]:
        """Everything that the user should hear, once each."""
        said = [*(notice for table in self.tables for notice in table.notices), *self.remarks]
        return list(dict.fromkeys(map(with_names_as_typed, said)))


class TableSpec(Spec):
    """The keys of anything that may come from a table."""

    #: What the table is for, by which messages name a frame.
    role: ClassVar[str]
    file: TableSource | None = None
    where: Filter = {}
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None

    def read(self, sources: Sources, columns: Iterable[str | None], expected: Sequence[str] = ()) -> Table:
        """The table's rows that pass `where`."""
        refuse_own_cells(self.where, "where")
        if isinstance(self.file, GivenFrame):
            table = self._read_frame(self.file, sources, columns)
        else:
            table = self._read_file(sources, columns, expected)
        sources.tables.append(table.take([]))  # without its rows, but with the notices that it has yet to get
        return table

    def table_name(self, sources: Sources) -> str:
        """What messages call the table: its path as it was typed, or the name of its frame."""
        return sources.frames.table(self.file, self.role).name if isinstance(self.file, GivenFrame) else str(self.file)

    def _read_frame(self, frame: GivenFrame, sources: Sources, columns: Iterable[str | None]) -> Table:
        for key in ("sheet", "encoding"):
            if getattr(self, key) is not None:
                raise InputError("it says how to read a file, and this table is a frame. Remove it.", key)
        return Table.of_frame(sources.frames.table(frame, self.role), columns, self.where, self.decimal)

    def _read_file(self, sources: Sources, columns: Iterable[str | None], expected: Sequence[str]) -> Table:
        assert self.file is not None
        path = sources.folder / self.file
        if "\\" in self.file and not path.exists():  # a path typed on Windows
            path = sources.folder / self.file.replace("\\", "/")
        table = Table.read(
            path,
            columns,
            where=self.where,
            sheet=self.sheet,
            encoding=self.encoding,
            decimal=self.decimal,
            expected=expected,
        )
        sources.paths.append(str(path))
        return table

    def require_source(self, inline: Sequence[str], columns: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Refuse a mix of `inline` keys and a file, and a file without the `columns` that it needs."""
        given = self.model_fields_set
        if self.file is None:
            table_keys = {*columns, *optional, *TableSpec.model_fields} - {"file"}
            stray = given & table_keys
            if stray:
                problem = "it describes a table, but no `file` is named. Add `file`, or remove this key."
                raise InputError(problem, min(stray))
            return
        clashing = given & set(inline)
        if clashing:
            raise InputError("it cannot stand beside `file`. Keep one of the two.", min(clashing))
        for key in columns:
            if getattr(self, key) is None:
                raise InputError("it is missing. Name the column of `file` that holds it.", key)


_Spec = TypeVar("_Spec", bound=Spec)
_REMEDIES = {
    "missing": "it is missing. Add it.",
    "list_type": "give a list in square brackets.",
    "dict_type": "give a table of keys.",
    "model_type": "give a table of keys.",
    "bool_type": "give true or false, without quotation marks.",
    "string_type": "give text in quotation marks.",
}


def validate(model: type[_Spec], data: Any) -> _Spec:
    """`data` as `model`. Of several faults, an unknown key is named first: it often causes the others."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        faults = failure.errors()
    for fault in faults:
        if fault["type"] == "extra_forbidden":
            raise unknown_name_error("key", fault["loc"][-1], model.model_fields)
    # A key that takes several forms has a fault for each. The form that fitted furthest is the one that was meant.
    first_key = faults[0]["loc"][:1]
    alternatives = [fault for fault in faults if fault["loc"][:1] == first_key]
    fault = max(alternatives, key=lambda fault: len(_steps_to(fault, data)))
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in _steps_to(fault, data)]
    path = "".join(steps).lstrip(".")
    message = fault["msg"].removeprefix("Value error, ").replace("Input should be", "give")
    if path == "agents" and fault["type"] == "list_type":
        raise InputError("it must be a list. Start each entry with [[agents]], in double brackets.", path)
    raise InputError(_REMEDIES.get(fault["type"], f"{message}."), path or None)


def _steps_to(fault: Mapping[str, Any], data: Any) -> list[str | int]:
    """The keys and list places that lead to a fault, without the names that pydantic gives to a key's forms."""
    if fault["type"] == "missing" or "[key]" in fault["loc"]:  # neither leads to an item of the data
        return list(fault["loc"])
    steps = []
    for step in fault["loc"]:
        is_key = isinstance(data, Mapping) and step in data
        is_place = isinstance(step, int) and not isinstance(data, Mapping)
        if is_key or is_place:
            steps.append(step)
            data = data[step] if is_key or isinstance(data, Sequence) else None
    return steps


def of_kind(kinds: Mapping[str, type[_Spec]], data: Any) -> _Spec:
    """`data` as the model that its `kind` names."""
    if not isinstance(data, Mapping):
        raise InputError(f"give a table with a `kind`, one of: {', '.join(kinds)}.")
    if "kind" not in data:
        known = dict.fromkeys(["kind", *(name for model in kinds.values() for name in model.model_fields)])
        for key in data:
            if key not in known:  # it may be `kind`, misspelt
                raise unknown_name_error("key", key, known)
        raise InputError(f"it is missing. Add one of: {', '.join(kinds)}.", "kind")
    if not isinstance(data["kind"], str) or data["kind"] not in kinds:
        raise unknown_name_error("kind", data["kind"], kinds, "kind")
    return validate(kinds[data["kind"]], {key: item for key, item in data.items() if key != "kind"})


@contextmanager
def inside(path: str) -> Iterator[None]:
    """Put `path` before the field of any input error. A table's error is quoted whole, with its own file."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise type(error)(str(error), path) from None
        raise error.within(path) from None
