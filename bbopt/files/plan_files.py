"""Saving and loading plans: as self-contained JSON, or as a price list in a table."""

from __future__ import annotations

from pathlib import Path

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable, write_text
from bbopt.common.choices import DecimalMark
from bbopt.common.errors import InputError
from bbopt.common.thresholds import plans as thresholds
from bbopt.files.documents import read_document, reading, write_json
from bbopt.files.plan_documents import read_plan_document, read_policy
from bbopt.files.price_lists import price_list_text, read_price_list
from bbopt.files.tables.table import Table
from bbopt.market.market import Market
from bbopt.plans.own_plans import without_the_owned
from bbopt.plans.plan import Plan

PLAN_ENDINGS = (".json", ".csv")


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan to a file, whole or not at all.

    Parameters
    ----------
    plan : Plan
        The plan.
    path : str or path
        Where to write it. The ending `.json` keeps everything. `.csv` keeps the price list, and cannot hold a plan
        that adapts.

    Raises
    ------
    InputError
        If the file cannot be written, or could not be read back.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=4)
    >>> bbopt.save_plan(bbopt.price(market, "uniform"), "plan.json")
    >>> bbopt.load_plan("plan.json").expected_value
    1.0
    """
    if require_writable(path, PLAN_ENDINGS).suffix.lower() == ".json":
        document = plan.to_dict()
        with reading(path):
            read_policy(document.get("policy"), int(plan.schedule.counts.sum()))
        write_json(path, document)
        return
    if plan.adapts:
        raise InputError(
            "an adaptive plan, or one with several waves, is more than a price list. Save it as .json.", file=str(path)
        )
    with reading(path):
        text = price_list_text(plan)
    write_text(path, text, limits.FILE_BYTES)


def load_plan(
    path: PathLike,
    market: Market | None = None,
    *,
    sheet: str | int | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Plan:
    """Read a saved plan, or a price list that was typed by hand.

    Parameters
    ----------
    path : str or path
        A plan in JSON, or a table with the columns `agent` and `price`.
    market : Market, optional
        The market that the plan is meant for. Only a plan that bbopt saved as JSON can do without it.
    sheet : str or int, optional
        A workbook's sheet, by name or number.
    decimal : {".", ","}, optional
        A table's decimal mark, where it is ambiguous.
    encoding : str, optional
        A table's code page, where it is not Unicode.

    Returns
    -------
    Plan
        The plan. A price list has no figures; `bbopt.evaluate` works them out.

    Examples
    --------
    >>> import bbopt, pathlib
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=4)
    >>> _ = pathlib.Path("mine.csv").write_text("agent,price\\na2,3\\n")
    >>> bbopt.evaluate(market, bbopt.load_plan("mine.csv", market)).expected_spend
    3.0
    """
    with reading(path):
        if Path(path).suffix.lower() == ".json":
            return read_plan_document(read_document(path), market)
        if market is None:
            raise InputError("a price list holds no budget. Use the plan saved as .json, or give its market.")
        names = market.names[: thresholds.NAMES_FOR_FINDING_HEADERS]
        table = Table.read(
            path, ["agent", "price"], sheet=sheet, decimal=decimal, encoding=encoding, is_log=True, expected=names
        )
        schedule, notes = without_the_owned(market, read_price_list(table, market))
        return Plan(schedule, notes=(*table.notices, *notes), sizes=market.size, currency=market.currency)
