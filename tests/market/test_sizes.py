"""Costs per unit, times each seller's size."""

import random
from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt import Market, costs


def decimal(generator):
    digits = generator.choice([1, 3, 6, 7, 7, 8, 12, 17, 25])
    whole = generator.choice([generator.randrange(1, 10**digits), 10**digits - 1, 10 ** (digits - 1)])
    return whole * Fraction(10) ** (generator.choice([-30, -4, -3, 0, 1, 3, 14, 15, 30]) - digits)


def amount(generator):
    nearly_short = Fraction(generator.randint(1, 99), 10) + Fraction(1, 10**30)
    return generator.choice([decimal(generator)] * 6 + [Fraction(generator.randint(1, 30), 7), nearly_short])


def test_each_total_is_the_exact_product():
    for seed in range(60):
        generator = random.Random(seed)
        rates = sorted({float(rate): rate for rate in (amount(generator) for _ in range(6))}.values())
        sizes = [amount(generator) for _ in range(6)]
        market = Market(costs.Discrete(rates, [Fraction(1, len(rates))] * len(rates)), budget=1, size=sizes)
        for entry, size in enumerate(sizes):
            totals = [rate * size for rate in rates]
            cost, row = market.costs.locate(entry)
            assert cost.curve_points(row)[0].tolist() == [float(total) for total in totals], seed
            assert [point for point, _ in market.costs.exact_support(entry)] == totals, seed
            if len({float(rate * other) for rate in rates for other in sizes}) == len(rates) * len(sizes):
                assert [market.price_book(float(total)) for total in totals] == totals, seed


def test_a_seller_accepts_their_size_times_their_bid_and_nothing_less():
    market = Market(costs.Samples([1.1, 187]), budget=5000, size=[13.1, 3])
    assert 3 * 1.1 > 3.3
    assert market.costs.cdf([2449.7, 3.3]).tolist() == [1, 0.5]
    assert market.costs.cdf(np.nextafter([2449.7, 3.3], 0)).tolist() == [0.5, 0]


@pytest.mark.parametrize(
    "cost", [costs.Mixture([costs.Fixed(1.1), costs.Uniform(5, 9)], [0.5, 0.5]), costs.Scipy("poisson", [0.5, 1.1])]
)
def test_an_atom_of_any_other_cost_is_exact_too(cost):
    sized = Market(cost, budget=9, size=3).costs
    assert sized.quantile(0.3).tolist() == [3.3]
    assert sized.cdf(3.3) == pytest.approx(cost.cdf(1.1))


def test_a_continuous_cost_is_scaled():
    sized = Market(costs.Lognormal([2, 3], 0.4, never=0.1), budget=20, size=[2.5, 10])
    plain = Market(costs.Lognormal([5, 30], 0.4, never=0.1), budget=20)
    assert sized.costs.cdf([[4], [28]]) == pytest.approx(plain.costs.cdf([[4], [28]]))
    assert sized.costs.quantile([[0.2], [0.95]]) == pytest.approx(plain.costs.quantile([[0.2], [0.95]]))
    assert bbopt.solve(sized).value == pytest.approx(bbopt.solve(plain).value)


def test_sellers_of_several_families_keep_their_own_size():
    third = Fraction(1, 3)
    listed = [costs.Fixed(2), costs.Uniform(0, 4), costs.Fixed(2), costs.Fixed(5), costs.Uniform(0, 4), costs.Fixed(2)]
    listed[2] = listed[5] = listed[0]
    market = Market(listed, budget=9, size=[third, 2, float(third), None, 7, third])
    assert market.costs.quantile(0.5) == pytest.approx([2 / 3, 4, 2 / 3, 5, 14, 2 / 3])
    assert market.costs.exact_support(0) == market.costs.exact_support(5) != market.costs.exact_support(2)


def test_members_of_one_entry_share_its_points():
    market = Market(costs.Samples(range(1, 101)), budget=9, size=2.5, counts=1000).members()
    assert [len(batch.points) for batch in market.costs.batches] == [100]


def test_replace_never_multiplies_twice():
    market = Market(costs.Fixed([2, 3]), budget=9, size=10)
    for same in (market.replace(budget=1), market.replace(costs=market.costs), market.members()):
        assert same.costs.quantile(1).tolist() == [20, 30]
    assert market.replace(costs=market.costs, size=None).costs.quantile(1).tolist() == [20, 30]
    assert market.replace(size=None).costs.quantile(1).tolist() == [2, 3]
