"""Likely figures, and plans that hedge and learn."""

import functools
import itertools
import json

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt import costs
from bbopt.files.plan_documents import read_plan_document
from bbopt.plans.draws import ARRIVALS, COSTS, Draws, arrival_orders, uniforms
from bbopt.plans.sampling import run_on
from bbopt.plans.stages.learning import Experience, Lessons, revise_beliefs
from tests.support.markets import ROOT
from tests.support.stored_plans import PATTERNS, recorded_campaign

STORED = ROOT / "tests" / "data" / "format-1" / "evidence"
QUICK = {"effort": 0.1, "cost_of_rules": False}
TAILS = [0.05, 0.95]


def pilot(fit="smooth", **options):
    return costs.Responses([5, 10, 15], [1, 5, 8], 10, fit=fit, **options)


def draws_at(cost, price):
    """Each posterior draw's chance of a yes, by NumPy's own interpolation."""
    knots, accept = cost._bases[0].evidence.posterior()
    return np.array([np.interp(price, knots, row) for row in accept])


def expected_hires(sellers, accept, most):
    return stats.binom.sf(np.arange(most)[:, None], sellers, accept).sum(axis=0)


@pytest.mark.parametrize("fit", ["steps", "smooth", "weibull"])
@pytest.mark.parametrize("rules", [{}, {"arrival": "random"}, {"waves": 1}])
def test_likely_figures_are_those_of_a_binomial_in_each_draw(fit, rules):
    market = bbopt.Market(pilot(fit, never=0.2), budget=160, counts=60, **rules)
    found = bbopt.evaluate(market, [("a1", 8)])
    values = expected_hires(60, 0.8 * draws_at(pilot(), 8), 20)
    assert found.likely_value == pytest.approx(values.mean(), rel=0.005)
    assert found.likely_interval == pytest.approx(np.quantile(values, TAILS), rel=0.04)
    assert found.expected_value == pytest.approx(expected_hires(60, market.costs.cdf(8), 20)[0], rel=0.002)


def test_sellers_share_a_curve_only_if_they_share_its_evidence():
    def width(sources):
        market = bbopt.Market([pilot(source=source) for source in sources], budget=10_000, counts=100)
        return np.ptp(bbopt.evaluate(market, dict.fromkeys(market.names, 8)).likely_interval)

    assert width("abcd") / width("aaaa") == pytest.approx(0.5, abs=0.06)


def test_sizes_mixtures_and_the_owned_carry_the_posterior():
    mixed = costs.Mixture([pilot(), costs.Fixed(1)], [0.5, 0.5])
    market = bbopt.Market([mixed, pilot("steps")], budget=10_000, counts=[100, 3], size=[2, 1], owned=[False, True])
    found = bbopt.evaluate(market, [("a1", 16)])
    values = 3 + 50 * (1 + draws_at(pilot(), 8))
    assert [found.likely_value, *found.likely_interval] == pytest.approx(
        [values.mean(), *np.quantile(values, TAILS)], rel=0.01
    )


def test_the_likely_value_is_that_of_the_plan_as_it_is_run():
    market = bbopt.Market([pilot("steps"), costs.Fixed(9)], bbopt.values.Additive([5, 1]), 10)
    worst = bbopt.evaluate(market, [("a1", 10), ("a2", 9)], order="worst")
    assert (worst.expected_value, worst.likely_value) == (1, 1)
    plan = bbopt.price(bbopt.Market(pilot(), budget=100, counts=60), "ex-ante")
    assert plan.likely_value == pytest.approx(plan.expected_value, rel=0.01)  # no budget holds it back


def test_without_evidence_there_is_no_likely_value():
    plan = bbopt.price(bbopt.Market(costs.Uniform(0, 4), budget=3, counts=2), "sequential")
    assert (plan.to_dict()["likely_value"], plan.to_dict()["likely_interval"]) == (None, None)


def test_a_floors_chance_is_over_the_posterior_only_if_the_fit_is_smooth():
    def chance(fit):
        market = bbopt.Market(pilot(fit), budget=10_000, counts=100, limits=[{"min_hires": 40}])
        return bbopt.evaluate(market, [("a1", 10)]).chance_all_met

    assert chance("smooth") == pytest.approx(stats.binom.sf(39, 100, draws_at(pilot(), 10)).mean(), abs=0.005)
    assert chance("steps") == pytest.approx(stats.binom.sf(39, 100, 0.5))


