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


@dataclass(frozen=True, repr=False, eq=False)
class Bounds(Result):
    """One row for each k. A share is None where its theorem does not apply."""

    rows: tuple[dict[str, float | None], ...]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return [dict(row) for row in self.rows[:limit]]

    def to_dict(self) -> dict[str, Any]:
        return to_json_data({"rows": self.rows})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("figures", "proved shares of the optimum, from closed forms")]


def bounds(*sizes: Number) -> Bounds:
    """The guarantees at each market size k; by default at 10, 100 and 1000. The symmetric one is the sequential one."""
    return Bounds(tuple(_row(float(require_non_negative(k, "k"))) for k in sizes or (10, 100, 1000)))


def _row(k: float) -> dict[str, float | None]:
    epsilon = best_epsilon(k)
    oblivious = None if epsilon is None else (1 - epsilon) * (offer_chance(k, epsilon) or 0.0)
    return {
        "k": k,
        "sequential": sequential_share(k),
        "sequential_as_printed": printed_sequential_share(k),
        "epsilon": epsilon,
        "oblivious": oblivious,
        "oblivious_submodular": oblivious and oblivious * GREEDY,
        "oblivious_submodular_greedy": oblivious and oblivious * GREEDY**2,
        "any_size": GREEDY / 8,
    }
