import itertools
import json
import re
import signal
import threading

import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.market.offers import Offers
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import MECHANISMS
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.tuning.annealing.chain import Chain
from tests.support.markets import (
    KNAPSACK_OPTIMA,
    MODELS,
    REFERENCE,
    ROOT,
    SHARED,
    SMALL,
    TUNING,
    VALUE_KINDS,
    applicable_plans,
    knapsack_file,
    needs_public_data,
    random_market,
    small,
)


def documented_shares(agents):
    """The row of docs/performance.md for the tuning market of this size."""
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    row = re.search(rf"^\| {agents} \|((?: [\d.]+% \|){{4}})$", page, re.MULTILINE)[1]
    return dict(
        zip(("sequential", "uniform", "tuned", "adaptive"), map(float, re.findall(r"[\d.]+", row)), strict=True)
    )


@pytest.mark.parametrize("name", TUNING)
def test_the_tuning_markets_reach_their_floors_and_the_manuals_figures(name):
    market = bbopt.load(REFERENCE / "tuning" / f"{name}.json")
    for mechanism, documented in documented_shares(market.agent_count).items():
        plan = bbopt.price(market, mechanism)
        assert plan.standard_error == 0
        assert 100 * plan.expected_value / TUNING[name]["grid_bound"] == pytest.approx(documented, abs=0.06), mechanism
        if mechanism in ("tuned", "adaptive"):
            assert plan.expected_value >= TUNING[name][mechanism]


def test_small_markets_are_solved_exactly_and_nearly_so_without_the_exact_search():
    adaptive_shares = []
    for name, expected in SMALL.items():
        assert bbopt.price(small(name)).expected_value >= expected["best-sequential"] * (1 - 1e-8)
        assert bbopt.price(small(name), "adaptive").expected_value == pytest.approx(expected["best-adaptive"], rel=1e-8)
        searched = bbopt.price(small(name), exact_search=False).expected_value
        assert searched == pytest.approx(expected["best-sequential"], rel=1e-8), name
        adapted = bbopt.price(small(name), "adaptive", exact_search=False).expected_value
        assert adapted >= 0.9855 * expected["best-adaptive"], name
        adaptive_shares.append(adapted / expected["best-adaptive"])
    assert np.mean(adaptive_shares) >= 0.9965


def test_annealing_reaches_an_optimum_that_its_starts_miss():
    generator = np.random.default_rng(0)
    value = values.Coverage(generator.integers(80, size=(40, 6)).tolist(), generator.integers(1, 20, 80).tolist())
    market = bbopt.Market(costs.Fixed(generator.integers(5, 20, 40)), value, 90)
    optimum = bbopt.solve(market, "ex-post-deterministic").value
    assert bbopt.price(market, effort=0).expected_value < 0.98 * optimum
    assert bbopt.price(market).expected_value >= 0.995 * optimum


@pytest.mark.parametrize("effort", [0, 0.02])
def test_at_low_effort_tuned_still_aims_as_low_as_oblivious_does(effort):
    counts, worth = [44, 30, 28, 14], [3, 6, 4.5, 7]
    cost = costs.Discrete([0, 8000, 9000], ["3/12", "8/12", "1/12"])
    market = bbopt.Market(cost, values.BudgetAdditive(worth, 352), "70000/3", counts=counts, tick=500, arrival="random")
    tuned, oblivious = (bbopt.price(market, m, effort=effort, cost_of_rules=False) for m in ("tuned", "oblivious"))
    # Everyone at 0, except that two of the most valuable get 8,000, which always fits.
    assert tuned.expected_value >= np.dot(counts, worth) / 4 + 2 * 7 * 8 / 12 - 2 * tuned.standard_error - 1e-9
    assert tuned.expected_value >= oblivious.expected_value - 2 * oblivious.standard_error


def test_no_thread_outlives_an_interrupted_search(monkeypatch):
    market = random_market(3, "coverage", size=30)
    walk, walks = Chain.try_moves, itertools.count()

    def interrupting(*arguments):
        if next(walks) == 4:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        walk(*arguments)

    monkeypatch.setattr(Chain, "try_moves", interrupting)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        bbopt.price(market, effort=5)
    assert set(threading.enumerate()) <= before
    assert next(walks) < 40  # a whole search takes over 90


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("arrival", ["chosen", "random"])
def test_tuned_is_deterministic_repeatable_and_never_worse_than_its_starts(kind, arrival):
    market = random_market(7, kind, size=6).replace(arrival=arrival)
    options = {"exact_search": False, "effort": 0.05, "cost_of_rules": False}
    tuned = bbopt.price(market, **options)
    assert tuned.to_dict() == bbopt.price(market, **options).to_dict()
    assert not tuned.schedule.offers.is_lottery.any()
    for start in applicable_plans(market, ("derandomized", "oblivious", "any-size", "uniform"), **options):
        assert start.schedule.offers.is_lottery.any() or tuned.expected_value >= start.expected_value - 1e-12
    assert bbopt.price(market, "adaptive", **options).expected_value >= tuned.expected_value - 1e-12


