"""Independent prices get 1 - 1/e of the concave closure (`thm:mlextccext`, `t:cg-submodular`)."""

import bbopt

# Only the first hire counts, which is the worst case for independent draws.
market = bbopt.Market(bbopt.costs.Fixed(1, never="7/8"), bbopt.values.Symmetric([0, 1]), budget=1, counts=8)
claims = ["ex-ante-guarantee", "submodular-gap-corrected", "closure-upper-bound"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == "proved"
