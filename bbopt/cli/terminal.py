"""Printing, and progress on a terminal. Names from users' files are always shown as text, never as markup."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bbopt
from bbopt.common import progress
from bbopt.common.errors import InputError, LimitError, NotApplicableError
from bbopt.common.escapes import printable
from bbopt.common.results import Result

if TYPE_CHECKING:
    from bbopt.reports.narrative import TextTable

_PROSE_WIDTH = 100


def print_json(result: Result | dict[str, Any]) -> None:
    """Strict JSON, alone on standard output."""
    print(json.dumps(result if isinstance(result, dict) else result.to_dict(), allow_nan=False))


def say(*sentences: str) -> None:
    """Each sentence on its own line, wrapped to a terminal."""
    width = min(shutil.get_terminal_size().columns, _PROSE_WIDTH) if sys.stdout.isatty() else sys.maxsize
    for sentence in sentences:
        print(textwrap.fill(printable(sentence), width, break_long_words=False, break_on_hyphens=False))


def show(table: TextTable) -> None:
    """A table, with a blank line after it. Only its text columns wrap, and no figure is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not table.rows:
        return
    cells = [[Text(printable(cell)) for cell in row] for row in table.rows]
    drawn, needed = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True), 0
    for place, (heading, side) in enumerate(zip(table.header, table.align, strict=True)):
        width = max(len(heading), *(row[place].cell_len for row in cells))
        wraps = side == "l" and width > 36
        needed += (20 if wraps else width) + 2
        drawn.add_column(heading, justify="right" if side == "r" else "left", no_wrap=not wraps, overflow="fold")
    for row in cells:
        drawn.add_row(*row)
    console = Console(width=max(shutil.get_terminal_size().columns, needed) if sys.stdout.isatty() else 10_000)
    with console.capture() as capture:
        console.print(drawn)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), end="\n\n")


def show_result(result: Result, as_json: bool) -> None:
    """A result as JSON, or as it prints."""
    if as_json:
        print_json(result)
    else:
        print(textwrap.dedent(repr(result).partition("\n")[2]))


@contextmanager
def working() -> Iterator[None]:
    """Show the block's progress on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:

        @contextmanager
        def display(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
            bar = bars.add_task(label, total=total)
            try:
                yield lambda amount: bars.advance(bar, amount)
            finally:
                bars.remove_task(bar)

        with progress.showing(display), progress.task("Working"):
            yield


@contextmanager
def working_on(path: Path, budget: str | None = None) -> Iterator[bbopt.Market]:
    """Load a market, show progress, and name its file in any error that is about it."""
    with working():
        market = bbopt.load(path)
        try:
            yield market if budget is None else market.replace(budget=budget)
        except InputError as error:
            is_about_market = isinstance(error, LimitError | NotApplicableError) or error.field in (None, "cost")
            raise (error.within(file=str(path)) if is_about_market else error) from None
