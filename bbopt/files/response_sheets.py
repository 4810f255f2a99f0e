"""The sheet of answers that a buyer keeps while running a plan."""

from __future__ import annotations

from bbopt.common.errors import InputError
from bbopt.common.saving import PathLike
from bbopt.files.tables.cells import cleaned
from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader
from bbopt.plans.campaign import Campaign
from bbopt.plans.plan import Plan


def resume(plan: Plan, path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Campaign:
    """The campaign after the answers in a sheet with the columns `agent`, `price` and `accepted`."""
    names = plan.schedule.names
    try:
        table = Table.read(
            path,
            ["agent", "price", "accepted"],
            decimal=decimal,
            encoding=encoding,
            may_be_empty=True,
            expected=names[:1000],
        )
    except InputError as error:
        if "cannot be read" not in error.problem:
            raise
        # A mistyped path must not look like a fresh campaign with the whole budget left.
        raise InputError(
            f"{error.problem} To start, create it with the line: agent,price,accepted", file=error.file
        ) from None
    prices, campaign = table.amounts("price", optional=True), plan.campaign()
    answered = [row for row, cell in enumerate(table.cells("accepted")) if cleaned(cell) or prices[row] is not None]
    answers = dict(zip(answered, table.take(answered).answers("accepted"), strict=True))
    for row, agent in enumerate(map(NameReader(names), table.cells("agent"))):
        try:
            campaign.record(agent, prices[row], answers.get(row, False))
        except InputError as error:
            raise table.fault(row, error.field or "agent", error.problem) from None
    return campaign
