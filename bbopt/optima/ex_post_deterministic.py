"""The optimal deterministic mechanism that never overspends: the paper's `eq:main`.

    maximise    E[v(x(c))]
    subject to  sum_i p_i(c) <= B   for every cost profile c
                x and p are incentive compatible

As a MILP, with x[c,i] = 1 if agent i is hired at c, and 0 otherwise:

    maximise    sum_c P(c) v(those hired at c)                              objective
    subject to  x[c,i] >= x[c with i at its next cost]     for each c, i    monotone
                sum_i p[c,i] <= B                          for each c       budget
                sum_c P(c) x[c,i] = q[i]                   for each i       quantile

    where       p[c,i] = c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]

Some payments make x incentive compatible exactly when it is monotone, and p is the least of them under which no agent
loses by taking part. With x whole, its sum telescopes to the threshold: the highest cost at which i is still hired.
With known costs there is one profile and no higher cost, and the program is a knapsack.

v is not linear in x unless it is additive. Each other form of value adds variables y, and rows named `worth` under
which the most that the objective can make of them is v(those hired at c).
"""

from __future__ import annotations

import pyomo.core as pyo

from bbopt.optima import shared_rows
from bbopt.optima.index_sets import AdditiveValue, ConcaveValue, IndexSets, LayeredValue, OutcomeSets
from bbopt.optima.shared_rows import payment

LEGEND = "c runs over cost profiles and i over agents; t- is the cost point below t; x is 0 or 1"

#: The forms in which the program takes a value. `OutcomeSets` lists the value of every set, so it suits any.
ValueForm = AdditiveValue | LayeredValue | ConcaveValue | OutcomeSets

#: In place of a cost point, this indexes the row of `worth` that makes y a distribution.
_TOTAL = -1


def ex_post_deterministic(model: pyo.Model, index: IndexSets, value: ValueForm) -> None:
    """State the program on a model that has the variable q. In `index`, each agent is a kind of their own."""
    model.x = pyo.Var(index.reports, domain=pyo.Binary)

    shared_rows.monotone(model, index)

    @model.Constraint(list(index.present))
    def budget(model, c):
        """sum_i (c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]) <= B"""
        # A budget above the highest bill allows nothing more, and would only scale the row badly.
        return sum(payment(model, index, c, i) for i in index.present[c]) <= min(index.B, index.highest_bill[c])

    # `budget` implies these in exact arithmetic. The list is empty until a solve finds one that is needed.
    model.cuts = pyo.ConstraintList(
        doc="no set of hires that was found to overspend by less than the solver's tolerance"
    )

    shared_rows.quantile(model, index)

    match value:
        case AdditiveValue():
            _additive_objective(model, index, value)
        case LayeredValue():
            _layered_objective(model, index, value)
        case ConcaveValue():
            _concave_objective(model, index, value)
        case OutcomeSets():
            _listed_objective(model, index, value)


def _additive_objective(model: pyo.Model, index: IndexSets, value: AdditiveValue) -> None:
    """v(those hired at c) = sum_i w[i] x[c,i]."""

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_c P(c) v(those hired at c)"""
        return sum(index.P[c] * value.w[i] * model.x[c, i] for c, i in index.reports)


def _layered_objective(model: pyo.Model, index: IndexSets, value: LayeredValue) -> None:
    """v(those hired at c) = sum_t weight[t] y[c,t], where y[c,t] can be 1 only if a hire covers layer t."""
    model.y = pyo.Var(index.profiles, value.layers, bounds=(0, 1))

    @model.Constraint(index.profiles, value.layers)
    def worth(model, c, t):
        """y[c,t] <= sum_{i covers t} x[c,i]

        Those who cover the layer above t cover t too. Its y stands for them, which keeps the row short.
        """
        above = model.y[c, t - 1] if value.continues[t] else 0
        return model.y[c, t] <= above + sum(model.x[c, i] for i in value.coverers[t] if (c, i) in index.n)

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_c P(c) v(those hired at c)"""
        return sum(index.P[c] * value.weight[t] * model.y[c, t] for c in index.profiles for t in value.layers)


def _concave_objective(model: pyo.Model, index: IndexSets, value: ConcaveValue) -> None:
    """v(those hired at c) = y[c] = g(sum_i w[i] x[c,i]). A concave g is the least of its straight pieces."""
    model.y = pyo.Var(index.profiles, bounds=(0, max(value.level)))

    @model.Constraint(index.profiles, value.pieces)
    def worth(model, c, p):
        """y[c] <= each straight piece of g, at sum_i w[i] x[c,i]"""
        total = sum(value.w[i] * model.x[c, i] for i in index.present.get(c, ()))
        return model.y[c] <= value.level[p] + value.slope[p] * (total - value.knot[p])

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_c P(c) v(those hired at c)"""
        return sum(index.P[c] * model.y[c] for c in index.profiles)


def _listed_objective(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets) -> None:
    """v(those hired at c) = sum_S v(S) y[c,S], where y is a distribution over sets with the marginals x.

    As x is whole, y can only be all on the hired set. y[c,S] is `model.y[k]`, for the number k of the outcome (c, S).
    """
    model.y = pyo.Var(range(len(outcomes.pairs)), bounds=(0, 1))

    @model.Constraint([*index.reports, *((c, _TOTAL) for c in index.profiles)])
    def worth(model, c, i):
        """sum_{S holds i} y[c,S] = x[c,i], and sum_S y[c,S] = 1"""
        if i == _TOTAL:
            return sum(model.y[k] for k, _ in outcomes.at[c]) == 1
        return sum(model.y[k] for k, _ in outcomes.holding[c, i]) == model.x[c, i]

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_c P(c) v(those hired at c)"""
        return sum(index.P[c] * outcomes.v[S] * model.y[k] for k, (c, S) in enumerate(outcomes.pairs))
