"""The paper's mechanisms, `plan_from` and `least_budget` under the buyer's rules."""

import pytest
from scipy import stats

import bbopt
from bbopt import costs, values

PAPERS = ("ex-ante", "sequential", "derandomized", "oblivious", "symmetric", "any-size")
FEES = {"rate": 0.5, "per_hire": 0.05, "per_offer": 0.01}
CROWD = bbopt.Market(costs.Uniform(0, 1), budget=41, counts=100)
HALVES = costs.Discrete([1, 3], [0.5, 0.5])


@pytest.mark.parametrize("mechanism", PAPERS)
def test_fees_come_out_of_the_budget_and_void_the_guarantee(mechanism):
    """At the price 0.5 a hundred offers take 100 (0.01 + 0.5 (0.75 + 0.05)), which is the budget."""
    plan = bbopt.price(CROWD.replace(fees=FEES), mechanism)
    share = {"any-size": 0.25, "oblivious": 1 - (plan.epsilon or 0)}.get(mechanism, 1)
    spend = sum(
        offer.count * chance * (0.01 + price * (1.5 * price + 0.05))
        for offer in plan.offers
        for price, chance in offer.prices
    )
    assert spend == pytest.approx(41 * share)
    assert (plan.guarantee, plan.paper_guarantee) == (None, None)
    assert "fees" in plan.guarantee_reason
    assert plan.expected_value <= plan.upper_bound == pytest.approx(50)


@pytest.mark.parametrize("mechanism", PAPERS[1:])
def test_a_limit_voids_every_guarantee_and_a_wave_those_that_need_an_order(mechanism):
    assert "limit" in bbopt.price(CROWD.replace(limits={"max_hires": 30}), mechanism).guarantee_reason
    in_a_wave = bbopt.price(CROWD.replace(waves=1), mechanism)
    if mechanism in ("oblivious", "symmetric"):
        assert in_a_wave.guarantee == bbopt.price(CROWD, mechanism).guarantee > 0
        assert in_a_wave.expected_value >= in_a_wave.guarantee * in_a_wave.upper_bound
    else:
        assert in_a_wave.guarantee is None and "wave" in in_a_wave.guarantee_reason


@pytest.mark.parametrize("program", ["lagrangian", "greedy", "best-adaptive"])
def test_a_posted_solution_counts_the_owned_and_never_asks_them(program):
    market = bbopt.Market(costs.Fixed([2, 2, 2]), values.Additive([6, 4, 2]), 2, owned=[True, False, False])
    plan = bbopt.plan_from(bbopt.solve(market, program))
    assert ([offer.agent for offer in plan.offers], plan.expected_value) == (["a2"], 10)


@pytest.mark.parametrize("program", ["lagrangian", "best-adaptive"])
def test_a_posted_solution_keeps_a_cap_that_its_program_ignored(program):
    market = bbopt.Market(costs.Fixed([2, 2, 2]), values.Additive([6, 4, 2]), 6, limits={"max_hires": 1})
    plan = bbopt.plan_from(bbopt.solve(market, program))
    assert (plan.expected_value, plan.guarantee) == (6, None)


def test_a_posted_solution_has_no_price_that_its_fees_put_above_the_budget():
    market = bbopt.Market(HALVES, budget=3.5, fees={"per_hire": 1})
    solution = bbopt.solve(market)
    assert solution.offers.prices.max() == 3
    plan = bbopt.plan_from(solution)
    assert [offer.prices for offer in plan.offers] == [((1, 1),)]
    assert (plan.expected_value, plan.expected_spend) == (0.5, 1)


def test_a_solution_cannot_be_posted_as_firm_offers():
    with pytest.raises(bbopt.NotApplicableError, match="firm"):
        bbopt.plan_from(bbopt.solve(CROWD.replace(waves=1, offers="firm")))


def test_the_least_budget_counts_fees_and_the_owned():
    fees = {"rate": 0.1, "per_offer": 0.05}
    market = bbopt.Market(costs.Fixed([2, 3, 4]), budget=1, fees=fees, owned=[True, False, False])
    least = bbopt.least_budget(market, 3)
    assert least.lower_bound < least.budget == 7.8
    assert bbopt.least_budget(market, 1).budget == 0


def test_the_least_budget_meets_the_floors_too():
    """An offer takes 1 on average, so a budget of 8 + x sends eight, and a ninth with chance x."""
    market = bbopt.Market(costs.Fixed(1, never=0.5), budget=1, counts=20, fees={"per_offer": 0.5})
    with_eight, with_nine = stats.binom.sf(2, [8, 9], 0.5)
    least = bbopt.least_budget(market.replace(limits={"min_hires": 3}), 1, "sequential")
    assert least.budget == pytest.approx(8 + (0.9 - with_eight) / (with_nine - with_eight), abs=0.002)
    assert least.to_dict()["chance_all_met"] >= 0.9
    assert bbopt.least_budget(market, 1, "sequential").budget < 4


def test_a_target_that_the_limits_put_out_of_reach_is_refused():
    market = bbopt.Market(costs.Fixed(1, never=0.5), budget=1, counts=4)
    with pytest.raises(bbopt.InputError, match="caps allow at most 1"):
        bbopt.least_budget(market.replace(limits={"max_hires": 1}), 1.5)
    with pytest.raises(bbopt.InputError, match=r"reaches only 0\.9375"):
        bbopt.least_budget(market.replace(limits={"max_hires": 1}), 0.99, "sequential")
    with pytest.raises(bbopt.InputError, match=r"chance 0\.3125.*'most'"):
        bbopt.least_budget(market.replace(limits={"name": "most", "min_hires": 3}), 1, "sequential")
