"""A comparison as short tables, shared by the terminal and the saved reports."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bbopt.common.numbers import format_chance, format_figure
from bbopt.plans.breakdown import has_floors
from bbopt.reports.comparison import Comparison
from bbopt.reports.formatting import ON_AVERAGE, TextTable, format_share, format_value, labelled

_MARKS = "± marks a sampled one with its standard error, a range brackets an optimum, and a bound is never exceeded."


def rows_key(rows: Iterable[Mapping[str, Any]]) -> str:
    """What the figures in the table of rows are."""
    if all(row["likely_value"] is None for row in rows):
        return f"Values are exact, except that {_MARKS}"
    return f"Likely values are estimated from evidence. The other values take the fitted curves as true: {_MARKS}"


def sensitivity_table(comparison: Comparison) -> TextTable:
    """The recommended plan under other costs, from the lowest to the highest."""
    plan = comparison.plan
    base = comparison.sensitivity_base
    chance_headings = {}
    if has_floors(plan):
        chance_headings["chance_all_met"] = "Floors met"
    if plan.may_overspend:
        chance_headings["overspend_chance"] = "Overspends"
    rows = []
    for scaled in sorted([base, *comparison.sensitivity], key=lambda figures: figures["cost_factor"]):
        shift = scaled["cost_factor"] - 1
        direction = "higher" if shift > 0 else "lower"
        rows.append(
            [
                f"{abs(shift):.0%} {direction}" if shift else "as assumed",
                format_value(scaled["value"], scaled["standard_error"]),
                f"{scaled['value'] / base['value'] - 1:+.1%}" if shift and base["value"] else "",
                format_value(scaled["expected_spend"]),
                *(format_chance(scaled[key]) for key in chance_headings),
            ]
        )
    header = ["If costs are", "Value", "Change", labelled("Spend", plan.currency), *chance_headings.values()]
    return TextTable(header, "l" + "r" * (len(header) - 1), rows)


def rows_table(rows: Iterable[Mapping[str, Any]], currency: str | None) -> TextTable:
    """The rows of a comparison that have a value."""
    shares = ["Of bound", "Of optimum", "Guarantee"]
    header = [
        "Name",
        "Kind",
        "Likely",
        "Value",
        *shares,
        "Floors met",
        labelled("Spend", currency),
        "k",
        "Seconds",
        "Note",
    ]
    cells = [_row_cells(row) for row in rows if row["value"] is not None]
    return TextTable(header, "llrrrrrrrrrl", cells).without_empty_columns()


def _row_cells(row: Mapping[str, Any]) -> list[str]:
    value = format_value(row["value"], row["standard_error"])
    if row["status"] == "at least":
        value += f" to {format_value(row['bound'])}"
    remarks = [
        "may overspend" if row["may_overspend"] else row["fidelity"],
        row.get("flaws"),
        "misses the floors" if row["misses_floors"] else None,
        f"ignores {row['ignores']}" if row["ignores"] else None,
    ]
    return [
        row["name"],
        row["kind"],
        format_value(row["likely_value"], digits=4),
        value,
        format_share(row["share_of_bound"]),
        format_share(row["share_of_optimum"]),
        format_share(row["guarantee"]),
        "" if row["chance_all_met"] is None else format_chance(row["chance_all_met"]),
        format_value(row["expected_spend"], digits=4),
        format_value(row["market_size"], digits=3),
        f"{row['seconds']:.2f}",
        "; ".join(filter(None, remarks)),
    ]


def notes_table(rows: Iterable[Mapping[str, Any]]) -> TextTable:
    """What else to know of each row; first the rows with a value, then why the others have none."""
    noted = [row for row in rows if row["note"] not in (None, ON_AVERAGE)]
    noted.sort(key=lambda row: row["value"] is None)
    return TextTable(["Method", "Note"], "ll", [[f"{row['name']} ({row['kind']})", row["note"]] for row in noted])


def sweep_table(records: Sequence[Mapping[str, Any]], currency: str | None) -> TextTable:
    """A sweep, with one row for each budget."""
    cells_by_budget: dict[float, dict[str, str]] = {}
    for record in records:
        cells = cells_by_budget.setdefault(record["budget"], {})
        cells[series_name(record)] = format_value(record["value"], record["standard_error"])
        if "chance_all_met" in record:
            cells[f"{record['name']}: floors met"] = format_chance(record["chance_all_met"])
    headings = list(dict.fromkeys(heading for cells in cells_by_budget.values() for heading in cells))
    rows = [
        [format_figure(budget, 12), *(cells.get(heading, "") for heading in headings)]
        for budget, cells in cells_by_budget.items()
    ]
    return TextTable([labelled("Budget", currency), *headings], "r" * (1 + len(headings)), rows)


def series_name(record: Mapping[str, Any]) -> str:
    """What a sweep's table and chart call the series of this record."""
    if record["kind"] == "bound":
        return "upper bound"
    return f"{record['name']} (may overspend)" if record.get("may_overspend") else str(record["name"])
