"""Asking in order of value per price is nearly optimal in a large market.

Problem
    Values are additive and costs are regular. The payments must never total more than the budget B.
Method
    Take the optimal prices for a budget that holds only on average. Offer them by descending value per price, and
    skip anyone whose price is more than the money left.
Bound
    The value is at least g(k) (1 - 1/k) of the optimum, where the market size k is B over the highest price and
    g(k) = 1 - k^floor(k) e^-k / floor(k)!.
Source
    Theorem `t:pp-additive`. It prints 1 - 1/sqrt(2 pi k) for g(k); theorem_knapsack_lemma.py shows why that differs.
"""

import math

import bbopt

costs = bbopt.costs.Discrete([[1, 3], [2, 4]], [0.4, 0.6])
market = bbopt.Market(costs, bbopt.values.Additive([2, 3]), budget=20, counts=10)

plan = bbopt.price(market, "sequential")
k = plan.market_size
g = 1 - k ** math.floor(k) * math.exp(-k) / math.factorial(math.floor(k))
promised = g * (1 - 1 / k) * plan.upper_bound
print(f"At k = {k:g} the prices get {plan.expected_value:.6f}, and the theorem promises {promised:.6f}.")
assert plan.expected_value >= promised

verification = bbopt.verify(market, ["sequential-guarantee", "sequential-guarantee-corrected"])
print(verification)
assert all(finding.verdict == "proved" for finding in verification.claims)
