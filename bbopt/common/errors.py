"""Every error that bbopt raises. Each message names the cause and a remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence

from bbopt.common.escapes import with_names_as_typed


class BboptError(Exception):
    """The base of every bbopt error. Its message is its `cause` and then, if that was given apart, its `remedy`."""

    exit_code = 2

    def __init__(self, *details: object, remedy: str | None = None) -> None:
        self.cause = str(details[0]) if details else ""
        self.remedy = remedy
        super().__init__(*(details if remedy is None else (f"{self.cause}. {remedy}", *details[1:])))


class InputError(BboptError, ValueError):
    """A market, table, plan or argument is wrong.

    The layer that finds the fault names the `field`; the layers above add to its path and name the `file`.
    """

    def __init__(
        self, problem: str, field: str | None = None, file: str | None = None, *, remedy: str | None = None
    ) -> None:
        super().__init__(with_names_as_typed(problem), field, file, remedy=remedy)
        self.problem: str = self.args[0]
        self.field = field
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.problem) if part)

    def within(self, field: str | None = None, file: str | None = None) -> InputError:
        """The same error, with `field` put before its path and `file` named unless one is already."""
        path = ".".join(part for part in (field, self.field) if part)
        return type(self)(self.cause, path or None, self.file or file, remedy=self.remedy)


class LimitError(InputError):
    """The job is past one of the stated limits."""


class NotApplicableError(InputError):
    """The program or mechanism is not defined for this market."""


class InfeasibleError(BboptError):
    """A model has no solution. `conflict` names constraints that cannot hold together."""

    def __init__(self, message: str, conflict: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.conflict = tuple(conflict)

    @classmethod
    def among(cls, conflict: Sequence[str]) -> InfeasibleError:
        """The error for these named constraints, none of which can be left out of the conflict."""
        listed = ", ".join(map(repr, conflict))
        causes = ["", f": the constraint {listed} cannot hold", f": the constraints {listed} conflict"]
        cause = causes[min(len(conflict), 2)]
        return cls(f"the model has no solution{cause}. Loosen or remove a constraint.", conflict)


class SolverError(BboptError):
    """The solver failed, or its answer did not survive the recheck."""

    exit_code = 3


class WorkerLostError(BboptError):
    """A worker process or the Dask scheduler went away before the work was done.

    The input is not at fault, so the same call may be made again. A search goes on from its checkpoint.
    """

    exit_code = 4


def unknown_name_error(what: str, name: object, known: Iterable[str], field: str | None = None) -> InputError:
    """The error for a name that is not in a table, suggesting the nearest one that is."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name)[:200], names[:5000], n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return InputError(f"unknown {what} {name!r}. {hint}Choose from: {listed}.", field)
