"""From bytes to text, in whatever encoding a file was saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError, LimitError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: In order of preference, where the bytes fit several equally well.
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
#: Accented letters in their word's own case, and the signs that price sheets use.
_WESTERN = re.compile(
    r"(?<=[A-Za-z])[ß-öø-ÿšžœ’]{1,2}|[ß-öø-ÿšžœ](?=[a-z])|(?<![A-Za-z])[À-ÖØ-ÞŠŽŒ](?=[A-Za-z])"
    r"|(?<=[A-Z])[À-ÖØ-ÞŠŽŒ](?![a-z])|(?<![A-Za-z])[€£¥°–—“”«»µ×à](?![A-Za-z])|\xa0"
)
_RUSSIAN = re.compile(r"\b[А-ЯЁ]?[а-яё]{2,}\b|\b[А-ЯЁ]{2,}\b")
_STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """A file's bytes, refused before they are read if there are too many."""
    limit = limit or limits.FILE_BYTES
    try:
        size = Path(path).stat().st_size
        with open(path, "rb") as file:
            data = b"" if size > limit else file.read() if Path(path).is_file() else file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"it cannot be read ({reason}). Check the path.", file=str(path)) from None
    if max(size, len(data)) > limit:
        raise LimitError(
            f"it is larger than the limit of {limit // 2**20} MiB", file=str(path), remedy="Keep only what is needed."
        )
    return data


def decode(data: bytes, encoding: str | None = None, expected: Iterable[str] = ()) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed. `expected` words help the guess."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text, guess = data.decode(known or "utf-8"), None
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding. Name one such as utf-8 or cp1252.", "encoding") from None
    except ValueError:
        if known:
            raise InputError(f"it is not valid {known} text. Save it again as UTF-8.") from None
        text, guess = _guessed(data, [word for word in expected if not word.isascii()])
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it holds bytes that are not text. Save it again as UTF-8 text.")
    return text, guess


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 8 or not head:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _guessed(data: bytes, expected: list[str]) -> tuple[str, str]:
    mixed = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    if len(mixed) - len(mixed.encode("ascii", "ignore")) > 3 * strays:
        pasted = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"), mixed)
        return pasted, "UTF-8 with some bytes of cp1252"
    name = _code_page(data, expected)
    return data.decode(name), name


def _code_page(data: bytes, expected: list[str]) -> str:
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    readings = {}
    for name in _CODE_PAGES:
        try:
            data.decode(name)
            readings[name] = sample.decode(name)
        except ValueError:
            continue
    found = {name: sum(word.casefold() in text.casefold() for word in expected) for name, text in readings.items()}
    fitting = [name for name in readings if found[name] == max(found.values())]
    for name in ("cp1252", "mac_roman", "cp850"):  # a few accents are too little for a statistical guess
        if name in fitting and _WESTERN.sub("", readings[name]).isascii():
            return name
    if "cp1251" in fitting and _RUSSIAN.sub("", readings["cp1251"]).isascii():
        return "cp1251"
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=fitting))
    ranks = {
        name: (round(match.chaos, 2), -round(match.coherence, 1), place)
        for place, name in enumerate(fitting)
        for match in matches
        if str(match) == readings[name]
    }
    return min(ranks, key=ranks.__getitem__, default=fitting[0])
