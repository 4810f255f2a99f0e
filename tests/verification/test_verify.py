import copy
import json
import subprocess
import sys
from fractions import Fraction

import pytest

import bbopt
from bbopt.verification.checker.claims import CLAIMS
from tests.support.markets import MODELS, SMALL, VALUE_KINDS, random_market, small

SIDES = {
    "ladder-sequential": ("best-sequential", "best-adaptive"),
    "ladder-first-best": ("ex-post", "first-best"),
    "ladder-capped-closure": ("ex-post", "concave-closure-capped"),
    "closure-upper-bound": ("ex-ante", "concave-closure"),
    "ladder-knapsack": ("knapsack-6-steps", "multilinear"),
}
SLIPS = {name for name, claim in CLAIMS.items() if claim.named_only and not claim.is_identity}
AS_PRINTED = SLIPS | {name for name in CLAIMS if f"{name}-corrected" in CLAIMS}


def model(name):
    return bbopt.load(MODELS / f"{name}.toml")


@pytest.mark.parametrize("name", SMALL)
def test_on_the_reference_markets_all_but_the_milp_is_decided(name):
    verification = bbopt.verify(small(name), steps=6)
    assert {claim.id for claim in verification.claims if claim.verdict in ("undecided", "refuted")} <= {
        "ladder-deterministic"
    }
    for claim, programs in SIDES.items():
        finding = verification[claim]
        assert [finding.left, finding.right] == pytest.approx([SMALL[name][program] for program in programs], rel=1e-8)
        assert finding.left_enclosure[0] == finding.left_enclosure[1]
    assert verification["ladder-deterministic"].left == pytest.approx(SMALL[name]["ex-post-deterministic"])
    assert bbopt.check(json.loads(json.dumps(verification.certificate()))).valid


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_no_corrected_claim_fails_on_random_markets(kind, seed):
    market = random_market(seed, kind, size=2, counts=True)
    verification = bbopt.verify(market.replace(budget=market.budget * (1 + 3 * (seed % 2))), "all")
    assert set(verification.refuted) <= AS_PRINTED
    assert bbopt.check(verification.certificate()).valid


def test_the_24_agent_counterexample():
    verification = bbopt.verify(model("counterexample"))
    printed = verification["fractional-knapsack-ratio"]
    none, one = Fraction(15, 16) ** 24, Fraction(3, 2) * Fraction(15, 16) ** 23
    assert verification.refuted == ("fractional-knapsack-ratio",)
    assert Fraction(printed.left_enclosure[0]) == (one + Fraction(3, 2) * (1 - none - one)) / Fraction(3, 2)
    assert (printed.left, printed.right) == pytest.approx((0.674203, 0.674265), abs=1e-6)
    assert verification["fractional-knapsack-ratio-corrected"].verdict == "proved"


@pytest.mark.parametrize(
    ("claim", "market"),
    [
        ("submodular-gap", small("coverage_06")),
        ("k-highest-gap", small("additive_00")),
        ("hiring-monotone", model("skipping")),
        ("sequential-guarantee-any-k", bbopt.Market(bbopt.costs.Fixed(10), None, 1)),
        ("symmetric-set-sizes", small("symmetric_32_never")),
        ("uniform-example", model("uniform").replace(budget=400)),
    ],
)
def test_the_papers_slips_are_refuted_only_when_named(claim, market):
    assert bbopt.verify(market, claim).refuted == (claim,)
    assert not bbopt.verify(market).refuted


def test_guarantees_that_need_a_large_market_are_proved_on_one():
    market = bbopt.Market(
        bbopt.costs.Discrete([1, 3], [0.5, 0.5]), bbopt.values.Symmetric([0, *range(3, 30, 2)]), 12, counts=24
    )
    names = ["knapsack-tail", "oblivious-guarantee", "symmetric-guarantee-corrected"]
    assert [claim.verdict for claim in bbopt.verify(market.replace(value=None), names).claims] == ["proved"] * 3
    assert bbopt.verify(market, names[2]).claims[0].left == pytest.approx(
        bbopt.price(market, "symmetric").expected_value
    )


