"""The forms that the cvxpy model of the concave closure program takes, one for each way to handle the sets."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace

import cvxpy as cp
import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, sets_of
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError, SolverError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.values.best_sets import can_price_sets
from bbopt.market.values.column_generation import SetColumns, SetDuals
from bbopt.market.values.correlated import closed_form_at, has_closed_form, top_up
from bbopt.market.values.forms import SumForm
from bbopt.market.values.marginals_master import best_distribution
from bbopt.programs.adapters.cvxpy_lagrangian import AdditiveModel
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.own_rules import Symbols
from bbopt.programs.algorithms.closed_forms import systematic_set_maker
from bbopt.programs.algorithms.trimming import trim_to_supply
from bbopt.programs.algorithms.upper_bound import solve_by_columns
from bbopt.programs.concave_closure import (
    SetVariables,
    concave_closure,
    declare_value,
    expected_value,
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
        self.value = declare_value(self._values_by_hires[-1])
        self._mark_as_own([self.value])

    def state(self, curves: Curves) -> Statement:
        return symmetric_closure(self.value, self._values_by_hires, self.variables, curves)

    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        attained = closed_form_at(self.market.value, quantiles, self.market.counts)
        assert attained is not None
        # The variable is only held below the value, and added constraints must face the true one.
        self.value.save_value(np.array(attained))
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
        return self._with_distribution(solution, *self._distribution(quantiles[self.market.entry_of]))

    def with_best_sets(self, solution: Solution, deadline: Deadline) -> Solution:
        assert solution.quantiles is not None
        marginals = solution.quantiles[self.market.entry_of]
        try:
            sets, probabilities = best_distribution(self.market.members().value, marginals, deadline)
        except SolverError:  # as when time has run out; the value at hand is attained all the same
            return solution
        return self._with_distribution(solution, *trim_to_supply(sets, probabilities, marginals))

    @abstractmethod
    def _leave_at(self, sets: Bools, probabilities: Floats, attained: float) -> None:
        """Give the variables that a user may hold the values of this distribution."""

    def _with_distribution(self, solution: Solution, sets: Bools, probabilities: Floats) -> Solution:
        attained = float(self.market.members().value.of_sets(sets) @ probabilities)
        self._leave_at(sets, probabilities, attained)
        return replace(solution, value=attained, make_sets=set_maker(sets, probabilities))

    def label(self, name: str, index: int) -> str | None:
        if name == "marginal":
            return self.market.members().names[index]
        if name == "x":
            names = self.market.members().names
            return ",".join(_set_apart(names[agent]) for agent in np.flatnonzero(self.sets[index])) or "nobody"
        return super().label(name, index)


def _set_apart(name: str) -> str:
    """A name in a list of them, in brackets if it could be taken for several or for none."""
    return f"({name})" if "," in name or name == "nobody" else name


class FullModel(SetModel):
    """Every set is a variable."""

    def __init__(self, market: Market, cap_prices: bool) -> None:
        size = market.agent_count
        remedy = "Use bbopt.solve, or leave out `full`."
        limits.require_within(size, thresholds.MOST_FULL_MODEL_AGENTS, "agents in the full LP", remedy)
        super().__init__(market, cap_prices)
        self._declare_sets(sets_of(np.arange(2**size), size), market.members().value.table())
        self.value = expected_value(self.set_variables).expression

    def state(self, curves: Curves) -> Statement:
        return concave_closure(self.set_variables, self.variables, curves)

    def _leave_at(self, sets: Bools, probabilities: Floats, attained: float) -> None:
        masks = sets @ (1 << np.arange(sets.shape[1]))
        self.set_variables.x.save_value(np.bincount(masks, probabilities, len(self.sets)))

    def _symbols(self) -> tuple[Symbols, dict[int, cp.Expression]]:
        symbols, known = super()._symbols()
        x = cp.Variable(len(self.sets))
        return symbols._replace(x=x), known | {id(self.set_variables.x): x}


class GeneratedModel(SetModel):
    """It starts from the sets of the direct method's optimum, and gains more as added constraints call for them."""

    rebuilt_variables = ("segment", "x")
    lacks_sets = True

    def __init__(self, market: Market, cap_prices: bool) -> None:
        size = market.agent_count
        most_agents = thresholds.MOST_GENERATED_MODEL_AGENTS
        limits.require_within(size, most_agents, "agents in a closure model", "Use bbopt.solve.")
        self._value = market.members().value
        if not (self._value.shape.monotone and can_price_sets(self._value)):
            remedy = f"Pass full=True, with {thresholds.MOST_FULL_MODEL_AGENTS} agents or fewer."
            raise LimitError("sets cannot be generated for this value", remedy=remedy)
        super().__init__(market, cap_prices)
        self._full_value = float(self._value(range(size)))
        self.value = declare_value(self._full_value)
        self._mark_as_own([self.value])
        self._columns = SetColumns(size)
        self._wants_seed = True
        nobody = np.zeros((1, size), dtype=bool)  # it stands in until there are sets, as cvxpy has no empty variable
        self._declare_sets(nobody, self._value.of_sets(nobody))

    @property
    def _is_seeded(self) -> bool:
        return len(self._columns.sets) > 0

    def shortfall_units(self) -> dict[str, float]:
        return super().shortfall_units() | {"attained value": self._full_value}

    def _leave_at(self, sets: Bools, probabilities: Floats, attained: float) -> None:
        self.value.save_value(np.array(attained))

    def state(self, curves: Curves) -> Statement:
        which_sets = f"{len(self.sets):,} sets" if self._is_seeded else "the sets that `solve` generates"
        return restricted_closure(self.value, self.set_variables, self.variables, curves, which_sets)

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

    def set_duals(self, duals: dict[str, Floats], is_barred: Bools) -> SetDuals | None:
        weight = float(duals["attained value"][0])
        if weight <= 0:  # more value would gain nothing
            return None
        # No set that holds an agent of a higher dual than this has any profit.
        agents = np.clip(duals["marginal"], 0, weight * self._full_value) / weight
        # At a dual of the most that an agent can add, no set gains by holding them.
        most_added = self._value.singles() if self._value.shape.submodular else self._full_value
        return SetDuals(
            function=self._value,
            agents=np.where(is_barred[self.market.entry_of], np.maximum(agents, most_added), agents),
            convexity=max(float(duals["distribution"][0]), 0.0) / weight,
            unit=self._columns.values.max(initial=0),
            sets_in_use=self.sets[self.set_variables.x.value > 0],
            weight=weight,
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
