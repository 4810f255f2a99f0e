"""Printing, and progress on a terminal. Names from users' files are always shown as text, never as markup."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bbopt
from bbopt.common import progress
from bbopt.common.errors import InputError, LimitError, NotApplicableError
from bbopt.common.escapes import printable
from bbopt.common.results import Result

if TYPE_CHECKING:
    from bbopt.reports.formatting import TextTable

# Widths, in a terminal's columns.
_PROSE_WIDTH = 100
#: A table's text column wraps if it is wider than this, but to no less than the next.
_WRAPPING_WIDTH = 36
_LEAST_WRAPPED_WIDTH = 20
_COLUMN_GAP = 2
#: Output that is not for a terminal gets so much room that nothing wraps.
_UNLIMITED_WIDTH = 10_000


def print_json(result: Result | dict[str, Any]) -> None:
    """Strict JSON, alone on standard output."""
    data = result if isinstance(result, dict) else result.to_dict()
    print(json.dumps(data, allow_nan=False))


def say(*sentences: str) -> None:
    """Each sentence on its own line, wrapped to a terminal."""
    width = min(shutil.get_terminal_size().columns, _PROSE_WIDTH) if sys.stdout.isatty() else sys.maxsize
    for sentence in sentences:
        print(textwrap.fill(printable(sentence), width, break_long_words=False, break_on_hyphens=False))


def say_notes(notes: Iterable[str]) -> None:
    """Each note on its own line, marked as one."""
    for note in notes:
        say(f"Note: {note}")


def show_table(table: TextTable) -> None:
    """A table, with a blank line after it. Only its text columns wrap, and no figure is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not table.rows:
        return
    cells = [[Text(printable(cell)) for cell in row] for row in table.rows]
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    least_width = 0
    for column, (heading, side) in enumerate(zip(table.header, table.align, strict=True)):
        width = max(len(heading), *(row[column].cell_len for row in cells))
        wraps = side == "l" and width > _WRAPPING_WIDTH
        least_width += _LEAST_WRAPPED_WIDTH if wraps else width
        least_width += _COLUMN_GAP
        drawn.add_column(heading, justify="right" if side == "r" else "left", no_wrap=not wraps, overflow="fold")
    for row in cells:
        drawn.add_row(*row)
    available = shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED_WIDTH
    console = Console(width=max(available, least_width))
    with console.capture() as capture:
        console.print(drawn)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), end="\n\n")


def show_blocks(blocks: Iterable[str | TextTable]) -> None:
    """Paragraphs and tables, each with a blank line after it."""
    for block in blocks:
        if isinstance(block, str):
            say(block, "")
        else:
            show_table(block)


def show_result(result: Result, as_json: bool) -> None:
    """A result as JSON, or as it prints."""
    if as_json:
        print_json(result)
    else:
        _class_name, _, body = repr(result).partition("\n")
        print(textwrap.dedent(body))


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
            if is_about_market:
                raise error.within(file=str(path)) from None
            raise
