import random
from collections import defaultdict
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbopt
from tests.support import brute
from tests.support.markets import VALUE_KINDS, applicable_plans, random_spec

EX_POST = ("sequential", "derandomized", "oblivious", "symmetric", "any-size", "uniform", "tuned", "adaptive")


def drive(plan, market, accepts, generator):
    """Run a campaign to its end, and return its offers as (entry name, price, accepted)."""
    campaign, made = plan.campaign(generator.randrange(100)), []
    arrivals = generator.sample(list(market.members().names), market.agent_count)
    while not (offer := campaign.next_offer(arrivals.pop() if plan.arrival == "random" and arrivals else None)).done:
        accepted = offer.price is not None and accepts(offer)
        campaign.record(offer.agent, offer.price, accepted)
        if offer.price is not None:
            made.append((offer.agent, brute.number(offer.price), accepted))
    return made


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from(VALUE_KINDS), st.booleans(), st.booleans())
def test_arbitrary_answers_never_overspend_or_break_a_rule(tmp_path_factory, seed, kind, at_random, exact_search):
    generator, spec = random.Random(seed), random_spec(seed, kind, counts=True)
    spec |= {"arrival": "random" if at_random else "chosen", "tick": generator.choice([1, 0.5, "2/3", 3])}
    spec["min_price"] = generator.choice([0, 1.2, 3])
    for agent in spec["agents"]:
        agent |= generator.choice([{}, {"max_price": 7.5}, {"group": "g"}, {"group": "g", "min_price": 4}])
        agent["cost"] = generator.choice(
            [agent["cost"], agent["cost"], {"kind": "lognormal", "median": 4, "sigma": 0.5}]
        )
    market, entries = bbopt.from_dict(spec), {agent["name"]: agent for agent in spec["agents"]}
    path = tmp_path_factory.mktemp("plans") / "plan.json"
    for plan in applicable_plans(market, EX_POST, effort=0.02, exact_search=exact_search, cost_of_rules=False):
        bbopt.save_plan(plan, path)
        for eagerness in (0.3, 0.7, 1):
            made = drive(
                bbopt.load_plan(path), market, lambda _, chance=eagerness: generator.random() < chance, generator
            )
            left, group_prices = Fraction(spec["budget"]), defaultdict(set)
            assert len({name for name, _, _ in made}) == len(made)
            for name, price, accepted in made:
                entry = entries[name.partition("#")[0]]
                assert price <= left
                assert price % brute.number(spec["tick"]) == 0
                assert (
                    max(brute.number(spec["min_price"]), entry.get("min_price", 0))
                    <= price
                    <= entry.get("max_price", 99)
                )
                group_prices[entry.get("group")].add(price)
                left -= price * accepted
            assert len(group_prices["g"]) <= 1


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("exact_search", [True, False])
def test_a_campaign_yields_what_its_plan_promised(tmp_path, kind, exact_search):
    spec = random_spec(3, kind, size=3)
    market = bbopt.from_dict(spec)
    for name in ("tuned", "adaptive"):
        plan, value = bbopt.price(market, name, exact_search=exact_search, effort=0.1), 0
        bbopt.save_plan(plan, tmp_path / "plan.json")
        saved = bbopt.load_plan(tmp_path / "plan.json")
        for costs, chance in brute.profiles(spec):
            made = drive(saved, market, lambda o, costs=costs: costs[int(o.agent[1:]) - 1] <= o.price, random.Random(0))
            value += chance * brute.worth(spec, [int(agent[1:]) - 1 for agent, _, accepted in made if accepted])
        assert float(value) == pytest.approx(plan.expected_value)
        assert bbopt.evaluate(market, saved).expected_value == pytest.approx(plan.expected_value)
