"""Evidence in market files and saved markets, and the commands that show it."""

import json
from pathlib import Path

import numpy as np
import pytest

import bbopt
from bbopt import costs
from tests.support.markets import ROOT

STORED = ROOT / "tests" / "data" / "format-1" / "evidence"
PILOT = "price,accepted,offers\n5,3,30\n10,6,30\n20,11,30\n"
COUNTED = {"kind": "responses", "offers": "offers"}
BIDS = "bid,age,town\n3,20,a\n5,30,b\n4,40,a\n9,50,b\n6,NA,a\n7,35,a\n"
BY_TRAITS = {"kind": "samples", "column": "bid", "fit": "lognormal", "covariates": ["age", "town"]}


@pytest.fixture
def load(tmp_path):
    def run(evidence, cost, roster=None, **keys):
        (tmp_path / "evidence.csv").write_text(evidence)
        cost = {"file": "evidence.csv", **cost}
        if roster is None:
            return bbopt.from_dict({"budget": 900, "agents": [{"count": 200, "cost": cost}]}, tmp_path)
        (tmp_path / "roster.csv").write_text(roster)
        return bbopt.from_dict({"budget": 20, "roster": {"file": "roster.csv", "cost": cost, **keys}}, tmp_path)

    return run


@pytest.mark.parametrize(
    ("evidence", "cost", "accept", "notice"),
    [
        ("c\n-8.5\n-1\n10\n30\n", {"kind": "samples", "column": "c"}, [0.5, 0.75, 0.75], "2 of 4 samples are negative"),
        ("price,accepted\n5,1\n5,0\n5,NA\n10,1\n,\n7,\n", {"kind": "responses"}, [0.5, 1, 1], "2 of 5 rows have no"),
        ("price,no,accepted\n5,17,3\n10,12,8\n", {"kind": "responses", "declined": "no"}, [0.15, 0.4, 0.4], None),
        ("low,high\n0,5\n5,10\n10,20\n20,\n", {"kind": "intervals"}, [0.25, 0.5, 0.75], None),
        (
            "low,high,n\n-Inf,5,1\n5,10,2\n20,Inf,1\nNA,NA,3\n",
            {"kind": "intervals", "count": "n"},
            [0.25, 0.75, 0.75],
            "3 of 7",
        ),
        ("low,high\n,5\n10,20\n", {"kind": "intervals", "censored_at": 20}, [0.5, 0.5, 0.5], None),
    ],
)
def test_what_a_table_gives(load, evidence, cost, accept, notice):
    market = load(evidence, cost)
    assert market.costs.cdf(np.array([[5], [10], [20]])).ravel() == pytest.approx(accept)
    assert [notice in found for found in market.notices] == ([True] if notice else [])


@pytest.mark.parametrize(
    ("evidence", "cost", "words"),
    [
        ("price,accepted\n5,3\n", {"kind": "responses"}, "row 2.*`declined`"),
        (PILOT, COUNTED | {"declined": "offers"}, "Keep one of the two"),
        ("price,accepted\n5,NA\n", {"kind": "responses"}, "there is no evidence"),
        ("low,high\n1,2\n9,4\n", {"kind": "intervals"}, "row 3.*no cost is above 9"),
        ("low,high,count\n1,2,7\n", {"kind": "intervals"}, 'Add count = "count"'),
        (PILOT, COUNTED | {"fit": "normal"}, "lognormal"),
        (BIDS, BY_TRAITS, r"covariates.*need a \[roster\]"),
    ],
)
def test_a_wrong_table_or_key(load, evidence, cost, words):
    with pytest.raises(bbopt.InputError, match=words):
        load(evidence, cost)


def test_covariates_come_from_both_tables(load):
    market = load(BIDS, BY_TRAITS, "name,age,town,held\nann,25,b,no\nbo,45,a,no\ncy,,z,yes\n", owned={"held": True})
    design = np.array([[1, 20, 0], [1, 30, 1], [1, 40, 0], [1, 50, 1], [1, 35, 0]])
    slopes = np.linalg.lstsq(design, np.log([3, 5, 4, 9, 7]))[0]
    assert market.costs.quantile(0.5)[:2] == pytest.approx(np.exp(np.array([[1, 25, 1], [1, 45, 0]]) @ slopes))
    assert market.notices[0] == "evidence.csv: 1 of 6 rows have no 'age', and were left out."


@pytest.mark.parametrize(
    ("row", "words"), [("cy,30,z", "row 4.*no evidence has town = 'z'"), ("cy,,a", "row 4.*'age' is missing")]
)
def test_a_seller_whom_the_covariates_do_not_cover_is_named(load, row, words):
    with pytest.raises(bbopt.InputError, match=words):
        load(BIDS, BY_TRAITS, f"name,age,town\nann,25,b\nbo,45,a\n{row}\n")


def test_strata_with_the_same_counts_are_still_two_curves(load):
    pilot = "area,price,accepted,offers\n" + "".join(f"{area},{row}\n" for area in "ab" for row in ("5,2,9", "9,6,9"))
    market = load(pilot, COUNTED | {"where": {"area": {"column": "area"}}}, "name,area\nann,a\nbo,b\ncy,a\n")
    assert [found.agents for found in bbopt.fit(market).fits] == [("ann", "cy"), ("bo",)]


