"""TOML and JSON documents, read as data only, with numbers kept as they were typed."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, write_text
from bbopt.common.errors import InputError, LimitError
from bbopt.common.thresholds import files as thresholds
from bbopt.common.version import FORMAT
from bbopt.files.text import decode, read_bytes

_KEY_PART = r"""[\w"'-]++[ \t]*+\.[ \t]*+"""
_LONG_KEY = re.compile(rf"""(?<![\w"'.-])(?:{_KEY_PART}){{{thresholds.LONG_KEY_PARTS}}}""")


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Name `path` in any input error of the block that names no file yet."""
    try:
        yield
    except InputError as error:
        raise error.within(file=str(path)) from None


def read_document(path: PathLike, limit: int | None = None, notices: list[str] | None = None) -> dict[str, Any]:
    """The table that a file holds. The format follows its first character, so any ending will do."""
    with reading(path):
        if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
            raise InputError(
                "it is a table, and a TOML or JSON file is needed here. "
                "`bbopt init procurement` shows how one names a table."
            )
        text, guess = decode(read_bytes(path, limit))
        if guess and notices is not None:
            notices.append(f"{Path(path).name}: it was read as {guess}. If names look wrong, save it as UTF-8.")
        text = re.sub(r"\r+\n|\r", "\n", text)
        is_json = text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json"
        document = _parse(text, is_json)
        require_document(document)
    return document


def _parse(text: str, is_json: bool) -> Any:
    if not is_json and _LONG_KEY.search(text):
        raise _nesting_error()
    try:
        if is_json:
            return json.loads(text, parse_float=_number_as_typed, object_pairs_hook=_table_of_pairs)
        return tomllib.loads(text, parse_float=_number_as_typed)
    except RecursionError:
        raise _nesting_error() from None
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"it is not valid {language}: {error}. Correct it there.") from None


def require_document(document: Any) -> None:
    """Refuse what is no table, is nested too deep, or is of a later format."""
    if not isinstance(document, Mapping):
        raise InputError("it does not hold a table of keys. Start from an example: see `bbopt init`.")
    level: list[Any] = [document]
    for _ in range(limits.NESTING):
        level = _containers_in(level)
    if level:
        raise _nesting_error()
    version = document.get("format", FORMAT)
    if type(version) not in (int, float) or version < 1 or version % 1:
        quoted = str(version)[: thresholds.QUOTED_FORMAT_CHARACTERS]
        raise InputError(f"{quoted!r} is no format number. Write format = {FORMAT}.", "format")
    if version > FORMAT:
        raise InputError(
            f"it is format {version}, and this bbopt reads format {FORMAT}. Please upgrade bbopt.", "format"
        )


def _containers_in(parents: list[Any]) -> list[Any]:
    """The tables and lists one level down, each once, though a mapping made in Python may hold one many times."""
    found = {}
    for parent in parents:
        children = parent.values() if isinstance(parent, Mapping) else parent
        for child in children:
            if isinstance(child, dict | list | tuple):
                found[id(child)] = child
    return list(found.values())


def _nesting_error() -> LimitError:
    return LimitError(f"it is nested past the limit of {limits.NESTING} levels", remedy="Flatten it.")


def _number_as_typed(text: str) -> float | Decimal:
    """A float if that holds the number exactly as it was typed, and otherwise a decimal."""
    number = float(text)
    is_short = len(text) <= thresholds.SHORT_NUMBER_CHARACTERS and "e" not in text.lower()
    return number if is_short or repr(number) == text else Decimal(text)


def _table_of_pairs(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object, refused if it has a key twice."""
    table = dict(pairs)
    if len(table) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} stands twice in one table. Keep one.")
            seen.add(key)
    return table


def write_json(path: PathLike, document: Mapping[str, Any]) -> None:
    """Save a document as `json_text` lays it out."""
    write_text(path, json_text(document), limits.FILE_BYTES)


def json_text(document: Mapping[str, Any]) -> str:
    """A document as strict JSON, with each item of a top-level list of tables on its own line."""
    lines = [f" {_json_line(key)}: {_json_lines(item)}" for key, item in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _json_line(item: Any) -> str:
    return json.dumps(item, allow_nan=False, ensure_ascii=False)


def _json_lines(item: Any) -> str:
    if isinstance(item, list) and item and isinstance(item[0], dict):
        return "[\n  " + ",\n  ".join(map(_json_line, item)) + "\n ]"
    return _json_line(item)
