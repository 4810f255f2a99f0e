"""Users' subclasses of Cost, each against a built-in cost with the same distribution."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt import costs
from tests.support.markets import ROOT


def manuals_class():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "modelling.md").read_text(encoding="utf-8"), re.DOTALL)
    namespace = {"bbopt": bbopt, "costs": costs, "__name__": "manual"}
    exec(next(block for block in blocks if "(costs.Cost)" in block), namespace)
    return namespace["Ramp"]


class Discounted(costs.Lognormal):
    def cdf(self, prices, rows=None):
        return super().cdf(2 * np.asarray(prices), rows)


class Halved(costs.Discrete):
    def _cdf(self, prices, rows):
        return super()._cdf(2 * prices, rows)


class HalvedSamples(costs.Samples):
    def cdf(self, prices):
        return super().cdf(2 * prices)


class Squared(costs.Uniform):
    def _plain_cdf(self, prices, *ends):
        return super()._plain_cdf(prices, *ends) ** 2


class Quote(costs.Lognormal):
    def __init__(self, quote):
        super().__init__(quote, 0.5)


@dataclass(frozen=True)
class LogLogistic(costs.Cost):
    median: float

    def cdf(self, prices):
        return prices**4 / (prices**4 + self.median**4)  # NaN once the power overflows

    def quantile(self, quantiles):
        return self.median * (quantiles / (1 - quantiles)) ** 0.25


class Dearer(LogLogistic):
    def cdf(self, prices):
        return super().cdf(prices / 2)


class Batch(costs.Cost):
    size = 2

    def __init__(self, top):
        self.tops = np.array([top, 2 * top])

    def cdf(self, prices, rows):
        return 0.8 * np.minimum(prices / self.tops[rows], 1)


TWINS = {
    "lognormal": (lambda x: Discounted(x, 0.5), lambda x: costs.Lognormal(x / 2, 0.5)),
    "discrete": (lambda x: Halved([x, 3 * x], [0.5, 0.5]), lambda x: costs.Discrete([x / 2, 1.5 * x], [0.5, 0.5])),
    "samples": (lambda x: HalvedSamples([x, x, 2 * x]), lambda x: costs.Samples([x / 2, x / 2, x])),
    "uniform": (lambda x: Squared(0, x), lambda x: costs.Scipy("powerlaw", [2, 0, x])),
    "constructor only": (Quote, lambda x: costs.Lognormal(x, 0.5)),
    "with a quantile": (LogLogistic, lambda x: costs.Scipy("fisk", [4, 0, x])),
    "with a parent's quantile": (Dearer, lambda x: costs.Scipy("fisk", [4, 0, 2 * x])),
    "batch": (Batch, lambda x: costs.Uniform(0, [x, 2 * x], never=0.2)),
    "in a mixture": (
        lambda x: costs.Mixture([Halved([x], [1]), costs.Fixed(x)], [0.5, 0.5]),
        lambda x: costs.Discrete([x / 2, x], [0.5, 0.5]),
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_subclass_is_worth_what_its_twin_is(name):
    own, twin = (bbopt.Market([make(2), make(5), costs.Lognormal(3, 1)], None, 9, counts=3) for make in TWINS[name])
    found, expected = bbopt.solve(own), bbopt.solve(twin)
    assert found.status == "optimal"
    assert found.value == pytest.approx(expected.value, rel=1e-6)
    assert found.bound >= expected.value * (1 - 1e-12)
    offers = [("a1", 1), ("a2", 2.5)]
    assert bbopt.evaluate(own, offers).expected_value == pytest.approx(bbopt.evaluate(twin, offers).expected_value)
    own_cost, twin_cost = (make(2) for make in TWINS[name])
    assert own_cost.cost_curve([0.3, 0.7]) == pytest.approx(twin_cost.cost_curve([0.3, 0.7]))
    assert own_cost.ironed_curve(0.7) == pytest.approx(twin_cost.ironed_curve(0.7), rel=1e-5)


def test_the_manuals_class_works_end_to_end(tmp_path):
    ramp = manuals_class()(10)
    assert bbopt.solve(bbopt.Market(ramp, budget=10, counts=8)).value == pytest.approx(2)
    assert (repr(ramp), ramp.is_regular) == ("Ramp(...)", True)
    assert (ramp.quantile(0.25), ramp.virtual_cost(4)) == pytest.approx((5, 6))
    market, twin = (bbopt.Market(cost, budget=10, counts=2) for cost in (ramp, stats.powerlaw(2, scale=10)))
    comparison = bbopt.compare(market, effort=0.02)
    bbopt.save_report(comparison, tmp_path / "report.html")
    expected = {row.name: row.value for row in bbopt.compare(twin, effort=0.02).rows}
    assert {row.name: row.value for row in comparison.rows} == pytest.approx(expected, rel=2e-3)
    bbopt.save_plan(comparison.plan, tmp_path / "plan.json")
    assert bbopt.evaluate(twin, bbopt.load_plan(tmp_path / "plan.json")).expected_value == pytest.approx(
        comparison.plan.expected_value
    )


@pytest.mark.parametrize("cost", [Discounted(2, 0.5), Halved([1], [1]), LogLogistic(1)], ids=repr)
def test_a_redefined_cost_is_not_saved_as_its_parent(tmp_path, cost):
    with pytest.raises(bbopt.InputError, match="defined in Python"):
        bbopt.save_market(bbopt.Market(cost, budget=1), tmp_path / "market.json")


def test_a_class_with_the_private_methods_still_works():
    class Complete(costs.Cost):
        kind, size = "complete", 1

        def _cdf(self, prices, rows):
            return np.clip(prices, 0, 1)

        def _quantile(self, quantiles, rows):
            return quantiles

        def _pdf(self, prices, rows):
            return 1.0 * (prices <= 1)

        def to_spec(self, row=0):
            return {"kind": "uniform", "low": 0, "high": 1}

    market = bbopt.Market(Complete(), budget=1, counts=4)
    assert bbopt.solve(market).value == pytest.approx(2)
    assert market.to_dict() == market.replace(costs=costs.Uniform(0, 1)).to_dict()


@pytest.mark.parametrize(
    ("parent", "methods", "words"),
    [
        (costs.Cost, {}, r"Give it a method cdf"),
        (costs.Cost, {"cdf": lambda self, prices: prices}, "from 0 to 1"),
        (costs.Cost, {"cdf": lambda self, prices: np.exp(-prices)}, "falls"),
        (costs.Cost, {"cdf": lambda self, prices: min(prices, 1)}, "NumPy array"),
        (costs.Cost, {"cdf": lambda self, prices: prices > 1, "size": 2}, "`rows`"),
        (costs.Cost, {"cdf": lambda self, prices: prices >= 2, "as_discrete": lambda _: costs.Fixed(1)}, "disagrees"),
        (costs.Exponential, {"quantile": lambda self, quantiles, rows=None: quantiles}, "not the inverse"),
    ],
)
def test_a_class_that_is_no_distribution_is_refused(parent, methods, words):
    cost = type("Mine", (parent,), methods)(*([] if parent is costs.Cost else [1]))
    with pytest.raises(bbopt.InputError, match=words):
        bbopt.solve(bbopt.Market(cost, budget=1))
