"""The quantities that claims speak of, each worked out once for a market."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar, cast

from flint import fmpq

from bbopt.verification.checker import deterministic, linear_programs, profiles, relaxations
from bbopt.verification.checker.arithmetic import ONE, ZERO, Interval
from bbopt.verification.checker.best_posted import BestPosted
from bbopt.verification.checker.cost_curves import Curve, Lottery
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exact_values import SymmetricValue, rises_concavely
from bbopt.verification.checker.exceptions import NotApplicable, Undecided, require
from bbopt.verification.checker.linear_programs import Group, LinearProgram, Optimum
from bbopt.verification.checker.mechanism_lp import MechanismLp
from bbopt.verification.checker.work import Meter

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Witnesses(Protocol):
    """Where witnesses come from: a solver, or a certificate. Either may raise `Undecided`."""

    def optimum(self, name: str, program: LinearProgram) -> Mapping[str, Any]:
        """A primal and a dual solution."""

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        """A deterministic mechanism."""

    def estimate(self, name: str) -> float | None:
        """Floating-point evidence on an optimum that could not be had exactly."""


class ClosureOptimum(NamedTuple):
    """The closure program's optimal value, and each agent's quantile there."""

    value: Interval
    quantiles: list[fmpq]


class OptimalMechanism(NamedTuple):
    """The LP of the optimal truthful mechanism, and its optimum."""

    program: MechanismLp
    optimum: Optimum


def once(function: _Function) -> _Function:
    """Remember, on the `Quantities` that a function takes first, its result or the reason that it has none."""

    @functools.wraps(function)
    def remembered(quantities: Quantities, *arguments: Any, **options: Any) -> Any:
        known = quantities.known
        key = (function, *arguments, *options.items())
        if key not in known:
            try:
                known[key] = function(quantities, *arguments, **options)
            except (Undecided, NotApplicable) as reason:
                known[key] = reason
        if isinstance(known[key], Exception):
            raise known[key]
        return known[key]

    return cast(_Function, remembered)


class Quantities:
    """`steps` is the m of the discretized program. Wherever prices are `capped`, none is above the budget.

    With `narrow`, hypotheses are read as some stored certificates read them: every entry of `by_count` counts,
    and epsilon comes from a fixed grid alone. That serves only to recognise their not-applicable verdicts.
    """

    def __init__(self, market: ExactMarket, witnesses: Witnesses, steps: int, *, narrow: bool = False) -> None:
        self.market = market
        self.witnesses = witnesses
        self.steps = steps
        self.narrow = narrow
        self.known: dict[Any, Any] = {}

    def require_submodular(self) -> None:
        """The paper's standing hypothesis."""
        require(self.market.is_submodular, "a monotone submodular value")
        if self.narrow and isinstance(self.market.value, SymmetricValue):
            require(rises_concavely(self.market.value.by_count), "a concave by_count")

    def require_additive(self) -> None:
        """The hypothesis of section `s:additive`."""
        require(self.market.is_additive, "additive values")

    def require_regular(self) -> None:
        """The paper's hypothesis up to section `s:irregular`: ironing removes no cost point."""
        for kind, curve in enumerate(self.kind_curves(capped=True)):
            require(len(curve.segments) == len(self.market.points(kind, capped=True)), "regular costs")

    @once
    def kind_curves(self, *, capped: bool) -> list[Curve]:
        """Each kind's ironed curve."""
        return [Curve(points) for points in self.market.points_by_kind(capped=capped)]

    def curves(self, *, capped: bool) -> list[Curve]:
        """Each agent's ironed curve."""
        by_kind = self.kind_curves(capped=capped)
        return [by_kind[kind] for kind in self.market.kind_of]

    def solve(self, name: str, program: LinearProgram) -> Optimum:
        """An LP's optimum, from the witness of this name once that has been checked."""
        return program.check_optimum(self.witnesses.optimum(name, program))

    def quantiles(self, budget_share: fmpq = ONE, *, capped: bool) -> list[fmpq]:
        """An optimum of the multilinear program, for this share of the budget."""
        return self._multilinear_optimum(budget_share, capped)

    @once
    def _multilinear_optimum(self, budget_share: fmpq, capped: bool) -> list[fmpq]:
        self.require_submodular()
        return relaxations.multilinear(self.market, self.curves(capped=capped), budget_share * self.market.budget)

    def lotteries(self, budget_share: fmpq = ONE, *, capped: bool = True) -> list[Lottery]:
        """The prices that buy those quantiles."""
        curves = self.curves(capped=capped)
        quantiles = self.quantiles(budget_share, capped=capped)
        return [curve.lottery(q) for curve, q in zip(curves, quantiles, strict=True)]

    def market_size(self, lotteries: list[Lottery]) -> fmpq:
        """The paper's k: the budget over the highest price."""
        highest = max(draw.point.price for lottery in lotteries for draw in lottery)
        require(highest > 0, "a positive price, for k to be finite")
        return self.market.budget / highest

    def extension(self, quantiles: list[fmpq]) -> fmpq:
        """V(q)."""
        return relaxations.extension(self.market, quantiles, Meter("the multilinear extension"))

    @once
    def closure(self, *, capped: bool) -> ClosureOptimum:
        """The closure program's optimum. For additive values it is the multilinear program's."""
        market = self.market
        if market.is_additive:
            quantiles = self.quantiles(capped=capped)
            return ClosureOptimum(Interval.of(self.extension(quantiles)), quantiles)
        groups = [Group(place, kind.size) for place, kind in enumerate(market.kinds)]
        program = linear_programs.closure(market, groups, self.kind_curves(capped=capped))
        value, point = self.solve("capped closure" if capped else "closure", program)
        by_kind = [linear_programs.expected_hires(program, kind, point) / size for kind, size in groups]
        return ClosureOptimum(value, [by_kind[kind] for kind in market.kind_of])

    @once
    def mechanism(self, *, ex_post: bool) -> OptimalMechanism:
        """The optimal truthful mechanism, with the budget held in every outcome or in expectation."""
        program = MechanismLp(self.market, ex_post=ex_post)
        return OptimalMechanism(program, self.solve("ex-post" if ex_post else "ex-ante", program))

    @once
    def best_posted(self) -> BestPosted:
        """The recursion behind the best posted prices."""
        return BestPosted(self.market)

    @once
    def step_table(self) -> relaxations.StepTable:
        """What each number of steps buys from each agent."""
        self.require_submodular()
        return relaxations.step_table(self.curves(capped=False), self.market.budget, self.steps)

    def _deterministic_optimum(self) -> Interval:
        """It is at least the witness's value, and at most the first best."""
        deterministic.levels_of(self.market)  # if there are too many profiles, ask for no witness
        witness = self.witnesses.mechanism("ex-post-deterministic", self.market)
        low = deterministic.value_of(self.market, witness)
        high = self.optimum("first-best").high
        doubt = None if low == high else "the deterministic optimum rests on a MILP solver's word"
        return Interval(low, high, float(low), doubt)

    @once
    def optimum(self, name: str) -> Interval:
        """A program's optimum by name; where that is out of reach, any number from 0 up."""
        recipes: dict[str, Callable[[], Interval | fmpq]] = {
            "concave-closure": lambda: self.closure(capped=False).value,
            "capped concave-closure": lambda: self.closure(capped=True).value,
            "multilinear": lambda: self.extension(self.quantiles(capped=False)),
            "knapsack": lambda: relaxations.knapsack(self.market, self.step_table()),
            "greedy": lambda: relaxations.greedy(self.market, self.step_table()),
            "ex-ante": lambda: self.mechanism(ex_post=False).optimum.value,
            "ex-post": lambda: self.mechanism(ex_post=True).optimum.value,
            "first-best": lambda: profiles.first_best(self.market),
            "ex-post-deterministic": self._deterministic_optimum,
            "best-adaptive": lambda: self.best_posted().adaptive,
            "best-sequential": lambda: self.best_posted().sequential(),
        }
        try:
            return Interval.of(recipes[name]())
        except Undecided as reason:
            return Interval(ZERO, None, estimate=self.witnesses.estimate(name), doubt=str(reason))
