"""What a cell says: a number in either decimal convention, yes or no, or nothing."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

from bbopt.common.errors import InputError
from bbopt.common.numbers import fits_float, to_fraction

#: A cell is text, or a number that a workbook stored as one.
Cell = str | float

_MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "-", "--", "–", "—", "."])
_YES = re.compile(r"1([.,]0+)?|y|yes|t|true|accept(ed)?|x|✓|✔|ja?|wahr|oui|vrai|s[iíì]|sim|verdadero")
_NO = re.compile(r"0([.,]0+)?|n|no|f|false|reject(ed)?|refused?|declined?|✗|✘|nein|nee|fals(ch|o)|non|faux|não")
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$£¥€₠-₿]|Fr\.|kr\.?|zł|Kč|Ft|Rs\.?"
    r"|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR)"
)
_SIGN = re.compile("[$£¥€₠-₿]")
_DRESSED = re.compile(
    rf"([-+]?) ?(?:{_CURRENCY} ?)?([-+]?)([0-9.,][0-9.,' ]*?)((?:[eE][-+]?[0-9]+)?) ?(%|{_CURRENCY})?"
)
_BODIES = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def clean_text(cell: Cell) -> str:
    """A cell as text, without the space and invisible marks around it."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE).strip())


def heading_key(cell: Cell) -> str:
    """A column's name with case, spaces and underscores set aside."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", clean_text(cell)).casefold())


def is_missing(cell: Cell) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return isinstance(cell, str) and clean_text(cell).casefold() in _MISSING


def currency_signs(cell: Cell) -> list[str]:
    """The currency signs in a cell."""
    return _SIGN.findall(cell) if isinstance(cell, str) else []


def answer(cell: Cell) -> bool | None:
    """Yes or no in the usual spellings; None for anything else."""
    word = clean_text(cell).casefold()
    return True if _YES.fullmatch(word) else False if _NO.fullmatch(word) else None


def readings(cell: Cell) -> dict[str, float | Fraction]:
    """The cell's number under each decimal mark that can read it."""
    if isinstance(cell, float):
        return {".": cell, ",": cell}
    text = unicodedata.normalize("NFKC", clean_text(cell)).translate(_SIGNS).removeprefix("'")
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    text = "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text
    text = re.sub(r"(?<=[0-9])([.,])-$", r"\g<1>0", text)  # 12,-
    text = "0" if re.fullmatch(rf"{_CURRENCY} *-|- *{_CURRENCY}", text) else text  # zero, as accounts show it
    found = {}
    if re.fullmatch(r"[0-9]+ ?/ ?[0-9]+", text):
        found = dict.fromkeys(".,", text)
    elif (dressed := _DRESSED.fullmatch(text)) and not (dressed[1] and dressed[2]):
        for mark, pattern in _BODIES.items():
            if (body := pattern.fullmatch(dressed[3])) and (body[1] or body[2]) and mark not in body[1]:
                digits = re.sub(r"\D", "", body[1]) or "0"
                found[mark] = f"{dressed[1] or dressed[2]}{digits}.{body[2] or 0}{dressed[4]}" + (
                    "/100" if dressed[5] == "%" else ""
                )
    try:
        numbers = {mark: to_fraction(number) for mark, number in found.items()}
    except InputError:
        return {}
    return {mark: float(number) if fits_float(number) else number for mark, number in numbers.items()}
