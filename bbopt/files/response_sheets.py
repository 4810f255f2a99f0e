"""The sheet of answers that a buyer keeps while running a plan."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

from bbopt.common.atomic_writes import PathLike
from bbopt.common.choices import DecimalMark
from bbopt.common.errors import InputError
from bbopt.common.numbers import as_json, to_fraction
from bbopt.common.tables.cells import Cell, answer, clean_text, quote
from bbopt.common.thresholds import plans as thresholds
from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader, appearance, csv_text
from bbopt.plans.campaign import Campaign
from bbopt.plans.next_steps import WaveOffer
from bbopt.plans.plan import Plan

_COLUMNS = ["agent", "price", "accepted"]
_NO_REPLY = "no reply"


def resume(
    plan: Plan,
    path: PathLike,
    *,
    sheet: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Campaign:
    """Take up a campaign from the sheet of its answers so far.

    Parameters
    ----------
    plan : Plan
        The plan that is being run.
    path : str or path
        A table with the columns `agent`, `price` and `accepted`, and a row for each offer in the order made.
        For a plan in waves, the answers stand in the order in which they came. A row with an empty `accepted` is
        pending, and `no reply` is a no.
    sheet : str or int, optional
        A workbook's sheet, by name or number.
    decimal : {".", ","}, optional
        The table's decimal mark. By default it is the one with which the prices are the plan's.
    encoding : str, optional
        The table's code page, where it is not Unicode.

    Returns
    -------
    Campaign
        The campaign after those answers.

    Raises
    ------
    InputError
        If the sheet is missing or empty, or a row is not an offer that the plan makes.

    Examples
    --------
    >>> import bbopt, pathlib
    >>> plan = bbopt.price(bbopt.Market(bbopt.costs.Fixed([2, 2]), budget=5), "uniform")
    >>> _ = pathlib.Path("answers.csv").write_text("agent,price,accepted\\na1,2,yes\\n")
    >>> bbopt.resume(plan, "answers.csv").next_offer().sentence()
    'Offer 2 to a2. 3 of the budget is left.'
    """
    if not os.path.exists(path):  # a mistyped path must not look like a campaign with the whole budget left
        raise InputError(
            "it does not exist. Check the path or, to start, create it with the line: agent,price,accepted",
            file=str(path),
        )
    names = plan.schedule.names[: thresholds.NAMES_FOR_FINDING_HEADERS]
    table = Table.read(path, _COLUMNS, sheet=sheet, decimal=decimal, encoding=encoding, is_log=True, expected=names)
    if decimal is None:
        # Every price must be the plan's, so the plan settles a cell such as 14,750.
        for mark in get_args(DecimalMark):
            with suppress(InputError):
                return _replay(plan, replace(table, decimal=mark))
    return _replay(plan, table)


def wave_sheet_text(plan: Plan, offers: Sequence[WaveOffer]) -> str:
    """The rows to add to a sheet of answers for these offers, as CSV with `accepted` empty."""
    names = NameReader(plan.schedule.names)
    rows = [{"agent": names.spelling(agent), "price": as_json(to_fraction(price))} for agent, price in offers]
    return csv_text(_COLUMNS, rows)


def _replay_waves(plan: Plan, table: Table) -> Campaign:
    table = _without_repeated_headers(table)
    prices = table.amounts("price")
    answers = _answers_to_waves(table)
    campaign = plan.campaign()
    name_in = NameReader(plan.schedule.names)
    for row, cell in enumerate(table.cells("agent")):
        try:
            if row in answers:
                campaign.record(name_in(cell), prices[row], answers[row])
            else:
                campaign.record_sent(name_in(cell), prices[row])
        except InputError as error:
            raise table.fault(row, error.field or "agent", error.problem) from None
    return campaign


def _without_repeated_headers(table: Table) -> Table:
    """A wave's file may have been added to the sheet whole."""
    rows = zip(*(map(_as_words, table.cells(column)) for column in _COLUMNS), strict=True)
    return table.take([row for row, words in enumerate(rows) if list(words) != _COLUMNS])


def _answers_to_waves(table: Table) -> dict[int, bool]:
    """The answer in each row that is not pending."""
    answers = {}
    for row, cell in enumerate(table.cells("accepted")):
        words = _as_words(cell)
        accepted = False if words == _NO_REPLY else answer(cell)
        if accepted is not None:
            answers[row] = accepted
        elif words:
            remedy = f"Write yes, no or {_NO_REPLY}, or leave it empty while you wait."
            raise table.fault(row, "accepted", f"{quote(cell)} is no answer. {remedy}")
    return answers


def _as_words(cell: Cell) -> str:
    return " ".join(clean_text(cell).lstrip("\ufeff").casefold().split())


def _replay(plan: Plan, table: Table) -> Campaign:
    if plan.waves is not None:
        return _replay_waves(plan, table)
    prices = table.amounts("price", optional=True)
    campaign = plan.campaign()
    answered = [row for row, cell in enumerate(table.cells("accepted")) if clean_text(cell) or prices[row] is not None]
    answers = dict(zip(answered, table.take(answered).answers("accepted"), strict=True))
    name_in = NameReader(plan.schedule.names)
    for row, cell in enumerate(table.cells("agent")):
        try:
            _record(campaign, name_in(cell), clean_text(cell), prices[row], answers.get(row, False))
        except InputError as error:
            raise table.fault(row, error.field or "agent", error.problem) from None
    return campaign


def _record(campaign: Campaign, agent: str, written: str, price: Any, accepted: bool) -> None:
    """Note one answer. Of agents whose names print alike, the one whose turn it is may be meant."""
    try:
        campaign.record(agent, price, accepted)
    except InputError:
        upcoming = None
        with suppress(InputError):  # with random arrival, it is nobody's turn
            upcoming = campaign.next_offer().agent
        if upcoming is None or appearance(upcoming) != appearance(written):
            raise
        campaign.record(upcoming, price, accepted)