def test_a_sampled_value_comes_from_fresh_draws():
    generator = np.random.default_rng(0)
    value = values.Coverage(generator.integers(60, size=(40, 4)).tolist())
    market = bbopt.Market(costs.Lognormal(generator.uniform(5, 15, 40), 0.5), value, 100, arrival="random")
    plan = bbopt.price(market, effort=0.2, cost_of_rules=False)
    again = bbopt.evaluate(market, plan, seed=99)
    assert plan.standard_error > 0
    assert plan.guarantee is None
    assert abs(plan.expected_value - again.expected_value) < 4 * np.hypot(plan.standard_error, again.standard_error)


def test_adaptive_prices_depend_on_who_was_hired():
    market = bbopt.Market(costs.Uniform(0, [4, 4, 4]), values.Coverage([[0], [0], [1]], [5, 1]), 20)
    plan = bbopt.price(market, "adaptive", effort=0.1)
    campaign = plan.campaign()
    while not (offer := campaign.next_offer()).done:
        campaign.record(offer.agent, offer.price, True)
    assert plan.expected_value == pytest.approx(6)
    assert len({"a1", "a2"} & set(campaign.hired)) == 1


def test_rules_have_a_stated_cost():
    market = bbopt.load(MODELS / "coverage.toml")
    free, ruled = bbopt.price(market), bbopt.price(market.replace(min_price=25))
    assert free.cost_of_rules is None
    assert ruled.cost_of_rules["rules"] == ["min_price"]
    assert ruled.cost_of_rules["cost"] == pytest.approx(free.expected_value - ruled.expected_value)
    assert ruled.cost_of_rules["cost"] > 0


def test_a_groups_price_is_chosen_for_its_ex_post_value():
    market = random_market(4, size=4).replace(groups=["g", "g", "g", None])
    pinned = [market.replace(groups=None, min_price=[p] * 3 + [None], max_price=[p] * 3 + [None]) for p in range(12)]
    assert bbopt.price(market).expected_value == pytest.approx(max(bbopt.price(m).expected_value for m in pinned))


@pytest.mark.parametrize("tick", [None, 0.01])
def test_a_budget_of_billions_of_ticks_and_a_million_agents(tick):
    market = bbopt.Market(costs.Lognormal(100, 0.4), None, 4e7, counts=10**6, tick=tick)
    for mechanism in ("tuned", "adaptive"):
        plan = bbopt.price(market, mechanism, effort=0.3)
        assert plan.expected_value >= 0.999 * plan.upper_bound


EDGES = {
    "budget zero": (bbopt.Market(costs.Discrete([0, 1], [0.25, 0.75]), None, 0, counts=4), 1),
    "budget zero, continuous": (bbopt.Market(costs.Normal(0, 1), None, 0, counts=4), 2),
    "budget zero, coverage": (bbopt.Market(costs.Uniform(0, [1, 1]), values.Coverage([[0], [0]]), 0), 0),
    "one agent": (bbopt.Market(costs.Uniform(0, 4), None, 3), 0.75),
    "all costs zero": (bbopt.Market(costs.Fixed(0), values.Symmetric([0, 3, 4]), 5, counts=3), 4),
    "nobody affordable": (bbopt.Market(costs.Fixed([7, 9]), values.Coverage([[0], [1]]), 5), 0),
    "nobody ever accepts": (bbopt.Market(costs.Lognormal(1, 1, never=1), None, 5, counts=2), 0),
    "everybody affordable": (bbopt.Market(costs.Uniform(1, [2, 3]), None, 1e12), 2),
    "zero values": (bbopt.Market(costs.Exponential([1, 2]), values.Additive([0, 0]), 5), 0),
    "zero coverage": (bbopt.Market(costs.Fixed([1, 2]), values.Coverage([[], []]), 5), 0),
    "ties": (bbopt.Market(costs.Fixed([2] * 5), None, 6), 3),
    "mixed sizes": (bbopt.Market(costs.Fixed([1e-6, 1e12]), values.Additive([1, 2]), 1e12), 2),
    "heavy tail": (bbopt.Market(costs.Scipy("pareto", [0.3]), None, 100), 1 - 100**-0.3),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EDGES)
def test_edge_markets(name):
    market, best = EDGES[name]
    for plan in applicable_plans(market, MECHANISMS, effort=0.05):
        json.dumps(plan.to_dict(), allow_nan=False)
        assert plan.upper_bound >= best * (1 - 1e-9)
        assert plan.may_overspend or plan.expected_value <= best * (1 + 1e-9)
        assert plan.mechanism not in ("tuned", "adaptive") or plan.expected_value == pytest.approx(best)
    for program in ("concave-closure", "multilinear", "greedy", "knapsack", "first-best", "ex-post", "best-sequential"):
        solution = bbopt.solve(
            market,
            program,
            **({"points": 3} if "-best" in program or program in ("ex-post", "best-sequential") else {}),
        )
        assert program in ("multilinear", "greedy", "knapsack") or solution.bound >= best * (1 - 1e-9)
        assert solution.value <= solution.bound
    assert not bbopt.verify(market).refuted


