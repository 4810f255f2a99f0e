"""Independent posted prices get 1 - 1/e of the optimum, when the budget need hold only on average.

Problem
    The buyer's value is monotone and submodular, and the expected payment must be at most the budget B.
Method
    Find the probabilities of acceptance q that maximise the multilinear extension V(q) within the budget, and offer
    each agent the price that they accept with probability q_i.
Bound
    V(q) >= (1 - 1/e) max V+. The maximum of the concave closure V+ is at least the value of any truthful mechanism.
Source
    Theorem `thm:mlextccext`, from the correlation gap `t:cg-submodular` and the upper bound `l:ub`.
"""

import math

import bbopt

# Only the first hire counts, which is the worst case for independent draws: all eight may refuse.
market = bbopt.Market(bbopt.costs.Fixed(1, never="7/8"), bbopt.values.Symmetric([0, 1]), budget=1, counts=8)

plan = bbopt.price(market, "ex-ante")
optimum = bbopt.solve(market, "concave-closure").value
promised = (1 - 1 / math.e) * optimum
print(f"The prices get {plan.expected_value:.6f} of {optimum:.6f}, and the theorem promises {promised:.6f}.")
assert plan.expected_value >= promised

verification = bbopt.verify(market, ["ex-ante-guarantee", "submodular-gap-corrected", "closure-upper-bound"])
print(verification)
assert all(finding.verdict == "proved" for finding in verification.claims)
