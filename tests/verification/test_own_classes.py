"""A user's subclass is verified from its exact values, or the reason why not is given."""

from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt.costs import Cost, Discrete, Fixed, Mixture, Uniform
from bbopt.values import Additive, FractionalKnapsack, Value

CLAIM = "ladder-posted"


class Team(Value):
    """Complements: a set is worth the square of its size."""

    kind = "team"

    def __init__(self, size):
        self.size = size

    def exact(self, agents):
        return Fraction(len(set(agents)) ** 2)

    def of_sets(self, hired):
        return hired.sum(axis=1) ** 2.0


class Squared(Additive):
    def exact(self, agents):
        return super().exact(agents) ** 2

    def of_sets(self, hired):
        return hired.sum(axis=1) ** 2.0


class Misdescribed(Team):
    def to_spec(self, names):
        return {"kind": "additive"}, [{"value": 1} for _ in names]


class InFloats(Team):
    def exact(self, agents):
        return float(super().exact(agents))


@pytest.mark.parametrize("value", [Team(3), Squared([1, 1, 1]), Misdescribed(3), InFloats(3)], ids=type)
def test_a_value_is_verified_from_its_exact_values(value):
    verification = bbopt.verify(bbopt.Market(Fixed([1, 1, 1]), value, 2))
    assert (verification[CLAIM].verdict, verification[CLAIM].left) == ("proved", 4)
    assert "submodular" in verification["greedy-guarantee"].reason
    assert "additive" in verification["sequential-guarantee"].reason
    assert bbopt.check(verification.certificate()).confirmed[CLAIM] == "proved"


def test_a_subclass_that_redefines_nothing_keeps_its_kind():
    class Named(Additive):
        label = "mine"

    market = bbopt.Market(Fixed(1), Named([1] * 20), 4)
    assert bbopt.verify(market, "sequential-guarantee").claims[0].verdict == "proved"


@pytest.mark.parametrize("value", [Team(20), Squared([1] * 20)], ids=type)
def test_a_value_of_many_agents_is_undecided_and_says_why(value):
    found = bbopt.verify(bbopt.Market(Fixed([1] * 20), value, 10), ["greedy-guarantee", "uniform-example-optimal"])
    assert [claim.verdict for claim in found.claims] == ["undecided"] * 2
    assert all(f"{type(value).__name__} is listed set by set" in claim.reason for claim in found.claims)


@pytest.mark.parametrize(("worth", "cause"), [(5, "Make the two agree"), (-1, r"the value of the set \[0, 7\]")])
def test_a_value_that_is_wrong_on_one_set_is_refused(worth, cause):
    class Faulty(Team):
        def exact(self, agents):
            return Fraction(worth) if sorted(agents) == [0, 7] else super().exact(agents)

    market = bbopt.Market(Fixed(1), Faulty(8), 2)
    with pytest.raises(bbopt.InputError, match=cause):
        bbopt.verify(market, CLAIM)


def test_a_value_without_a_file_form_is_listed_over_the_members_of_entries():
    market = bbopt.Market(Fixed([1, 1]), FractionalKnapsack([3, 1], [2, 1], 3), 2, counts=[2, 1])
    verification = bbopt.verify(market, [CLAIM, "ladder-adaptive"])
    assert [(claim.verdict, claim.left) for claim in verification.claims] == [("proved", 4.5)] * 2


class Coin(Cost):
    """1 or 3, evenly."""

    kind = "coin"
    size = 1

    def _cdf(self, prices, rows):
        return ((prices >= 1) * 1.0 + (prices >= 3)) / 2

    def _quantile(self, quantiles, rows):
        return np.where(quantiles <= 0.5, 1.0, 3.0)

    def _pdf(self, prices, rows):
        return np.zeros(len(prices))

    def to_spec(self, row=0):
        return {"kind": "discrete", "points": [2], "probs": [1]}  # only roughly


class ListedCoin(Coin):
    def as_discrete(self):
        return Discrete([1, 3], [0.5, 0.5])


class Reluctant(Discrete):
    def _cdf(self, prices, rows):
        return super()._cdf(prices, rows) / 2


class Mislabelled(Discrete):
    def to_spec(self, row=0):
        return {"kind": "discrete", "points": [0.5], "probs": [1]}


class Skewed(Uniform):
    def _cdf(self, prices, rows):
        return super()._cdf(prices, rows) ** 2


@pytest.mark.parametrize("cost", [ListedCoin(), Mixture([ListedCoin()], [1])], ids=type)
def test_a_cost_is_verified_from_the_points_that_it_lists(cost):
    own, plain = (bbopt.Market(each, None, 4, counts=2) for each in (cost, Discrete([1, 3], [0.5, 0.5])))
    assert bbopt.verify(own).claims == bbopt.verify(plain).claims


@pytest.mark.parametrize(
    "cost",
    [Coin(), Reluctant([1], [1]), Mixture([Reluctant([1], [1])], [1]), Skewed(0, 1), Mislabelled([1], [1])],
    ids=type,
)
def test_a_cost_is_not_taken_for_what_its_description_says(cost):
    verification = bbopt.verify(
        bbopt.Market(cost, None, 1, counts=2), ["greedy-guarantee", "uniform-example-corrected"]
    )
    greedy, example = verification.claims
    assert (greedy.verdict, example.verdict) == ("undecided", "not-applicable")
    assert "your own class" in greedy.reason
    assert bbopt.check(verification.certificate()).valid


def test_a_cost_that_lists_no_points_can_be_rounded():
    found = bbopt.verify(bbopt.Market(Coin(), None, 3), CLAIM, points=4).claims[0]
    assert (found.verdict, found.left) == ("proved", 1)
