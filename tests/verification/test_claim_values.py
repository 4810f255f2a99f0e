"""The claims on the uniform example, on set sizes and on lotteries, against closed forms and the solvers."""

from fractions import Fraction

import pytest

import bbopt
from bbopt.costs import Discrete, Fixed, Uniform
from tests.support.markets import random_market

REPLACED = {
    "uniform-example-corrected": "uniform-example-optimal",
    "symmetric-set-sizes-corrected": "symmetric-two-sizes",
    "derandomisation": "lotteries-reduce-to-one",
}


def finding(market, claim):
    verification = bbopt.verify(market, claim)
    assert bbopt.check(verification.certificate()).confirmed == {claim: verification[claim].verdict}
    return verification[claim]


def test_identities_are_not_listed_by_default_but_answer_to_their_ids():
    market = bbopt.Market(Fixed(1, never=0.5), None, 2, counts=4)
    verification = bbopt.verify(market)
    listed = {claim.id for claim in verification.claims}
    assert listed & {*REPLACED, *REPLACED.values()} == set(REPLACED.values())
    for identity in REPLACED:
        assert verification[identity] == finding(market, identity)


@pytest.mark.parametrize(("size", "budget"), [(4, 1), (7, 3), (9, Fraction(1, 3)), (5, 5)])
def test_the_uniform_example_is_the_optimum(size, budget):
    market = bbopt.Market(Uniform(0, 1), None, budget, counts=size)
    found = finding(market, "uniform-example-optimal")
    assert found.verdict == "proved"
    assert found.left_enclosure == found.right_enclosure == [str(size * budget)] * 2
    assert found.left == pytest.approx(bbopt.solve(market, "lagrangian").value ** 2, rel=1e-5)


@pytest.mark.parametrize(("cost", "budget"), [(Uniform(0, 1), 0), (Uniform(0, 1), 5), (Uniform(0, 2), 1)])
def test_the_uniform_example_names_its_hypotheses(cost, budget):
    assert finding(bbopt.Market(cost, None, budget, counts=4), "uniform-example-optimal").verdict == "not-applicable"


@pytest.mark.parametrize(
    ("budget", "worth"),
    [
        ("5/2", 13),  # the price 1 hires 5/2: half the time two, and half the time three
        (1, 6),  # a lottery of that price and no offer hires 1
        (5, 15),  # a lottery of the prices 1 and 3 hires 3
    ],
)
def test_two_sizes_attain_the_symmetric_optimum(budget, worth):
    value = bbopt.values.Symmetric([0, 6, 11, 15, 18, 20])
    market = bbopt.Market(Discrete([1, 3], [0.5, 0.5]), value, budget, counts=5)
    found = finding(market, "symmetric-two-sizes")
    assert (found.verdict, found.left, found.right) == ("proved", worth, worth)
    assert "binds" in finding(market.replace(budget=16), "symmetric-two-sizes").reason


def test_trading_moves_money_to_the_cheapest_lottery():
    """Each has 1 to spend, which buys 3 + 1 + 1/3. Trading gives the third agent's money to the second."""
    found = finding(bbopt.Market(Fixed([1, 2, 3]), bbopt.values.Additive([3, 2, 1]), 3), "lotteries-reduce-to-one")
    assert (found.verdict, found.left_enclosure[0], found.right_enclosure[0]) == ("proved", "5", "13/3")


def test_trading_between_tied_lotteries_keeps_the_optimum():
    market = bbopt.Market(
        Discrete([[1, 4, 5], [2, 8, 10]], [0.3, 0.05, 0.65]), bbopt.values.Additive([1, 2]), 25, counts=6
    )
    found = finding(market, "lotteries-reduce-to-one")
    assert (found.verdict, found.slack) == ("proved", 0)
    assert found.left == pytest.approx(bbopt.solve(market, "lagrangian").value)


def test_lotteries_reduce_on_random_markets():
    markets = [random_market(seed, size=4, counts=True) for seed in range(60)]
    verdicts = [finding(market, "lotteries-reduce-to-one").verdict for market in markets]
    assert set(verdicts) == {"proved", "not-applicable"}
    assert verdicts.count("proved") > 30