def test_planning_questions():
    market = bbopt.Market(costs.Fixed([2, 3, 4]), values.Additive([3, 4, 5]), 1)
    assert [plan.expected_value for plan in bbopt.value_by_budget(market, [0, 5, 9]).plans] == [0, 7, 12]
    least = bbopt.least_budget(market, 7.5)
    assert (least.budget, least.plan.expected_value, least.lower_bound) == (6, 8, 5)
    with pytest.raises(bbopt.InputError, match="worth 12"):
        bbopt.least_budget(market, 13)
    smooth = bbopt.least_budget(bbopt.load(MODELS / "uniform.toml"), 40, "ex-ante")
    assert smooth.budget == pytest.approx(16, rel=1e-3)


@pytest.mark.parametrize(
    ("cost", "options", "mechanism", "target", "least"),
    [
        (costs.Discrete([100, 130, 200], [0.2, 0.02, 0.78]), {}, "tuned", 0.22, 130),  # 130 is ironed out
        (costs.Discrete([100, 130, 200], [0.2, 0.02, 0.78]), {}, "adaptive", 0.22, 130),
        (costs.Discrete([100, 130, 200], [0.2, 0.02, 0.78]), {}, "uniform", 0.22, 130),
        (costs.Discrete([100, 130, 200], [0.2, 0.02, 0.78]), {"min_price": 135}, "tuned", 0.22, 135),
        (costs.Fixed(10), {}, "ex-ante", 0.25, 2.5),
        (costs.Fixed(10), {"tick": 5}, "ex-ante", 0.25, 2.5),
        (costs.Discrete([10, 20], [0.5, 0.5]), {"counts": 5}, "any-size", 0.52, 20.8),  # B/4 buys hires at 10
    ],
)
def test_the_least_budget_is_not_confined_to_the_ironed_curves_prices(cost, options, mechanism, target, least):
    found = bbopt.least_budget(bbopt.Market(cost, None, 100, **options), target, mechanism)
    assert found.budget == pytest.approx(least, rel=5e-4)
    assert found.lower_bound <= least
    assert found.plan.expected_value >= target * (1 - 1e-12)


@needs_public_data
def test_known_costs_on_public_data():
    for name, optimum in KNAPSACK_OPTIMA.items():
        assert bbopt.price(knapsack_file(name), exact_search=False).expected_value >= 0.999 * optimum
    lines = (SHARED / "data" / "bmcp_585_600_0.05_2000.txt").read_text().splitlines()
    sizes, weights, *rows = [np.array(line.split(), dtype=int) for line in lines if re.match(r"\s*\d", line)]
    market = bbopt.Market(costs.Fixed(sizes), values.Coverage(np.array(rows), weights), 2000)
    assert bbopt.price(market).expected_value >= 0.995 * 71_102


@needs_public_data
def test_adaptive_on_the_crowd_workers():
    floor = json.loads((SHARED / "markets" / "expected.json").read_text())["crowd_workers"]["adaptive_at_least"]
    assert bbopt.price(bbopt.load(SHARED / "markets" / "crowd_workers.toml"), "adaptive").expected_value >= floor - 1e-7


@pytest.mark.parametrize(
    ("kind", "mechanism", "exact_search", "search"),
    [
        ("additive", "sequential", True, None),
        ("additive", "uniform", True, "flat-price"),
        ("additive", "tuned", True, "branch-and-bound"),
        ("additive", "tuned", False, "coordinate-ascent"),
        ("coverage", "tuned", False, "annealing"),
        ("additive", "adaptive", True, "dynamic-program"),
        ("additive", "adaptive", False, "budget-recursion"),
    ],
)
def test_a_plan_records_its_search_and_whether_it_adapts(tmp_path, kind, mechanism, exact_search, search):
    market = small({"additive": "additive_00", "coverage": "coverage_06"}[kind])
    bbopt.save_plan(bbopt.price(market, mechanism, exact_search=exact_search), tmp_path / "plan.json")
    plan = bbopt.load_plan(tmp_path / "plan.json")
    assert (plan.search, plan.adapts) == (search, mechanism == "adaptive")


def test_a_score_does_not_depend_on_what_was_scored_before():
    market = bbopt.Market(costs.Uniform(0, np.arange(1, 41)), values.Coverage([[i % 7] for i in range(40)]), 30)
    short = Offers.fixed([0, 7, 8], [0.5, 3, 4])
    used = Scorer(market, PricingOptions())
    for shift in range(4):
        used(Offers.fixed(np.arange(40), 1 + shift + np.arange(40) / 37))  # too long to compute
    assert used(short) == Scorer(market, PricingOptions())(short) == pytest.approx(1 - 0.5 * 5 / 8 + 4 / 9)
