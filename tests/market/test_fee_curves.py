"""Ironed curves, best responses and the weighted Lagrangian under fees."""

import numpy as np
import pytest
from scipy.optimize import linprog

import bbopt
from bbopt import costs
from bbopt.market.surplus import Surplus
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from tests.support.markets import random_market

FEES = [{"rate": 0.2}, {"per_hire": 1.5}, {"per_offer": 0.4}, {"rate": 0.3, "per_hire": 0.5, "per_offer": 0.7}]
SMOOTH = [
    costs.Uniform(0, 10),
    costs.Mixture([costs.Normal(3, 0.5), costs.Normal(8, 0.5)], [0.4, 0.6]),
    costs.Mixture([costs.Fixed(0), costs.Uniform(2, 9)], [0.2, 0.8]),
]


def outlay(fees, prices, accept):
    return fees.get("per_offer", 0) + accept * ((1 + fees.get("rate", 0)) * prices + fees.get("per_hire", 0))


@pytest.mark.parametrize("fees", FEES)
@pytest.mark.parametrize("seed", range(5))
def test_a_curve_is_the_cheapest_lottery_over_prices_with_their_fees(seed, fees):
    market = random_market(seed, size=3).replace(fees=fees)
    curves = market.curves()
    for share in (0.1, 0.6, 1.0):
        wanted = share * curves.tops
        for entry, spend in enumerate(curves.spend_at(wanted)):
            prices = np.array([float(point) for point, _ in market.costs.exact_support(entry)])
            accept = market.costs.cdf(prices, entry)
            cheapest = linprog(outlay(fees, prices, accept), [np.ones(len(prices)), -accept], [1, -wanted[entry]])
            assert spend == pytest.approx(cheapest.fun, abs=1e-9)
    assert np.bincount(curves.entries, curves.widths * curves.slopes, 3) == pytest.approx(curves.spend_at(curves.tops))


def test_the_owned_pay_no_fee_and_have_no_least_price():
    market = bbopt.Market(costs.Fixed([3, 3]), budget=1, owned=[True, False], fees=FEES[3], min_price=1)
    assert market.curves().spends == pytest.approx([0, 5.1])
    capped = market.curves(cap_prices=True, rules=True)
    assert (capped.tops.tolist(), capped.spends.tolist()) == ([1, 0], [0])


@pytest.mark.parametrize("fees", FEES)
def test_the_best_response_and_its_bound_match_a_fine_scan(fees):
    market = bbopt.Market(SMOOTH, budget=1, fees=fees)
    surplus = Surplus(market.costs, market.price_range(), market.outlays)
    prices = np.linspace(0, 12, 24_001)[:, None]
    accept = market.costs.cdf(prices, np.arange(3))
    for willingness in (0.3, 2, 5, 9, 30):
        scanned = np.maximum((accept * willingness - outlay(fees, prices, accept)).max(axis=0), 0)
        wanted = np.full(3, float(willingness))
        assert surplus.surplus_at(surplus.best_prices(wanted), wanted) == pytest.approx(scanned, abs=1e-5)
        bounds, _ = surplus.bound(wanted)
        assert np.all(bounds >= scanned - 1e-12) and bounds == pytest.approx(scanned, abs=1e-4)


@pytest.mark.parametrize("fees", FEES)
@pytest.mark.parametrize("tick", [None, 0.25])
@pytest.mark.parametrize("budget", [9, 60])
def test_the_ex_ante_prices_spend_the_budget_with_their_fees_and_match_a_fine_lp(fees, tick, budget):
    weights = np.array([1.0, 2.0, 1.5])
    market = bbopt.Market(SMOOTH, bbopt.values.Additive(weights), budget, counts=5, fees=fees, tick=tick)
    offers = ExAnteSolver.of(market, 0).solve().offers
    accept = market.costs.cdf(offers.prices, offers.entries[offers.price_rows])
    assert offers.counts @ offers.per_row(outlay(fees, offers.prices, accept)) == pytest.approx(budget)
    value = (offers.counts * weights[offers.entries]) @ offers.per_row(accept)

    prices = np.arange(0, 11, tick or 0.01)
    prices = prices[outlay(fees, prices, 1) <= budget]
    accept = market.costs.cdf(prices, np.arange(3)[:, None])
    rows = [*np.kron(np.eye(3), np.ones(len(prices))), outlay(fees, prices, accept).ravel()]
    best = linprog(-(weights[:, None] * accept).ravel(), rows, [5, 5, 5, budget])
    assert value == pytest.approx(-best.fun, rel=1e-9 if tick else 1e-4)


@pytest.mark.parametrize("tick", [None, 0.5])
@pytest.mark.parametrize("cost", [costs.Fixed([0, 2]), SMOOTH])
def test_fees_above_the_budget_leave_no_offer(cost, tick):
    market = bbopt.Market(cost, budget=2, fees={"per_hire": 2, "per_offer": 1}, tick=tick)
    assert not len(market.curves(cap_prices=True, rules=True).prices)
    assert not len(ExAnteSolver.of(market, 0).solve().offers)
    assert bbopt.solve(market, cap_prices=True).bound == 0


def test_a_capped_price_reads_well_unless_that_loses_an_atom():
    atom = costs.Mixture([costs.Fixed("250/3"), costs.Uniform(0, 900)], [0.5, 0.5])
    market = bbopt.Market([costs.Uniform(0, 900), atom], budget=100, fees={"rate": 0.2})
    assert market.price_range(cap_prices=True, rules=True).high.tolist() == [83.3333, 250 / 3]
    assert market.price_range(cap_prices=True).high.tolist() == [250 / 3, 250 / 3]
