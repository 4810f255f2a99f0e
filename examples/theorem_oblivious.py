"""Aiming below the budget keeps a share of the optimum, in whatever order the agents are asked.

Problem
    The value is monotone and submodular, the buyer does not choose the order, and the payments must never total
    more than the budget B.
Method
    Take the prices that spend (1 - eps) B on average. Offer each agent theirs while it fits in the money left.
Bound
    If 2/k < eps < 1/2, where k is B over the highest price, the value is at least
    (1 - eps) (1 - exp(-eps^2 (1 - eps) k / 12)) of the optimum, times 1 - 1/e unless values are additive.
    At any k, the prices for B/4 get (1 - 1/e)/8 if the highest are offered first.
Source
    The main theorem of section `s:crs` and the remark after it, from the tail bound `t:CR-knapsack`.
"""

import math

import bbopt

market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=20, counts=40)

epsilon = 0.4
plan = bbopt.price(market, "oblivious", epsilon=epsilon)
k = plan.market_size
promised = (1 - epsilon) * (1 - math.exp(-(epsilon**2) * (1 - epsilon) * k / 12)) * plan.upper_bound
print(f"At k = {k:g} the prices get {plan.expected_value:.6f}, and the theorem promises {promised:.6f}.")
assert plan.expected_value >= promised

# The checker chooses its own epsilon, and values the prices in their worst order.
verification = bbopt.verify(market, ["knapsack-tail", "oblivious-guarantee", "any-size-guarantee"])
print(verification)
assert all(finding.verdict == "proved" for finding in verification.claims)
