"""From bytes to text, in whatever encoding a file was saved."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError, LimitError
from bbopt.common.thresholds import files as thresholds

_BYTE_ORDER_MARKS = (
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
#: Whole words of Russian.
_RUSSIAN = re.compile(r"\b[А-ЯЁ]?[а-яё]{2,}\b|\b[А-ЯЁ]{2,}\b")
#: What "surrogateescape" makes of a byte that is not valid UTF-8.
_STRAY = re.compile("[\udc80-\udcff]")
_MIB = 2**20


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    """A file's bytes, refused before they are read if there are too many."""
    limit = limit or limits.FILE_BYTES
    try:
        size = Path(path).stat().st_size
        with open(path, "rb") as file:
            if size > limit:
                data = b""
            elif Path(path).is_file():
                data = file.read()
            else:  # a pipe or a device does not know its size
                data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"it cannot be read ({reason}). Check the path.", file=str(path)) from None
    if max(size, len(data)) > limit:
        raise LimitError(
            f"it is larger than the limit of {limit // _MIB} MiB", file=str(path), remedy="Keep only what is needed."
        )
    return data


def decode(data: bytes, encoding: str | None = None, expected: Iterable[str] = ()) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed. `expected` words help the guess."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guess = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding. Name one such as utf-8 or cp1252.", "encoding") from None
    except ValueError:
        if known:
            raise InputError(f"it is not valid {known} text. Save it again as UTF-8.") from None
        text, guess = _decode_by_guess(data, [word for word in expected if not word.isascii()])
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError("it holds bytes that are not text. Save it again as UTF-8 text.")
    return text, guess


def _unmarked_utf16(data: bytes) -> str | None:
    """The byte order of UTF-16 without a mark, told by where its zero bytes stand; None for anything else."""
    head = data[: thresholds.UTF16_HEAD_BYTES]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if not head or max(even_zeros, odd_zeros) < len(head) * thresholds.UTF16_ZERO_SHARE:
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _decode_by_guess(data: bytes, expected: list[str]) -> tuple[str, str]:
    """The text of bytes that are not valid UTF-8, and how they were read."""
    mixed = data.decode(errors="surrogateescape")
    strays = len(_STRAY.findall(mixed))
    outside_ascii = len(mixed) - len(mixed.encode("ascii", "ignore"))
    if outside_ascii > thresholds.CHARACTERS_PER_STRAY_BYTE * strays:
        return _STRAY.sub(_as_cp1252, mixed), "UTF-8 with some bytes of cp1252"
    name = _guess_code_page(data, expected)
    return data.decode(name), name


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _guess_code_page(data: bytes, expected: list[str]) -> str:
    """Of the code pages that show the most `expected` words, the one whose text looks most like a language."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[: thresholds.SAMPLED_LINES])
    texts = {}
    for name in _CODE_PAGES:
        with suppress(ValueError):
            data.decode(name)  # the whole file must be valid in it
            texts[name] = sample.decode(name)
    words_found = {name: sum(word.casefold() in text.casefold() for word in expected) for name, text in texts.items()}
    most_found = max(words_found.values())
    candidates = {name: text for name, text in texts.items() if words_found[name] == most_found}

    for name in ("cp1252", "mac_roman", "cp850"):  # a few accents are too little for a statistical guess
        if name in candidates and _WESTERN.sub("", candidates[name]).isascii():
            return name
    if "cp1251" in candidates and _RUSSIAN.sub("", candidates["cp1251"]).isascii():
        return "cp1251"
    return _likeliest_code_page(sample, candidates)


def _likeliest_code_page(sample: bytes, texts: dict[str, str]) -> str:
    """The code page whose text has the least chaos, then the most coherence, then the earliest place."""
    from charset_normalizer import from_bytes

    names = list(texts)
    matches = {str(match): match for match in from_bytes(sample, cp_isolation=names)}
    ranks = {}
    for place, name in enumerate(names):
        match = matches.get(texts[name])
        if match is not None:
            chaos = round(match.chaos, thresholds.CHAOS_DECIMALS)
            coherence = round(match.coherence, thresholds.COHERENCE_DECIMALS)
            ranks[name] = (chaos, -coherence, place)
    return min(ranks, key=ranks.__getitem__, default=names[0])