def every_form_of_evidence():
    traits = {"age": [20, 30, 40, 50, 33], "town": list("ababa")}
    answers = ([0, 5, 10], [1, 4, 8], 10)
    return [
        costs.Samples([1, "7/3", 3, 9], 9, never=0.1),
        costs.Responses(*answers, fit="smooth", never=[0, 0.5]),
        costs.Intervals([0, 2, 5], [2, 6, None], [3, 4, 2], fit="weibull", source="cards"),
        costs.Samples([3, 5, 4, 9, 2], fit="smooth", covariates=traits, at={"age": [25, 45], "town": ["a", "b"]}),
        costs.Mixture([costs.Responses(*answers), costs.Fixed(4)], [0.5, 0.5]),
    ]


@pytest.mark.parametrize("name", ["market.json", "market.toml"])
def test_a_saved_market_keeps_its_curves_and_its_evidence(tmp_path, name):
    market = bbopt.Market(every_form_of_evidence(), budget=40, counts=3)
    bbopt.save_market(market, tmp_path / name)
    again = bbopt.load(tmp_path / name)
    prices = np.array([[0], [2.5], [5], [12]])
    assert again.costs.cdf(prices).tolist() == market.costs.cdf(prices).tolist()
    assert again.to_dict() == market.to_dict()
    offers = dict.fromkeys(market.names, 5)
    assert bbopt.evaluate(again, offers).likely_interval == bbopt.evaluate(market, offers).likely_interval


def test_a_stored_market_keeps_its_curves():
    market = bbopt.load(STORED / "market.json")
    recorded = json.loads((STORED / "recorded.json").read_text())["accept at 5"]
    assert market.costs.cdf(5) == pytest.approx(recorded, abs=0.02)  # the smooth curves are means of draws
    assert market.costs.cdf(5)[[0, 3, 6]] == pytest.approx(np.array(recorded)[[0, 3, 6]], rel=1e-6)
    assert len(bbopt.fit(market).fits) == 5


@pytest.mark.parametrize(
    "damage",
    [
        {"low": [1]},
        {"count": [0, 1, 1, 1]},
        {"high": [0, 0, 0, 0]},
        {"high": ["x"] * 4},
        {"fit": "smooth"},
        {"kind": 3},
    ],
)
def test_damaged_evidence_is_refused(damage):
    document = json.loads((STORED / "market.json").read_text())
    document["evidence"][0] |= damage
    with pytest.raises(bbopt.InputError):
        bbopt.from_dict(document)


def write_market(pilot, fit="steps", budget=900):
    Path("pilot.csv").write_text(pilot)
    cost = f'kind = "responses", file = "pilot.csv", offers = "offers", fit = "{fit}"'
    Path("market.toml").write_text(f"budget = {budget}\ntick = 1\n[[agents]]\ncount = 200\ncost = {{ {cost} }}\n")


def test_fit_prints_draws_and_gives_json(cli):
    write_market(PILOT, "log-logistic")
    ran = cli("fit", "market.toml", "--out", "curves.svg")
    assert all(words in ran.out for words in ("pilot.csv", "sigma", "Seen to accept", "Saved the chart"))
    assert all(words in Path("curves.svg").read_text() for words in ("90% band", "90 responses"))
    (found,) = cli("fit", "market.toml", "--json").json["fits"]
    assert (found["agents"], found["observations"]) == (["a1"], 90)
    assert found["median"] == pytest.approx(np.exp(found["coefficients"]["intercept"]))
    assert [row["observed"] for row in found["curve"]] == pytest.approx([3 / 30, 6 / 30, 11 / 30])
    assert all(row["low"] < row["accept"] < row["high"] for row in found["curve"])


def test_fit_without_evidence(cli):
    cli("init", "coverage")
    assert "nothing to fit" in cli("fit", "coverage.toml").out
    assert cli("fit", "coverage.toml", "--out", "curves.png").code == 2


def test_falling_answers_are_the_first_thing_said(cli):
    write_market("price,accepted,offers\n5,400,500\n10,300,500\n20,200,500\n")
    Path("mine.csv").write_text("agent,price\na1,5\n")
    for command in (["price", "--effort", 0.05], ["fit"], ["evaluate", "mine.csv"]):
        assert "The answers contradict the model" in cli(command[0], "market.toml", *command[1:]).out.splitlines()[0]


def test_text_and_reports_lead_with_the_likely_value_and_call_nothing_exact(cli):
    write_market(PILOT, budget=300)
    priced = cli("price", "market.toml", "--effort", 0.05, "--out", "plan.json").out
    assert priced.splitlines()[1].startswith("The likely value is")
    evaluated = cli("evaluate", "market.toml", "plan.json").out
    assert evaluated.startswith("likely value")
    compared = cli("compare", "market.toml", "--effort", 0.05, "--out", "report.html", "--json").json
    page = Path("report.html").read_text()
    assert page.index("The likely value is") < page.index("expect a value of") < page.index("90% band")
    assert not any("(exact)" in text or "are exact" in text for text in (priced, evaluated, page))

    assert [compared["bootstrap"][key] for key in ("low", "high")] == compared["likely_interval"]
    scaled = sorted([compared["sensitivity_base"], *compared["sensitivity"]], key=lambda row: row["cost_factor"])
    values = np.array([row["value"] for row in scaled])
    assert np.all((values[1:] < values[:-1]) & (values[1:] > 0.7 * values[:-1]))  # steps give none, and then a cliff
