"""The paper's greedy against the exact optimum of the same discretized program (`thm:greedy`)."""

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
    greedy, exact = (bbopt.solve(market, program, steps=steps).value for program in ("greedy", "knapsack"))
    promised = (1 - 1 / math.e) * steps / (steps + 5) * best
    print(f"{steps:5}  {promised:8.2f}  {greedy:6.2f}  {exact:8.2f}  {best:11.2f}")
    assert promised <= greedy <= exact + 1e-9 <= best + 2e-9
