"""The first best: the paper's `eq:main` without incentive compatibility, as if costs were public.

    maximise    E[v(x(c))]
    subject to  sum_i c_i x_i(c) <= B   for every cost profile c

As an LP, with z[c,S] the probability of hiring the set S at c:

    maximise    sum_c P(c) sum_S v(S) z[c,S]                     objective
    subject to  sum_S z[c,S] <= 1               for each c       distribution
                sum_{S holds i} z[c,S] = x[c,i] for each c, i    marginal
                sum_c P(c) x[c,i] = q[i]        for each i       quantile

The budget needs no row: a hire is paid their cost, and S runs only over the sets whose costs fit B. Only a user's
constraints on q tie the profiles together. Without any, `first_best_enumeration` finds the same optimum sooner.
"""

from __future__ import annotations

import pyomo.core as pyo

from bbopt.optima import shared_rows
from bbopt.optima.index_sets import IndexSets, OutcomeSets

LEGEND = shared_rows.LETTERS


def first_best(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets) -> None:
    """State the program on a model that has the variable q. `outcomes` has the sets whose costs fit the budget."""
    model.z = pyo.Var(outcomes.pairs, bounds=(0, 1))
    model.x = pyo.Var(index.reports, bounds=(0, 1))

    shared_rows.expected_value(model, index, outcomes)
    shared_rows.distribution(model, outcomes)
    shared_rows.marginal(model, index, outcomes)
    shared_rows.quantile(model, index)
