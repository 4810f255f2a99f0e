"""`Auction`: a user's own auction, against brute force and against price lists on the same draws."""

import itertools
import math

import pytest

import bbopt
from bbopt import Auction, costs, values
from bbopt.common.thresholds import own_mechanisms as thresholds
from tests.support.own_brute import Brute
from tests.support.own_mechanisms import MANUAL, ruled_spec

PAIR = bbopt.Market(costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), values.Additive([2, 3]), 5)


def posted(price):
    return Auction(lambda market, bids: {name: price for name, bid in bids.items() if bid <= price})


def pays_too_little(market, bids):
    return {name: 2 for name, bid in bids.items() if bid <= 5}


@pytest.mark.parametrize("function", [MANUAL["two_cheapest"], pays_too_little])
@pytest.mark.parametrize("seed", range(12))
def test_an_auction_gets_its_brute_force_figures(seed, function):
    spec = ruled_spec(seed, "coverage" if seed % 3 else "additive")
    market = bbopt.from_dict(spec)
    found = bbopt.evaluate(market, Auction(function))
    assert (found.standard_error, found.samples) == (0, 0)
    *_, overspends, underpays = expected = Brute(spec).auction_means(function, market)
    means = [found.expected_value, found.expected_spend, found.expected_hires]
    assert [*means, found.overspend_chance, found.underpay_chance] == pytest.approx(expected)
    assert math.isinf(found.upper_bound) == bool(overspends or underpays)


def test_it_meets_the_draws_of_a_price_list(monkeypatch):
    monkeypatch.setattr(thresholds, "ITEMS_AT_ONCE", 700)  # so that the runs come in several blocks
    market = bbopt.Market(costs.Lognormal([2, 3], 0.5, never=0.2), values.Additive([1, 5]), 99, counts=[3, 2])
    listed, own = (bbopt.evaluate(market, x, samples=500, seed=3) for x in ({"a1": 2.5, "a2": 2.5}, posted(2.5)))
    for key in ("expected_value", "standard_error", "expected_spend", "value_sd", "samples"):
        assert getattr(own, key) == pytest.approx(getattr(listed, key)), key


def test_an_auction_that_overspends_is_under_no_bound():
    found = bbopt.evaluate(PAIR.replace(budget=5.5), posted(3))
    assert (found.overspend_chance, found.expected_overspend, found.upper_bound) == (0.5, 0.5, math.inf)
    assert found.to_dict()["upper_bound"] is None
    assert "in 50% of campaigns, then by 0.5" in repr(found)
    assert "No upper bound applies" in found.notes[0]
    assert bbopt.evaluate(bbopt.Market(costs.Fixed(0), budget=0.3, counts=3), posted(0.1)).overspend_chance == 0


def test_a_rare_fault_is_not_rounded_away():
    market = bbopt.Market(costs.Fixed([1, 1], never=[0, "0.999999999999999"]), budget=1)
    assert bbopt.evaluate(market, posted(1)).upper_bound == math.inf


def test_a_broken_cap_takes_away_only_its_own_bound():
    found = bbopt.evaluate(PAIR.replace(limits=[{"max_hires": 1}]), posted(2))
    assert (found.overspend_chance, found.expected_overspend, found.limits[0]["chance_met"]) == (0.25, 0, 0.75)
    assert found.bound_with_limits is None
    assert found.upper_bound < math.inf


def test_a_value_above_the_bound_is_pointed_out():
    def pay_costs(market, bids):
        chosen = sorted(bids, key=bids.get)
        totals = itertools.accumulate(bids[name] for name in chosen)
        return {name: bids[name] for name, total in zip(chosen, totals, strict=True) if total <= market.budget}

    found = bbopt.evaluate(bbopt.Market(costs.Uniform(0, 1), budget=2, counts=20), Auction(pay_costs), samples=200)
    assert found.expected_value > found.upper_bound
    assert "cannot both be truthful" in found.notes[0]


def test_parts_of_sellers():
    half = Auction(lambda market, bids: {"a2": {"payment": 2, "share": 0.5}})
    found = bbopt.evaluate(PAIR.replace(fees={"per_hire": 1}), half)
    assert (found.expected_value, found.expected_spend, found.underpay_chance) == (1.5, 2.5, 0)
    assert found.upper_bound == math.inf
    with pytest.raises(bbopt.NotApplicableError, match="whole sellers"):
        bbopt.evaluate(PAIR.replace(value=values.Coverage([[0], [0]])), half)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "it returned None. Return a dict"),
        (["a1"], "Return a dict"),
        ({"a9": 1}, "unknown agent 'a9'"),
        ({"a2": 1}, "owned already"),
        ({"a1": math.nan}, "payment to 'a1': nan is not a finite"),
        ({"a1": math.inf}, "not a finite"),
        ({"a1": -0.5}, "negative"),
        ({"a1": (1, 2)}, "not a number"),
        ({"a1": {"payment": 1, "share": 2}}, "share of 'a1' is 2"),
    ],
)
def test_a_wrong_answer_is_an_error(answer, message):
    with pytest.raises(bbopt.InputError, match=message):
        bbopt.evaluate(PAIR.replace(owned=[False, True]), Auction(lambda market, bids: answer))


def test_rules_that_an_auction_cannot_follow_are_named():
    with pytest.raises(bbopt.NotApplicableError, match="all bids at once"):
        bbopt.evaluate(PAIR, posted(2), "random")
    for changes, note in [({"waves": 2}, "waves play no"), ({"arrival": "random"}, "at random"), ({"tick": 3}, "tick")]:
        assert note in " ".join(bbopt.evaluate(PAIR.replace(**changes), posted(2)).notes)


@pytest.mark.parametrize("samples", [None, 50])
def test_an_auction_with_a_memory_of_its_own_gets_no_figure(samples):
    calls = itertools.count()
    with pytest.raises(bbopt.InputError, match="two different answers"):
        bbopt.evaluate(PAIR, Auction(lambda market, bids: {"a1": 3 + next(calls) % 3}), samples=samples)


def test_a_random_auction_is_sampled_and_seeded(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_RUNS", 1000)
    auction = Auction(lambda market, bids, rng: {rng.choice(list(bids)): 5})
    first, again, other = (bbopt.evaluate(PAIR, auction, seed=seed) for seed in (1, 1, 2))
    assert first.expected_value == again.expected_value != other.expected_value
    assert abs(first.expected_value - 2.5) < 4 * first.standard_error < 0.07
    assert bbopt.evaluate(PAIR, Auction(auction), seed=1).expected_value == first.expected_value
    assert bbopt.evaluate(PAIR, Auction(lambda market, bids, rng: {})).samples == 0


def test_likely_figures_are_those_of_a_list_that_does_the_same():
    market = bbopt.Market(costs.Samples([1, 2, 2, 3, 4, 4, 5, 7] * 3), budget=15, counts=6)
    listed, own = (bbopt.evaluate(market, plan) for plan in ({"a1": 2.5}, posted(2.5)))
    assert abs(own.expected_value - listed.expected_value) < 4 * own.standard_error
    assert own.likely_value == pytest.approx(listed.likely_value, abs=4 * own.likely_standard_error)
    assert own.likely_interval == pytest.approx(listed.likely_interval, abs=0.35)
