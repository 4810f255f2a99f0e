"""The fractional-knapsack lemma fails at k = 3/2 as printed, and holds with the constant g(k)."""

import bbopt

market = bbopt.Market(bbopt.costs.Fixed(1, never="15/16"), budget="3/2", counts=24)
claims = ["fractional-knapsack-ratio", "fractional-knapsack-ratio-corrected"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == ("proved" if claim.id.endswith("corrected") else "refuted")
