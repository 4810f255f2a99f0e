"""The reduction of the paper's section `s:optimal`, for additive values: `eq:multilinear-prog` in whole steps.

    maximise    V(q) = sum_a v_a q_a
    subject to  sum_a C_a(q_a) <= B,   where agent a's expected payment C_a(q_a) is rounded up to steps of B / m

The paper cuts agent a into m small agents, each of cost B / m. The j-th adds delta_aj to q_a, and at most m small
agents are chosen in all. Write Q[a,k] = delta_a1 + ... + delta_ak for what the first k of them buy. As a MILP:

    maximise    sum_a v[a] quantile[a]                                                        objective
    subject to  sum_a steps[a] <= m                                                           budget
                q[i] = the mean of quantile[a] over its members              for each i       mean
                quantile[a] <= Q[a,k] + (Q[a,k+1] - Q[a,k]) (steps[a] - k)   for each a, k    curve

The ironed cost curve C_a is convex, so the deltas descend. Earlier small agents are then the better ones, and it is
enough to count them: steps[a] is a whole number. For the same reason Q[a,k] is concave in k, and so is the least of
its chords, which makes the rows of `curve` together say quantile[a] <= Q[a, steps[a]]. `mean` binds nothing until a
user constrains q, which has one item for each entry i of the market.

A rule's docstring is the algebra that the program prints, with the number of steps in place of {m}.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pyomo.core as pyo

LEGEND = "a runs over agents, i over entries and k over steps; Q[a,k] is what k steps buy; steps are whole"


def knapsack(model: pyo.Model, v: Mapping[str, float], members: Sequence[Sequence[str]], m: int) -> None:
    """State all of the program but `curve`, on a model that has the variable q.

    `v` has each agent's value by name, and `members` each entry's agents.
    """
    agents = list(v)
    entries = range(len(members))
    model.steps = pyo.Var(agents, domain=pyo.NonNegativeIntegers, bounds=(0, m))
    model.quantile = pyo.Var(agents, bounds=(0, 1))

    @model.Objective(sense=pyo.maximize)
    def objective(model):
        """sum_a v[a] quantile[a]"""
        return sum(v[a] * model.quantile[a] for a in agents)

    @model.Constraint()
    def budget(model):
        """sum_a steps[a] <= {m}"""
        return sum(model.steps[a] for a in agents) <= m

    @model.Constraint(entries)
    def mean(model, i):
        """q[i] = the mean of quantile[a] over its members"""
        return len(members[i]) * model.q[i] == sum(model.quantile[a] for a in members[i])


def owned(model: pyo.Model, entries: Sequence[int]) -> None:
    """State that these entries are held already. They take no steps, since Q[a,0] is 1 for them."""

    @model.Constraint(entries)
    def owned(model, i):
        """q[i] = 1 where i is owned"""
        return model.q[i] == 1


def curve(model: pyo.Model, Q: Mapping[tuple[str, int], float], chords: Sequence[tuple[str, int]]) -> None:
    """State the only rows that depend on the budget B. `chords` has one (a, k) for each straight stretch of Q."""

    @model.Constraint(chords)
    def curve(model, a, k):
        """quantile[a] <= Q[a,k] + (Q[a,k+1] - Q[a,k]) (steps[a] - k)"""
        return model.quantile[a] <= Q[a, k] + (Q[a, k + 1] - Q[a, k]) * (model.steps[a] - k)
