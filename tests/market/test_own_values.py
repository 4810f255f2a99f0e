"""Nothing is assumed of a user's value class, and only what can happen decides a value's shape."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt import costs, values


class Team(values.Value):
    """Complements: v(S) = |S|^2."""

    def __init__(self, size):
        self.size = size

    def exact(self, agents):
        return Fraction(len(set(agents)) ** 2)

    def of_sets(self, hired):
        return hired.sum(axis=1).astype(float) ** 2


class Squares:
    exact = Team.exact
    of_sets = Team.of_sets


PARENTS = {
    values.Additive: lambda size: [np.ones(size)],
    values.BudgetAdditive: lambda size: [np.ones(size), 3],
    values.Symmetric: lambda size: [[0, 1]],
    values.Coverage: lambda size: [[[0]] * size],
    values.Facility: lambda size: [np.ones((size, 1))],
    values.FractionalKnapsack: lambda size: [np.ones(size), 1, 3],
    values.IntegralKnapsack: lambda size: [np.ones(size), 1, 3],
    values.Function: lambda size: [len],
}


def teams(size):
    yield Team(size)
    for parent, arguments in PARENTS.items():
        yield type("Own", (parent,), {"exact": Team.exact, "of_sets": Team.of_sets})(*arguments(size))
        yield type("Mixed", (Squares, parent), {})(*arguments(size))


def test_a_large_class_gets_no_bound_below_its_value_and_no_guarantee():
    for value in teams(20):
        market = bbopt.Market(costs.Fixed([1] * 20), value, 10)
        evaluation = bbopt.evaluate(market, [(agent, 1) for agent in range(10)])
        assert (evaluation.expected_value, evaluation.upper_bound) == (100, np.inf), type(value).mro()
    market = bbopt.Market(costs.Fixed([1] * 20), Team(20), 10)
    plan = bbopt.price(market, "any-size")
    assert plan.guarantee is None
    assert "assume_submodular" in plan.guarantee_reason
    assert bbopt.solve(market, "multilinear").status == "feasible"
    assert "custom value" in repr(market)


def test_a_small_class_is_checked_and_solved_as_a_plain_function_is(tmp_path):
    cost = costs.Discrete([[1, 3]] * 4, [0.5, 0.5])
    plain = bbopt.price(bbopt.Market(cost, lambda agents: len(agents) ** 2, 4))
    for value in teams(4):
        market = bbopt.Market(cost, value, 4)
        plan = bbopt.price(market)
        assert (market.value.shape.monotone, market.value.shape.submodular) == (True, False)
        assert (plan.expected_value, plan.upper_bound) == pytest.approx((plain.expected_value, plain.upper_bound))
        assert plan.guarantee is None
        bbopt.save_market(market, tmp_path / "market.json")
        assert bbopt.load(tmp_path / "market.json").value([0, 1, 2]) == 9


def test_a_class_may_vouch_for_itself_but_a_check_overrules_it():
    class Root(Team):
        assume_submodular = True

        def exact(self, agents):
            return Fraction(min(len(set(agents)), 4))

        def of_sets(self, hired):
            return np.minimum(hired.sum(axis=1), 4.0)

    class Boast(Team):
        assume_submodular = True

    class Child(Root):
        exact = Team.exact
        of_sets = Team.of_sets

    assert bbopt.evaluate(bbopt.Market(costs.Fixed([1] * 20), Root(20), 10), []).upper_bound == 4
    assert Boast(4).shape.submodular is False
    assert Child(20).shape.submodular is None


@pytest.mark.parametrize("parent", PARENTS)
def test_a_subclass_may_build_on_its_parents_function(parent):
    class Squared(parent):
        def exact(self, agents):
            return super().exact(agents) ** 2

        def of_sets(self, hired):
            return super().of_sets(hired) ** 2

    own, plain = (bbopt.Market(costs.Fixed([1] * 4), kind(*PARENTS[parent](4)), 4) for kind in (Squared, parent))
    assert own.value.table() == pytest.approx(plain.value.table() ** 2)
    assert bbopt.price(own).expected_value == pytest.approx(plain.value(range(4)) ** 2)


def test_a_subclass_that_keeps_the_function_keeps_its_structure():
    class Doubled(values.Additive):
        def __init__(self, halves):
            super().__init__(2 * np.array(halves))

    market = bbopt.Market(costs.Fixed([1] * 30), Doubled([1] * 30), 10)
    assert bbopt.price(market, "sequential").upper_bound == 20


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"exact": lambda self, agents: Fraction(len(agents))}, "Define both"),
        ({"of_sets": lambda self, hired: hired.sum(axis=1) + 1.0}, "empty set"),
        ({"of_sets": lambda self, hired: -1.0 * hired.sum(axis=1)}, "zero or more"),
        ({"of_sets": lambda self, hired: hired * 1.0}, "one number for each row"),
    ],
)
def test_an_unsound_class_is_refused(methods, message):
    with pytest.raises(bbopt.InputError, match=message):
        bbopt.Market(costs.Fixed([1] * 20), type("Broken", (Team,), methods)(20), 10)


@pytest.mark.parametrize("counts", [[1, 1, 1], [3], [2, 1]])
@pytest.mark.parametrize("tail", [[50], [0], [6, 9]])
def test_values_for_more_hires_than_there_are_agents_change_nothing(counts, tail):
    cost = costs.Discrete([[1, 2]] * len(counts), [0.5, 0.5])
    short, long = (
        bbopt.Market(cost, values.Symmetric(by_count), 4, counts=counts)
        for by_count in ([0, 3, 5, 6], [0, 3, 5, 6, *tail])
    )
    expected, found = (bbopt.price(market, "any-size") for market in (short, long))
    assert found.guarantee == expected.guarantee > 0
    assert found.upper_bound == expected.upper_bound
    assert bbopt.programs.ConcaveClosure(long, full=False).solve().value == pytest.approx(bbopt.solve(short).value)
    assert long.to_dict()["value"]["by_count"] == [0, 3, 5, 6, *tail]
    assert not long.replace(counts=np.array(counts) + 2).value.shape.fits_theorems


def test_a_symmetric_shape_agrees_with_the_table_of_all_sets():
    for levels in itertools.product(range(4), repeat=3):
        for size in (1, 2, 3, 4):
            value = values.Symmetric([0, *levels], size)
            table = values.Table(value.table()).shape
            assert (value.shape.monotone, value.shape.submodular) == (table.monotone, table.submodular), (levels, size)
