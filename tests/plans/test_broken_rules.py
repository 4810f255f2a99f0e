"""What `evaluate` tells a buyer whose own list parts from the rules, and one rate where sellers have sizes."""

import pytest

import bbopt
from bbopt import costs
from tests.support import simulator
from tests.support.campaign_markets import campaign_spec, with_sellers
from tests.support.stated import assert_prices_are_allowed

ALL = [("a1", 4), ("a2", 4), ("a3", 4)]
PAIR = ["pair", "pair", None]


def notes_on(typed, budget=12, **rules):
    return bbopt.evaluate(bbopt.Market(costs.Uniform(0, [8, 8, 8]), None, budget, **rules), typed).notes


@pytest.mark.parametrize(
    ("offers", "rules", "words"),
    [
        ([("a2", 12)], {"fees": {"per_hire": 1}}, "'a2' is with its fees above the budget"),
        ([("a2", 6)], {"limits": [{"max_spend": 5}], "waves": 1, "offers": "firm"}, "more than a cap allows"),
        ([("a1", 4), ("a3", 4.5)], {"tick": 1}, "'a3' is off the tick"),
        (ALL, {"max_price": [9, 3, 9]}, "'a2' is off the tick or outside the price limits"),
        (ALL, {"limits": [{"name": "few", "max_hires": 2}]}, "break the limit 'few'. Once that is full, offers are"),
        (ALL, {"limits": [{"name": "few", "max_spend": 11}], "waves": 1}, "'few'. Once that is full, a yes is turned"),
        (ALL, {"budget": 9, "waves": 1, "offers": "firm"}, "1 of the list's offers, such as one to 'a3', are not sent"),
        (ALL, {"budget": 6, "waves": 1, "fees": {"per_offer": 1}}, "Each offer of a wave must fit, so 1 of"),
        (ALL, {"budget": 9, "waves": 1, "offers": "firm", "overspend_risk": 0.05}, "overspends in 12.5%"),
        (ALL, {"limits": [{"name": "two", "min_hires": 2}]}, "50% of campaigns, short of the confidence of 90%"),
        (ALL, {"owned": [False, True, False]}, "the one to 'a2', are left out"),
        ([("a1", 4), ("a2", 5)], {"groups": PAIR}, "'pair' is to get one price"),
        (ALL, {"groups": PAIR, "size": [1, 2, 1]}, "'pair' is to get one rate"),
        ([("a1", 2), ("a2", 6)], {"groups": PAIR, "size": [1, 2, 1], "tick": 1}, "'pair' is to get one rate"),
    ],
)
def test_a_broken_rule_is_noted(offers, rules, words):
    assert any(words in note for note in notes_on(offers, **rules)), notes_on(offers, **rules)


@pytest.mark.parametrize(
    ("offers", "rules"),
    [
        ([("a2", 11)], {"fees": {"per_hire": 1}}),
        (ALL, {"limits": [{"max_hires": 3, "max_spend": 12}], "tick": 2}),
        (ALL, {"waves": 1, "offers": "firm"}),
        (ALL, {"limits": [{"min_hires": 1}], "confidence": 0.875}),
        (ALL, {"budget": 9, "waves": 1, "offers": "firm", "overspend_risk": 0.125}),
        ([("a1", 4), ("a2", 4), ("a3", 1)], {"groups": PAIR}),
        ([("a1", 0.7), ("a2", 2.1)], {"groups": PAIR, "size": [0.1, 0.3, 1]}),
        ([("a1", 2), ("a2", 5)], {"groups": PAIR, "size": [1, 2, 1], "tick": 1}),
    ],
)
def test_a_list_that_just_keeps_the_rules_gets_no_note(offers, rules):
    assert notes_on(offers, **rules) == ()


@pytest.mark.parametrize(("mechanism", "group"), [("uniform", {}), ("tuned", {"group": "all"})])
@pytest.mark.parametrize("delivery", ["in turn", "waves"])
def test_one_rate_where_sellers_have_sizes(mechanism, group, delivery, seeds=range(2)):
    for seed in seeds:
        spec = with_sellers(campaign_spec(f"rates/{seed}", delivery, kind="coverage"), **group) | {
            "budget": 40,
            "limits": [],
        }
        for agent, size in zip(spec["agents"], [0.7, 2, "4/3"], strict=True):
            agent |= {"size": size, "owned": False}
        market = bbopt.from_dict(spec)
        plan = bbopt.price(market, mechanism, effort=0.02, cost_of_rules=False)
        world = simulator.World(with_sellers(spec, group="all"))
        books = simulator.run_campaign(world, plan, simulator.last_choice)
        assert books.prices
        assert_prices_are_allowed(books)
        assert not any("one rate" in note for note in bbopt.evaluate(market, plan, samples=100).notes)
        sizes = dict(zip(market.names, market.size, strict=True))
        for offer in plan.offers:
            assert offer.rate == pytest.approx(offer.prices[0].price / sizes[offer.agent], rel=1e-5)


def test_a_staged_plan_is_refused_where_it_might_ask_the_owned():
    market = bbopt.Market(costs.Uniform(0, [8] * 8), None, 8, waves=3, offers="firm")
    plan = bbopt.price(market, effort=0.02, cost_of_rules=False)
    in_first_wave = {offer.agent for offer in plan.offers}
    with pytest.raises(bbopt.InputError, match="who is owned"):
        bbopt.evaluate(market.replace(owned=[name not in in_first_wave for name in market.names]), plan)
