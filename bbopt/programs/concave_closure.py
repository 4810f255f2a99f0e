"""The concave closure program (`eq:relaxed-concave-bayes-opt-prog`).

    maximise    V+(q)
    subject to  sum_i C_i(q_i) <= B

The closure V+(q) is the best expected value of a distribution x over sets whose marginals are q
(`d:submodular-extensions`). Written out, the program is

    maximise    sum_S v(S) x[S]
    subject to  sum_{S holds i} x[S] = q_i
                sum_S x[S] = 1
                sum_i C_i(q_i) <= B

Two smaller forms follow it: one on only some of the sets, and one for a function of the number hired.
"""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.curves import Curves
from bbopt.programs.ironed_cost import CostVariables, ironed_cost, legend
from bbopt.programs.statement import Statement, formula


class SetVariables(NamedTuple):
    """One probability `x` and one value `v` for each set. `holds[i, S]` is 1 if S holds agent i of `entry_of[i]`."""

    x: cp.Variable
    v: Floats
    holds: sparse.csr_array
    entry_of: Ints

    @classmethod
    def declare(cls, sets: Bools, v: Floats, entry_of: Ints) -> SetVariables:
        """A new variable for these sets, which are the rows of a (sets, agents) matrix."""
        x = cp.Variable(len(sets), name="x", bounds=[0, None])
        return cls(x, v, sparse.csr_array(sets.T, dtype=np.float64), entry_of)


@formula
def expected_value(sets: SetVariables) -> cp.Expression:
    """sum_S v(S) x[S]"""
    return sets.v @ sets.x


@formula
def marginal(sets: SetVariables, q: cp.Variable) -> cp.Constraint:
    """sum_{S holds i} x[S] = q[i]"""
    return sets.holds @ sets.x == q[sets.entry_of]


@formula
def distribution(sets: SetVariables) -> cp.Constraint:
    """sum_S x[S] = 1"""
    return cp.sum(sets.x) == 1


def concave_closure(sets: SetVariables, variables: CostVariables, curves: Curves) -> Statement:
    """The program on every set."""
    return Statement(
        objective=expected_value(sets),
        constraints={
            "marginal": marginal(sets, variables.q),
            "distribution": distribution(sets),
            **ironed_cost(variables, curves),
        },
        legend=legend(curves, f"S over all {len(sets.v):,} sets; x >= 0"),
    )


# On only some of the sets, the equalities could make a feasible model look infeasible. For a monotone value the
# inequalities have the same optimum, since adding an agent to a set loses nothing.


@formula
def marginal_at_most(sets: SetVariables, q: cp.Variable) -> cp.Constraint:
    """sum_{S holds i} x[S] <= q[i]"""
    return sets.holds @ sets.x <= q[sets.entry_of]


@formula
def distribution_at_most(sets: SetVariables) -> cp.Constraint:
    """sum_S x[S] <= 1"""
    return cp.sum(sets.x) <= 1


@formula
def closure_value(value: cp.Variable) -> cp.Expression:
    """value"""
    return value


@formula
def attained(value: cp.Variable, sets: SetVariables) -> cp.Constraint:
    """value <= sum_S v(S) x[S]"""
    return value <= sets.v @ sets.x


def declare_value(most: float) -> cp.Variable:
    """A new variable for V+(q), where no set is worth more than `most`. It stays as sets come, so users may hold it."""
    return cp.Variable(name="value", bounds=[0, most])


def restricted_closure(
    value: cp.Variable, sets: SetVariables, variables: CostVariables, curves: Curves, which_sets: str
) -> Statement:
    """The program on some of the sets, which `which_sets` names in the legend."""
    return Statement(
        objective=closure_value(value),
        constraints={
            "attained value": attained(value, sets),
            "marginal": marginal_at_most(sets, variables.q),
            "distribution": distribution_at_most(sets),
            **ironed_cost(variables, curves),
        },
        legend=legend(curves, f"S over {which_sets}; x >= 0"),
    )


# Where v(S) = g(|S|) with g concave, V+(q) is g interpolated at the expected number hired (`l:sizeSym`). That is
# the least of the lines through neighbouring points of g.


@formula
def concave_value(value: cp.Variable, q: cp.Variable, g: Floats, count: Ints) -> cp.Constraint:
    """value <= g(k) + (g(k+1) - g(k)) (sum_i count[i] q[i] - k)"""
    k = np.arange(len(g) - 1)
    return value <= g[k] + cp.multiply(g[k + 1] - g[k], count @ q - k)


def symmetric_closure(value: cp.Variable, g: Floats, variables: CostVariables, curves: Curves) -> Statement:
    """The program for a rising concave function `g` of the number hired. It needs no sets."""
    return Statement(
        objective=closure_value(value),
        constraints={
            "concave value": concave_value(value, variables.q, g, variables.count),
            **ironed_cost(variables, curves),
        },
        legend=legend(curves, "k over numbers hired, each worth g(k)"),
    )
