"""The optimal randomised mechanism that never overspends: the paper's `eq:main`, truthful in expectation.

    maximise    E[v(x(c))]
    subject to  sum_i p_i(c) <= B   for every cost profile c, however the mechanism's coins fall
                x and p are incentive compatible

As an LP, with z[c,S] the probability of hiring the set S at c:

    maximise    sum_c P(c) sum_S v(S) z[c,S]                                                 objective
    subject to  sum_S z[c,S] <= 1                                           for each c       distribution
                sum_{S holds i} z[c,S] = x[c,i]                             for each c, i    marginal
                sum_c P(c) x[c,i] = q[i]                                    for each i       quantile
                x[c,i] >= x[c with i at its next cost]                      for each c, i    monotone
                sum_S r[c,S,i] = sum_{t > c_i} (t - t-) x[c with i at t]    for each c, i    rent
                sum_i r[c,S,i] <= (B - cost(S)) z[c,S]                      for each c, S    budget

The first three rows only say what a mechanism is. The paper's two constraints become the last three:

- Incentive compatibility is `monotone` and `rent`. Some payments make x truthful exactly when it is monotone, and
  the least of them give agent i their cost plus an information rent, which is the right side of `rent`.
- That fixes only the expected payment, so the LP chooses which outcomes pay it. When S is hired, i is paid
  p_i = c_i + r[c,S,i] / z[c,S]. The paper's sum_i p_i <= B, multiplied by z[c,S], is `budget`.

The paper leaves out individual rationality. Here r >= 0, and r exists only for i in S, so in every outcome a hire
is paid at least their cost and the others are paid nothing.
"""

from __future__ import annotations

import pyomo.core as pyo

from bbopt.optima import shared_rows
from bbopt.optima.index_sets import IndexSets, OutcomeSets, RentSets
from bbopt.optima.shared_rows import information_rent

LEGEND = f"{shared_rows.LETTERS}; t- is the cost point below t; money is in units of the largest cost"


def ex_post(model: pyo.Model, index: IndexSets, outcomes: OutcomeSets, rents: RentSets, unit: float) -> None:
    """State the program on a model that has the variable q. `outcomes` has the sets whose costs fit the budget.

    r[c,S,i] is `model.r[k, i]`, where k is the number of the outcome (c, S). It is the rent of all the hires at
    cost point i together, in this `unit` of money.
    """
    model.z = pyo.Var(outcomes.pairs, bounds=(0, 1))
    model.x = pyo.Var(index.reports, bounds=(0, 1))
    model.r = pyo.Var(rents.shares, bounds=(0, None))

    shared_rows.expected_value(model, index, outcomes)
    shared_rows.distribution(model, outcomes)
    shared_rows.marginal(model, index, outcomes)
    shared_rows.quantile(model, index)
    shared_rows.monotone(model, index)

    @model.Constraint(index.below_top)
    def rent(model, c, i):
        """sum_S r[c,S,i] = sum_{t > c_i} (t - t-) x[c with i at t]"""
        paid = sum(model.r[k, i] for k in rents.payers[c, i])
        return paid == index.n[c, i] * information_rent(model, index, c, i, unit)

    @model.Constraint(list(rents.payees))
    def budget(model, k):
        """sum_i r[c,S,i] <= (B - cost(S)) z[c,S]"""
        c, S = outcomes.pairs[k]
        return sum(model.r[k, i] for i in rents.payees[k]) <= (index.B - outcomes.cost[S]) / unit * model.z[c, S]
