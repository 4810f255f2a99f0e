"""Like agents need only one common price (`t:pp-symmetric`)."""

import bbopt

value = bbopt.values.Symmetric([0, 10, 19, 27, 34, 40, 45, 49])
market = bbopt.Market(bbopt.costs.Discrete([2, 5, 9], [0.2, 0.3, 0.5]), value, budget=30, counts=12)
claims = ["symmetric-optimum", "symmetric-two-sizes", "symmetric-guarantee-corrected"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == "proved"
