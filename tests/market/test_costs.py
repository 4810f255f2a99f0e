from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt import costs

PRICES = np.array([0.0, 0.4, 1.0, 2.5, 7.0])
TWINS = [
    (costs.Uniform(1, 3), stats.uniform(1, 2)),
    (costs.Uniform(1, 3), stats.Uniform(a=1, b=3)),
    (costs.Normal(1, 2), stats.norm(1, 2)),
    (costs.Normal(1, 2), stats.Normal(mu=1, sigma=2)),
    (costs.Lognormal(2, 0.5), stats.lognorm(0.5, scale=2)),
    (costs.Exponential(2), stats.expon(scale=2)),
]


@pytest.mark.parametrize(("own", "theirs"), TWINS)
def test_families_agree_with_scipy_and_so_do_their_optima(own, theirs):
    assert own.cdf(PRICES) == pytest.approx(theirs.cdf(PRICES))
    first, second = (bbopt.solve(bbopt.Market(cost, None, 9, counts=10)) for cost in (own, theirs))
    assert first.status == second.status == "optimal"
    assert second.value == pytest.approx(first.value, rel=1e-7)
    assert second.multiplier == pytest.approx(first.multiplier, rel=1e-6)
    assert second.bound >= first.value


@pytest.mark.parametrize("cost", [twin[0] for twin in TWINS])
def test_the_closed_form_inverts_the_virtual_cost(cost):
    prices = np.array([1.2, 1.9, 2.8])
    levels = cost.virtual_cost(prices)
    assert cost.price_at_virtual_cost(levels, np.zeros(3, dtype=int)) == pytest.approx(prices, rel=1e-12)
    assert cost.is_regular


def test_the_uniform_curve_is_the_papers():
    cost, q = costs.Uniform(0, 1), np.array([0, 0.3, 1])
    assert cost.cost_curve(q) == pytest.approx(q**2)
    assert cost.virtual_cost(q) == pytest.approx(2 * q)


def test_ironing_covers_atoms_at_zero_gaps_and_refusals():
    # The points are (0.2, 0), (0.3, 1.2) and (0.8, 4); the middle one lies above the chord.
    cost = costs.Discrete([0, 4, 5], [0.2, 0.1, 0.5], never=0.2)
    assert cost.ironed_curve([0.1, 0.2, 0.5, 0.8, 0.9]) == pytest.approx([0, 0, 2, 4, np.inf])
    assert cost.virtual_cost([0, 4, 5]) == pytest.approx([0, 12, 5.6])
    assert not cost.is_regular
    assert costs.Discrete([1, 2], [0.5, 0.5]).is_regular


def test_two_peaks_are_irregular_and_a_gamma_is_not():
    assert not costs.Mixture([costs.Normal(10, 3), costs.Normal(30, 3)], [0.5, 0.5]).is_regular
    assert costs.Scipy("gamma", {"a": 3}).is_regular


def test_discrete_points_may_come_unsorted_and_repeated():
    for width in (1, 20):
        cost = costs.Discrete([3, 1, 3, 2] * width, np.tile([0.25, 0.5, 0.25, 0], width) / width)
        assert cost.cdf([0.5, 1, 2, 3]) == pytest.approx([0, 0.5, 0.5, 1])
        assert cost.curve_points()[0].tolist() == [1, 3]


def test_never_scales_the_rest_and_censored_samples_refuse():
    cost = costs.Samples([1, 1, 2, 5], censored_at=5, never=0.2)
    assert cost.exact_support() == ((1, Fraction(2, 5)), (2, Fraction(1, 5)))
    assert cost.cdf(99) == pytest.approx(0.6)
    assert cost.quantile(0.7) == np.inf


def test_responses_pool_adjacent_violators_by_weight():
    cost = costs.Responses([1, 2, 3, 1], accepted=[4, 3, 9, 2], offers=[5, 30, 10, 5])
    assert cost.exact_support() == ((1, Fraction(9, 40)), (3, Fraction(27, 40)))


@pytest.mark.parametrize("distribution", [stats.binom(5, 0.5), stats.Binomial(n=5, p=0.5)])
def test_scipy_lattices_do_not_interpolate_or_reach_below_their_support(distribution):
    cost = costs.Scipy(distribution)
    assert cost.cdf(1.5) == pytest.approx(0.1875)
    assert cost.quantile(0) == 0
    assert cost.as_discrete().curve_points()[0].tolist() == [0, 1, 2, 3, 4, 5]


def test_summed_masses_do_not_fall_short_by_rounding():
    assert costs.Discrete(range(10), [0.1] * 10).quantile(0.8) == 7
    assert costs.Scipy(stats.rv_discrete(values=(range(10), [0.1] * 10))).quantile(0.8) == 7


@pytest.mark.parametrize("distribution", [stats.norm([1, 5], 1), stats.Normal(mu=[1, 5], sigma=1)])
def test_array_parameters_give_one_agent_each(distribution):
    theirs = bbopt.solve(bbopt.Market(distribution, None, 3))
    assert theirs.quantiles == pytest.approx(bbopt.solve(bbopt.Market(costs.Normal([1, 5], 1), None, 3)).quantiles)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.poisson(4),
        stats.zipf(1.8),
        stats.pareto(0.5),
        stats.halfcauchy(),
        stats.beta(0.3, 0.3),
        stats.rv_histogram(([3, 0, 5], [0, 1, 4, 5]), density=False),
        stats.Mixture([stats.Normal(mu=1, sigma=0.1), stats.Normal(mu=4, sigma=0.3)], weights=[0.3, 0.7]),
        costs.Mixture([costs.Fixed("4/3"), costs.Uniform(0, 9), costs.Normal(2.2, 1e-5)], [0.2, 0.7, 0.1]),
    ],
)
def test_awkward_costs_get_a_value_and_a_true_bound(distribution):
    market = bbopt.Market(distribution, None, 7, counts=10)
    solution = bbopt.solve(market)
    prices = np.concatenate([np.linspace(0, 12, 24001), [4 / 3]])
    accept = market.costs.cdf(prices, 0)
    on_grid = bbopt.Market(
        costs.Discrete(np.sort(prices), np.diff(np.sort(accept), prepend=0), 1 - accept.max()), None, 7, counts=10
    )
    assert solution.status == "optimal"
    assert bbopt.solve(on_grid).value <= solution.bound * (1 + 1e-12) <= solution.value * (1 + 1e-6)
    assert solution.value <= bbopt.solve(on_grid).value * 1.001


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: costs.Discrete([1, 2], [0.5, 0.4]), "sum to 0.9"),
        (lambda: costs.Discrete([1, float("nan")], [0.5, 0.5]), "NaN"),
        (lambda: costs.Discrete([-1], [1]), "negative"),
        (lambda: costs.Discrete([1, 2], [1]), "one for each point"),
        (lambda: costs.Uniform(2, 2), "above `low`"),
        (lambda: costs.Normal(1, 0), "positive"),
        (lambda: costs.Fixed(1, never=2), "above 1"),
        (lambda: costs.Scipy("gama"), "Did you mean 'gamma'"),
        (lambda: costs.Scipy("gamma", {"a": -1}), "rejects"),
        (lambda: costs.Responses([1], [3], [2]), "3 accepted out of 2"),
    ],
)
def test_bad_costs_are_refused_with_the_cause(make, words):
    with pytest.raises(bbopt.InputError, match=words):
        make()
