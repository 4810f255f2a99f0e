"""The forms that the cvxpy model of the concave closure program takes, one for each way to handle the sets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, sets_of
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.values.best_sets import can_price_sets
from bbopt.market.values.column_generation import SetColumns, SetDuals
from bbopt.market.values.correlated import closed_form_at, has_closed_form, top_up
from bbopt.market.values.forms import SumForm
from bbopt.programs.adapters.cvxpy_lagrangian import AdditiveModel
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.algorithms.closed_forms import systematic_set_maker
from bbopt.programs.algorithms.trimming import trim_to_supply
from bbopt.programs.algorithms.upper_bound import solve_by_columns
from bbopt.programs.concave_closure import (
    SetVariables,
    concave_closure,
    declare_value,
    restricted_closure,
    symmetric_closure,
)
from bbopt.programs.solution import Solution, set_maker
from bbopt.programs.statement import Statement


def closure_model(market: Market, cap_prices: bool, full: bool) -> CvxpyModel:
    """The model on every set if `full`; otherwise a closed form, or else the model that generates sets."""
    if full:
        return FullModel(market, cap_prices)
    if not has_closed_form(market.value):
        return GeneratedModel(market, cap_prices)
    form = market.value.sum_form
    assert form is not None
    if form.knots is None:
        return _AdditiveClosure(market, cap_prices, form.weights)
    return _SymmetricClosure(market, cap_prices, form)


class _AdditiveClosure(AdditiveModel):
    """An additive value is its own closure, and any distribution with the right marginals attains it."""

    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        solution = super().with_true_value(solution, quantiles)
        return replace(solution, make_sets=systematic_set_maker(self.market, quantiles))


class _SymmetricClosure(CvxpyModel):
    """A rising concave function of the number hired."""

    def __init__(self, market: Market, cap_prices: bool, form: SumForm) -> None:
        super().__init__(market, cap_prices)
        assert form.knots is not None
        weight = form.weights[0]
        useful_hires = np.ceil(form.knots[-1] / weight) if weight else 0  # the value is flat from there on
        last_line = min(market.agent_count, useful_hires)
        self._values_by_hires = form.of_totals(np.arange(last_line + 2) * weight)
        self._value = declare_value(self._values_by_hires)

    def state(self, curves: Curves) -> Statement:
        return symmetric_closure(self._value, self._values_by_hires, self.variables, curves)

    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        attained = closed_form_at(self.market.value, quantiles, self.market.counts)
        assert attained is not None
        # The variable is only held below the value, and added constraints must face the true one.
        self._value.save_value(np.array(attained))
        return replace(solution, value=attained, make_sets=systematic_set_maker(self.market, quantiles))


class SetModel(CvxpyModel):
    """A model with a probability for each of its `sets`, which are rows over `market.members()`."""

    sets: Bools
    set_variables: SetVariables

    def _declare_sets(self, sets: Bools, values: Floats) -> None:
        self.sets = sets
        self.set_variables = SetVariables.declare(sets, values, self.market.entry_of)
        self._mark_as_own([self.set_variables.x])
        self._statement = None

    def _distribution(self, marginals: Floats) -> tuple[Bools, Floats]:
        """The solver's distribution without its rounding, so that it keeps within the agents' `marginals`."""
        as_solved = self.set_variables.x.value
        return trim_to_supply(self.sets, np.where(as_solved > thresholds.SOLVER_ZERO, as_solved, 0), marginals)

    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        sets, probabilities = self._distribution(quantiles[self.market.entry_of])
        attained = float(self.market.members().value.of_sets(sets) @ probabilities)
        return replace(solution, value=attained, make_sets=set_maker(sets, probabilities))

    def label(self, name: str, index: int) -> str | None:
        if name == "marginal":
            return self.market.members().names[index]
        if name == "x":
            names = self.market.members().names
            return ",".join(names[agent] for agent in np.flatnonzero(self.sets[index])) or "nobody"
        return super().label(name, index)


class FullModel(SetModel):
    """Every set is a variable."""

    def __init__(self, market: Market, cap_prices: bool) -> None:
        size = market.agent_count
        remedy = "Use bbopt.solve, or leave out `full`."
        limits.require_within(size, thresholds.MOST_FULL_MODEL_AGENTS, "agents in the full LP", remedy)
        super().__init__(market, cap_prices)
        self._declare_sets(sets_of(np.arange(2**size), size), market.members().value.table())

    def state(self, curves: Curves) -> Statement:
        return concave_closure(self.set_variables, self.variables, curves)


class GeneratedModel(SetModel):
    """It starts from the sets of the direct method's optimum, and gains more as added constraints call for them."""

    rebuilt_variables = ("segment", "x")

    def __init__(self, market: Market, cap_prices: bool) -> None:
        size = market.agent_count
        most_agents = thresholds.MOST_GENERATED_MODEL_AGENTS
        limits.require_within(size, most_agents, "agents in a closure model", "Use bbopt.solve.")
        self._value = market.members().value
        if not (self._value.shape.monotone and can_price_sets(self._value)):
            remedy = f"Pass full=True, with {thresholds.MOST_FULL_MODEL_AGENTS} agents or fewer."
            raise LimitError("sets cannot be generated for this value", remedy=remedy)
        super().__init__(market, cap_prices)
        self._columns = SetColumns(size)
        self._wants_seed = True
        nobody = np.zeros((1, size), dtype=bool)  # it stands in until there are sets, as cvxpy has no empty variable
        self._declare_sets(nobody, self._value.of_sets(nobody))

    @property
    def _is_seeded(self) -> bool:
        return len(self._columns.sets) > 0

    @property
    def is_complete(self) -> bool:
        return False

    def state(self, curves: Curves) -> Statement:
        which_sets = f"{len(self.sets):,} sets" if self._is_seeded else "the sets that `solve` generates"
        return restricted_closure(self.set_variables, self.variables, curves, which_sets)

    def seed(self, deadline: Deadline) -> Solution | None:
        if not self._wants_seed:
            return None
        seconds = min(thresholds.SEED_TIME_SHARE * deadline.remaining, thresholds.SEED_SECONDS)
        direct = solve_by_columns(self.market, self.cap_prices, Deadline(seconds))
        assert direct.make_sets is not None
        sets, _ = direct.make_sets()
        self._append_sets(sets, self._value.of_sets(sets))
        # A seed that the caller's limit cut short is sought again, since a later solve may have longer.
        self._wants_seed = direct.status == "time-limit" and seconds < thresholds.SEED_SECONDS
        return direct

    def seed_once(self) -> None:
        if not self._is_seeded:
            self.seed(Deadline())

    def set_duals(self, duals: dict[str, Floats]) -> SetDuals:
        return SetDuals(
            function=self._value,
            agents=np.maximum(duals["marginal"], 0),
            convexity=max(float(duals["distribution"][0]), 0.0),
            unit=self._columns.values.max(initial=0),
            sets_in_use=self.sets[self.set_variables.x.value > 0],
        )

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        sorted_sets, rows = np.unique(sets, axis=0, return_index=True)  # in one order, whichever search found them
        return self._append_sets(sorted_sets, values[rows])

    def _append_sets(self, sets: Bools, values: Floats) -> bool:
        if not self._columns.add(sets, values):
            return False
        self._declare_sets(self._columns.sets, self._columns.values)
        return True

    def _distribution(self, marginals: Floats) -> tuple[Bools, Floats]:
        """The marginals are only upper limits in this model, so agents are added to sets until they meet them."""
        return top_up(*super()._distribution(marginals), marginals)
