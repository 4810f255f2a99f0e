"""The optimal mechanism that keeps the budget in expectation: the paper's `eq:bayes-opt-prog`.

    maximise    E[v(x(c))]
    subject to  sum_i E[p_i(c)] <= B
                x and p are incentive compatible

As an LP, with z[c,S] the probability of hiring the set S at the cost profile c:

    maximise    sum_c P(c) sum_S v(S) z[c,S]                                objective
    subject to  sum_S z[c,S] <= 1                          for each c       distribution
                sum_{S holds i} z[c,S] = x[c,i]            for each c, i    marginal
                sum_c P(c) x[c,i] = q[i]                   for each i       quantile
                x[c,i] >= x[c with i at its next cost]     for each c, i    monotone
                sum_c P(c) sum_i p[c,i] <= B                                budget

    where       p[c,i] = c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]

The first three rows only say what a mechanism is. Some payments make x incentive compatible exactly when it is
monotone, and p is the least of them under which no agent loses by taking part. Paying more never helps the budget,
so p is an expression in x and not a variable. S runs over all sets, since one outcome may cost more than B.
"""

from __future__ import annotations

import pyomo.core as pyo

from bbopt.optima import shared_rows
from bbopt.optima.index_sets import IndexSets, OutcomeSets
from bbopt.optima.shared_rows import payment

LEGEND = f"{shared_rows.LETTERS}; t- is the cost point below t"


def ex_ante(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets) -> None:
    """State the program on a model that has the variable q. `outcomes` has every set, whatever it costs."""
    model.z = pyo.Var(outcomes.pairs, bounds=(0, 1))
    model.x = pyo.Var(index.reports, bounds=(0, 1))

    shared_rows.expected_value(model, index, outcomes)
    shared_rows.distribution(model, outcomes)
    shared_rows.marginal(model, index, outcomes)
    shared_rows.quantile(model, index)
    shared_rows.monotone(model, index)

    @model.Constraint([0])
    def budget(model, _):
        """sum_c P(c) sum_i (c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]) <= B"""
        if not index.reports:  # nobody ever accepts, so nothing is paid
            return pyo.Constraint.Skip
        return sum(index.P[c] * index.n[c, i] * payment(model, index, c, i) for c, i in index.reports) <= index.B
