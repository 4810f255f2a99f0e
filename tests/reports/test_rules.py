"""Comparisons and reports of markets with fees, owned sellers, limits and waves."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import bbopt
from bbopt import costs, values
from bbopt.mechanisms.pricing import Planner
from bbopt.plans.draws import Draws
from bbopt.plans.own.cost_profiles import drawn_profiles
from bbopt.reports.first_best import first_best_by_rate, first_best_by_table
from bbopt.reports.recommending import recommend
from bbopt.reports.sensitivity import value_interval, value_under_scaled_costs

FEES = {"rate": 0.5, "per_hire": 1, "per_offer": 0.5}


def report_of(comparison, tmp_path, ending="md"):
    bbopt.save_report(comparison, path := tmp_path / f"report.{ending}")
    return path.read_text(encoding="utf-8")


def rows_of(comparison):
    return {row.name: row for row in comparison.rows if (row.name, row.kind) != ("ex-ante", "optimum")}


def test_baselines_count_fees_and_the_owned():
    """A hire at cost 2 takes 4, and an offer 0.5."""
    worth = values.Additive([100, 3, 2, 1])
    market = bbopt.Market(costs.Fixed([2, 2, 2, 2]), worth, 9, fees=FEES, owned=[True, False, False, False])
    drawn = drawn_profiles(market, Draws(0, 8))
    for first_best in (first_best_by_table(market, drawn), first_best_by_rate(market, drawn)):
        assert (first_best.value, first_best.spend) == pytest.approx((105, 9))
    # Three invitations leave 7.5, of which a second winner's share would be 3. The first gets the second's rate.
    auction = bbopt.evaluate(market, bbopt.auctions.proportional_share)
    assert (auction.expected_value, auction.expected_spend) == pytest.approx((103, 1.5 + 6))
    with pytest.raises(bbopt.NotApplicableError, match="inviting every seller"):
        bbopt.evaluate(market.replace(budget=1), bbopt.auctions.agn)


def test_a_wrong_prior_and_the_histogram_count_the_owned():
    """The other seller adds only the second target, and is hired half the time."""
    market = bbopt.from_dict(
        {
            "budget": 2,
            "value": {"kind": "coverage", "weights": {"first": 10, "second": 1}},
            "agents": [
                {"owned": True, "covers": ["first"]},
                {"covers": ["first", "second"], "cost": {"kind": "samples", "values": [2, 9] * 50}},
            ],
        }
    )
    plan = bbopt.price(market, "uniform")
    assert [row["value"] for row in value_under_scaled_costs(market, plan, 0)] == pytest.approx(
        [10.5, 10.5, 10, 10], abs=0.03
    )
    interval = value_interval(market, plan, 0)
    assert (interval["low"], interval["high"]) == pytest.approx((10.418, 10.582), abs=0.05)
    ax = bbopt.charts.value_spread(market, plan, ax=Figure().add_subplot())
    assert ax.lines[0].get_xdata()[0] == pytest.approx(10.5, abs=0.04)


@pytest.fixture(scope="module")
def with_a_floor():
    """The cheap entry gives most for the money, so a list that ignores the floor on the other is worth more."""
    limits = [{"name": "enough dear", "where": {"name": "dear"}, "min_hires": 2}, {"name": "all", "max_hires": 7}]
    market = bbopt.Market(
        costs.Discrete([[1, 50], [3, 50]], [0.8, 0.2]),
        budget=9,
        counts=[9, 4],
        names=["cheap", "dear"],
        limits=limits,
        currency="EUR",
    )
    return bbopt.compare(market, [4, 9], effort=0.05, workers=1)


def test_the_recommendation_keeps_to_the_floors(with_a_floor, tmp_path):
    rows = rows_of(with_a_floor)
    assert rows["sequential"].misses_floors
    assert rows["sequential"].value > rows["tuned"].value + 1
    assert (with_a_floor.recommended, rows["tuned"].misses_floors) == ("tuned", False)
    text = report_of(with_a_floor, tmp_path)
    for shown in ("| enough dear | 2 |", "Chance asked", "Price (EUR)", "Floors met", "misses the floors"):
        assert shown in text
    assert [row["chance_all_met"] for row in with_a_floor.sensitivity[2:]] == [0, 0]


def test_rows_say_what_they_ignore(with_a_floor):
    rows = rows_of(with_a_floor)
    capped = rows.pop("bound-with-limits")
    assert (capped.value, capped.ignores) == (pytest.approx(7), "floors")
    assert rows["lagrangian"].value == pytest.approx(9 * 0.8 + (9 - 9 * 0.8) / 3)
    assert with_a_floor.upper_bound > 7.1
    for row in rows.values():
        assert row.ignores == (None if row.kind == "mechanism" or row.value is None else "limits")


def test_a_sweep_marks_missed_floors(with_a_floor):
    tuned = [record for record in with_a_floor.sweep if record["name"] == "tuned"]
    assert [(record["budget"], record["misses_floors"]) for record in tuned] == [(4, True), (9, False)]
    ax = bbopt.charts.value_by_budget(with_a_floor, ax=Figure().add_subplot())
    assert ax.get_legend().get_texts()[-1].get_text() == "misses floors"


def test_missed_floors_are_said_first(with_a_floor, tmp_path):
    warned = replace(with_a_floor, recommended="sequential")
    assert report_of(warned, tmp_path).split("\n\n")[2].startswith("The floors are all met in 0%")
    assert "floors" in warned.facts()[0][1]


def test_a_rival_must_beat_what_thrift_gave_up_or_meet_floors_that_were_missed(with_a_floor):
    market, tuned = with_a_floor.market, replace(with_a_floor.plan, standard_error=0.0)

    def choice(default, factor, spend):
        rival = replace(tuned, expected_value=tuned.expected_value * factor, expected_spend=spend)
        return recommend(market, {"tuned": default, "uniform": rival})

    assert choice(tuned, 1.00005, tuned.expected_spend) == "uniform"
    assert choice(tuned, 1.00005, 2 * tuned.expected_spend) == "tuned"
    assert choice(tuned, 1.001, 2 * tuned.expected_spend) == "uniform"
    assert choice(replace(tuned, chance_all_met=0.5), 0.9, tuned.expected_spend) == "uniform"


def test_firm_waves_with_a_risk(cli, monkeypatch):
    market = bbopt.Market(
        costs.Discrete([1, 2, 9], [0.3, 0.2, 0.5]), budget=6, counts=30, waves=2, offers="firm", overspend_risk=0.1
    )
    bbopt.save_market(market, "risky.toml")
    priced, plan = [], Planner.plan

    def noting(planner, name, **options):
        if planner.market.waves:
            priced.append((planner.market.budget, name))
        return plan(planner, name, **options)

    monkeypatch.setattr(Planner, "plan", noting)
    ran = cli("compare", "risky.toml", "--effort", 0.05, "--budgets", 3, 6, "--workers", 1, "--out", "report.html")
    assert [job for job in priced if job[1] in ("tuned", "adaptive")] == [(6, "tuned"), (3, "tuned")]
    assert ran.out.startswith("This plan overspends the budget in")
    tuned = next(line for line in ran.out.splitlines() if line.startswith("tuned "))
    assert "%" not in tuned
    with open("report.html", encoding="utf-8") as file:
        page = file.read()
    assert page.index("This plan overspends") < page.index("at most 2 waves of firm offers")
    for untrue in ("It never overspends", "of the best possible", "No campaign goes past"):
        assert untrue not in page + ran.out


def test_a_small_market_with_fees_has_no_verdicts(tmp_path):
    market = bbopt.Market(costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), budget=7, fees=FEES)
    comparison = bbopt.compare(market, effort=0.05)
    assert "fees" in rows_of(comparison)["ex-post"].note
    assert "They are not checked" in report_of(comparison, tmp_path)
    spends = [row.expected_spend for row in comparison.rows if row.expected_spend and not row.may_overspend]
    assert np.max(spends) <= 7 + 1e-9
