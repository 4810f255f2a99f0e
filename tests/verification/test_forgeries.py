"""A forger alters a certificate's witnesses, and restates its claims as whatever the checker derives from them."""

import copy
import json
import random
from fractions import Fraction

import pytest

import bbopt
from bbopt.verification.checker.certificate import StoredWitnesses, to_certificate_entry
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import Invalid
from bbopt.verification.checker.quantities import Quantities
from tests.support.markets import VALUE_KINDS, random_market

MECHANISM = "ex-post-deterministic"
PAIR = bbopt.Market(
    bbopt.costs.Discrete([[2, 4], [3, 5]], [0.5, 0.5]), bbopt.values.Coverage([["x", "y"], ["y", "z"]]), 5
)
ALIKE = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), bbopt.values.Symmetric([0, 5, 9, 11]), 4, counts=3)
MARKETS = {"pair": PAIR, "alike": ALIKE} | {kind: random_market(1, kind, size=2) for kind in VALUE_KINDS}


def certificate_of(market, claims="all"):
    return json.loads(json.dumps(bbopt.verify(market, claims).certificate()))


def scaled(table, factor):
    return {key: str(Fraction(number) * factor) for key, number in table.items()}


def thinned(table, generator):
    return {key: item for key, item in table.items() if generator.random() < 0.6}


def shuffled(table, generator):
    return dict(zip(table, generator.sample(list(table.values()), len(table)), strict=True))


CHANGES = [
    lambda table, generator: {},
    lambda table, generator: scaled(table, Fraction(1, 2)),
    lambda table, generator: scaled(table, 1 - Fraction(1, 10**30)),
    lambda table, generator: scaled(table, generator.choice([2, 1 + Fraction(1, 10**30)])),
    thinned,
    shuffled,
]


def alter(witnesses, name, generator):
    witness, chance = witnesses[name], generator.random()
    if chance < 0.1:
        del witnesses[name]
    elif chance < 0.2:
        witnesses[name] = copy.deepcopy(generator.choice(list(witnesses.values())))
    elif name != MECHANISM:
        side = generator.choice(["primal", "primal", "dual"])
        witness[side] = generator.choice(CHANGES)(witness[side], generator)
    elif chance < 0.4:
        witnesses[name] = shuffled(witness, generator)
    else:
        dismissed = generator.sample(range(3), generator.randint(1, 3))
        witnesses[name] = {key: [agent for agent in hired if agent not in dismissed] for key, hired in witness.items()}


def restated(certificate):
    """The claims that can be derived from the witnesses, each as the checker would have it."""
    witnesses = StoredWitnesses(certificate["witnesses"])
    quantities = Quantities(ExactMarket(certificate["market"]), witnesses, certificate["steps"])
    claims = []
    for claim in certificate["claims"]:
        try:
            claims.append(to_certificate_entry(CLAIMS[claim["id"]].decide(quantities)))
        except (Invalid, KeyError):
            continue
    return {**certificate, "claims": claims}


def holds(outer, inner):
    low, high = outer
    return Fraction(low) <= Fraction(inner[0]) and (high is None or Fraction(inner[1]) <= Fraction(high))


@pytest.mark.parametrize("name", MARKETS)
def test_no_altered_witness_gets_a_false_verdict_or_figure_confirmed(name):
    true = certificate_of(MARKETS[name])
    truths = {claim["id"]: claim for claim in true["claims"]}
    compared = 0
    for seed in range(25):
        generator, forged = random.Random(f"{name}/{seed}"), copy.deepcopy(true)
        for witness in generator.sample(sorted(true["witnesses"]), 2):
            alter(forged["witnesses"], witness, generator)
        forged = restated(forged)
        confirmed = bbopt.check(forged).confirmed
        for claim in (claim for claim in forged["claims"] if claim["id"] in confirmed):
            truth = truths[claim["id"]]
            assert claim["verdict"] == truth["verdict"], (seed, claim)
            for side in ("left", "right") if "left" in claim else ():
                ends = claim[f"{side}_enclosure"]
                assert holds(ends, truth[f"{side}_enclosure"]), (seed, claim)
                assert claim[side] in [float(Fraction(end)) for end in ends if end is not None]
                compared += 1
    assert compared > 500


def test_a_feasible_point_is_not_taken_for_the_optimum():
    true = certificate_of(PAIR, ["submodular-gap", "k-highest-gap", "payment-lower-bound"])
    assert [(claim["verdict"], claim["left"]) for claim in true["claims"]] == [
        ("refuted", 57 / 58),
        ("refuted", 23 / 24),
        ("proved", 2.5),
    ]
    for witness in true["witnesses"].values():
        witness["primal"] = {}
    *gaps, payment = true["claims"]
    forgeries = [{"id": gap["id"], "relation": "<=", "verdict": "not-applicable"} for gap in gaps]
    forgeries.append(payment | {"left": 0.0, "right": 0.0, "left_enclosure": ["0", "0"], "right_enclosure": ["0", "0"]})
    for forgery in forgeries:
        checked = bbopt.check({**true, "claims": [forgery]})
        assert (checked.valid, checked.confirmed) == (False, {})
        assert "not optimal" in checked.problems[0]


UNREAD = {
    "a cap on a coverage value": lambda market: market["value"].update(cap=1),
    "a value beside covers": lambda market: market["agents"][0].update(value=7),
    "a censored discrete cost": lambda market: market["agents"][0]["cost"].update(censored_at=3),
    "points as text": lambda market: market["agents"][0]["cost"].update(points="24"),
    "covers as text": lambda market: market["agents"][0].update(covers="xy"),
}


@pytest.mark.parametrize("name", UNREAD)
def test_a_market_that_says_more_than_the_checker_reads_is_invalid(name):
    certificate = certificate_of(PAIR, "ladder-sequential")
    UNREAD[name](certificate["market"])
    assert not bbopt.check(certificate).valid


def test_a_table_that_gives_one_set_two_values_is_invalid():
    certificate = certificate_of(MARKETS["table"], "ladder-sequential")
    sets = certificate["market"]["value"]["sets"]
    sets.insert(0, sets[0] | {"value": 1000})
    assert "every set once" in bbopt.check(certificate).problems[0]


def test_like_agents_stay_alike_however_their_costs_are_spelled():
    certificate = certificate_of(bbopt.Market(bbopt.costs.Fixed([1, 1], never=0.5), None, 1), "symmetric-optimum")
    certificate["market"]["agents"][1]["cost"]["never"] = "1/2"
    assert bbopt.check(certificate).confirmed == {"symmetric-optimum": "proved"}
    certificate["claims"] = [{"id": "symmetric-optimum", "relation": "==", "verdict": "not-applicable"}]
    assert not bbopt.check(certificate).valid
