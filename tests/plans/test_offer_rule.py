"""Every loop knows the resources only through the offer rule. So a rule with more of them must be obeyed everywhere."""

import itertools
import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import bbopt
from bbopt import costs
from tests.support import brute
from tests.support.markets import VALUE_KINDS, random_spec

MOST_HIRES = 2


@pytest.fixture(params=[0, 1], ids=["cap on hires", "cap, and fees"])
def fee(request):
    """What each offer takes when it is sent. With it, a hire takes half its price more."""
    return request.param


def with_rules(market, fee):
    return market.replace(limits=[{"max_hires": MOST_HIRES}], fees={"per_offer": fee, "rate": fee / 2})


def by_enumeration(spec, offers, fee):
    """The value and the spend of a list of (agent number, price), over every profile of costs."""
    value = spend = 0
    for profile in itertools.product(*map(brute.types, spec["agents"])):
        left, hired = Fraction(spec["budget"]), []
        for agent, price in offers:
            if price * (1 + fee / 2) + fee <= left and len(hired) < MOST_HIRES:
                left -= fee
                if profile[agent][0] <= price:
                    left -= price * (1 + fee / 2)
                    hired.append(agent)
        probability = np.prod([float(chance) for _, chance in profile])
        value += probability * float(brute.worth(spec, hired))
        spend += probability * float(spec["budget"] - left)
    return value, spend


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("order", ["listed", "random", "worst"])
def test_evaluation_and_simulation(fee, kind, order):
    spec = random_spec(1, kind, size=4) | {"budget": 30}
    market = with_rules(bbopt.from_dict(spec), fee)
    offers = [(2, 9), (0, 11), (3, 4), (1, 8)]
    truths = [by_enumeration(spec, ordered, fee) for ordered in itertools.permutations(offers)]
    value, spend = {"listed": truths[0], "random": np.mean(truths, axis=0), "worst": min(truths)}[order]
    exact = bbopt.evaluate(market, offers, order)
    assert (exact.expected_value, exact.standard_error) == (pytest.approx(value), 0)
    if order != "worst":
        sampled = bbopt.evaluate(market, offers, order, samples=5000)
        assert abs(sampled.expected_value - value) < 4.5 * sampled.standard_error
        assert (exact.expected_spend, sampled.expected_spend) == (pytest.approx(spend), pytest.approx(spend, rel=0.03))


def test_a_long_row_of_like_agents(fee):
    market = with_rules(bbopt.Market(costs.Discrete([1, 9], [0.01, 0.99]), None, 1000, counts=100), fee)
    none, one = 0.99**100, 100 * 0.01 * 0.99**99
    assert bbopt.evaluate(market, [("a1", 1)]).expected_value == pytest.approx(one + 2 * (1 - none - one))


@pytest.mark.parametrize("fee", [0], indirect=True)
@pytest.mark.parametrize("kind", ["additive", "coverage"])
@pytest.mark.parametrize("seed", range(3))
def test_the_searches_find_the_optimum_under_the_cap(fee, kind, seed):
    spec = random_spec(seed, kind, size=4) | {"budget": 25}
    market = with_rules(bbopt.from_dict(spec), fee)
    points = [[int(point) for point in agent["cost"]["points"]] for agent in spec["agents"]]

    @cache
    def best_policy(unasked, hired, left):
        best = float(brute.worth(spec, hired))
        for agent, price in ((a, p) for a in unasked for p in points[a] if p <= left and len(hired) < MOST_HIRES):
            accept = float(market.costs.cdf(price, agent))
            yes = best_policy(unasked - {agent}, hired | {agent}, left - price)
            best = max(best, accept * yes + (1 - accept) * best_policy(unasked - {agent}, hired, left))
        return best

    adaptive = bbopt.price(market, "adaptive")
    assert adaptive.expected_value == pytest.approx(best_policy(frozenset(range(4)), frozenset(), 25))
    exact, annealed = (bbopt.price(market, exact_search=exact_search) for exact_search in (True, False))
    offers = [(market.names.index(offer.agent), int(offer.prices[0].price)) for offer in exact.offers]
    assert exact.expected_value == pytest.approx(by_enumeration(spec, offers, 0)[0])
    assert annealed.expected_value == pytest.approx(exact.expected_value)
    assert bbopt.price(market, "any-size").guarantee is None


@pytest.mark.parametrize("arrival", ["chosen", "random"])
@pytest.mark.parametrize("mechanism", ["sequential", "uniform", "tuned", "adaptive"])
def test_campaigns_keep_the_rule_and_earn_what_the_plan_states(fee, arrival, mechanism):
    spec = random_spec(2, size=5) | {"budget": 30, "arrival": arrival}
    market = with_rules(bbopt.from_dict(spec), fee)
    plan = bbopt.price(market, mechanism, effort=0.02, exact_search=False, cost_of_rules=False)
    generator = random.Random(0)
    earned = []
    for seed in range(150):
        campaign, paid = plan.campaign(seed), 0
        for turning_up in generator.sample(list(market.names), 5):
            offer = campaign.next_offer(turning_up if arrival == "random" else None)
            if offer.done:
                break
            accept = 0 if offer.price is None else market.costs.cdf(offer.price, market.names.index(offer.agent))
            accepted = bool(generator.random() < accept)
            campaign.record(offer.agent, offer.price, accepted)
            paid += 0 if offer.price is None else fee + accepted * offer.price * (1 + fee / 2)
        assert len(campaign.hired) <= MOST_HIRES
        assert campaign.remaining_budget == 30 - paid >= 0
        earned.append(market.value([market.names.index(name) for name in campaign.hired]))
    assert abs(np.mean(earned) - plan.expected_value) <= 4.5 * plan.value_sd / np.sqrt(len(earned)) + 1e-9
