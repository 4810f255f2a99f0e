"""Turn whatever stops a command into one line and an exit code. Code 1 is kept for verdicts."""

from __future__ import annotations

import functools
import os
import sys
import traceback
from collections.abc import Callable
from typing import Any

import typer

from bbopt.common.errors import BboptError, LimitError, WorkerLostError
from bbopt.common.escapes import printable

_TRACEBACK_VARIABLE = "BBOPT_TRACEBACK"
_UNEXPECTED = WorkerLostError.exit_code
#: What a shell reports for a program whose reader, such as `head`, has gone.
_CLOSED_PIPE = 141
#: Characters of another library's message that are shown; some run to pages.
_LONGEST_CAUSE = 200


def report_failures(command: Callable[..., None], how_to_resume: str) -> Callable[..., None]:
    """`command`, with its failures reported here. Typer would give a closed pipe or an `EOFError` exit code 1."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            try:
                command(**arguments)
            finally:
                sys.stdout.flush()
        except (typer.Exit, KeyboardInterrupt, SystemExit):
            raise
        except BrokenPipeError:
            _drop_unwritable_output()
            sys.exit(_CLOSED_PIPE)
        except BaseException as error:  # a cancelled task and a panic in compiled code are not Exceptions
            _drop_unwritable_output()
            message, code = _explain(error, how_to_resume)
            wants_traceback = os.environ.get(_TRACEBACK_VARIABLE, "") not in ("", "0")
            if code == _UNEXPECTED and wants_traceback:
                traceback.print_exc()
            print(f"error: {printable(message)}", file=sys.stderr)
            sys.exit(code)

    return run


def _explain(error: BaseException, how_to_resume: str) -> tuple[str, int]:
    """The line to print, and the exit code."""
    if isinstance(error, WorkerLostError):
        return f"{error} {how_to_resume}", error.exit_code
    if isinstance(error, BboptError):
        return str(error), error.exit_code
    if isinstance(error, MemoryError):
        message = "this needs more memory than there is. Use a smaller market, or fewer steps or samples."
        return message, LimitError.exit_code
    detail = " ".join(str(error).split())[:_LONGEST_CAUSE]
    cause = f"{type(error).__name__}: {detail}" if detail else type(error).__name__
    remedy = f"{how_to_resume} Set {_TRACEBACK_VARIABLE}=1 to see where it arose."
    return f"unexpected failure ({cause}). {remedy}", _UNEXPECTED


def _drop_unwritable_output() -> None:
    """Python flushes again on leaving, and a second failure would replace the exit code."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
