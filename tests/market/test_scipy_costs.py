"""SciPy's distributions at their edges: shifted atoms, heavy tails, and formulas that fail far out."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import special, stats

import bbopt
from bbopt import costs

LATTICES = {
    "binom": lambda loc: stats.binom(9, 0.5, loc=loc),
    "poisson": lambda loc: stats.poisson(3, loc=loc),
    "hypergeom": lambda loc: stats.hypergeom(30, 12, 9, loc=loc),
    "values": lambda loc: stats.rv_discrete(values=(range(10), [0.1] * 10))(loc=loc),
    "poisson_binom": lambda loc: stats.poisson_binom([0.2, 0.5, 0.9] * 3, loc=loc),
    "zipf": lambda loc: stats.zipf(1.5, loc=loc),
    "logser": lambda loc: stats.logser(0.9, loc=loc),
    "skellam": lambda loc: stats.skellam(5, 1, loc=loc),
}


@pytest.mark.parametrize("name", LATTICES)
def test_a_shifted_lattice_has_its_atoms_at_the_typed_decimals(name):
    steps = np.arange(1, 8)
    expected = np.array([np.ravel(LATTICES[name](0).cdf(step))[0] for step in range(8)])
    for hundredths in range(1, 100, 13):
        cost = costs.Scipy(LATTICES[name](hundredths / 100))
        atoms = np.array([float(f"{step}.{hundredths:02}") for step in steps])
        assert cost.cdf(atoms) == pytest.approx(expected[1:])
        assert cost.cdf(np.nextafter(atoms, 0)) == pytest.approx(expected[:-1])
        assert cost.quantile(expected[1:] - 1e-9).tolist() == atoms.tolist()


@pytest.mark.parametrize(
    ("cost", "budget", "value"),
    [
        (stats.binom(1, 0.5, loc=0.14), 1.14, 1),
        (stats.rv_discrete(values=([0.1, 0.2], [0.5, 0.5]))(loc=0.1), 0.3, 1),
        (stats.poisson(1, loc=0.14), 1.14, 2 / np.e),
        (costs.Mixture([stats.binom(1, 0.5, loc=0.14), costs.Uniform(0, 1)], [0.5, 0.5]), 1.14, 1),
        (stats.Uniform(a=0, b=1) + 0.14, 1.14, 1),
        (costs.Scipy("binom", [1, 0.5, "1/3"]), "4/3", 1),
        (costs.Scipy("poisson", [1, "1/3"]), "4/3", 2 / np.e),
    ],
)
def test_a_budget_that_equals_a_shifted_atom_buys_it(cost, budget, value):
    plan = bbopt.price(bbopt.Market(cost, None, budget), "uniform")
    assert plan.expected_value == pytest.approx(value)
    assert plan.upper_bound >= value * (1 - 1e-12)


@pytest.mark.parametrize(("name", "shapes"), [("binom", [1, 0.5]), ("poisson", [1])])
def test_a_decimal_just_under_a_third_does_not_buy_it(name, shapes):
    market = bbopt.Market([costs.Scipy(name, [*shapes, "1/3"]) for _ in range(2)], None, 9)
    short, enough = (bbopt.evaluate(market, [("a1", price)]).expected_value for price in (4 / 3, Fraction(4, 3)))
    assert enough == pytest.approx(2 * short)


def test_poisson_binom_takes_one_list_of_trials_for_each_agent(tmp_path):
    assert costs.Scipy(stats.poisson_binom([0.5, 0.2])).cdf([0, 1, 2]) == pytest.approx([0.4, 0.9, 1])
    assert costs.Scipy(stats.poisson_binom([[0.5, 0.2], [1, 0.3]])).cdf(1) == pytest.approx([0.9, 0.7])
    (tmp_path / "agents.csv").write_text("name,chance\nann,0.2\nbob,1\n")
    cost = {"kind": "scipy", "name": "poisson_binom", "params": {"p": [0.5, {"column": "chance"}], "loc": 2}}
    market = bbopt.from_dict({"budget": 3, "roster": {"file": "agents.csv", "cost": cost}}, tmp_path)
    assert market.costs.cdf(3) == pytest.approx([0.9, 0.5])
    with pytest.raises(bbopt.InputError, match="Only `p` of poisson_binom is a list"):
        bbopt.from_dict({"budget": 3, "agents": [{"cost": {"kind": "scipy", "name": "gamma", "params": [[1, 2]]}}]})


def test_heavy_lattice_tails_follow_their_closed_forms():
    far = np.array([3, 1e3, 1e8, 1e12])
    zipf = costs.Scipy(stats.zipf(1.5))
    assert 1 - zipf.cdf(far) == pytest.approx(2 / np.sqrt(far + 0.5) / special.zeta(1.5), rel=0.01)
    assert zipf.quantile(zipf.cdf(far[:3]) - 1e-14).tolist() == far[:3].tolist()
    # With n = a = b = 1, the mass at k is 1 / ((k + 1) (k + 2)).
    assert 1 - costs.Scipy(stats.betanbinom(1, 1, 1)).cdf(far[:3]) == pytest.approx(1 / (far[:3] + 2), rel=1e-3)


class Gapped(stats.rv_continuous):
    """Half of its mass lies past a gap, which an interpolation from the median could miss."""

    def _pdf(self, x):
        return ((x <= 1) | (x >= 2)) / 2


def test_a_density_with_a_gap_keeps_all_its_mass():
    assert costs.Scipy(Gapped(a=0, b=3)).cdf([0.5, 1.5, 2.5, 9]) == pytest.approx([0.25, 0.5, 0.75, 1], abs=1e-6)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norminvgauss(2, 1, loc=4),
        stats.geninvgauss(2.3, 1.5),
        stats.mielke(10.4, 4.6, scale=3),
        stats.vonmises(4, loc=5),
        stats.zipf(1.5),
        stats.logser(0.6),
        stats.betanbinom(5, 9.3, 1),
        stats.poisson_binom([0.5, 0.6, 0.7, 0.8, 0.9, 0.9]),
        stats.binom(2000, 0.5, loc=-995),
    ],
    ids=lambda distribution: distribution.dist.name,
)
def test_families_that_scipy_cannot_follow_far_out(distribution):
    market = bbopt.Market(distribution, None, 20, counts=10)
    assert market.costs.cdf([1e9, 1e50, 1e100, np.inf], 0) == pytest.approx(1, abs=1e-4)
    prices = np.arange(0, 8.1, 0.25)
    accept = np.array([np.clip(np.ravel(distribution.cdf(price))[0], 0, 1) for price in prices])
    assert market.costs.cdf(prices, 0) == pytest.approx(accept, abs=1e-7)
    solution = bbopt.solve(market, "lagrangian")
    on_grid = bbopt.solve(market.replace(costs=costs.Discrete(prices, np.diff(accept, prepend=0), 1 - accept[-1])))
    assert solution.status == "optimal"
    assert on_grid.value * (1 - 1e-7) <= solution.value <= on_grid.value * 1.02
    assert bbopt.from_dict(market.to_dict()).costs.cdf(prices, 0) == pytest.approx(accept, abs=1e-7)


@pytest.mark.parametrize(
    "cost",
    [
        costs.Mixture([costs.Fixed(5), stats.beta(0.3, 0.4, scale=10)], [0.5, 0.5]),
        stats.beta(0.002, 1, scale=10),
        costs.Mixture([costs.Fixed(5), costs.Normal(7.6, 0.2)], [0.5, 0.5]),
    ],
)
@pytest.mark.parametrize("program", ["best-adaptive", "ex-post"])
def test_a_bracket_survives_vanishing_points_and_masses(cost, program):
    solution = bbopt.solve(bbopt.Market(cost, None, 15), program)
    assert (solution.value, solution.bound) == pytest.approx((1, 1))
