"""The audit finds each kind of failure, with a witness that replays, and says how far it looked."""

import json
import math

import numpy as np
import pytest

import bbopt
from bbopt import Auction, costs
from bbopt.common.thresholds import own_mechanisms as thresholds
from tests.support.own_mechanisms import MANUAL

DISCRETE = bbopt.Market(costs.Discrete([[1, 3], [2, 4], [1, 2]], [0.5, 0.4], never=0.1), budget=7, counts=[1, 1, 2])
CONTINUOUS = bbopt.Market(costs.Uniform(0, [4, 5, 6]), budget=7)


def verdicts(found):
    return found.truthful, found.individually_rational, found.within_budget


def profit(payments, witness):
    return payments[witness.agent] - witness.costs[witness.agent] if witness.agent in payments else 0


@pytest.mark.parametrize("market", [DISCRETE, CONTINUOUS, bbopt.Market(costs.Fixed([0, 0]), budget=1)])
def test_pay_as_bid_has_a_witness_that_replays(market):
    samples = 50 if market is CONTINUOUS else None
    assert verdicts(bbopt.audit(market, MANUAL["two_cheapest"], samples=samples)) == (True, True, True)
    auction = Auction(MANUAL["pay_as_bid"])
    found = bbopt.audit(market, auction, samples=samples)
    assert verdicts(found) == (False, True, True)
    assert found.exhaustive == (market is not CONTINUOUS) == ("every profile of costs" in repr(found))
    witness = found.witness
    assert [name for name in witness.costs if witness.costs[name] != witness.bids[name]] == [witness.agent]
    honest, lying = (auction.function(market, bids) for bids in (witness.costs, witness.bids))
    assert (honest, lying) == (witness.payments, witness.payments_after_lie)
    assert profit(lying, witness) - profit(honest, witness) == pytest.approx(witness.gain)
    saved = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert auction(market, saved["witness"]["bids"]) == lying
    assert found.to_frame()["truthful"].tolist() == [False]


def test_every_profile_is_tried():
    seen = set()

    def watch(market, bids):
        seen.add(tuple(bids.values()))
        return {}

    assert bbopt.audit(DISCRETE, watch, off_points=False).exhaustive
    assert len(seen) == 3**4
    assert not bbopt.audit(DISCRETE, watch, samples=5).exhaustive
    assert not bbopt.audit(DISCRETE.replace(counts=30), lambda market, bids: {}, off_points=False).exhaustive


def test_a_failure_on_one_profile_is_found():
    def slips(market, bids):
        return {"a2": 8} if list(bids.values()) == [3, 4, math.inf, 1] else {}

    found = bbopt.audit(DISCRETE, slips)
    assert [witness.fails for witness in found.witnesses] == ["truthful", "within_budget"]
    assert (list(found.witnesses[1].costs.values()), found.witnesses[1].spend) == ([3, 4, math.inf, 1], 8)


def test_a_lie_off_the_cost_points():
    market = bbopt.Market(costs.Fixed([1, 2]), budget=9)
    assert not bbopt.audit(market, MANUAL["pay_as_bid"]).truthful
    assert bbopt.audit(market, MANUAL["pay_as_bid"], off_points=False).truthful


def test_underpaying_and_hiring_one_who_never_accepts():
    found = bbopt.audit(DISCRETE, lambda market, bids: {"a2": 3.5} if bids["a2"] <= 4 else {})
    assert verdicts(found) == (False, False, True)
    assert found.witnesses[1].description == "'a2' has cost 4, and is paid 3.5."
    found = bbopt.audit(DISCRETE, lambda market, bids: {"a2": 7})
    assert verdicts(found) == (True, False, True)
    assert found.witness.description == "'a2' never accepts, and is paid 7."


def test_fees_count_against_the_budget():
    for fees in ({"rate": 0.01}, {"per_hire": 0.01}, {"per_offer": 0.01}):
        assert verdicts(bbopt.audit(DISCRETE.replace(fees=fees), MANUAL["two_cheapest"])) == (True, True, False)


def test_a_sample_tries_everybody_being_cheap():
    market = bbopt.Market(costs.Uniform(0, 10), budget=39, counts=40)
    found = bbopt.audit(market, lambda market, bids: {name: 1 for name in bids if bids[name] <= 1}, samples=5)
    assert verdicts(found) == (True, True, False)


def lottery(market, bids, rng):
    """It buys with chance 1 - bid / 4, at a price whose mean makes that truthful. A higher bid gets a higher price."""
    bid = bids["a1"]
    return {"a1": (4 + bid) / 2} if rng.random() < 1 - bid / 4 else {}


def test_randomised_auctions(monkeypatch):
    monkeypatch.setattr(thresholds, "AUDIT_WORK", 15_000)

    def one_at_random(market, bids, rng):
        name = rng.choice(list(bids))
        return {name: 3} if bids[name] <= 3 else {}

    found = bbopt.audit(DISCRETE, one_at_random, samples=10)
    assert (*verdicts(found), found.randomised, found.exhaustive, len(found.notes)) == (
        True,
        True,
        True,
        True,
        False,
        1,
    )

    market = bbopt.Market(costs.Discrete([1, 2, 3], [0.3, 0.3, 0.4]), budget=4)
    on_average = bbopt.audit(market, lottery)
    assert (on_average.truthful, on_average.exhaustive) == (True, False)
    assert "Some lies gain on some seeds" in on_average.notes[1]

    monkeypatch.undo()
    auction = Auction(lambda market, bids, rng: dict.fromkeys(lottery(market, bids, rng), bids["a1"]))
    witness = bbopt.audit(market, auction).witness
    cost, bid = witness.costs["a1"], witness.bids["a1"]
    assert witness.gain == pytest.approx((bid - cost) * (1 - bid / 4), abs=4 * witness.standard_error)
    assert auction(market, witness.bids, np.random.default_rng(witness.seed)) == witness.payments_after_lie != {}


def test_wrong_arguments():
    for auction, message in [("clok", "Did you mean 'clock'"), (bbopt.Adaptive(lambda state: None), "no auction")]:
        with pytest.raises(bbopt.InputError, match=message):
            bbopt.audit(DISCRETE, auction)
    with pytest.raises(KeyError) as raised:
        bbopt.audit(DISCRETE, lambda market, bids: {1: {}, 3: {}, math.inf: {}}[bids["a1"]])
    assert "The auction was given {'a1'" in raised.value.__notes__[0]


def test_a_loss_too_rare_to_be_seen_makes_no_false_witness():
    """The higher bid gains on nearly every seed, and loses a sale once in 40,000."""
    market = bbopt.Market(costs.Discrete([1, 1.0001], [0.5, 0.5]), budget=4)
    assert bbopt.audit(market, lottery, off_points=False).truthful
