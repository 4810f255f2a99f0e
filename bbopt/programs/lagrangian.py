"""The ex ante program for additive values (`eq:relaxed-bayes-opt-prog-add`).

    maximise    sum_i E[v_i x_i(c)]
    subject to  sum_i E[phi_i(c_i) x_i(c)] <= B

Write q_i = E[x_i(c)] for the probability that agent i is hired. The virtual cost phi_i is the slope of the cost
curve C_i, so the least expected virtual cost of q_i is C_i(q_i), and the program is

    maximise    sum_i v_i q_i
    subject to  sum_i C_i(q_i) <= B

The paper solves its Lagrangian (`eq:relaxed-bayes-opt-prog-virt`), whose lambda is the dual of `budget`:

    maximise    lambda B + sum_i E[(v_i - lambda phi_i(c_i)) x_i(c)]
"""

from __future__ import annotations

import cvxpy as cp

from bbopt.common.arrays import Floats, Ints
from bbopt.market.curves import Curves
from bbopt.programs.ironed_cost import CostVariables, ironed_cost, legend
from bbopt.programs.statement import Statement, formula


@formula
def additive_value(q: cp.Variable, v: Floats, count: Ints) -> cp.Expression:
    """sum_i count[i] v[i] q[i]"""
    return (count * v) @ q


def lagrangian(v: Floats, variables: CostVariables, curves: Curves) -> Statement:
    """The program for entries whose members each have the value `v`."""
    return Statement(
        objective=additive_value(variables.q, v, variables.count),
        constraints=ironed_cost(variables, curves),
        legend=legend(curves),
    )
