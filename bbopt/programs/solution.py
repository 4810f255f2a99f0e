"""The answer to a program."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, freeze
from bbopt.common.choices import Status
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers

#: Gives sets of single agents, as the rows of a matrix, and their probabilities.
SetMaker = Callable[[], tuple[Bools, Floats]]

#: The significant digits of a printed value or bound, which are enough to show whether the two meet.
_DIGITS = 10


Sense = Literal["maximize", "minimize"]


def optimality_tolerance(market: Market) -> float:
    """The relative gap within which a value meets its bound."""
    return thresholds.DISCRETE_TOLERANCE if market.costs.is_discrete else thresholds.CONTINUOUS_TOLERANCE


def status_of(
    market: Market, value: float, bound: float, timed_out: bool = False, tolerance: float = 0.0, size: float = 0.0
) -> Status:
    """`optimal` only if value and bound meet and no time limit cut the work short.

    `size` is that of the terms of a value in which they may cancel.
    """
    if timed_out:
        return "time-limit"
    allowed = max(tolerance, optimality_tolerance(market)) * abs(bound) + thresholds.OBJECTIVE_ROUNDING * size
    return "optimal" if np.isfinite(bound) and bound - value <= allowed else "feasible"


class OwnObjective(NamedTuple):
    """What a solution `attained` of an objective that a user set, and a `bound` that no solution betters."""

    sense: Sense
    attained: float
    bound: float

    @classmethod
    def of_gain(cls, sense: Sense, gain: float, bound: float) -> OwnObjective:
        """From the same two as a maximisation has them."""
        sign = sign_of(sense)
        return cls(sense, sign * gain + 0.0, sign * max(bound, gain) + 0.0)


def sign_of(sense: Sense) -> float:
    """The factor that turns an objective into one to maximise."""
    return 1.0 if sense == "maximize" else -1.0


def set_maker(sets: Bools, probabilities: Floats) -> SetMaker:
    """A `make_sets` for a distribution that is already at hand. Unlike a lambda, it can be pickled."""
    return partial(_pair, sets, probabilities)


def _pair(sets: Bools, probabilities: Floats) -> tuple[Bools, Floats]:
    return sets, probabilities


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """The answer to a program: a value that is attained, and a bound that is never exceeded.

    Attributes
    ----------
    program : str
        The program's name.
    status : {"optimal", "feasible", "time-limit"}
        It is "optimal" if `objective` meets `objective_bound` and no time limit cut the work short.
    value : float
        The market's value at this solution. It is minus infinity if time ran out before one was found.
    bound : float
        A value that no solution exceeds. It is infinite if none is known.
    market : Market
        The market that was solved.
    method : str
        How the value and the bound were found.
    quantiles : numpy.ndarray or None
        Each entry's mean acceptance probability. It is 1 for the owned, who count in `value`.
    multiplier : float or None
        What one more unit of budget gains in the objective, if the method gives it.
    standard_error : float
        The sampling error of `value`. It is 0 where the value was computed.
    duals : mapping
        The shadow price of each named constraint: a number, or an array for a constraint of several rows.
    mechanism : object or None
        The optimal mechanism, for the exact optima. It has `audit` and `outcomes`.
    make_offers, make_sets : callable or None
        They compute `offers` and `sets` when those are first read.
    kept_limits : tuple of str
        The names of the market's limits that the program kept, in expectation. It ignored the others.
    own_objective : tuple or None
        What `sense`, `objective` and `objective_bound` are read from, after `maximize` or `minimize`.
    make_rules : callable or None
        It gives the added constraints as they were solved, for `bbopt.plan_from` to check on the plan.
    remarks : tuple of str
        The `notes` that the method made, such as why the bound is open.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 2, 2]), bbopt.values.Additive([6, 4, 2]), budget=3)
    >>> solution = bbopt.solve(market)
    >>> solution.status, solution.value, solution.bound, solution.multiplier
    ('optimal', 8.0, 8.0, 2.0)
    >>> solution.quantiles.tolist()
    [1.0, 0.5, 0.0]
    """

    program: str
    status: Status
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
    make_sets: SetMaker | None = None
    kept_limits: tuple[str, ...] = ()
    own_objective: OwnObjective | None = None
    make_rules: Callable[[], Any] | None = None
    remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "duals", MappingProxyType(dict(self.duals)))
        if self.quantiles is not None:
            freeze(self.quantiles)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = {each.name: getattr(self, each.name) for each in fields(self)}
        arguments["duals"] = dict(self.duals)  # a read-only mapping cannot be pickled
        return type(self), tuple(arguments.values())

    @property
    def sense(self) -> Sense:
        """`maximize` or `minimize`."""
        return "maximize" if self.own_objective is None else self.own_objective.sense

    @property
    def objective(self) -> float:
        """The objective at this solution. It is `value`, unless the program was given another."""
        return self.value if self.own_objective is None else self.own_objective.attained

    @property
    def objective_bound(self) -> float:
        """An objective that no solution betters: an upper bound if it is maximised, and a lower one if minimised."""
        return self.bound if self.own_objective is None else self.own_objective.bound

    @cached_property
    def offers(self) -> Offers | None:
        """The prices and lotteries that buy `quantiles` from all but the owned. `bbopt.plan_from` posts them."""
        if self.make_offers is None:
            return None
        offers = self.make_offers()
        is_owned = self.market.owned[offers.entries]
        return offers.take(np.flatnonzero(~is_owned)) if is_owned.any() else offers

    @cached_property
    def sets(self) -> tuple[tuple[frozenset[int], float], ...] | None:
        """The closure's distribution: sets of indices into `market.members()`, each with its probability."""
        if self.make_sets is None:
            return None
        rows, probabilities = self.make_sets()
        sets = [frozenset(np.flatnonzero(hired).tolist()) for hired in rows]
        return tuple(zip(sets, map(float, probabilities), strict=True))

    @property
    def notes(self) -> tuple[str, ...]:
        """Why the bound is open, where there is a reason, and what the program made of limits and waves."""
        market = self.market
        notes = list(self.remarks)
        if self.kept_limits:
            notes.append("The limits hold in expectation, not in every campaign.")
        ignored = []
        if len(self.kept_limits) < len(market.limits):
            ignored.append("other limits" if self.kept_limits else "limits")
        if market.waves is not None:
            ignored.append("waves")
        if ignored:
            notes.append(f"This program ignores the market's {' and '.join(ignored)}.")
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "program": self.program,
            "status": self.status,
            "value": self.value,
            "bound": self.bound,
            "sense": self.sense,
            "objective": self.objective,
            "objective_bound": self.objective_bound,
            "standard_error": self.standard_error,
            "method": self.method,
        }
        if self.quantiles is not None:
            data["quantiles"] = self.quantiles
        if self.multiplier is not None:
            data["multiplier"] = self.multiplier
        if self.duals:
            data["duals"] = self.duals
        if self.notes:
            data["notes"] = self.notes
        if self.sets is not None:
            names = self.market.members().names
            data["sets"] = [
                {"agents": [names[agent] for agent in sorted(agents)], "probability": probability}
                for agents, probability in self.sets
            ]
        if self.mechanism is not None:
            data["mechanism"] = self.mechanism.to_dict()
        return to_json_data(data)

    def facts(self) -> Sequence[tuple[str, str]]:
        facts = [
            ("program", self.program),
            ("status", self.status),
            *self._objective_facts(),
            ("value", self._value_text()),
            ("bound", self._bound_text()),
            ("method", self.method),
        ]
        if self.multiplier is not None:
            gained = "value" if self.own_objective is None else "the objective"
            facts.append(("multiplier", f"{format_figure(self.multiplier)} of {gained} for one more unit of budget"))
        return facts + [("note", note) for note in self.notes]

    def _objective_facts(self) -> list[tuple[str, str]]:
        if self.own_objective is None:
            return []
        sought, beyond = ("maximised", "above") if self.sense == "maximize" else ("minimised", "below")
        attained = f"{format_figure(self.objective, _DIGITS)}, {sought}"
        bound = f"{format_figure(self.objective_bound, _DIGITS)}, and no solution is {beyond} it"
        return [
            ("objective", attained if np.isfinite(self.objective) else "none found"),
            ("objective bound", bound if np.isfinite(self.objective_bound) else "none known"),
        ]

    def _value_text(self) -> str:
        if not np.isfinite(self.value):
            return "none found"
        if self.standard_error:
            return f"{with_error(self.value, self.standard_error)}, attained"
        return f"{format_figure(self.value, _DIGITS)}, attained"

    def _bound_text(self) -> str:
        if not np.isfinite(self.bound):
            return "none known"
        return f"{format_figure(self.bound, _DIGITS)}, never exceeded"

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        if self.quantiles is None:
            return []
        counts = self.market.counts[:limit].tolist()
        quantiles = self.quantiles[:limit].tolist()
        rows = zip(self.market.names, counts, quantiles, strict=False)
        return [{"agent": name, "count": count, "quantile": quantile} for name, count, quantile in rows]
