"""The sheet of answers that a buyer keeps while running a plan."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError
from bbopt.files.tables.cells import clean_text
from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader, appearance
from bbopt.plans.campaign import Campaign
from bbopt.plans.plan import Plan


def resume(
    plan: Plan,
    path: PathLike,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Campaign:
    """The campaign after the answers in a sheet with the columns `agent`, `price` and `accepted`."""
    if not os.path.exists(path):  # a mistyped path must not look like a campaign with the whole budget left
        raise InputError(
            "it does not exist. Check the path or, to start, create it with the line: agent,price,accepted",
            file=str(path),
        )
    columns, names = ["agent", "price", "accepted"], plan.schedule.names[:1000]
    table = Table.read(path, columns, sheet=sheet, decimal=decimal, encoding=encoding, is_log=True, expected=names)
    # Every price must be the plan's, so the plan settles a cell such as 14,750.
    for mark in ".," if decimal is None else "":
        with suppress(InputError):
            return _replayed(plan, replace(table, decimal=mark))
    return _replayed(plan, table)


def _replayed(plan: Plan, table: Table) -> Campaign:
    prices, campaign = table.amounts("price", optional=True), plan.campaign()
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
