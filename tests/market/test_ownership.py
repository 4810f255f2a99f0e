"""What sellers add to the owned, for every kind of value, against the whole value on the same sets."""

from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt import values
from bbopt.common.arrays import sets_of
from bbopt.market.ownership import open_market
from tests.support import brute
from tests.support.markets import VALUE_KINDS, random_spec


def structure(value):
    return [form is None for form in (value.additive_weights, value.sum_form, value.links, value.capped_totals)]


def assert_adds_up(market, worth):
    """`worth` is the whole value of a list of members."""
    rest, owned_value = open_market(market)
    is_owned = market.members().owned
    owned = np.flatnonzero(is_owned).tolist()
    assert owned_value == float(worth(owned))
    assert not rest.owned.any()
    assert (rest.value.kind, structure(rest.value)) == (market.value.kind, structure(market.value))
    value = rest.members().value
    masks = np.arange(2**value.size)
    if value.kind == "symmetric":
        masks = masks[~sets_of(masks, value.size)[:, is_owned].any(axis=1)]
    sets = sets_of(masks, value.size)
    listed = [np.flatnonzero(row).tolist() for row in sets]
    added = [worth(sorted({*agents, *owned})) - worth(owned) for agents in listed]
    assert [value.exact(agents) for agents in listed] == added
    assert value.of_sets(sets) == pytest.approx(np.array(added, dtype=float), abs=1e-12)
    assert value.table()[masks] == pytest.approx(np.array(added, dtype=float), abs=1e-12)
    assert value.shape.fits_theorems or not market.value.shape.fits_theorems
    firsts = np.cumsum(market.counts) - market.counts
    assert rest.value.singles() == pytest.approx(value.singles()[firsts])


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_the_kinds_of_a_market_file(kind):
    for seed in range(15):  # every way to own some of four entries, or all
        spec = random_spec(seed, kind, size=4, counts=seed % 2)
        for entry, agent in enumerate(spec["agents"]):
            agent["owned"] = bool((seed + 1) >> entry & 1)
        assert_adds_up(bbopt.from_dict(spec), lambda agents, spec=spec: brute.worth(spec, agents))


class Renamed(values.Coverage):
    pass


class Squared(values.Additive):
    def exact(self, agents):
        return super().exact(agents) ** 2

    def of_sets(self, hired):
        return super().of_sets(hired) ** 2


@pytest.mark.parametrize(
    ("value", "counts"),
    [
        (values.Additive(["1/3", 0.1, "2/7"]), 2),
        (values.BudgetAdditive(["1/3", 0.1, "2/7"], "10/11"), 2),
        (values.Facility([{"x": 0.1, "y": "1/3"}, {"x": 0.3, "z": "1/7"}, {"y": "2/3", "x": 0.1}]), 2),
        (values.Targets([{"x": 0.1, "y": "1/3"}, {"x": 0.3}, {"y": "2/3"}], cap_share="2/3"), 2),
        (values.Symmetric([0, 1, 5, 2, 0.3, 9, 10, 11]), 2),
        (Renamed([["x"], ["x", "y"], ["z"]], {"x": 1, "y": "1/3", "z": 0.1}), 2),
        (values.FractionalKnapsack([5, 4, 3], [2, 1, 3], 6), 2),
        (values.IntegralKnapsack([5, 4, 3], [2, 1, 3], 6), [3, 1, 2]),
        (values.Table([0, 5, 1, 2, 1, 7, 3, 0]), 1),
        (lambda hired: Fraction(sum(hired) + len(hired), 3) ** 2, 1),
        (Squared([1, 2, 3]), 1),
    ],
)
def test_fractions_and_the_kinds_of_python(value, counts):
    market = bbopt.Market(bbopt.costs.Fixed([1, 2, 3]), value, 4, counts=counts, owned=[True, False, False])
    assert_adds_up(market, market.members().value.exact)


def test_nothing_is_assumed_of_a_large_function_that_was_not_of_the_whole():
    for vouched in (True, False):
        value = values.Function(lambda hired: len(hired) ** 0.5, submodular=vouched)
        market = bbopt.Market(bbopt.costs.Fixed([1] * 20), value, 4, owned=np.arange(20) < 4)
        rest, owned_value = open_market(market)
        assert (owned_value, rest.value(range(9))) == (2, 1)
        assert rest.value.shape == market.value.shape


def test_the_owned_refuse_every_price_and_limits_count_new_hires():
    limits = [{"min_hires": 5, "max_hires": 6}, {"where": {"name": "a1"}, "min_hires": 1}]
    costs = bbopt.costs.Uniform(0, [1, 2])
    market = bbopt.Market(costs, budget=9, counts=[2, 7], size=[2, 3], owned=[True, False], limits=limits)
    rest, owned_value = open_market(market)
    assert owned_value == 2
    assert rest.costs.cdf(np.array([1e9, 3])) == pytest.approx([0, 0.5])
    assert [(limit.min_hires or 0, limit.max_hires) for limit in rest.limits] == [(3, 4), (0, None)]
    assert open_market(rest) == (rest, 0)
