"""The concave closure program (`eq:relaxed-concave-bayes-opt-prog`) as a cvxpy model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, sets_of
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError, NotApplicableError, unknown_name_error
from bbopt.market.market import Market
from bbopt.market.values.best_sets import best_sets, can_price_sets
from bbopt.market.values.correlated import closed_form_at, has_closed_form, top_up
from bbopt.programs.adapters.cvxpy_program import Constraints, ConvexProgram
from bbopt.programs.algorithms.closure_master import within_supply
from bbopt.programs.algorithms.upper_bound import by_columns, systematic_maker
from bbopt.programs.solution import Solution

_FULL_BY_DEFAULT = 12
_MOST_FULL_AGENTS = 20
_MOST_GENERATED_AGENTS = 200
#: The direct method finds the first sets. It gets this many seconds at most, and this share of a time limit,
#: which leaves time to solve the model on them.
_SEED_SECONDS, _SEED_SHARE = 60.0, 0.5


class ConcaveClosure(ConvexProgram):
    """Maximise the expected `value` of a distribution `x` over `sets` whose marginals are `q`.

    On few agents, or if `full`, every set is a variable. Otherwise additive and symmetric values use their
    closed form, and other values start from a few sets and gain more as `solve` needs them.
    """

    name = "concave-closure"

    def __init__(self, market: Market, *, cap_prices: bool = False, full: bool | None = None) -> None:
        super().__init__(market, cap_prices=cap_prices)
        size = market.agent_count
        self._wants_seed = False
        self._is_seeded = False
        self.is_full = (size <= _FULL_BY_DEFAULT or not market.value.shape.monotone) if full is None else full
        self._is_closed = not self.is_full and has_closed_form(market.value)
        if self._is_closed:
            self._declare_closed_form()
            return
        if self.is_full:
            limits.require_within(
                size, _MOST_FULL_AGENTS, "agents in the full LP", "Use bbopt.solve, or leave out `full`."
            )
            self._declare_sets(sets_of(np.arange(2**size), size), market.members().value.table())
            return
        limits.require_within(size, _MOST_GENERATED_AGENTS, "agents in a closure model", "Use bbopt.solve.")
        value = market.members().value
        if not (value.shape.monotone and can_price_sets(value)):
            raise LimitError(
                "sets cannot be generated for this value", remedy="Pass full=True, with 20 agents or fewer."
            )
        self._rebuilt = ("segment", "x")
        self._wants_seed = True
        nobody = np.zeros((1, size), dtype=bool)
        self._declare_sets(nobody, value.of_sets(nobody))

    def _seed(self, deadline: Deadline) -> Solution | None:
        if not self._wants_seed:
            return None
        seconds = min(_SEED_SHARE * deadline.remaining, _SEED_SECONDS)
        found = by_columns(self.market, self.cap_prices, Deadline(seconds))
        assert found.make_sets is not None
        sets, _ = found.make_sets()
        if self._is_seeded:
            sets = np.unique(np.vstack([self._sets, sets]), axis=0)
        self._declare_sets(sets, self.market.members().value.of_sets(sets))
        self._is_seeded = True
        self._wants_seed = found.status == "time-limit" and seconds < _SEED_SECONDS  # a later solve may have longer
        return found

    def _seed_for_viewing(self) -> None:
        if not self._is_seeded:
            self._seed(Deadline())

    @property
    def sets(self) -> Bools:
        """The sets of `market.members()` that the model holds, as rows. Generated ones are found on first use."""
        self._seed_for_viewing()
        return self._sets

    def _declare_closed_form(self) -> None:
        form = self.market.value.sum_form
        assert form is not None
        total = (self.market.counts * form.weights) @ self.q
        self._objective, self._value_rows = total, {}
        if form.knots is not None:
            hires = np.arange(min(self.market.agent_count, np.ceil(form.knots[-1] / (form.weights[0] or np.inf))) + 2)
            levels = form.of_totals(hires * form.weights[0])
            self._objective = self._variable("value", (), levels[-1])
            lines = levels[:-1] + cp.multiply(np.diff(levels), self.hires() - hires[:-1])
            self._value_rows = {"concave value": [self._objective <= lines]}

    def _declare_sets(self, sets: Bools, values: Floats) -> None:
        self._sets, self._values = sets, values
        self._x = self._variable("x", len(sets))
        marginals, wanted = sparse.csr_array(sets.T, dtype=np.float64) @ self._x, self.q[self.market.entry_of]
        self._objective = values @ self._x
        # With only some sets, equalities could make a feasible model look infeasible.
        self._value_rows = {
            "marginal": [marginals == wanted if self.is_full else marginals <= wanted],
            "distribution": [cp.sum(self._x) == 1 if self.is_full else cp.sum(self._x) <= 1],
        }
        self._problem = None

    def _require_full(self, what: str) -> None:
        if not self.is_full:
            raise LimitError(
                f"`{what}` needs every set as a variable", remedy="Pass full=True, or constrain `q` or `reach`."
            )

    @property
    def x(self) -> cp.Variable:
        """The probability of each row of `sets`."""
        self._require_full("x")
        return self._x

    @property
    def value(self) -> cp.Expression:
        """The objective."""
        if not self._is_closed:
            self._require_full("value")
        return self._objective

    def _coverers(self, target: Hashable) -> list[int]:
        value = self.market.value
        if value.links is None:
            raise NotApplicableError(f"a {value.kind} value has no targets", remedy="Constrain `q` instead.")
        if target not in value.links.labels:
            raise unknown_name_error("target", target, map(str, value.links.labels))
        return value.links.agents[value.links.targets == value.links.labels.index(target)].tolist()

    def covered(self, target: Hashable) -> cp.Expression:
        """The probability, under `x`, that someone who covers `target` is hired."""
        return self.x @ self._sets[:, np.isin(self.market.entry_of, self._coverers(target))].any(axis=1).astype(float)

    def reach(self, target: Hashable) -> cp.Expression:
        """The expected number of hired agents who cover `target`. It is there at every size."""
        return (self.market.counts * np.isin(np.arange(len(self.market)), self._coverers(target))) @ self.q

    def _declare_value(self) -> tuple[cp.Expression, Constraints]:
        return self._objective, self._value_rows

    @property
    def _is_complete(self) -> bool:
        return super()._is_complete and (self.is_full or self._is_closed)

    def _generate(self, duals: dict[str, Floats], deadline: Deadline) -> tuple[float, bool]:
        if self.is_full or self._is_closed:
            return 0.0, False
        value, slack = self.market.members().value, 1e-10 * self._values.max(initial=0)
        prices, rent = np.maximum(duals["marginal"], 0), max(float(duals["distribution"][0]), 0.0)
        found = best_sets(value, prices, rent + slack, self._sets[self._x.value > 0], deadline)
        known = {row.tobytes() for row in self._sets}
        better = np.unique(found.sets[value.of_sets(found.sets) - found.sets @ prices > rent + slack], axis=0)
        fresh = [row for row in better if row.tobytes() not in known]
        if fresh:
            sets = np.vstack([self._sets, *fresh])
            self._declare_sets(sets, value.of_sets(sets))
        return max(found.bound - rent, 0.0), bool(fresh)

    def _attained(self, solution: Solution, quantiles: Floats) -> Solution:
        market = self.market
        if self._is_closed:
            attained = closed_form_at(market.value, quantiles, market.counts)
            assert attained is not None
            if self._value_rows:  # the variable is only held below the value, and added constraints face the truth
                self._objective.save_value(np.array(attained))
            return replace(solution, value=attained, make_sets=systematic_maker(market, quantiles))
        supply = quantiles[market.entry_of]
        sets, chances = within_supply(self._sets, np.where(self._x.value > 1e-12, self._x.value, 0), supply)
        if not self.is_full:
            sets, chances = top_up(sets, chances, supply)
        attained = float(market.members().value.of_sets(sets) @ chances)
        return replace(solution, value=attained, make_sets=partial(tuple, (sets, chances)))  # type: ignore[arg-type]

    def _label(self, name: str, index: int) -> str | None:
        if name not in ("x", "marginal"):
            return super()._label(name, index)
        names = self.market.members().names
        return (
            names[index]
            if name == "marginal"
            else ",".join(names[i] for i in np.flatnonzero(self._sets[index])) or "nobody"
        )

    def _value_algebra(self) -> tuple[str, list[tuple[str, str]], str]:
        if not self._is_closed:
            sign = "=" if self.is_full else "<="
            rows = [
                ("marginal", f"sum_{{S holds i}} x[S] {sign} q[i]"),
                ("distribution", f"sum_S x[S] {sign} 1"),
            ]
            sets = f"{'all ' if self.is_full else ''}{len(self._sets):,} sets"
            if not (self.is_full or self._is_seeded):
                sets = "the sets that `solve` generates"
            return "sum_S v(S) x[S]", rows, f", S over {sets}; x >= 0"
        if not self._value_rows:
            return "sum_i count[i] v[i] q[i]", [], ""
        line = "value <= g(k) + (g(k+1) - g(k)) (sum_i count[i] q[i] - k)"
        return "value", [("concave value", line)], ", k over numbers hired, each worth g(k)"
