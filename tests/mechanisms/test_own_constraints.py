"""A program's added constraints on the plans that come from it, against enumeration."""

import json
import pickle

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import bbopt
from bbopt import costs, values
from bbopt.optima import ExAnte
from bbopt.programs import ConcaveClosure, Knapsack, Lagrangian
from tests.support import brute
from tests.support.markets import ROOT, random_spec
from tests.support.own_models import run_by_enumeration

RULES = [{}, {"arrival": "random"}, {"tick": 2}, {"fees": {"rate": 0.5, "per_offer": 0.25}}]
ANCHORED = bbopt.Market([costs.Uniform(0, 10), costs.Fixed(30)], budget=60, names=["small", "anchor"], counts=[20, 1])


def random_case(seed, model=None):
    """A market, and a program with rows that some random list keeps with little to spare."""
    generator = np.random.default_rng(seed)
    kind = "additive" if model or seed % 3 else "coverage"
    spec = random_spec(seed, kind, size=3, counts=seed % 4 == 3) | ({} if model else RULES[seed % 4])
    market = bbopt.from_dict(spec)
    tick = spec.get("tick", 1)
    offers = [
        (agent["name"], tick * -(-int(generator.choice(agent["cost"]["points"])) // tick))
        for agent in generator.permutation(spec["agents"])
    ]
    witness = run_by_enumeration(spec, bbopt.price(market, lambda _: offers))
    program = (model or ConcaveClosure)(market)
    rows = {}
    for name in ("first", "second"):
        on_hires = generator.integers(-3, 2, 3) * 1.0
        on_spend = generator.integers(0, 3, 3) / 4
        limit = on_hires @ witness.hires + on_spend @ witness.spend + 0.01
        terms = (on_hires[e] * program.hires(e) + on_spend[e] * program.spending(e) for e in range(3))
        program.add(sum(terms, 0 * program.q[0]) <= limit, name=name)
        rows[name] = (on_hires, on_spend, limit)
    return spec, program, rows, witness


def assert_checks_agree(spec, plan, rows):
    truth = run_by_enumeration(spec, plan)
    assert plan.expected_value == pytest.approx(truth.value)
    assert list(plan.constraints) == list(rows)
    for name, (on_hires, on_spend, limit) in rows.items():
        slack = limit - on_hires @ truth.hires - on_spend @ truth.spend
        assert plan.constraints[name] == {
            "slack": pytest.approx(slack, abs=1e-9),
            "holds": slack > -1e-6,
            "standard_error": 0,
        }
        assert any(repr(name) in note for note in plan.notes) == (slack < -1e-6)


@pytest.mark.parametrize(("seed", "model"), [*((seed, None) for seed in range(24)), (1, ExAnte), (2, ExAnte)])
def test_checks_agree_with_enumeration_and_tuning_keeps_them(seed, model):
    spec, program, rows, witness = random_case(seed, model)
    assert_checks_agree(spec, bbopt.plan_from(program.solve()), rows)
    plan = bbopt.price(program, effort=0.3)
    assert_checks_agree(spec, plan, rows)
    assert all(check.holds for check in plan.constraints.values())
    assert plan.expected_value >= 0.98 * witness.value


def test_like_offers_in_random_order_share_the_money_evenly():
    program = Lagrangian(bbopt.Market(costs.Fixed([4, 4, 4], never=0.5), budget=6, arrival="random"))
    program.add(program.q[2] >= 0.5, name="last")
    check = bbopt.plan_from(program.solve()).constraints["last"]
    assert (check.slack, check.standard_error) == (pytest.approx((1 - 0.5**3) / 3 - 0.5), 0)


def test_a_floor_within_a_group_keeps_its_quantile():
    cost = costs.Uniform(1, 5)
    market = bbopt.Market(cost, values.Additive([9, 1]), 12, names=["north", "south"], counts=3, groups=["n", "s"])
    program = Lagrangian(market)
    program.add(program.q["south"] >= 0.7, name="serve the south")
    plan = bbopt.plan_from(program.solve())
    assert plan.offers[0] == ("south", 3, ((3.8, 1),), pytest.approx(0.7))
    assert plan.constraints["serve the south"].holds


def test_unlike_members_of_a_group_keep_their_quantiles_by_lottery():
    market = bbopt.Market(costs.Uniform(0, [4, 8]), budget=100, groups=["all", "all"], size=[1, 2], tick=0.5)
    program = Lagrangian(market)
    program.add(program.q == [0.3, 0.5])
    plan = bbopt.plan_from(program.solve(), order="listed")
    assert [offer.rate for offer in plan.offers] == [4, 4]
    assert [offer.accept_probability for offer in plan.offers] == pytest.approx([0.3, 0.5])


def test_a_cap_that_the_tick_breaks_is_named_and_tuning_keeps_it():
    program = Lagrangian(bbopt.Market(costs.Fixed(2), budget=10, tick=5))
    program.add(program.spend[0] <= 1, name="cap")
    posted = bbopt.plan_from(program.solve())
    assert (posted.constraints["cap"].slack, posted.constraints["cap"]["holds"]) == (pytest.approx(-1.5), False)
    assert "'cap' by 1.5" in posted.notes[0]
    assert "cap: fails" in repr(posted)
    tuned = bbopt.price(program)
    assert (tuned.expected_spend, tuned.expected_value) == pytest.approx((1, 0.2))


def test_a_quantile_that_no_permitted_price_buys_is_noted():
    plan = bbopt.plan_from(bbopt.solve(bbopt.Market(costs.Uniform(0, 4), budget=4, max_price=1)))
    assert "'a1' accepts with probability 0.25, in place of 1" in plan.notes[0]


@pytest.mark.parametrize(
    "floor", [lambda q: q[1] == 1, lambda q: q["anchor"] >= 0.9, lambda q: cp.min(q + np.array([1, 0])) >= 1]
)
def test_a_seller_whom_a_floor_needs_is_asked_first(floor):
    program = Lagrangian(ANCHORED)
    program.add(floor(program.q), name="must have")
    solution = program.solve()
    plan = bbopt.plan_from(solution)
    assert (plan.offers[0].agent, plan.order, plan.guarantee) == ("anchor", "listed", None)
    assert plan.constraints["must have"].holds
    as_asked = bbopt.plan_from(solution, order="bang-per-buck")
    assert (as_asked.order, as_asked.constraints["must have"].holds) == ("bang-per-buck", False)


def test_a_loose_floor_changes_nothing():
    program = Lagrangian(ANCHORED)
    program.add(program.hires("small") >= 1)
    plan = bbopt.plan_from(program.solve())
    assert plan.order == "bang-per-buck"
    assert plan.guarantee is not None
    assert bbopt.price(program).offers == bbopt.price(ANCHORED).offers


def test_constraints_on_sets_and_on_the_value():
    spec = random_spec(2, "coverage", size=4)
    target = spec["agents"][0]["covers"][0]
    program = ConcaveClosure(bbopt.from_dict(spec))
    program.add(program.covered(target) >= 0.3, name="reach")
    program.add(program.value >= 1, name="worth")
    plan = bbopt.plan_from(program.solve())
    truth = run_by_enumeration(spec, plan)
    covering = {place for place, agent in enumerate(brute.members(spec)) if target in agent["covers"]}
    reached = sum(chance for hired, chance in truth.sets.items() if hired & covering)
    assert [check.slack for check in plan.constraints.values()] == pytest.approx([reached - 0.3, truth.value - 1])
    with pytest.raises(bbopt.NotApplicableError, match=r"^reach: .*plan_from"):
        bbopt.price(program)


def test_a_solution_keeps_the_constraints_that_it_was_solved_with():
    program = Lagrangian(bbopt.Market(costs.Fixed([1, 1]), budget=9))
    cap, own = cp.Parameter(value=0.25), cp.Variable(bounds=[0, 0.5])
    program.add([program.q[0] <= cap, program.q[1] <= own], name="caps")
    solution = pickle.loads(pickle.dumps(program.solve()))
    cap.value = 0.1
    program.add(own <= 0.2, name="later")
    program.solve()
    assert dict(bbopt.plan_from(solution).constraints) == {"caps": {"slack": 0, "holds": True, "standard_error": 0}}


def test_a_sampled_check_has_its_error_and_the_owned_count():
    market = bbopt.Market(
        costs.Lognormal(np.arange(10, 40), 0.4), budget=200, arrival="random", owned=np.arange(30) == 29, tick=1
    )
    program = Lagrangian(market)
    program.add(program.hires(range(20, 30)) >= 3, name="dear ones")
    plan = bbopt.price(program, effort=0.05)
    check = plan.constraints["dear ones"]
    by_name = bbopt.evaluate(market, plan, samples=400_000, seed=9).by_tag["name"]
    hires = 1 + sum(by_name[f"a{number}"]["expected_hires"] for number in range(21, 31))
    assert 0 < check.standard_error < 0.01
    assert check.holds
    assert 0 <= hires - 3 == pytest.approx(check.slack, abs=5 * check.standard_error)


def test_what_no_list_can_keep_is_named():
    program = Lagrangian(bbopt.Market(costs.Fixed([4, 4]), budget=6))
    program.add(program.hires() >= 1.4, name="both")
    program.add(program.q[0] <= 1, name="harmless")
    plan = bbopt.price(program)
    assert (plan.constraints["both"].slack, plan.constraints["harmless"].holds) == (pytest.approx(-0.4), True)
    assert "breaks 'both' by 0.4" in plan.notes[-1]


def test_tuning_follows_the_objective():
    program = Lagrangian(bbopt.Market(costs.Fixed([4, 4]), values.Additive([9, 1]), budget=6))
    least = cp.Variable()
    program.add(least <= program.q, name="least")
    program.maximize(least)
    plan = bbopt.price(program)  # only one can be paid, so the first is asked half of the time
    assert plan.expected_value == pytest.approx(5)
    assert plan.constraints["least"].holds
    assert "The objective is 0.5 under this plan, and 0.75 in the program." in plan.notes

    program = Lagrangian(bbopt.Market(costs.Uniform(0, 10), budget=10_000, counts=100, tick=1))
    program.add(program.value >= 30, name="target")
    program.minimize(program.spending())
    assert bbopt.price(program).expected_spend == pytest.approx(90)


def test_a_disjunction_and_a_fixed_variable_reach_the_plan():
    market = bbopt.Market(costs.Discrete([[2, 5], [3, 4], [1, 6]], [0.5, 0.5]), values.Additive([3, 4, 5]), budget=6)
    program = Knapsack(market, steps=12)
    program.model.rivals = Disjunction(expr=[[program.q[1] <= 0], [program.q[2] <= 0]])
    program.q["a1"].fix(0.25)
    plan = bbopt.price(program)
    assert {name: check.holds for name, check in plan.constraints.items()} == {"rivals": True, "range of q[0]": True}
    hires = {name: figures["expected_hires"] for name, figures in plan.by_tag["name"].items()}
    assert (hires["a1"], hires["a2"] * hires["a3"]) == pytest.approx((0.25, 0))

    program.model.few_steps = pyo.Constraint(expr=program.model.steps["a1"] <= 5)
    posted = bbopt.plan_from(program.solve())
    assert (posted.constraints["few_steps"].holds, posted.constraints["few_steps"].slack) == (None, None)
    assert "'few_steps', which was not checked" in posted.notes[-1]
    with pytest.raises(bbopt.NotApplicableError, match=r"^few_steps"):
        bbopt.price(program)


def test_requests_that_tuning_cannot_honour_are_refused():
    program = Lagrangian(ANCHORED)
    with pytest.raises(bbopt.NotApplicableError, match="only by tuned"):
        bbopt.price(program, "adaptive")
    program.add(cp.norm(program.q) <= 1, name="ball")
    with pytest.raises(bbopt.NotApplicableError, match=r"^ball: .*linear.*plan_from"):
        bbopt.price(program)
    firm = Lagrangian(ANCHORED.replace(waves=1, offers="firm"))
    firm.add(firm.q[1] == 1)
    with pytest.raises(bbopt.NotApplicableError, match="firm"):
        bbopt.price(firm)


def test_a_stored_plan_keeps_its_checks(tmp_path):
    path = ROOT / "tests" / "data" / "format-1" / "constrained-plan.json"
    stored = json.loads(path.read_text())
    plan = bbopt.load_plan(path)
    assert {key: plan.to_dict()[key] for key in stored} == stored
    assert (plan.constraints["must have"].holds, plan.constraints["many"].holds) == (True, False)
    assert plan.campaign().next_offer().agent == "anchor"
    for damage in ([], {"many": 3}, {"many": {"slack": "x", "holds": True, "standard_error": 0}}):
        (tmp_path / "plan.json").write_text(json.dumps(stored | {"constraints": damage}))
        with pytest.raises(bbopt.InputError, match="constraints"):
            bbopt.load_plan(tmp_path / "plan.json")


def test_a_function_as_a_mechanism():
    spec = random_spec(3, "coverage", size=3) | {"tick": 2}
    offers = [("a2", "16/3"), ("a1", 4), ("a3", [(2, 0.5), (8, 0.25)])]

    def by_hand(market):
        return offers

    plan = bbopt.price(bbopt.from_dict(spec), by_hand)
    assert (plan.mechanism, [offer.agent for offer in plan.offers]) == ("by_hand", ["a2", "a1", "a3"])
    assert plan.expected_value == pytest.approx(run_by_enumeration(spec, plan).value)
    assert any("tick" in note for note in plan.notes)
    adaptive = bbopt.price(ANCHORED.replace(counts=[3, 1], tick=1), "adaptive")
    again = bbopt.price(ANCHORED.replace(counts=[3, 1], tick=1), lambda market: adaptive)
    assert again.expected_value == pytest.approx(adaptive.expected_value)
    for wrong, cause in [(lambda market: None, "mechanism.plan"), (offers, "bbopt.evaluate")]:
        with pytest.raises(bbopt.InputError, match=cause):
            bbopt.price(ANCHORED, wrong)
