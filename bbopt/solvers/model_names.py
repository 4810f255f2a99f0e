"""Names for an LP or MPS file: distinct, in the characters that every reader allows, and traceable to the model's.

A name is made of parts, such as an agent's name, between brackets and commas. A part keeps its letters and digits,
with an underscore for anything else. Where that would lose its script, or make two parts alike, it is
percent-encoded as in a URL. A name that is still not distinct, or is too long, gets a number that a legend explains.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

#: The formats allow 255 characters in a name. This leaves room for a number that makes it distinct.
_LONGEST_NAME = 200
#: What stands before that number. No other name has it, so a numbered name is never taken.
_NUMBER_MARK = "~"
_PART = re.compile(r"[^()\[\],]+")
_FORBIDDEN_CHARACTER = re.compile(r"[^A-Za-z0-9_(),.#]")
_ROUND_BRACKETS = str.maketrans("[]", "()")
#: An LP file would read a name that starts like this as a number or as punctuation. The empty name matches too.
_MISREAD_START = re.compile(r"[\d.(),#]|e[\de]|e$|inf|nan|$", re.IGNORECASE)
_LP_KEYWORDS = (
    r"bin(ary|aries)?|bounds?|end|free|gen(erals?)?|integers?|(max|min)(imi[sz]e|imum)?"
    r"|obj|s\.?t\.?|semis?|sos|su(ch|bject)"
)
_MPS_KEYWORDS = (
    r"name|objsense|rows|columns|rhs(_v)?|ranges?|endata|quadobj|qmatrix|(q|c)section|qcmatrix|delayedrows"
    r"|modelcuts|usercuts|indicators|sets|gencons|pwl(obj|nam|con)"
)
_KEYWORD = re.compile(f"{_LP_KEYWORDS}|{_MPS_KEYWORDS}", re.IGNORECASE)


class FileNames(NamedTuple):
    """The names of the rows and of the columns, and the lines that say what each numbered one stands for."""

    rows: list[str]
    columns: list[str]
    legend: list[str]


def file_names(rows: Sequence[str], columns: Sequence[str]) -> FileNames:
    """A model's names as its file has them. An agent is spelled alike in every row and column."""
    spellings = _spell_parts(part for name in (*rows, *columns) for part in _PART.findall(name))
    numbered: list[str] = []
    row_names = _distinct_names(rows, spellings, numbered)
    column_names = _distinct_names(columns, spellings, numbered)
    return FileNames(row_names, column_names, list(_legend(numbered)))


def _spell_parts(parts: Iterable[str]) -> dict[str, str]:
    """Each part's spelling. No two are the same, since only an encoded one has a percent sign."""
    plain = {part: _FORBIDDEN_CHARACTER.sub("_", part) for part in dict.fromkeys(parts)}
    uses = Counter(spelling for part, spelling in plain.items() if part.isascii())
    return {
        part: spelling if part.isascii() and uses[spelling] == 1 else _encode(part) for part, spelling in plain.items()
    }


def _encode(text: str) -> str:
    """`text` with each forbidden character as its UTF-8 bytes, which `urllib.parse.unquote` reads back."""

    def escapes(found: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="surrogatepass"))

    return _FORBIDDEN_CHARACTER.sub(escapes, text)


def _distinct_names(names: Sequence[str], spellings: dict[str, str], numbered: list[str]) -> list[str]:
    """The names of all rows, or of all columns. Each one that needs a number is added to `numbered`."""
    spelled = [_spell(name, spellings) for name in names]
    uses = Counter(spelled)
    distinct: dict[str, None] = {}
    for name, text in zip(names, spelled, strict=True):
        # Of names that are spelled alike, only one that needed no change may keep the spelling.
        is_clear = uses[text] == 1 or (text == name and text not in distinct)
        if not is_clear or len(text) > _LONGEST_NAME:
            numbered.append(name)
            text = f"{text[:_LONGEST_NAME]}{_NUMBER_MARK}{len(numbered)}"
        distinct[text] = None
    return list(distinct)


def _spell(name: str, spellings: dict[str, str]) -> str:
    text = _PART.sub(lambda part: spellings[part[0]], name).translate(_ROUND_BRACKETS)
    return f"_{text}" if _MISREAD_START.match(text) or _KEYWORD.fullmatch(text) else text


def _legend(numbered: Sequence[str]) -> Iterator[str]:
    """Each number with its whole name, encoded. A long one takes several lines, since readers limit their length."""
    for number, name in enumerate(numbered, 1):
        text = _encode(name)
        for start in range(0, len(text) or 1, _LONGEST_NAME):
            yield f"{_NUMBER_MARK}{number} {text[start : start + _LONGEST_NAME]}"
