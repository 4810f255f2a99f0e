"""Price a market whose costs are SciPy distributions, of either family."""

from scipy import stats

import bbopt

market = bbopt.Market(
    costs=[stats.gamma(4, scale=3), stats.lognorm(0.4, scale=9), stats.Uniform(a=5, b=15)],
    value=bbopt.values.Additive([3, 2, 2.5]),
    budget=150,
    names=["experts", "students", "locals"],
    counts=[10, 25, 15],
    tick=0.5,
)
papers, tuned = bbopt.price(market, "sequential"), bbopt.price(market)
print(papers, tuned, sep="\n\n")
assert papers.guarantee * papers.upper_bound <= papers.expected_value <= tuned.expected_value <= tuned.upper_bound
