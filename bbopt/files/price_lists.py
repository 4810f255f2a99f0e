"""A price list as a table, with a row for each price."""

from __future__ import annotations

from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader, csv_text
from bbopt.market.market import Market
from bbopt.plans.own_plans import schedule_of_list
from bbopt.plans.plan import Plan
from bbopt.plans.price_tables import read_price_table
from bbopt.plans.schedule import Schedule

_COLUMNS = ["agent", "price", "count", "probability", "offer", "order"]


def price_list_text(plan: Plan) -> str:
    """The plan's offers as CSV."""
    names = NameReader(plan.schedule.names)
    rows = [{**row, "agent": names.spelling(row["agent"]), "order": plan.order} for row in plan.records()]
    extras = {"rate": plan.sizes is not None, "stop_after": plan.stop_after is not None}
    return csv_text([*_COLUMNS, *(column for column, is_used in extras.items() if is_used)], rows)


def read_price_list(table: Table, market: Market) -> Schedule:
    """The offers in a file's table, whose names may have been changed by a spreadsheet."""
    agents = list(map(NameReader(market.names), table.cells("agent")))
    return schedule_of_list(market, read_price_table(table, agents))
