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
from bbopt.common.version import FORMAT
from bbopt.files.text import decode, read_bytes

# The TOML parser takes quadratic time and memory on a long dotted key.
_LONG_KEY = re.compile(r"""(?<![\w"'.-])(?:[\w"'-]++[ \t]*+\.[ \t]*+){200}""")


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
        if not is_json and _LONG_KEY.search(text):
            raise _too_deep()
        try:
            document = (
                json.loads(text, parse_float=_typed, object_pairs_hook=_unique)
                if is_json
                else tomllib.loads(text, parse_float=_typed)
            )
        except RecursionError:
            raise _too_deep() from None
        except InputError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}. Correct it there.") from None
        require_document(document)
    return document


def require_document(document: Any) -> None:
    """Refuse what is no table, is nested too deep, or is of a later format."""
    if not isinstance(document, Mapping):
        raise InputError("it does not hold a table of keys. Start from an example: see `bbopt init`.")
    level: list[Any] = [document]
    for _ in range(limits.NESTING):
        nested = (item for parent in level for item in (parent.values() if isinstance(parent, Mapping) else parent))
        level = list({id(item): item for item in nested if isinstance(item, dict | list | tuple)}.values())
    if level:
        raise _too_deep()
    version = document.get("format", FORMAT)
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise InputError(f"{str(version)[:40]!r} is no format number. Write format = {FORMAT}.", "format")
    if version > FORMAT:
        raise InputError(
            f"it is format {version}, and this bbopt reads format {FORMAT}. Please upgrade bbopt.", "format"
        )


def _too_deep() -> LimitError:
    return LimitError(f"it is nested past the limit of {limits.NESTING} levels", remedy="Flatten it.")


def _typed(text: str) -> float | Decimal:
    number = float(text)
    short = len(text) <= 15 and "e" not in text.lower()
    return number if short or repr(number) == text else Decimal(text)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        seen: set[str] = set()
        twice = next(key for key, _ in pairs if key in seen or seen.add(key))  # type: ignore[func-returns-value]
        raise InputError(f"the key {twice!r} stands twice in one table. Keep one.")
    return table


def write_json(path: PathLike, document: Mapping[str, Any]) -> None:
    """Save a document as `json_text` lays it out."""
    write_text(path, json_text(document), limits.FILE_BYTES)


def json_text(document: Mapping[str, Any]) -> str:
    """A document as strict JSON, with each item of a top-level list of tables on its own line."""

    def compact(item: Any) -> str:
        return json.dumps(item, allow_nan=False, ensure_ascii=False)

    def spread(item: Any) -> str:
        rows = isinstance(item, list) and item and isinstance(item[0], dict)
        return "[\n  " + ",\n  ".join(map(compact, item)) + "\n ]" if rows else compact(item)

    return "{\n" + ",\n".join(f" {compact(key)}: {spread(item)}" for key, item in document.items()) + "\n}\n"
