"""The built-in auctions: against plain statements of them, through both paths of the door, and under the audit."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt import auctions, costs, values
from tests.support.markets import REFERENCE, TUNING, VALUE_KINDS, random_market, random_spec
from tests.support.own_brute import Brute
from tests.support.own_mechanisms import ruled_spec

CLOCK_SHARES = {"lognormal_20": 0.870, "lognormal_50": 0.951, "lognormal_100": 0.974, "lognormal_200": 0.987}


@pytest.mark.parametrize("name", CLOCK_SHARES)
def test_the_clocks_share_of_the_bound(name):
    found = bbopt.evaluate(bbopt.load(REFERENCE / "tuning" / f"{name}.json"), auctions.clock, samples=3000)
    assert found.expected_value / TUNING[name]["grid_bound"] == pytest.approx(CLOCK_SHARES[name], abs=0.01)
    assert (found.overspend_chance, found.underpay_chance) == (0, 0)
    assert not any("tick" in note for note in found.notes)


def plain_clock(brute, bids):
    """Each member waits for the multiplier at which a lower price, or none, is as good as theirs."""

    def points(name):
        within = [cost for cost, _ in brute.support(name) if cost <= brute.budget]
        return [(price, sum(mass for cost, mass in brute.support(name) if cost <= price)) for price in within]

    def next_step(name):
        price, chance = ladder[name][-1]
        lower = [(0, 0), *ladder[name][:-1]]
        slopes = [(price * chance - p * q) / (chance - q) for p, q in lower]
        rungs = max(place for place, slope in enumerate(slopes) if slope == max(slopes))
        return (brute.worth([name]) / max(slopes) if max(slopes) else math.inf), rungs

    ladder = {name: points(name) for name in bids if brute.worth([name])}
    while True:
        ladder = {name: own for name, own in ladder.items() if own and bids[name] <= own[-1][0]}
        if sum(own[-1][0] for own in ladder.values()) <= brute.budget:
            return {name: own[-1][0] for name, own in ladder.items()}
        name = min(ladder, key=lambda name: next_step(name)[0])
        ladder[name] = ladder[name][: next_step(name)[1]]


@pytest.mark.parametrize("seed", range(12))
def test_the_clock_is_as_stated(seed):
    spec = random_spec(seed, size=3, counts=seed % 2)
    market, brute = bbopt.from_dict(spec), Brute(spec)
    for bids, _ in list(brute.profiles())[:40]:
        assert auctions.clock(market, bids) == plain_clock(brute, bids)


def plain_pruning(worth, bids, budget):
    prices = dict.fromkeys(bids, budget)
    active = [seller for seller in bids if bids[seller] <= budget]

    def accepts(seller, chosen):
        prices[seller] = min(prices[seller], budget * (worth([*chosen, seller]) - worth(chosen)) / target)
        if bids[seller] > prices[seller]:
            active.remove(seller)
        return seller in active

    if not worth(active):
        return {}
    first, second = [], [max(active, key=lambda seller: worth([seller]))]
    target = worth(second)
    while set(active) - {*first, *second}:
        first, second, target = second, [], 2 * target
        while worth(second) < target and (others := [s for s in active if s not in first + second]):
            seller = max(others, key=lambda seller: worth([*second, seller]))
            second += [seller] * accepts(seller, second)
    if sum(prices[seller] for seller in first) > budget:
        seller = first.pop()
        second += [seller] * accepts(seller, second)
    prefix = second + first
    while sum(prices[seller] for seller in prefix) > budget:
        prefix.pop()
    return {seller: prices[seller] for seller in max(first, prefix, key=worth)}


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_iterative_pruning_is_as_stated(kind):
    generator = np.random.default_rng(0)
    for seed in range(6):
        market = random_market(seed, kind, 7 if kind == "table" else 12)
        for _ in range(8):
            bids = generator.integers(0, 1 + generator.choice([2, 5, 12]), len(market)).tolist()
            expected = plain_pruning(market.value.exact, dict(enumerate(bids)), Fraction(market.exact_budget))
            found = auctions.iterative_pruning(market, dict(zip(market.names, bids, strict=True)))
            assert found == pytest.approx({market.names[seller]: price for seller, price in expected.items()})


def passes(found):
    assert (found.truthful, found.individually_rational, found.within_budget) == (True, True, True), found
    return found


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_iterative_pruning_passes_the_audit(kind):
    for seed in range(5):
        assert passes(bbopt.audit(random_market(seed, kind, 4), "iterative-pruning")).exhaustive
        cheap = random_market(seed, kind, 7).replace(costs=[costs.Exponential(1, never=0.1)] * 7)
        passes(bbopt.audit(cheap, "iterative-pruning", samples=60))


@pytest.mark.parametrize("name", ["proportional-share", "clock", "iterative-pruning"])
def test_the_truthful_auctions_pass_the_audit_under_the_buyers_rules(name):
    for seed in range(10):
        market = bbopt.from_dict(ruled_spec(seed))
        passes(bbopt.audit(market, name))
        smooth = market.replace(costs=costs.Lognormal([1, 2, 3], 0.6), tick=(None, 0.25)[seed % 2])
        assert not passes(bbopt.audit(smooth, name, samples=40)).exhaustive


def test_agn_is_not_truthful_in_a_small_market():
    found = bbopt.audit(bbopt.Market(costs.Uniform(0, [4, 4]), budget=2), auctions.agn, samples=10)
    assert (found.truthful, found.individually_rational, found.within_budget) == (False, True, True)


@pytest.mark.parametrize("name", auctions.__all__)
def test_one_profile_at_a_time_agrees_with_a_batch(name):
    auction = pickle.loads(pickle.dumps(getattr(auctions, name)))
    for seed in range(3):
        market = bbopt.from_dict(ruled_spec(seed, "coverage" if name == "iterative_pruning" else "additive", 6))
        batch, single = (bbopt.evaluate(market, x, samples=25) for x in (auction, bbopt.Auction(auction.function)))
        for key in ("expected_value", "expected_spend", "value_sd", "expected_hires"):
            assert getattr(single, key) == pytest.approx(getattr(batch, key)), key


def test_an_auction_refuses_a_value_that_it_is_not_for():
    market = bbopt.Market(costs.Fixed([1, 1]), values.Table([0, 1, 1, 5]), 2)
    for auction, message in [(auctions.clock, "needs additive"), (auctions.iterative_pruning, "not submodular")]:
        with pytest.raises(bbopt.NotApplicableError, match=message):
            bbopt.evaluate(market, auction)
