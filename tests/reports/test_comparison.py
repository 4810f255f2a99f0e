import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import bbopt
from tests.support.markets import MODELS, SHARED, SMALL, small

FILES = [*sorted(MODELS.glob("*.toml")), *sorted((SHARED / "markets").glob("*.toml"))]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_market_gives_a_report_and_no_mechanism_passes_a_bound(tmp_path, path):
    comparison = bbopt.compare(bbopt.load(path), effort=0.05)
    bbopt.save_report(comparison, tmp_path / "report.md")
    assert (
        f"Use the {comparison.recommended} {'plan' if comparison.plan.adapts else 'price list'}"
        in (tmp_path / "report.md").read_text()
    )
    assert not comparison.plan.may_overspend
    assert not next(row for row in comparison.rows if row.name == comparison.recommended).misses_floors
    for row in comparison.rows:
        assert row.value is not None or row.note
        if row.kind == "mechanism" and row.value is not None and not row.may_overspend:
            assert row.value <= comparison.upper_bound * (1 + 1e-9) + 4 * row.standard_error


@pytest.fixture(scope="module")
def comparison():
    return bbopt.compare(small("additive_20"), [5, 20], workers=1)


def test_rows_and_the_split_of_the_loss(comparison):
    expected = SMALL["additive_20"]
    rows = {row.name: row for row in comparison.rows if row.kind != "mechanism"}
    for name in set(expected) & set(rows):
        assert rows[name].value == pytest.approx(expected[name], rel=1e-7)
        assert rows[name].share_of_optimum == pytest.approx(expected[name] / expected["ex-post"])
    assert comparison.loss["cost_of_incentives"] == pytest.approx(expected["first-best"] - expected["ex-post"])
    assert comparison.loss["cost_of_simplicity"] == pytest.approx(expected["ex-post"] - expected["best-sequential"])
    sampled = rows["sampled-first-best"]
    assert abs(sampled.value - expected["first-best"]) < 4 * sampled.standard_error
    assert (rows["agn"].fidelity, rows["proportional-share"].fidelity) == ("variant", "faithful")


def test_a_wrong_prior():
    doubts = bbopt.compare(bbopt.Market(bbopt.costs.Uniform(0, 4), None, 2), effort=0.1)
    assert [row["value"] for row in doubts.sensitivity] == pytest.approx([0.5 / f for f in (0.75, 0.9, 1.1, 1.25)])
    assert doubts.bootstrap is None
    # 50 of 100 samples accept, so the share's standard error is 0.05.
    sampled = bbopt.Market(bbopt.costs.Samples([1, 9] * 50), None, 2)
    interval = bbopt.compare(sampled, effort=0.1).bootstrap
    ends = (0.5 - 1.645 * 0.05, 0.5 + 1.645 * 0.05)
    assert (interval["low"], interval["high"]) == pytest.approx(ends, abs=0.04)  # each has an error of about 0.012
    by_seed = [bbopt.evaluate(sampled, [("a1", 2)], seed=seed).likely_interval for seed in range(8)]
    assert np.mean(by_seed, axis=0) == pytest.approx(ends, abs=0.02)


def test_each_chart_takes_and_returns_axes(comparison):
    charts, pair = bbopt.charts, (comparison.market, comparison.plan)
    drawn = {}
    for chart, arguments in {
        charts.mechanisms: [comparison],
        charts.value_by_budget: [comparison],
        charts.spend_spread: pair,
        charts.value_spread: pair,
        charts.cost_curves: pair,
        charts.guarantees: [],
    }.items():
        drawn[chart] = Figure().add_subplot()
        assert chart(*arguments, ax=drawn[chart]) is drawn[chart]
    assert comparison.plan.expected_value in [bar.get_width() for bar in drawn[charts.mechanisms].patches]
    assert drawn[charts.value_by_budget].lines[0].get_xdata().tolist() == [5, 20]
    for chart in (charts.spend_spread, charts.value_spread):
        assert sum(bar.get_height() for bar in drawn[chart].patches) == pytest.approx(1)


def test_many_files_at_once(cli):
    paths = [MODELS / "skipping.toml", MODELS / "counterexample.toml"]
    ran = cli("compare", *paths, "--budgets", 1, 3, "--effort", 0.1, "--out", "all.csv", "--json")
    with open("all.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["market"] for row in ran.json["rows"]} == {row["market"] for row in rows} == set(map(str, paths))
    tuned = [float(row["value"]) for row in rows if row["name"] == "tuned" and row["market"] == str(paths[0])]
    assert tuned == [bbopt.price(bbopt.load(paths[0])).expected_value, 0, 0]


def test_the_papers_bounds():
    rows = bbopt.bounds(10, 100, 1000, 4, 0.1).rows
    assert [float(f"{row['oblivious']:.3g}") for row in rows[:3]] == [0.0495, 0.333, 0.747]
    assert [round(row["sequential_as_printed"], 3) for row in rows[:3]] == [0.786, 0.951, 0.986]
    assert (rows[3]["oblivious"], rows[4]["sequential"], rows[4]["sequential_as_printed"]) == (None, None, None)


def test_the_knapsack_row_says_why_it_trails_greedy(cli):
    market = bbopt.Market(bbopt.costs.Fixed([2, 3]), bbopt.values.Additive([2, 2]), 3)
    bbopt.save_market(market, "market.toml")
    rows = {row["name"]: row for row in cli("compare", "market.toml", "--json").json["rows"]}
    assert (rows["knapsack"]["value"], rows["greedy"]["value"]) == pytest.approx((2.5, 8 / 3))
    assert "only 4 equal steps, so it can trail greedy" in cli("compare", "market.toml").out


def test_the_curve_chart_draws_every_agent_that_is_named():
    market = bbopt.Market(bbopt.costs.Uniform(0, [1, 2, 3, 4, 5]), budget=3)
    ax = bbopt.charts.cost_curves(market, ax=Figure().add_subplot(), agents=list(market.names))
    legend = ax.get_legend() or ax.figure.legends[0]
    assert [text.get_text() for text in legend.get_texts()] == list(market.names)
    assert len({line.get_color() for line in legend.get_lines()}) == 5
    with pytest.raises(bbopt.InputError, match="a9"):
        bbopt.charts.cost_curves(market, ax=Figure().add_subplot(), agents=["a9"])
