"""Aiming below the budget keeps a share of the optimum in any order (section `s:crs`)."""

import bbopt

market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=20, counts=40)
claims = ["knapsack-tail", "oblivious-guarantee", "any-size-guarantee"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == "proved"
