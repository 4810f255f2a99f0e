"""The budget constraint that the ex ante programs share (`eq:relaxed-concave-bayes-opt-prog`, `s:irregular`).

    sum_i C_i(q_i) <= B

The paper's cost curve q F_i^-1(q) is what it costs in expectation to hire agent i with probability q. Here C_i is
its convex hull, the ironed curve, which is the same curve where costs are regular (`l:irr-neg`, `l:irr-pos`).

The hull is a chain of segments j, each of which adds width[i,j] of probability at slope[i,j] of money for a unit.
The variable segment[i,j] is the share of one that is bought. Slopes rise, so the cheapest way to buy q_i fills
them in order and costs C_i(q_i). Entry i stands for count[i] like agents. The slopes include any fees. An
entry that is owned has one free segment, which must be bought.
"""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.curves import Curves
from bbopt.programs.statement import Formula, formula


@formula
def quantile(q: cp.Variable, segment: cp.Variable, curves: Curves) -> cp.Constraint:
    """q[i] <= sum_j width[i,j] segment[i,j]"""
    return q <= _by_entry(curves, curves.widths) @ segment


@formula
def payment(spend: cp.Expression, segment: cp.Variable, curves: Curves, count: Ints) -> cp.Constraint:
    """spend[i] >= count[i] sum_j width[i,j] slope[i,j] segment[i,j]"""
    return spend >= _by_entry(curves, count[curves.entries] * curves.widths * curves.slopes) @ segment


@formula
def budget(spend: cp.Expression, B: cp.Parameter) -> cp.Constraint:
    """sum_i spend[i] <= B"""
    return cp.sum(spend) <= B


@formula
def owned(q: cp.Variable, is_owned: Bools) -> cp.Constraint:
    """q[i] = 1 where i is owned"""
    return q[np.flatnonzero(is_owned)] == 1


def ironed_cost(variables: CostVariables, curves: Curves) -> dict[str, Formula]:
    """The three constraints that together say sum_i C_i(q_i) <= B, and one more if any entry is owned."""
    segment = cp.Variable(_segment_count(curves), name="segment", bounds=[0, 1])
    constraints = {
        "quantile": quantile(variables.q, segment, curves),
        "payment": payment(variables.spend, segment, curves, variables.count),
        "budget": budget(variables.spend, variables.B),
    }
    if variables.is_owned.any():
        constraints["owned"] = owned(variables.q, variables.is_owned)
    return constraints


def legend(curves: Curves, own_symbols: str = "") -> str:
    """What the symbols above mean. A program's `own_symbols` follow the list of indices."""
    indices = f"i runs over {len(curves):,} entries and j over their {len(curves.prices):,} hull segments"
    if own_symbols:
        indices += f", {own_symbols}"
    return f"{indices}; q and segment lie in [0, 1]"


@dataclass(frozen=True, eq=False)
class CostVariables:
    """The symbols that stay when the curves are refined, so that a user's constraints may hold them.

    `spend` is `money_unit` times the variable `budget_share`, which is thus near 1 in any currency.
    """

    q: cp.Variable
    spend: cp.Expression
    B: cp.Parameter
    count: Ints
    budget_share: cp.Variable
    money_unit: float
    is_owned: Bools

    @classmethod
    def declare(cls, count: Ints, budget: float, is_owned: Bools | None = None) -> CostVariables:
        """New variables for entries with these counts."""
        q = cp.Variable(len(count), name="q", bounds=[0, 1])
        B = cp.Parameter(name="B", nonneg=True, value=budget)
        budget_share = cp.Variable(len(count), name="budget_share", bounds=[0, None])
        money_unit = budget or 1.0
        if is_owned is None:
            is_owned = np.zeros(len(count), dtype=bool)
        return cls(q, money_unit * budget_share, B, count, budget_share, money_unit, is_owned)


def _by_entry(curves: Curves, coefficients: Floats) -> sparse.csr_array:
    """The matrix that takes sum_j coefficient[i,j] segment[i,j] for each entry i."""
    places = (curves.entries, np.arange(len(coefficients)))
    return sparse.csr_array((coefficients, places), shape=(len(curves), _segment_count(curves)))


def _segment_count(curves: Curves) -> int:
    return max(len(curves.prices), 1)  # cvxpy has no empty variable
