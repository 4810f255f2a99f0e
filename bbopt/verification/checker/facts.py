"""The quantities that claims speak of, each worked out once for a market."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol, TypeVar

from flint import fmpq

from bbopt.verification.checker import deterministic, linear_programs, relaxations
from bbopt.verification.checker.arithmetic import (
    ZERO,
    Interval,
    Meter,
    NotApplicable,
    Undecided,
    require,
    total,
)
from bbopt.verification.checker.exact_market import ExactMarket, rises_concavely
from bbopt.verification.checker.linear_programs import Lp, MechanismLp, Terms
from bbopt.verification.checker.pricings import BestPosted
from bbopt.verification.checker.relaxations import Curve, Lottery


class Witnesses(Protocol):
    """Where witnesses come from: a solver, or a certificate. Either may raise `Undecided`."""

    def optimum(self, name: str, program: Lp) -> Mapping[str, Any]:
        """A primal and a dual solution."""

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        """A deterministic mechanism."""

    def estimate(self, name: str) -> float | None:
        """Floating-point evidence on an optimum that could not be had exactly."""


_Method = TypeVar("_Method", bound=Callable[..., Any])


def once(method: _Method) -> _Method:
    """Remember a function of the facts, and also that it failed."""

    @functools.wraps(method)
    def remembered(facts: Facts, *arguments: Any) -> Any:
        key = method, arguments
        if key not in facts.known:
            try:
                facts.known[key] = method(facts, *arguments)
            except (Undecided, NotApplicable) as reason:
                facts.known[key] = reason
        if isinstance(facts.known[key], Exception):
            raise facts.known[key]
        return facts.known[key]

    return remembered  # type: ignore[return-value]


class Facts:
    """`steps` is the m of the discretized program.

    With `narrow`, hypotheses are read as some stored certificates read them: every entry of `by_count` counts,
    and epsilon comes from a fixed grid alone. That serves only to recognise their not-applicable verdicts.
    """

    def __init__(self, market: ExactMarket, witnesses: Witnesses, steps: int, *, narrow: bool = False) -> None:
        self.market, self.witnesses, self.steps = market, witnesses, steps
        self.narrow = narrow
        self.known: dict[Any, Any] = {}

    def require_submodular(self) -> None:
        """The paper's standing hypothesis."""
        require(self.market.is_submodular, "a monotone submodular value")
        if self.narrow and self.market.value_kind == "symmetric":
            require(rises_concavely(self.market.by_count), "a concave by_count")

    def require_additive(self) -> None:
        """The hypothesis of section `s:additive`."""
        require(self.market.is_additive, "additive values")

    def require_regular(self) -> None:
        """The paper's hypothesis up to section `s:irregular`."""
        on_hull = [
            len(curve.segments) == len(self.market.points(kind, True))
            for kind, curve in enumerate(self.kind_curves(True))
        ]
        require(all(on_hull), "regular costs")

    @once
    def kind_curves(self, capped: bool) -> list[Curve]:
        """Each kind's ironed curve."""
        return [Curve(self.market.points(kind, capped)) for kind in range(len(self.market.kinds))]

    def curves(self, capped: bool) -> list[Curve]:
        """Each agent's ironed curve."""
        return [self.kind_curves(capped)[kind] for kind in self.market.kind_of]

    def solved(self, name: str, program: Lp) -> tuple[Interval, Terms]:
        """An LP's optimum and a point that attains it."""
        return program.checked(self.witnesses.optimum(name, program))

    @once
    def quantiles(self, share: fmpq, capped: bool) -> list[fmpq]:
        """An optimum of the multilinear program for this share of the budget."""
        self.require_submodular()
        return relaxations.multilinear(self.market, self.curves(capped), share * self.market.budget)

    def lotteries(self, share: Any = 1, capped: bool = True) -> list[Lottery]:
        """The prices that buy those quantiles."""
        return [
            curve.lottery(q) for curve, q in zip(self.curves(capped), self.quantiles(fmpq(share), capped), strict=True)
        ]

    def size(self, lotteries: list[Lottery]) -> fmpq:
        """The paper's k."""
        largest = max(point.price for lottery in lotteries for point, _ in lottery)
        require(largest > 0, "a positive price, for k to be finite")
        return self.market.budget / largest

    def extension(self, quantiles: list[fmpq]) -> fmpq:
        """V(q)."""
        return relaxations.extension(self.market, quantiles, Meter("the multilinear extension"))

    @once
    def closure(self, capped: bool) -> tuple[Interval, list[fmpq]]:
        """The closure program's optimum, and each agent's quantile there."""
        market = self.market
        if market.is_additive:
            return Interval.of(self.extension(self.quantiles(fmpq(1), capped))), self.quantiles(fmpq(1), capped)
        groups = [(kind, own.size) for kind, own in enumerate(market.kinds)]
        program = linear_programs.closure(market, groups, self.kind_curves(capped))
        value, point = self.solved("capped closure" if capped else "closure", program)
        used = [{column: a for column, a in program.rows[f"marginal {kind}"].items() if a > 0} for kind, _ in groups]
        means = [
            total(a * point.get(column, ZERO) for column, a in terms.items()) / size
            for terms, (_, size) in zip(used, groups, strict=True)
        ]
        return value, [means[kind] for kind in market.kind_of]

    @once
    def mechanism(self, ex_post: bool) -> tuple[Interval, Terms, MechanismLp]:
        """The optimal truthful mechanism's value, its variables, and its LP."""
        program = MechanismLp(self.market, ex_post)
        return *self.solved("ex-post" if ex_post else "ex-ante", program), program

    @once
    def posted(self) -> BestPosted:
        """The recursion behind the best posted prices."""
        return BestPosted(self.market)

    @once
    def step_table(self) -> list[list[fmpq]]:
        """What each number of steps buys from each agent."""
        self.require_submodular()
        return relaxations.step_table(self.curves(False), self.market.budget, self.steps)

    def _deterministic(self) -> Interval:
        deterministic.levels_of(self.market)
        low = deterministic.value_of(self.market, self.witnesses.mechanism("ex-post-deterministic", self.market))
        high = self.optimum("first-best").high
        return Interval(
            low,
            high,
            float(low),
            None if low == high else "the deterministic optimum rests on a MILP solver's word",
        )

    @once
    def optimum(self, name: str) -> Interval:
        """A program's optimum by name; where that is out of reach, any number from 0 up."""
        recipes: dict[str, Callable[[], Any]] = {
            "concave-closure": lambda: self.closure(False)[0],
            "capped concave-closure": lambda: self.closure(True)[0],
            "multilinear": lambda: self.extension(self.quantiles(fmpq(1), False)),
            "knapsack": lambda: relaxations.knapsack(self.market, self.step_table()),
            "greedy": lambda: relaxations.greedy(self.market, self.step_table()),
            "ex-ante": lambda: self.mechanism(False)[0],
            "ex-post": lambda: self.mechanism(True)[0],
            "first-best": lambda: linear_programs.first_best(self.market),
            "ex-post-deterministic": self._deterministic,
            "best-adaptive": lambda: self.posted().adaptive,
            "best-sequential": lambda: self.posted().sequential(),
        }
        try:
            return Interval.of(recipes[name]())
        except Undecided as reason:
            return replace(Interval(ZERO, None, doubt=str(reason)), estimate=self.witnesses.estimate(name))
