"""What a cell says: a number in either decimal convention, yes or no, or nothing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import get_args

from bbopt.common.choices import DecimalMark
from bbopt.common.errors import InputError
from bbopt.common.numbers import to_fraction, to_number
from bbopt.common.thresholds.common import QUOTED_CHARACTERS

#: A cell's number: a fraction only where no float holds it.
Quantity = float | Fraction
#: A cell is text, or a number that a workbook or a frame stored as one.
Cell = str | Quantity

DECIMAL_MARKS = get_args(DecimalMark)

_MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "-", "--", "–", "—", "."])
_YES = re.compile(r"1([.,]0+)?|y|yes|t|true|accept(ed)?|x|✓|✔|ja?|wahr|oui|vrai|s[iíì]|sim|verdadero")
_NO = re.compile(r"0([.,]0+)?|n|no|f|false|reject(ed)?|refused?|declined?|✗|✘|nein|nee|fals(ch|o)|non|faux|não")
_CURRENCY = (
    r"(?:[A-Z]{0,2}[$£¥€₠-₿]|Fr\.|kr\.?|zł|Kč|Ft|Rs\.?"
    r"|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR)"
)
_CURRENCY_SIGN = re.compile("[$£¥€₠-₿]")
#: Digits with what may stand round them, as in -$1,200.50, $-3, 1.5e3 or 12 %.
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<inner_sign>[-+]?)"
    r"(?P<digits>[0-9.,][0-9.,' ]*?)(?P<exponent>(?:[eE][-+]?[0-9]+)?)"
    rf" ?(?P<unit>%|{_CURRENCY})?"
)
#: The digits under each decimal mark. The whole part is ungrouped, in threes, or grouped as in India: 12,34,567.
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})"
        rf"(?:[{mark}](?P<decimals>[0-9]*))?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_RATIO = re.compile(r"[0-9]+ ?/ ?[0-9]+")
_DASH_FOR_CENTS = re.compile(r"(?<=[0-9])([.,])-$")
_DASH_FOR_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "’": "'"})


class Unreadable(str):
    """In place of a frame's cell that is neither text nor a number: what it is. Using it is an error."""


def clean_text(cell: Cell) -> str:
    """A cell as text, without the space and invisible marks around it."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if not isinstance(cell, str):
        return str(cell)
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE).strip())


def cell_at(row: Sequence[Cell], place: int) -> Cell:
    """One cell of a row, which is empty if the row ends before it."""
    return row[place] if place < len(row) else ""


def quote(cell: Cell) -> str:
    """The start of a cell, in quotation marks, for a message."""
    return repr(clean_text(cell)[:QUOTED_CHARACTERS])


def heading_key(cell: Cell) -> str:
    """A column's name with case, spaces and underscores set aside."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", clean_text(cell)).casefold())


def is_missing(cell: Cell) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return isinstance(cell, str) and clean_text(cell).casefold() in _MISSING


def currency_signs(cell: Cell) -> list[str]:
    """The currency signs in a cell."""
    return _CURRENCY_SIGN.findall(cell) if isinstance(cell, str) else []


def answer(cell: Cell) -> bool | None:
    """Yes or no in the usual spellings; None for anything else."""
    word = clean_text(cell).casefold()
    if _YES.fullmatch(word):
        return True
    if _NO.fullmatch(word):
        return False
    return None


def readings(cell: Cell) -> dict[str, Quantity]:
    """The cell's number under each decimal mark that can read it."""
    if not isinstance(cell, str):
        return dict.fromkeys(DECIMAL_MARKS, cell)
    spellings = _plain_spellings(_undo_notation(cell))
    try:
        return {mark: to_number(to_fraction(spelling)) for mark, spelling in spellings.items()}
    except InputError:
        return {}


def _undo_notation(cell: str) -> str:
    """The cell without the ways in which spreadsheets and accounts write a number."""
    text = unicodedata.normalize("NFKC", clean_text(cell)).translate(_LOOK_ALIKES).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):  # a formula that keeps it text
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):  # a negative amount
        text = "-" + text[1:-1]
    text = _DASH_FOR_CENTS.sub(r"\g<1>0", text)  # 12,-
    return "0" if _DASH_FOR_ZERO.fullmatch(text) else text


def _plain_spellings(text: str) -> dict[str, str]:
    """Under each decimal mark that can read it, the number as `to_fraction` takes it."""
    if _RATIO.fullmatch(text):
        return dict.fromkeys(DECIMAL_MARKS, text)
    parts = _DECORATED.fullmatch(text)
    if parts is None or (parts["sign"] and parts["inner_sign"]):
        return {}
    sign = parts["sign"] or parts["inner_sign"]
    divisor = "/100" if parts["unit"] == "%" else ""
    spellings = {}
    for mark, pattern in _DIGITS.items():
        digits = pattern.fullmatch(parts["digits"])
        if digits is None or not (digits["whole"] or digits["decimals"]) or mark in digits["whole"]:
            continue
        whole = re.sub(r"\D", "", digits["whole"]) or "0"
        decimals = digits["decimals"] or "0"
        spellings[mark] = f"{sign}{whole}.{decimals}{parts['exponent']}{divisor}"
    return spellings
