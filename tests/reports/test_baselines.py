import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbopt
from bbopt import costs
from bbopt.mechanisms.auctions.agn import award_parts
from bbopt.mechanisms.auctions.proportional_share import award_shares
from bbopt.plans.draws import Draws
from bbopt.plans.own.cost_profiles import drawn_profiles
from bbopt.reports.first_best import first_best_by_rate

SELLERS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 9)), min_size=1, max_size=6)


def test_the_worked_example_of_proportional_share():
    assert award_shares([2, 2, 2], [6, 3, 1], 6).payments.tolist() == [4, 2, 0]


@given(SELLERS, st.integers(0, 30))
def test_proportional_share_is_truthful_and_within_budget(sellers, budget):
    true_costs, values = np.array(sellers, dtype=float).T
    honest = award_shares(true_costs, values, budget)
    assert honest.payments.sum() <= budget * (1 + 1e-12)
    for seller, cost in enumerate(true_costs):
        reports = np.tile(true_costs, (121, 1))
        reports[:, seller] = np.arange(121) / 4
        lying = award_shares(reports, values, budget)
        best_lie = (lying.payments - cost * lying.bought)[:, seller].max()
        assert honest.payments[seller] - cost * honest.bought[seller] >= max(best_lie, 0) - 1e-9


@given(SELLERS, st.integers(0, 30))
def test_agn_covers_costs_and_keeps_the_budget(sellers, budget):
    true_costs, values = np.array(sellers, dtype=float).T
    award = award_parts(true_costs, values, budget)
    assert award.payments.sum() <= budget
    assert np.all(award.payments >= true_costs * award.bought - 1e-9)


@pytest.mark.parametrize(
    ("cost", "one_price", "agn"),
    [
        (costs.Normal(20, 5), 0.816, 0.632),
        (costs.Uniform(0, 40), 0.709, 0.633),
        (costs.Mixture([costs.Normal(10, 3), costs.Normal(30, 3)], [0.5, 0.5]), 0.690, 0.633),
    ],
)
def test_the_published_table(cost, one_price, agn):
    """Rubinstein and Zhao (ITCS 2023), Table 2."""
    market = bbopt.Market(cost, None, 20_000, counts=1000)
    first_best = first_best_by_rate(market, drawn_profiles(market, Draws(0, 100))).value
    assert bbopt.price(market, "uniform").expected_value / first_best == pytest.approx(one_price, abs=0.02)
    auction = bbopt.evaluate(market, bbopt.auctions.agn, samples=100)
    assert auction.expected_value / first_best == pytest.approx(agn, abs=0.02)