def test_a_difference_below_every_tolerance_is_decided():
    hair = Fraction(1, 10**30)
    markets = [bbopt.Market(bbopt.costs.Fixed([1, 1], never=0.5), None, budget) for budget in (2, 2 - hair)]
    fits, short = (bbopt.verify(market, "ladder-first-best").claims[0] for market in markets)
    assert (fits.verdict, fits.slack, fits.left) == ("proved", 0, 1)
    assert (short.verdict, short.slack, short.left) == ("proved", 0, 0.75)


def test_hypotheses_are_named_and_continuous_costs_give_only_evidence():
    complements = bbopt.Market(bbopt.costs.Fixed([1, 1]), bbopt.values.Table([0, 0, 0, 1]), 1)
    assert "submodular" in bbopt.verify(complements)["greedy-guarantee"].reason
    assert "additive" in bbopt.verify(small("coverage_01"))["sequential-guarantee"].reason
    finding = bbopt.verify(model("uniform"))["sequential-guarantee"]
    assert (finding.verdict, finding.left) == ("undecided", pytest.approx(48.0103, abs=1e-4))
    assert (
        bbopt.verify(model("uniform").replace(counts=4, budget=1), "sequential-guarantee", points=4).claims[0].verdict
        == "proved"
    )


def halve_first(table):
    key = next(iter(table))
    table[key] = str(Fraction(table[key]) / 2)


ALTERATIONS = {
    "budget": lambda c: c["market"].update(budget=c["market"]["budget"] / 2),
    "cost": lambda c: c["market"]["agents"][0]["cost"].update(points=[7000, 9000, 11000]),
    "probability": lambda c: c["market"]["agents"][0]["cost"].update(probs=[0.1, 0.2, 0.75]),
    "weight": lambda c: c["market"]["value"]["weights"].update(w=4),
    "primal": lambda c: halve_first(c["witnesses"]["ex-post"]["primal"]),
    "dual": lambda c: halve_first(c["witnesses"]["closure"]["dual"]),
    "mechanism": lambda c: c["witnesses"]["ex-post-deterministic"].update({"2.2.2": [0, 1, 2]}),
    "no witness": lambda c: c["witnesses"].pop("ex-ante"),
    "figure": lambda c: c["claims"][0].update(left=c["claims"][0]["left"] * (1 + 1e-12)),
    "enclosure": lambda c: c["claims"][1].update(right_enclosure=["99", "99"]),
    "verdict": lambda c: c["claims"][0].update(verdict="refuted"),
    "undecided called proved": lambda c: c["claims"][3].update(verdict="proved"),
    "no claims": lambda c: c.update(claims=[]),
}


@pytest.fixture(scope="module")
def certificate():
    return json.loads(json.dumps(bbopt.verify(small("coverage_06")).certificate()))


@pytest.mark.parametrize("name", ALTERATIONS)
def test_an_altered_certificate_is_invalid(certificate, name):
    altered = copy.deepcopy(certificate)
    ALTERATIONS[name](altered)
    checked = bbopt.check(altered)
    assert not checked.valid
    assert checked.problems


def test_the_checker_loads_no_solver_and_no_numba(tmp_path, certificate):
    (tmp_path / "certificate.json").write_text(json.dumps(certificate))
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bbopt", "check", "certificate.json"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert (ran.returncode, "flint" in loaded) == (0, True)
    assert not loaded & {"numba", "highspy", "cvxpy", "pyomo", "scipy"}


def test_targets_that_look_alike_as_text_stay_apart():
    market = bbopt.Market(bbopt.costs.Fixed(1), bbopt.values.Coverage([[1], ["1"]]), 2)
    assert bbopt.verify(market, "ladder-posted").claims[0].left == 2
