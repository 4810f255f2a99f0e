"""The objective and the rows that several of the exact optima have in common, each stated once.

Each function puts the component of its name on `model`. The first line of a rule's docstring is the algebra that a
program prints. It is written for named agents; the factors n and h in the code count like agents, and are 1 where
there are none. `bbopt.optima.index_sets` explains them and the letters.
"""

from __future__ import annotations

import pyomo.core as pyo
from pyomo.core.expr.numvalue import NumericValue

from bbopt.optima.index_sets import IndexSets, OutcomeSets

#: What the letters mean in a printed program whose variables are z and x.
LETTERS = "c runs over cost profiles, S over sets that may be hired there, and i over an entry's members at one cost"


def expected_value(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets) -> None:
    """The paper's objective E[v(x(c))], for a mechanism that hires S at c with probability z[c,S]."""

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_c P(c) sum_S v(S) z[c,S]"""
        return sum(index.P[c] * outcomes.v[S] * model.z[c, S] for c, S in outcomes.pairs)


def distribution(model: pyo.Model, outcomes: OutcomeSets) -> None:
    """At each profile z is a distribution. What it leaves is the probability of hiring nobody."""

    @model.Constraint(list(outcomes.at))
    def distribution(model, c):
        """sum_S z[c,S] <= 1"""
        return sum(model.z[c, S] for _, S in outcomes.at[c]) <= 1


def marginal(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets) -> None:
    """x[c,i] is the paper's x_i(c), averaged over the mechanism's coins: the probability that i is hired at c."""

    @model.Constraint(index.reports)
    def marginal(model, c, i):
        """sum_{S holds i} z[c,S] = x[c,i]"""
        return sum(outcomes.h[S][i] * model.z[c, S] for _, S in outcomes.holding[c, i]) == index.n[c, i] * model.x[c, i]


def quantile(model: pyo.Model, index: IndexSets) -> None:
    """q is the probability that a member of an entry is hired. It binds nothing until a user constrains it."""

    @model.Constraint(index.entries)
    def quantile(model, entry):
        """sum_c P(c) x[c,i] = q[i]"""
        size = index.pool_size[entry]
        reports = index.pool_reports[entry]
        return sum(index.P[c] * index.n[c, i] / size * model.x[c, i] for c, i in reports) == model.q[entry]


def monotone(model: pyo.Model, index: IndexSets) -> None:
    """The first half of incentive compatibility: reporting a higher cost never makes an agent likelier to be hired."""

    @model.Constraint(index.below_top)
    def monotone(model, c, i):
        """x[c,i] >= x[c with i at its next cost]"""
        at_next_cost = index.higher[c, i][0]
        return model.x[c, i] >= model.x[at_next_cost]


def information_rent(model: pyo.Model, index: IndexSets, c: int, i: int, unit: float = 1) -> NumericValue:
    """sum_{t > c_i} (t - t-) x[c with i at t], where t- is the cost point below t, in this `unit` of money.

    This is the second half of incentive compatibility. If x is monotone, the least expected payment that keeps
    agent i truthful at c is their cost c_i x[c,i] plus this rent (Myerson's payment identity, on cost points).
    """
    cost = index.cost
    return sum((cost[t] - cost[t - 1]) / unit * model.x[raised, t] for raised, t in index.higher[c, i])


def payment(model: pyo.Model, index: IndexSets, c: int, i: int) -> NumericValue:
    """The paper's p_i(c), in expectation and as low as truthfulness allows: c_i x[c,i] plus the information rent."""
    return index.cost[i] * model.x[c, i] + information_rent(model, index, c, i)


def mean_payment(model: pyo.Model, index: IndexSets, entry: int, pays_rent: bool) -> NumericValue:
    """What one member of an entry is paid on average: sum_c P(c) p_i(c), or only their cost if costs are public."""
    total = 0
    for c, i in index.pool_reports[entry]:
        paid = payment(model, index, c, i) if pays_rent else index.cost[i] * model.x[c, i]
        total += index.P[c] * index.n[c, i] / index.pool_size[entry] * paid
    return total