def test_a_flat_price_is_the_best_over_the_posterior():
    market = bbopt.Market(pilot(), budget=150, counts=200, tick=0.5)
    prices = np.arange(3, 12, 0.5)
    over_posterior = [expected_hires(200, draws_at(pilot(), price), int(150 // price)).mean() for price in prices]
    at_the_mean = [expected_hires(200, market.costs.cdf(price), int(150 // price))[0] for price in prices]
    chosen = bbopt.price(market, "uniform").offers[0].prices[0].price
    assert chosen == prices[np.argmax(over_posterior)] != prices[np.argmax(at_the_mean)]


@functools.cache
def plan_for(mechanism="tuned", fit="smooth", **rules):
    return bbopt.price(bbopt.Market(pilot(fit), budget=150, counts=120, tick=0.5, **rules), mechanism, **QUICK)


def test_a_list_rises_and_beats_the_flat_price_and_learning_beats_the_list():
    prices = [offer.prices[0].price for offer in plan_for().offers]
    assert prices == sorted(prices) and prices[0] < prices[-1]
    plans = [plan_for("uniform"), plan_for(), plan_for(waves=3), plan_for("adaptive")]
    for worse, better in itertools.pairwise(plans):
        assert better.likely_value > 1.01 * worse.likely_value


def test_the_same_seed_gives_the_same_plan():
    assert plan_for.__wrapped__(waves=3).to_dict() == plan_for(waves=3).to_dict()


def test_a_plan_on_steps_says_what_smooth_would_gain_only_where_it_would():
    assert any('With fit = "smooth"' in note for note in plan_for(fit="steps").notes)
    plentiful = costs.Samples(costs.Lognormal(10, 0.5).quantile(np.linspace(0.001, 0.999, 3000)))
    assert "smooth" not in str(bbopt.price(bbopt.Market(plentiful, budget=150, counts=120, tick=0.5), **QUICK).notes)


def test_a_price_beyond_the_evidence_is_marked_and_the_mark_is_saved(tmp_path):
    market = bbopt.Market([pilot(), pilot()], budget=400, counts=9, min_price=[16, 6], max_price=[20, 7])
    plan = bbopt.price(market, "sequential")
    bbopt.save_plan(plan, tmp_path / "plan.json")
    again = bbopt.load_plan(tmp_path / "plan.json")
    assert {offer.agent: offer.beyond_evidence for offer in again.offers} == {"a1": True, "a2": False}
    assert "beyond those tried" in plan.notes[-1]
    assert (again.likely_value, again.likely_interval) == (plan.likely_value, plan.likely_interval)


def test_beliefs_are_revised_by_linear_bayes():
    generator = np.random.default_rng(0)
    prior = np.array([0.2, 0.4, 0.6, 0.3, 0.7, 0.5])
    loadings = generator.normal(0, 0.02, (6, 3))
    lessons = Lessons(np.array([0, 0, -1]), loadings)
    experience = Experience.empty(lessons)
    experience.answered[:] = [10, 0, 25, 7, 0, 9]
    experience.yeses[:] = [4, 0, 12, 1, 0, 9]
    accept = prior.copy()
    revise_beliefs(lessons, np.array([0, 3, 5, 6]), prior, experience, accept)

    seen = [0, 2, 3]
    covariance = loadings @ loadings.T
    noise = np.diag(((prior * (1 - prior) - covariance.diagonal())[seen]) / experience.answered[seen])
    surprises = experience.yeses[seen] / experience.answered[seen] - prior[seen]
    expected = prior + covariance[:, seen] @ np.linalg.solve(covariance[np.ix_(seen, seen)] + noise, surprises)
    assert accept == pytest.approx([*expected[:5], 0.5], rel=1e-12)


def test_sellers_who_share_evidence_learn_from_each_other():
    market = bbopt.Market([pilot(), pilot(), pilot(source="other")], budget=900, counts=100, waves=2)
    policy = bbopt.price(market, **QUICK).policy
    experience = Experience.empty(policy.lessons)
    item = np.searchsorted(policy.accept[: policy.starts[1]], 0.3)
    experience.answered[item] = 40  # and all refuse
    accept = policy.accept.copy()
    revise_beliefs(policy.lessons, policy.starts, policy.accept, experience, accept)
    assert accept[policy.starts[1] + item] == pytest.approx(accept[item]) and accept[item] < 0.15
    assert accept[policy.starts[2] :].tolist() == policy.accept[policy.starts[2] :].tolist()


RULED = {"fees": {"rate": 0.2, "per_offer": 0.1}, "limits": [{"where": {"name": "a"}, "max_hires": 9}]}
WAYS = {
    "first-come": {"waves": 3},
    "firm": {"waves": 3, "offers": "firm"},
    "in-turn": {},
    "on-arrival": {"arrival": "random"},
}


def ruled_market(cost, way):
    value = bbopt.values.Additive([1, 1.3])
    return bbopt.Market(cost, value, 200, names=["a", "b"], counts=[50, 40], tick=0.5, **RULED, **WAYS[way])


@functools.cache
def learner(way):
    return bbopt.price(ruled_market(pilot(), way), "adaptive", **QUICK)


@pytest.mark.parametrize("way", ["firm", "in-turn", "on-arrival"])
def test_a_saved_campaign_hires_whom_the_simulation_does(tmp_path, way):
    bbopt.save_plan(learner(way), tmp_path / "plan.json")
    plan = bbopt.load_plan(tmp_path / "plan.json")
    assert plan.policy.delivery == way and plan.policy.lessons is not None
    truth = ruled_market(costs.Uniform(1, 12), way)
    names = list(truth.members().names)
    draws = Draws(seed=3, count=6)
    runs = run_on(truth, plan.schedule, way == "on-arrival", draws)
    orders = arrival_orders(draws.keys(ARRIVALS, 0, 6), len(names))
    for run, key in enumerate(draws.keys(COSTS, 0, 6)):
        true_costs = dict(zip(names, 1 + 11 * uniforms(key, np.arange(len(names))), strict=True))
        arrivals = iter(orders[run])
        campaign = plan.campaign()
        while not campaign.done:
            offers = [campaign.next_offer(names[next(arrivals)])] if way == "on-arrival" else campaign.next_wave()
            for offer in offers:
                accepts = offer.price is not None and bool(true_costs[offer.agent] <= offer.price)
                campaign.record(offer.agent, offer.price, accepts)
        spend = 200 - float(campaign.remaining_budget)
        assert (len(campaign.hired), spend) == (runs.hires[run], pytest.approx(runs.spends[run]))


@pytest.mark.parametrize(
    ("way", "median"), [("first-come", 20), ("in-turn", 4), ("in-turn", 20), ("on-arrival", 4), ("on-arrival", 20)]
)
def test_learning_pays_where_the_pilot_misled(way, median):
    stored = learner(way).to_dict()
    del stored["policy"]["learning"]
    truth = ruled_market(costs.Lognormal(median, 0.4), way)
    deaf = read_plan_document(stored, None)
    values = [bbopt.evaluate(truth, plan, samples=300).expected_value for plan in (learner(way), deaf)]
    assert values[0] > 1.02 * values[1]


@pytest.mark.parametrize("way", WAYS)
def test_a_stored_plan_that_learns_makes_the_same_offers(way):
    plan = bbopt.load_plan(STORED / f"{way}.json")
    recorded = json.loads((STORED / "recorded.json").read_text())[way]
    assert {pattern: recorded_campaign(plan, pattern) for pattern in PATTERNS} == recorded


@pytest.mark.parametrize(
    "damage",
    [
        {"learning": []},
        {"learning": {"circles": [0], "loadings": [[0.1]]}},
        {"batch": 0},
        {"batch": None},
        {"batch": 1, "delivery": "firm"},
    ],
)
def test_damaged_learning_is_refused(tmp_path, damage):
    stored = json.loads((STORED / "on-arrival.json").read_text())
    stored["policy"] |= damage
    (tmp_path / "plan.json").write_text(json.dumps(stored))
    with pytest.raises(bbopt.InputError, match="damaged"):
        bbopt.load_plan(tmp_path / "plan.json")
