"""The paper's greedy, against the exact optimum of the same discretized program.

Problem
    Maximise the multilinear extension V(q) of a submodular value over n agents, within the budget on average.
Method
    Split the budget into m equal steps, and give each in turn to the agent for whom it adds most.
Bound
    The greedy gets at least (1 - 1/e) m/(m + n) of the optimum. The paper writes 1 - o(1) for the second factor.
Source
    Theorem `thm:greedy`, from the lemmas `l:discretization` and `l:greedyreduced`.
"""

import math

import bbopt

market = bbopt.Market(
    costs=bbopt.costs.Discrete([[25, 35], [15, 25], [10, 20], [10, 20], [15, 30]], [0.4, 0.6]),
    value=bbopt.values.Coverage([[0, 1, 2], [0, 3], [2, 5], [1, 4], [3, 4, 5]], [30, 18, 22, 15, 12, 9]),
    budget=60,
)
best = bbopt.solve(market, "multilinear").value
print("steps  promised  greedy  knapsack  multilinear")
for steps in (3, 6, 12, 25):
    greedy = bbopt.solve(market, "greedy", steps=steps).value
    exact = bbopt.solve(market, "knapsack", steps=steps).value
    promised = (1 - 1 / math.e) * steps / (steps + market.agent_count) * best
    print(f"{steps:5}  {promised:8.2f}  {greedy:6.2f}  {exact:8.2f}  {best:11.2f}")
    assert promised <= greedy <= exact + 1e-9 <= best + 2e-9
