"""The `bbopt` command: parse, call, print. Each command imports what it needs, so that `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import os
import re
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from bbopt.cli import buying, modelling, reporting, researching
from bbopt.cli.failures import report_failures
from bbopt.common.thresholds import common as thresholds
from bbopt.common.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
_COMMANDS: dict[str, Callable[..., None]] = {
    "init": buying.init,
    "fit": reporting.fit,
    "price": buying.price,
    "evaluate": buying.evaluate,
    "next": buying.next_offer,
    "budgets": buying.budgets,
    "compare": reporting.compare,
    "solve": modelling.solve,
    "verify": researching.verify,
    "check": researching.check,
    "search": researching.search,
    "claims": researching.claims,
    "bounds": reporting.bounds,
}
_RESUME = "Run the same command again to resume from its checkpoint."
_REPEAT = "No file is left half written, so run the same command again."
for _name, _command in _COMMANDS.items():
    _how_to_resume = _RESUME if _command is researching.search else _REPEAT
    app.command(_name)(report_failures(_command, _how_to_resume))

#: The options that take several numbers after one flag.
_LIST_OPTIONS = ("--budgets", "--k")
_NUMBER = re.compile(r"[0-9][0-9.,/eE+_-]*")
#: The exit code that Typer, like a shell, gives after Ctrl-C.
_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bbopt {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Posted prices for buying on a budget from sellers whose costs are private. Start with `bbopt init`."""


def _repeat_list_options(arguments: list[str]) -> list[str]:
    """Let `--budgets 10 20` mean `--budgets 10 --budgets 20`."""
    expanded: list[str] = []
    for argument in arguments:
        follows_list_item = len(expanded) >= 2 and expanded[-2] in _LIST_OPTIONS
        if follows_list_item and _NUMBER.fullmatch(argument):
            expanded.append(expanded[-2])
        expanded.append(argument)
    return expanded


def _collect_garbage_seldom() -> None:
    """Importing and compiling make many objects and little garbage, and searching those is a tenth of a short run."""
    gc.set_threshold(thresholds.OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit.

    The code is 1 for a refuted claim or invalid certificate, 2 for bad input, 3 for the solver's failure, and 4
    for any other.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        arguments = sys.argv[1:]
        _collect_garbage_seldom()
    try:
        app(_repeat_list_options(arguments), prog_name="bbopt")
    except SystemExit as leaving:
        if leaving.code == _INTERRUPTED:  # after Ctrl-C, do not wait for a solver's thread
            print("Stopped.", file=sys.stderr, flush=True)
            os._exit(_INTERRUPTED)
        raise
