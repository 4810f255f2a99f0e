"""Irregular costs need a lottery of prices, and its better branch does at least as well.

Problem
    Values are additive, and a cost curve q F^-1(q) is not convex. The payments must never total more than B.
Method
    Iron each curve, so that an agent may be offered one of two prices at random, and ask by descending value per
    price. To remove the randomness, trade money between lotteries until one is left, and keep its better branch.
Bound
    Both plans get at least g(k) (1 - 1/k) of the optimum, as for regular costs in theorem_sequential.py.
Source
    Theorem `t:perf-irr`, and the theorem on derandomising that follows it in section `s:irregular`.
"""

import bbopt

# The price 4 is ironed away: a lottery between 1 and 5 buys as much for less.
market = bbopt.Market(bbopt.costs.Discrete([1, 4, 5], [0.3, 0.05, 0.65]), budget=25, counts=12)

randomised = bbopt.price(market, "sequential")
derandomised = bbopt.price(market, "derandomized")
assert randomised.guarantee is not None
promised = randomised.guarantee * randomised.upper_bound
print(f"The lottery gets {randomised.expected_value:.6f}, and the theorem promises {promised:.6f}.")
print(f"Without the lottery, the prices get {derandomised.expected_value:.6f}.")
assert min(randomised.expected_value, derandomised.expected_value) >= promised

claims = ["randomised-guarantee-corrected", "lotteries-reduce-to-one", "derandomised-guarantee"]
verification = bbopt.verify(market, claims)
print(verification)
assert all(finding.verdict == "proved" for finding in verification.claims)
