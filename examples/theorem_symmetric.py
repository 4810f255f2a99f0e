"""Like agents need only one common price.

Problem
    All n agents have the same regular costs, and the value is a rising, concave function of the number hired. The
    payments must never total more than the budget B.
Method
    Offer everyone, in any order, the price p at which the expected spend n p F(p) is B, until it no longer fits.
Bound
    The value is at least g(k) (1 - 1/k) of the optimum, with k = B/p and g as in theorem_sequential.py. No factor
    1 - 1/e is lost, because the optimum is attained by sets of floor(k) or ceil(k) agents.
Source
    Theorem `t:pp-symmetric`, from the lemmas `l:prices-symmetric` and `l:sizeSym`.
"""

import bbopt

value = bbopt.values.Symmetric([0, 10, 19, 27, 34, 40, 45, 49])
market = bbopt.Market(bbopt.costs.Discrete([2, 5, 9], [0.2, 0.3, 0.5]), value, budget=30, counts=12)

plan = bbopt.price(market, "symmetric")
assert plan.guarantee is not None
promised = plan.guarantee * plan.upper_bound
print(f"The common price gets {plan.expected_value:.6f}, and the theorem promises {promised:.6f}.")
assert plan.expected_value >= promised

verification = bbopt.verify(market, ["symmetric-optimum", "symmetric-two-sizes", "symmetric-guarantee-corrected"])
print(verification)
assert all(finding.verdict == "proved" for finding in verification.claims)
