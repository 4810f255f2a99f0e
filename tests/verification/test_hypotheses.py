"""A claim applies wherever its hypotheses hold, and stored certificates that read them narrowly stay valid."""

import json
import math
from fractions import Fraction

import pytest

import bbopt
from tests.support.markets import ROOT

OBLIVIOUS = ["knapsack-tail", "oblivious-guarantee", "randomised-oblivious-guarantee"]


def stored(name):
    return json.loads((ROOT / "tests" / "data" / "format-1" / f"certificate-{name}.json").read_text())


def verdicts(market, claims):
    verification = bbopt.verify(market, claims)
    found = {claim.id: claim.verdict for claim in verification.claims}
    assert bbopt.check(verification.certificate()).confirmed == found
    return set(found.values())


@pytest.mark.parametrize("value", [None, bbopt.values.Symmetric([0, 4, 7, 9])])
@pytest.mark.parametrize("excess", [0, Fraction(1, 10**30), Fraction(1, 100), Fraction(8, 100), Fraction(9, 100)])
def test_the_oblivious_claims_apply_exactly_where_k_is_above_four(excess, value):
    market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), value, 4 + excess, counts=6)
    assert verdicts(market, OBLIVIOUS) == {"proved" if excess else "not-applicable"}


def test_the_tail_bound_just_above_four_has_its_closed_form():
    market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), None, "4.05", counts=4)
    finding = bbopt.verify(market, "knapsack-tail").claims[0]
    assert finding.left == 15 / 16  # all four are asked, and there is room unless all accept
    least, most = (1 - math.exp(-(eps**2) * (1 - eps) * 4.05 / 12) for eps in (2 / 4.05, 1 / 2))
    assert least < finding.right < most


@pytest.mark.parametrize(("budget", "verdict"), [("9.999", "proved"), (10, "not-applicable")])
def test_an_epsilon_is_found_where_only_the_last_of_the_range_avoids_a_dear_price(budget, verdict):
    """The cheap agents take 5 in expectation, and whatever is left goes to one whose price makes k about 1."""
    market = bbopt.Market(bbopt.costs.Fixed([1, 9]), None, budget, counts=[5, 1])
    assert verdicts(market, "knapsack-tail") == {verdict}


@pytest.mark.parametrize("tail", [[20], [1], [6, 50]])
def test_values_of_more_hires_than_there_are_agents_play_no_part(tail):
    def market(by_count, agents=2):
        return bbopt.Market(
            bbopt.costs.Discrete([1, 3], [0.5, 0.5]), bbopt.values.Symmetric(by_count), 4, counts=agents
        )

    longer, plain = (bbopt.verify(market([0, 3, 5, *more]), "all") for more in (tail, []))
    assert longer.claims == plain.claims
    assert longer["greedy-guarantee"].verdict == "proved"
    assert verdicts(market([0, 3, 5, *tail], 2 + len(tail)), "greedy-guarantee") == {"not-applicable"}


@pytest.mark.parametrize(
    ("name", "passed_over"),
    [
        ("size-4.05", {"knapsack-tail", "oblivious-guarantee"}),
        ("long-by-count", {"greedy-guarantee"}),
        ("size-4.5", set()),
        ("uniform", set()),
    ],
)
def test_stored_certificates_stay_valid_and_only_true_verdicts_are_confirmed(name, passed_over):
    certificate = stored(name)
    checked = bbopt.check(certificate)
    assert checked.valid
    assert {claim["id"] for claim in certificate["claims"]} - set(checked.confirmed) == passed_over
    assert {claim for claim in passed_over if claim in checked.notes[0]} == passed_over
    assert len(checked.notes) == bool(passed_over)


@pytest.mark.parametrize(("name", "place"), [("size-4.5", 0), ("size-4.05", 2), ("long-by-count", 0)])
def test_no_other_claim_may_be_called_not_applicable(name, place):
    certificate = stored(name)
    claim = certificate["claims"][place]
    certificate["claims"][place] = {"id": claim["id"], "relation": claim["relation"], "verdict": "not-applicable"}
    assert "verdict is stated as not-applicable, but is proved" in bbopt.check(certificate).problems[0]
