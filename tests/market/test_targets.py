"""The value kind `targets`: its data, its files, and each method that uses its structure, against brute force."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

import bbopt
from bbopt.common.arrays import sets_of
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.values.best_sets import best_sets
from bbopt.market.values.target_extension import of_targets
from bbopt.mechanisms.tuning.annealing.hires import compile_value, flip_hire, no_hires
from bbopt.programs.algorithms.linear_bounds import Parts, bound_by_parts
from bbopt.values import Targets

MATRIX = [[6, 1], [7, 3], [0, 0]]
ROWS = [{"heath": 6, "marsh": 1}, {"marsh": 3, "heath": 7}, {}]
FRAME = pd.DataFrame(MATRIX, columns=["heath", "marsh"])
CAPS = {"marsh": 2, "heath": 10}


class Case:
    """Random amounts, with the function written out on the dense matrix. Some caps are 0, and some never bind."""

    def __init__(self, seed, size, width=6, digits=0):
        self.generator = generator = np.random.default_rng(seed)
        self.amounts = generator.uniform(0, 9, (size, width)).round(digits) * (generator.random((size, width)) < 0.6)
        self.caps = (self.amounts.sum(axis=0) * generator.choice([0, 0.1, 0.3, 0.3, 0.6, 1.2], width)).round(2)
        self.weights = generator.uniform(0, 3, width) * (generator.random(width) < 0.9)
        self.value = Targets(self.amounts, self.caps, self.weights)

    def of_sets(self, hired):
        return np.minimum(hired @ self.amounts, self.caps) @ self.weights

    def expected(self, q):
        undecided = np.flatnonzero((q > 0) & (q < 1))
        hired = np.tile(q == 1, (2 ** len(undecided), 1))
        hired[:, undecided] = sets_of(np.arange(len(hired)), len(undecided))
        return np.where(hired, q, 1 - q).prod(axis=1) @ self.of_sets(hired)

    def slopes(self, q):
        return [self.expected(np.where(one, 1, q)) - self.expected(np.where(one, 0, q)) for one in np.eye(len(q))]

    def market(self, budget):
        points = self.generator.integers(1, 30, (len(self.amounts), 2))
        return bbopt.Market(bbopt.costs.Discrete(points, [0.4, 0.6]), self.value, budget)


@pytest.mark.parametrize(
    ("amounts", "cap", "weights"),
    [
        (ROWS, CAPS, {"heath": 1, "marsh": 5, "moor": 2}),
        (iter(ROWS), pd.Series(CAPS), pd.Series({"heath": 1, "marsh": 5})),
        (FRAME, pd.Series(CAPS), [1, 5]),
        (FRAME, CAPS, pd.Series([1, 5])),
        (MATRIX, [10, 2], np.array([1, 5])),
        (np.array(MATRIX), {"heath": 10, "marsh": 2}, {"marsh": 5, "heath": 1}),
        (sparse.coo_array(([4, 2, 1, 7, 3], ([0, 0, 0, 1, 1], [0, 0, 1, 0, 1])), shape=(3, 2)), {1: 2, 0: 10}, [1, 5]),
        ([{1: 1, 0: 6}, {0: 7, 1: 3}, {0: 0}], [10, 2], ["1", "10/2"]),
    ],
)
def test_every_form_of_data_gives_one_function(amounts, cap, weights):
    value = Targets(amounts, cap, weights)
    assert value.table().tolist() == [0, 11, 17, 20] * 2
    assert pickle.loads(pickle.dumps(value))({0, 1}) == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"amounts": ROWS}, "cap: it is missing"),
        ({"amounts": ROWS, "cap": 1, "cap_share": 1}, "Keep one of the two"),
        ({"amounts": ROWS, "cap_share": 30}, "0.3 for 30%"),
        ({"amounts": ROWS, "cap": {"heath": 1}}, "no number for the target 'marsh'"),
        ({"amounts": ROWS, "cap": [1, 2]}, "no number for the target 'heath'"),
        ({"amounts": FRAME, "cap": 1, "weights": {"heath": 1, "moor": 1}}, "weights: it has no number"),
        ({"amounts": FRAME, "cap": pd.Series([1, 2], ["heath", "heath"])}, "twice"),
        ({"amounts": FRAME.set_axis(["heath", "heath"], axis=1), "cap": 1}, "two columns"),
        ({"amounts": MATRIX, "cap": [1, 2, 3]}, "does not fit"),
        ({"amounts": MATRIX, "cap": -1}, "negative"),
        ({"amounts": [{"heath": -1}], "cap": 1}, "negative"),
        ({"amounts": [{"heath": np.nan}], "cap": 1}, "NaN"),
        ({"amounts": [1, 2], "cap": 1}, "one row for each agent"),
        ({"amounts": 3, "cap": 1}, "one row for each agent"),
        ({"amounts": {"A": {"heath": 1}}, "cap": 1}, "mapping"),
    ],
)
def test_bad_data_are_refused(arguments, message):
    with pytest.raises(bbopt.InputError, match=message):
        Targets(**arguments)


def test_a_share_follows_the_counts_and_is_saved_exactly(tmp_path):
    value = Targets([{"heath": "1/3"}, {"heath": 0.1, "marsh": 2}], cap_share=0.5, weights={"heath": 3, "marsh": 1})
    market = bbopt.Market(bbopt.costs.Fixed(1), value, 5, counts=[2, 3])
    full = 3 * (Fraction(2, 3) + Fraction(3, 10)) / 2 + 3
    assert market.members().value.exact(range(5)) == full
    assert market.replace(counts=1).value.exact([0, 1]) == 3 * Fraction(13, 30) / 2 + 1
    assert market.to_dict()["value"]["cap_share"] == 0.5
    for saved, name in itertools.product((market, market.members()), ("market.toml", "market.json")):
        bbopt.save_market(saved, tmp_path / name)
        assert bbopt.load(tmp_path / name).members().value.exact(range(5)) == full


def from_table(folder, rows, **keys):
    (folder / "amounts.csv").write_text("seller,habitat,hectares\n" + "\n".join(rows), encoding="utf-8")
    value = {"kind": "targets", "file": str(folder / "amounts.csv"), "agent": "seller", "target": "habitat", **keys}
    return bbopt.from_dict({"budget": 20, "value": value, "roster": {"cost": {"kind": "fixed", "amount": 10}}})


def test_a_long_table(tmp_path):
    rows = ["A,heath,3", "A,marsh,1", "B,heath,4", "B,marsh,3", "C,marsh,0.5", "A,heath,3"]
    market = from_table(tmp_path, rows, amount="hectares", cap={"heath": 9, "marsh": 10, "moor": 1})
    assert market.value.singles().tolist() == [7, 7, 0.5]
    assert bbopt.price(market, effort=0).expected_value == 13
    assert ["row 7" in notice or "'moor'" in notice for notice in market.notices] == [True, True]
    assert from_table(tmp_path, rows, cap=2, where={"habitat": "marsh"}).value({0, 1, 2}) == 2
    with pytest.raises(bbopt.InputError, match=r"value\.cap: give one number, or a table"):
        from_table(tmp_path, rows, cap=[1, 2])
    with pytest.raises(bbopt.InputError, match=r"value\.cap: it has no number for the target 'marsh'"):
        from_table(tmp_path, rows, cap={"heath": 9})


@pytest.mark.parametrize("spelling", ["Heath", "heath.", "\uff48eath"])
def test_targets_that_are_spelt_nearly_alike_get_a_notice(tmp_path, spelling):
    market = from_table(tmp_path, ["A,heath,3", f"B,{spelling},4"], amount="hectares", cap=5)
    assert market.value({0, 1}) == 7
    assert ["count as two targets" in notice for notice in market.notices] == [True]


@pytest.mark.parametrize("digits", [0, 1, 15])
def test_the_extension_is_exact_on_a_lattice_or_with_few_undecided(digits):
    for seed in range(25):
        case = Case(seed, 11, digits=digits)
        q = case.generator.random(11)
        q[case.generator.random(11) < seed / 50] = 0
        q[case.generator.random(11) < seed / 60] = 1
        value, slopes = of_targets(case.value.capped_totals, q, 2)
        assert value == pytest.approx(case.expected(q), abs=1e-11)
        assert slopes == pytest.approx(case.slopes(q), abs=1e-11)


def test_a_large_extension_is_exact_or_says_that_it_is_sampled():
    from scipy.stats import binom

    three_labels = Targets(np.ones((400, 2)), 3).multilinear(np.full(400, 0.01))
    assert three_labels == (pytest.approx(2 * binom(400, 0.01).expect(lambda k: np.minimum(k, 3))), 0)
    case = Case(1, 40, digits=1)
    blurred = Targets(case.amounts * (1 + 1e-12 * case.generator.random((40, 6))), case.caps, case.weights)
    q = np.full(40, 0.3)
    for method in ("multilinear", "gradient"):
        exact, sampled = getattr(case.value, method)(q), getattr(blurred, method)(q)
        assert not np.any(exact.standard_error) and np.all(sampled.standard_error > 0)
        assert np.all(np.abs(sampled.value - exact.value) < 4 * sampled.standard_error)


def test_single_hires_change_the_value_as_the_formula_says():
    case = Case(2, 30, digits=3)
    compiled = compile_value(case.value)
    hires = no_hires(compiled, 2)
    reached = 0
    for agent in case.generator.integers(30, size=100):
        before = hires.hired[None, :, 1].copy()
        change = flip_hire(compiled, hires, agent, 1)
        reached += change
        assert reached == pytest.approx(case.of_sets(hires.hired[:, 1]))
        assert case.value.gains(before)[0, agent] == pytest.approx(abs(change), abs=1e-12)
        if not before[0, agent]:
            assert case.value.gain_of(before, np.array([agent])) == pytest.approx([change], abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_set_is_that_of_a_scan(seed, monkeypatch):
    case = Case(seed, 17, digits=2)
    monkeypatch.setattr(thresholds, "MOST_SCANNED_STRUCTURED_AGENTS", 0)
    duals = case.value.singles() * case.generator.uniform(0.2, 0.9, 17)
    sets = sets_of(np.arange(2**17), 17)
    best = (case.of_sets(sets) - sets @ duals).max()
    by_search, by_milp = (best_sets(case.value, duals, to_beat, sets[:1], Deadline()) for to_beat in (0, best + 1e-6))
    assert by_search.bound == np.inf and by_milp.bound == pytest.approx(best, rel=1e-7)
    assert case.of_sets(by_milp.sets) - by_milp.sets @ duals == pytest.approx([best])
    assert case.of_sets(by_search.sets[0]) - by_search.sets[0] @ duals >= 0.95 * best


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_above_the_closure_and_near_its_lp(seed):
    case = Case(seed, 10, digits=2)
    market = case.market(30).replace(fees={"rate": 0.2, "per_hire": 1, "per_offer": 0.5} if seed % 2 else None)
    bound = bound_by_parts(market, Parts.of(case.value), cap_prices=True).value
    assert bound >= bbopt.solve(market, cap_prices=True, method="direct").value * (1 - 1e-9)
    curves = market.curves(cap_prices=True)
    useful = np.minimum(case.amounts, case.caps)[curves.entries]
    rows = np.block([[-useful.T, np.eye(6)], [curves.slopes, np.zeros(6)]])
    ranges = [(0, most) for most in [*curves.widths, *case.caps]]
    optimum = -linprog(np.append(0 * curves.widths, -case.weights), rows, [0] * 6 + [30], bounds=ranges).fun
    assert optimum * (1 - 1e-9) <= bound <= 1.01 * optimum


def test_the_lazy_greedy_is_as_good_as_the_exact_one(monkeypatch):
    market = Case(3, 50, width=12).market(150)
    known = market.replace(costs=bbopt.costs.Fixed(np.append(0, np.random.default_rng(0).uniform(5, 25, 49))))
    exact = [bbopt.solve(each, "greedy") for each in (market, known)]
    monkeypatch.setattr(thresholds, "MOST_SINGLE_AGENTS", 0)
    lazy = [bbopt.solve(each, "greedy") for each in (market, known)]
    assert lazy[0].value == pytest.approx(exact[0].value, rel=0.003)
    assert market.curves().spend_at(lazy[0].quantiles).sum() == pytest.approx(150)
    assert lazy[1].quantiles == pytest.approx(exact[1].quantiles)


def test_a_stored_policy_makes_the_same_offers(tmp_path):
    case = Case(4, 12)
    market = case.market(80).replace(value=Targets(case.amounts, cap_share="1/7"), counts=3, arrival="random")
    plan = bbopt.price(market, "adaptive", effort=0)
    bbopt.save_plan(plan, tmp_path / "plan.json")
    policies = (plan.policy, bbopt.load_plan(tmp_path / "plan.json").policy)
    assert [policy.kind for policy in policies] == ["re-solving"] * 2
    hired = case.generator.random((50, 36)) < 0.15
    agents = hired.argmin(axis=1)
    left = np.full(50, plan.policy.span // 2)
    fresh, stored = (policy._prices_for(20, left, hired, agents).tolist() for policy in policies)
    assert fresh == stored and len(set(fresh)) > 1
