"""The answer to a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, freeze
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.market.market import Market
from bbopt.market.offers import Offers

#: How closely, relatively, a value and its bound must agree to be called optimal.
DISCRETE_TOLERANCE, CONTINUOUS_TOLERANCE = 1e-8, 1e-6


def status_of(market: Market, value: float, bound: float, timed_out: bool = False, tolerance: float = 0.0) -> str:
    """`optimal` only if value and bound meet and no time limit cut the work short."""
    if timed_out:
        return "time-limit"
    allowed = max(tolerance, DISCRETE_TOLERANCE if market.costs.is_discrete else CONTINUOUS_TOLERANCE)
    return "optimal" if np.isfinite(bound) and bound - value <= allowed * abs(bound) else "feasible"


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """`value` is attained and `bound` is never exceeded. `method` says how each was found.

    `quantiles` has each entry's mean acceptance probability. `multiplier` is the value of one more unit of
    budget. `duals` has the shadow price of each named constraint. `mechanism` is set by the exact optima.
    """

    program: str
    status: str
    value: float
    bound: float
    market: Market
    method: str
    quantiles: Floats | None = None
    multiplier: float | None = None
    standard_error: float = 0.0
    duals: Mapping[str, Any] = field(default_factory=dict)
    mechanism: Any = None
    make_offers: Callable[[], Offers] | None = None
    make_sets: Callable[[], tuple[Bools, Floats]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "duals", MappingProxyType(dict(self.duals)))
        if self.quantiles is not None:
            freeze(self.quantiles)

    def __reduce__(self) -> tuple[Any, ...]:
        given = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return type(self), tuple({**given, "duals": dict(self.duals)}.values())

    @cached_property
    def offers(self) -> Offers | None:
        """The prices and lotteries that buy `quantiles`. `bbopt.plan_from` makes a plan of them."""
        return None if self.make_offers is None else self.make_offers()

    @cached_property
    def sets(self) -> tuple[tuple[frozenset[int], float], ...] | None:
        """The closure's distribution: sets of indices into `market.members()`, each with its probability."""
        if self.make_sets is None:
            return None
        return tuple(
            (frozenset(np.flatnonzero(hired).tolist()), float(chance))
            for hired, chance in zip(*self.make_sets(), strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        figures = {
            name: getattr(self, name) for name in ("program", "status", "value", "bound", "standard_error", "method")
        }
        optional: dict[str, Any] = {
            "quantiles": self.quantiles,
            "multiplier": self.multiplier,
            "duals": self.duals or None,
        }
        if self.sets is not None:
            names = self.market.members().names
            optional["sets"] = [
                {"agents": [names[agent] for agent in sorted(agents)], "probability": chance}
                for agents, chance in self.sets
            ]
        if self.mechanism is not None:
            optional["mechanism"] = self.mechanism.to_dict()
        return to_json_data(figures | {key: item for key, item in optional.items() if item is not None})

    def facts(self) -> Sequence[tuple[str, str]]:
        value = with_error(self.value, self.standard_error) if self.standard_error else format_figure(self.value, 10)
        facts = [
            ("program", self.program),
            ("status", self.status),
            ("value", f"{value}, attained" if np.isfinite(self.value) else "none found"),
            (
                "bound",
                f"{format_figure(self.bound, 10)}, never exceeded" if np.isfinite(self.bound) else "none known",
            ),
            ("method", self.method),
        ]
        if self.multiplier is not None:
            facts.append(("multiplier", f"{format_figure(self.multiplier)} of value for one more unit of budget"))
        return facts

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        if self.quantiles is None:
            return []
        columns = (self.market.names, self.market.counts[:limit].tolist(), self.quantiles[:limit].tolist())
        return [{"agent": name, "count": count, "quantile": q} for name, count, q in zip(*columns, strict=False)]
