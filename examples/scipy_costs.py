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
sequential = bbopt.price(market, "sequential")
tuned = bbopt.price(market)
print(sequential, tuned, sep="\n\n")
assert sequential.guarantee is not None
promised = sequential.guarantee * sequential.upper_bound
assert promised <= sequential.expected_value <= tuned.expected_value <= tuned.upper_bound
