"""Asking by value per price gets g(k) (1 - 1/k) of the optimum (`t:pp-additive`)."""

import bbopt

costs = bbopt.costs.Discrete([[1, 3], [2, 4]], [0.4, 0.6])
market = bbopt.Market(costs, bbopt.values.Additive([2, 3]), budget=20, counts=10)
claims = ["sequential-guarantee", "sequential-guarantee-corrected"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == "proved"
