"""Any function of a set of agents can be the value. Here it is what a set of sensors reveals."""

import numpy as np

import bbopt

places = np.array([0.0, 0.4, 1.0, 2.2, 2.5, 4.0])
covariance = np.exp(-(np.subtract.outer(places, places) ** 2))


def information(sensors: frozenset[int]) -> float:
    chosen = sorted(sensors)
    return float(np.linalg.slogdet(np.eye(len(chosen)) + 4 * covariance[np.ix_(chosen, chosen)])[1])


market = bbopt.Market(bbopt.costs.Discrete([[2, 4, 7]] * 6, [0.3, 0.4, 0.3]), information, budget=11)
half = np.full(6, 0.5)
print("monotone and submodular:", market.value.shape.fits_theorems)
print("correlation gap at q = 1/2:", market.value.correlation_gap(half).value)
plan = bbopt.price(market)
print(plan)
assert plan.expected_value <= bbopt.solve(market, "best-adaptive").value <= plan.upper_bound
