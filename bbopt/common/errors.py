"""Every error that bbopt raises. Each message names the cause and a remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence

from bbopt.common.escapes import with_names_as_typed
from bbopt.common.thresholds import common as thresholds


class BboptError(Exception):
    """The base of every bbopt error.

    Parameters
    ----------
    *details : object
        The first is the message or, with `remedy`, its cause.
    remedy : str, optional
        What to do about it. The message is then the cause followed by the remedy.

    Attributes
    ----------
    cause : str
        The message without a remedy that was given apart.
    remedy : str or None
        The remedy, if it was given apart.
    exit_code : int
        The status with which the command line exits on this error.

    Examples
    --------
    >>> import bbopt
    >>> try:
    ...     bbopt.costs.Fixed(-1)
    ... except bbopt.BboptError as error:
    ...     print(error.exit_code, error)
    2 amount: -1 is negative. Give zero or more.
    """

    exit_code = 2

    def __init__(self, *details: object, remedy: str | None = None) -> None:
        self.cause = str(details[0]) if details else ""
        self.remedy = remedy
        if remedy is not None:
            details = (f"{self.cause}. {remedy}", *details[1:])
        super().__init__(*details)


class InputError(BboptError, ValueError):
    """A market, table, plan or argument is wrong. It is also a `ValueError`.

    The layer that finds the fault names the `field`; the layers above add to its path and name the `file`.

    Parameters
    ----------
    problem : str
        What is wrong and, unless `remedy` says it, what to do.
    field : str, optional
        The argument, or the path of the key or cell, that is at fault.
    file : str, optional
        The file that holds it.
    remedy : str, optional
        What to do about it.

    Examples
    --------
    >>> import bbopt
    >>> try:
    ...     bbopt.Market(bbopt.costs.Fixed(1), budget=-5)
    ... except bbopt.InputError as error:
    ...     print(error.field, "|", error.problem)
    budget | -5 is negative. Give zero or more.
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
        """The same error, placed inside a larger input.

        Parameters
        ----------
        field : str, optional
            What to put before the error's own path.
        file : str, optional
            The file to name, unless one is named already.

        Returns
        -------
        InputError
            A new error of the same class.
        """
        path = ".".join(part for part in (field, self.field) if part)
        return type(self)(self.cause, path or None, self.file or file, remedy=self.remedy)


class LimitError(InputError):
    """The job is past one of the stated limits.

    Parameters
    ----------
    problem : str
        What is wrong and, unless `remedy` says it, what to do.
    field : str, optional
        The argument, or the path of the key or cell, that is at fault.
    file : str, optional
        The file that holds it.
    remedy : str, optional
        What to do about it.

    Examples
    --------
    >>> import bbopt
    >>> try:
    ...     bbopt.Market(bbopt.costs.Fixed(1), budget=5, counts=10**9)
    ... except bbopt.LimitError as error:
    ...     print(error.cause)
    1,000,000,000 agents is past the limit of 100,000,000
    """


class NotApplicableError(InputError):
    """The program or mechanism is not defined for this market.

    Parameters
    ----------
    problem : str
        What is wrong and, unless `remedy` says it, what to do.
    field : str, optional
        The argument, or the path of the key or cell, that is at fault.
    file : str, optional
        The file that holds it.
    remedy : str, optional
        What to do about it.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, 1), budget=1)
    >>> try:
    ...     market.costs.exact_support(0)
    ... except bbopt.NotApplicableError as error:
    ...     print(error)
    cost: this needs costs with finitely many points. Discretise them.
    """


class InfeasibleError(BboptError):
    """A model has no solution.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    conflict : iterable of str, optional
        The names of constraints that cannot hold together. They are kept as the tuple `conflict`.

    Examples
    --------
    >>> import bbopt
    >>> error = bbopt.InfeasibleError.among(["quota", "budget"])
    >>> print(error)
    the model has no solution: the constraints 'quota', 'budget' conflict. Loosen or remove a constraint.
    >>> error.conflict
    ('quota', 'budget')
    """

    def __init__(self, message: str, conflict: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.conflict = tuple(conflict)

    @classmethod
    def among(cls, conflict: Sequence[str]) -> InfeasibleError:
        """The error for a conflict among named constraints.

        Parameters
        ----------
        conflict : sequence of str
            The names, none of which can be left out of the conflict.

        Returns
        -------
        InfeasibleError
            An error whose message lists them.
        """
        listed = ", ".join(map(repr, conflict))
        if not conflict:
            cause = ""
        elif len(conflict) == 1:
            cause = f": the constraint {listed} cannot hold"
        else:
            cause = f": the constraints {listed} conflict"
        return cls(f"the model has no solution{cause}. Loosen or remove a constraint.", conflict)


class SolverError(BboptError):
    """The solver failed, or its answer did not survive the recheck.

    Parameters
    ----------
    *details : object
        The first is the message or, with `remedy`, its cause.
    remedy : str, optional
        What to do about it.

    Examples
    --------
    >>> import bbopt
    >>> error = bbopt.SolverError("the solver stalled", remedy="Choose another.")
    >>> print(error.exit_code, error)
    3 the solver stalled. Choose another.
    """

    exit_code = 3


class WorkerLostError(BboptError):
    """A worker process or the Dask scheduler went away before the work was done.

    The input is not at fault, so the same call may be made again. A search goes on from its checkpoint.

    Parameters
    ----------
    *details : object
        The first is the message or, with `remedy`, its cause.
    remedy : str, optional
        What to do about it.

    Examples
    --------
    >>> import bbopt
    >>> error = bbopt.WorkerLostError("a worker was lost", remedy="Run it again.")
    >>> print(error.exit_code, error)
    4 a worker was lost. Run it again.
    """

    exit_code = 4


def unknown_name_error(what: str, name: object, known: Iterable[str], field: str | None = None) -> InputError:
    """The error for a name that is not in a table, suggesting the nearest one that is."""
    names = list(known)
    typed = str(name)[: thresholds.COMPARED_CHARACTERS]
    nearest = difflib.get_close_matches(typed, names[: thresholds.COMPARED_NAMES], n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    listed = ", ".join(names[: thresholds.LISTED_NAMES])
    if len(names) > thresholds.LISTED_NAMES:
        listed += ", ..."
    return InputError(f"unknown {what} {name!r}. {hint}Choose from: {listed}.", field)
