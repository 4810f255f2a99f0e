import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bbopt
from bbopt import costs
from bbopt.reports import baselines

SELLERS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 9)), min_size=1, max_size=6)


def test_the_worked_example_of_proportional_share():
    assert baselines.proportional_share([2, 2, 2], [6, 3, 1], 6).payments.tolist() == [4, 2, 0]


@given(SELLERS, st.integers(0, 30))
def test_proportional_share_is_truthful_and_within_budget(sellers, budget):
    true_costs, values = np.array(sellers, dtype=float).T
    honest = baselines.proportional_share(true_costs, values, budget)
    assert honest.payments.sum() <= budget * (1 + 1e-12)
    for seller, cost in enumerate(true_costs):
        reports = np.tile(true_costs, (121, 1))
        reports[:, seller] = np.arange(121) / 4
        lying = baselines.proportional_share(reports, values, budget)
        best_lie = (lying.payments - cost * lying.bought)[:, seller].max()
        assert honest.payments[seller] - cost * honest.bought[seller] >= max(best_lie, 0) - 1e-9


@given(SELLERS, st.integers(0, 30))
def test_agn_covers_costs_and_keeps_the_budget(sellers, budget):
    true_costs, values = np.array(sellers, dtype=float).T
    award = baselines.agn(true_costs, values, budget)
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
    drawn = baselines.draw_costs(market, 100, 0)
    first_best = baselines.run_baseline(market, baselines.fractional_first_best, drawn).value
    assert bbopt.price(market, "uniform").expected_value / first_best == pytest.approx(one_price, abs=0.02)
    assert baselines.run_baseline(market, baselines.agn, drawn).value / first_best == pytest.approx(agn, abs=0.02)
