"""Arguments and options that several commands share.

A choice is taken as text and cast to its type. The library checks it, and its error suggests the nearest word.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from bbopt.common.errors import InputError

MarketFile = Annotated[Path, typer.Argument(metavar="MARKET", help="A market file, in TOML or JSON.", readable=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Seed = Annotated[int, typer.Option(help="Seeds everything random.")]
Effort = Annotated[float, typer.Option(help="Scales the work of the tuned and adaptive searches.")]
Budget = Annotated[str | None, typer.Option(metavar="AMOUNT", help="Use this budget instead of the file's.")]
Budgets = Annotated[
    list[str] | None,
    typer.Option("--budgets", metavar="AMOUNT...", help="Budgets, separated by spaces or commas."),
]
Mechanism = Annotated[
    str | None,
    typer.Option(
        help=(
            "tuned (the default), adaptive, uniform, sequential, derandomized, oblivious, symmetric, any-size or "
            "ex-ante."
        )
    ),
]
Steps = Annotated[int | None, typer.Option(help="The number of equal steps of the budget: the paper's m.")]
Points = Annotated[int | None, typer.Option(help="Round continuous costs to this many points.")]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet, by name or number.")]
Decimal = Annotated[str | None, typer.Option(help='The table\'s decimal mark, "." or ",", where it is ambiguous.')]
Encoding = Annotated[str | None, typer.Option(help="The table's code page, such as cp1250, where it is not Unicode.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Workers = Annotated[int | None, typer.Option(help="The number of local processes; by default one a core.")]


def split_amounts(items: list[str] | None) -> list[str] | None:
    """The amounts of a repeated or comma-separated option; None if it was not given."""
    if not items:
        return None
    amounts = []
    for item in items:
        if re.search(r",0[0-9]", item):
            raise InputError(
                f"{item!r} looks like one amount, but commas separate amounts here. Write {item.replace(',', '')}."
            )
        amounts += item.replace(",", " ").split()
    return amounts
