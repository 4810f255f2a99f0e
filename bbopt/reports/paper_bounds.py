"""The paper's table of guarantees (figure `f:results-table`), for given market sizes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bbopt.common.numbers import Number, require_non_negative
from bbopt.common.results import Result, to_json_data
from bbopt.mechanisms.guarantees import (
    GREEDY,
    best_epsilon,
    offer_chance,
    printed_sequential_share,
    sequential_share,
)

_DEFAULT_SIZES = (10, 100, 1000)


@dataclass(frozen=True, repr=False, eq=False)
class Bounds(Result):
    """The shares of the optimum that the paper proves, at each market size.

    Attributes
    ----------
    rows : tuple of dict
        One for each size `k`. A share is None where its theorem does not apply.

        - `sequential` is for sequential prices with additive values, and for the symmetric mechanism.
          `sequential_as_printed` is the paper's own constant, which is too high at some fractional k.
        - `oblivious` is for additive values in any order, at `epsilon`, the best share of the budget to hold back.
        - `oblivious_submodular` is the same for submodular values, and `oblivious_submodular_greedy` is that with
          the greedy's prices.
        - `any_size` holds whatever k is.

    Examples
    --------
    >>> import bbopt
    >>> [row["oblivious"] is None for row in bbopt.bounds(4, 5).rows]
    [True, False]
    """

    rows: tuple[dict[str, float | None], ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return [dict(row) for row in self.rows[:limit]]

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({"rows": self.rows})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("figures", "proved shares of the optimum, from closed forms")]


def bounds(*sizes: Number) -> Bounds:
    """Give the paper's table of guarantees, from its closed forms.

    Parameters
    ----------
    *sizes : number
        Market sizes k, each the budget over the highest price. By default they are 10, 100 and 1000.

    Returns
    -------
    Bounds
        A row for each size, with each mechanism's proved share of the optimum.

    Raises
    ------
    InputError
        If a size is negative, or is not a number.

    Examples
    --------
    >>> import bbopt
    >>> row = bbopt.bounds(100).rows[0]
    >>> round(row["sequential"], 3), round(row["oblivious"], 3)
    (0.951, 0.333)
    """
    rows = [_row(float(require_non_negative(k, "k"))) for k in sizes or _DEFAULT_SIZES]
    return Bounds(tuple(rows))


def _row(k: float) -> dict[str, float | None]:
    epsilon = best_epsilon(k)
    oblivious = None if epsilon is None else (1 - epsilon) * (offer_chance(k, epsilon) or 0.0)
    return {
        "k": k,
        "sequential": sequential_share(k),
        "sequential_as_printed": printed_sequential_share(k),
        "epsilon": epsilon,
        "oblivious": oblivious,
        "oblivious_submodular": None if oblivious is None else oblivious * GREEDY,
        "oblivious_submodular_greedy": None if oblivious is None else oblivious * GREEDY**2,
        "any_size": GREEDY / 8,
    }
