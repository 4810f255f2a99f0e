import csv
import json

import pytest

import bbopt
from bbopt.mechanisms.pricing import MECHANISMS
from tests.support.markets import MODELS, applicable_plans

AWKWARD = [
    "=1+1",
    "+x",
    "-y",
    "@z",
    "'quoted",
    " spaced ",
    'a "b", c',
    "a;=b",
    "007",
    "NA",
    "two\nlines",
    "Zoë",
    "Total",
]


@pytest.mark.parametrize("model", ["crowd", "coverage", "symmetric"])
def test_plans_read_back_to_the_same_value(tmp_path, model):
    market = bbopt.load(MODELS / f"{model}.toml")
    for plan in applicable_plans(market, MECHANISMS, effort=0.05):
        value = bbopt.evaluate(market, plan).expected_value
        for name in ["plan.json"] if plan.mechanism == "adaptive" else ["plan.json", "plan.csv"]:
            bbopt.save_plan(plan, tmp_path / name)
            assert bbopt.evaluate(market, bbopt.load_plan(tmp_path / name, market)).expected_value == pytest.approx(
                value
            )
        assert bbopt.load_plan(tmp_path / "plan.json").to_dict() == plan.to_dict()


def test_names_stay_text_and_never_become_formulas(tmp_path):
    market = bbopt.Market(bbopt.costs.Fixed("1/3"), None, 100, names=AWKWARD)
    plan = bbopt.price(market, "sequential")
    bbopt.save_plan(plan, tmp_path / "plan.csv")
    with open(tmp_path / "plan.csv", encoding="utf-8-sig", newline="") as file:
        assert not any(cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)
    assert [offer[:3] for offer in bbopt.load_plan(tmp_path / "plan.csv", market).offers] == [
        o[:3] for o in plan.offers
    ]
    assert plan.to_dict()["offers"][0]["prices"] == [{"price": "1/3", "probability": 1}]


def test_plans_typed_by_hand(tmp_path):
    market = bbopt.Market(bbopt.costs.Fixed([1, 1]), None, 100, names=["pool", "one"], counts=[5, 1])
    (tmp_path / "plan.json").write_text(
        json.dumps({"offers": [{"agent": "pool", "count": 2, "prices": [{"price": 1}]}]})
    )
    assert bbopt.evaluate(market, bbopt.load_plan(tmp_path / "plan.json", market)).expected_value == 2
    for rows, hired in {"pool;1,5\none;1": 6, "pool#2;1\npool#5;1": 2, "pool;1\npool;2\npool;3": 3, "": 0}.items():
        (tmp_path / "plan.csv").write_text(f"Agent;Price\n{rows}\n")
        assert bbopt.evaluate(market, bbopt.load_plan(tmp_path / "plan.csv", market)).expected_value == hired
    (tmp_path / "plan.csv").write_text("agent,price\none,1\nonee,1\n")
    with pytest.raises(bbopt.InputError, match=r"plan\.csv: row 3: unknown agent 'onee'"):
        bbopt.load_plan(tmp_path / "plan.csv", market)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path, plan = tmp_path / "plan.json", bbopt.price(bbopt.load(MODELS / "uniform.toml"), "uniform")
    path.write_text("old")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(bbopt.InputError, match="No space left"):
        bbopt.save_plan(plan, path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.json", "old")]


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_a_plan_that_is_too_large_to_read_is_not_written(tmp_path, monkeypatch, name):
    plan = bbopt.price(bbopt.Market(bbopt.costs.Fixed([1, 2]), None, 3))
    monkeypatch.setattr("bbopt.common.limits.FILE_BYTES", 50)
    with pytest.raises(bbopt.LimitError, match="past the limit of 50"):
        bbopt.save_plan(plan, tmp_path / name)
    assert not list(tmp_path.iterdir())
