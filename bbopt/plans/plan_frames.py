"""A plan as a pandas frame, and back. What a user changes in the frame is honoured or refused."""

from __future__ import annotations

import difflib
import itertools
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.tables.cells import Cell, clean_text, heading_key
from bbopt.common.tables.columns import Columns
from bbopt.common.tables.number_columns import read_numbers
from bbopt.common.thresholds import files as thresholds
from bbopt.market.market import Market
from bbopt.market.names import Names
from bbopt.plans.price_tables import TypedList, optional_numbers, optional_words, read_price_table
from bbopt.plans.schedule import SORTING_ORDERS, Schedule

if TYPE_CHECKING:
    import pandas as pd

#: What messages call a plan's frame.
FRAME_NAME = "plan frame"

#: The columns that every plan's frame starts with, even if it has no rows.
_FIRST_COLUMNS = ("offer", "agent", "count", "price", "probability", "accept_probability")
_OPTIONAL_COLUMNS = ("count", "probability", "offer", "order", "stop_after", "rank_value")


class _Plan(Protocol):
    """What a frame needs of a `Plan`, whose own module imports this one."""

    @property
    def schedule(self) -> Schedule: ...

    def records(self, limit: int | None = None) -> list[dict[str, Any]]: ...


def frame_of(plan: _Plan) -> pd.DataFrame:
    """The plan's records, with the columns that `evaluate` needs to take them for the same plan."""
    import pandas as pd

    schedule = plan.schedule
    records = [{**record, "price": _as_number(record["price"])} for record in plan.records()]
    frame = pd.DataFrame(records) if records else pd.DataFrame(columns=_FIRST_COLUMNS)
    frame["order"] = schedule.order
    if schedule.values is not None:
        frame["rank_value"] = schedule.values[schedule.price_entries]
    if schedule.policy is not None:
        frame["adapts"] = True
    return frame


def _as_number(price: float | str) -> float | Fraction:
    """A record spells out a price such as 7/3, which a frame could then neither sort nor multiply."""
    return Fraction(price) if isinstance(price, str) else price


def read_plan_frame(table: Columns, market: Market) -> TypedList:
    """The price list in a frame's table."""
    if table.has("adapts"):
        raise InputError(
            "it only shows the usual offers of an adaptive plan, or the first wave of a plan in waves. "
            "Evaluate the plan itself or, to value these rows as a fixed list, drop the column 'adapts'."
        )
    _refuse_misspelt_columns(table)
    agents = _read_agents(table, market.names)
    typed = read_price_table(table, agents)
    if typed.order in SORTING_ORDERS:
        _refuse_moved_rows(table, typed.order)
    else:
        _refuse_split_lotteries(table)
    if market.size is not None:
        _require_rates_of_prices(table, agents, market.names, market.size)
    return typed


def _read_agents(table: Columns, names: Names) -> list[str]:
    """Each row's agent. A number is a name, as it is in a file, and never an entry's place."""

    def name_in(cell: Cell) -> str:
        is_exact = isinstance(cell, str) and (cell in names or cell.rpartition("#")[0] in names)
        return str(cell) if is_exact else clean_text(cell)

    return list(map(name_in, table.cells("agent")))


def _refuse_misspelt_columns(table: Columns) -> None:
    """Other columns are the user's own, but one that is nearly a missing column was most likely meant for it."""
    absent = {heading_key(column): column for column in _OPTIONAL_COLUMNS if not table.has(column)}
    for heading in table.header:
        key = heading_key(heading)
        cut_short = [known for known in absent if key and known.startswith(key)]
        for meant in cut_short or difflib.get_close_matches(key, absent, 1, thresholds.MISSPELT_COLUMN_LIKENESS):
            problem = f"it would not be read. If it means {absent[meant]!r}, rename it, and otherwise drop it."
            raise InputError(problem, f"column {heading!r}")


def _refuse_moved_rows(table: Columns, order: str) -> None:
    """A sorting order would undo a user's own sorting, which shows in offers whose numbers no longer rise."""
    if not table.has("offer"):
        return
    numbered = [
        (row, number) for row, number in enumerate(read_numbers(table, "offer", lenient=True)) if number is not None
    ]
    for (_, earlier), (row, later) in itertools.pairwise(numbered):
        if later < earlier:
            problem = (
                f"the rows were moved, but the order {order!r} would sort them again. To ask in the order of the "
                "rows, set the column 'order' to 'listed'. To keep the rule, sort the frame by 'offer'."
            )
            raise table.fault(row, "offer", problem)


def _refuse_split_lotteries(table: Columns) -> None:
    """An offer is made at one place in the list, so its rows cannot each have a place of their own."""
    last_rows: dict[str, int] = {}
    for row, number in enumerate(optional_words(table, "offer")):
        last = last_rows.get(number, row - 1)
        if number and last != row - 1:
            problem = f"it is one lottery with {table.row_name(last)}, but other rows part them. Put the two together."
            raise table.fault(row, "offer", problem)
        last_rows[number] = row


def _require_rates_of_prices(table: Columns, agents: list[str], names: Names, sizes: Floats) -> None:
    """Where a rate and its price disagree, nothing says which of them the user changed."""
    rows = zip(agents, optional_numbers(table, "rate"), read_numbers(table, "price"), strict=True)
    for row, (agent, rate, price) in enumerate(rows):
        if rate is None or price is None:
            continue
        size = sizes[_entry_of(table, row, agent, names)]
        if not math.isclose(float(rate) * size, price, rel_tol=thresholds.RATE_TOLERANCE):
            problem = (
                f"{float(rate):g} for a size of {size:g} is not the price {float(price):g}. "
                "Only prices are offered: set those, and drop the column 'rate'."
            )
            raise table.fault(row, "rate", problem)


def rank_values(table: Columns, names: Names, usual: Floats | None) -> Floats | None:
    """Each entry's value for the order `bang-per-buck`: its `rank_value`, or else the `usual` one."""
    if usual is None:
        return None
    values = usual.copy()
    given: dict[int, float] = {}
    rows = zip(_read_agents(table, names), optional_numbers(table, "rank_value"), strict=True)
    for row, (agent, value) in enumerate(rows):
        if value is None:
            continue
        entry = _entry_of(table, row, agent, names)
        if given.setdefault(entry, value) != value:
            raise table.fault(row, "rank_value", f"an earlier row gives {agent!r} another. Make the two agree.")
        values[entry] = value
    return values


def _entry_of(table: Columns, row: int, agent: str, names: Names) -> int:
    try:
        entry, _ = names.find(agent)
    except InputError as error:
        raise table.fault(row, "agent", error.problem) from None
    return entry
