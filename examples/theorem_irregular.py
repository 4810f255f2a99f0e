"""Irregular costs need a lottery, whose better branch does as well (`t:perf-irr`)."""

import bbopt

# The price 4 is ironed away: a lottery between 1 and 5 buys as much for less.
market = bbopt.Market(bbopt.costs.Discrete([1, 4, 5], [0.3, 0.05, 0.65]), budget=25, counts=12)
claims = ["randomised-guarantee-corrected", "lotteries-reduce-to-one", "derandomised-guarantee"]
for claim in bbopt.verify(market, claims).claims:
    print(f"{claim.id}: computed {claim.left:.6f} {claim.relation} stated {claim.right:.6f}, {claim.verdict}")
    assert claim.verdict == "proved"
