"""Plans that were saved with fees, limits, waves or a stop keep making the offers that were recorded with them."""

import json

import pytest

import bbopt
from tests.support.stored_plans import PATTERNS, RULED, RULED_PLANS, recorded_campaign, ruled_market

RECORDED = json.loads((RULED / "campaigns.json").read_text())


@pytest.mark.parametrize("name", RULED_PLANS)
def test_a_stored_plan_makes_the_same_offers(name):
    stored = json.loads((RULED / f"{name}.json").read_text())
    plan = bbopt.load_plan(RULED / f"{name}.json")
    assert {key: plan.to_dict()[key] for key in stored} == stored
    assert {pattern: recorded_campaign(plan, pattern) for pattern in PATTERNS} == RECORDED[name]
    found = bbopt.evaluate(ruled_market(name), plan, samples=2000)
    assert found.expected_value == pytest.approx(plan.expected_value, abs=5 * found.standard_error)


def test_a_stored_price_list_still_stops():
    plan = bbopt.load_plan(RULED / "stop-after.csv", ruled_market("stop-after"))
    assert plan.stop_after == 3
    assert {pattern: recorded_campaign(plan, pattern) for pattern in PATTERNS} == RECORDED["stop-after"]


def test_a_stored_sheet_of_waves(cli):
    found = cli("next", RULED / "first-come.json", RULED / "answers.csv", "--json").json
    assert {key: found[key] for key in RECORDED["answers"]} == RECORDED["answers"]


def test_a_staged_plan_survives_a_tool_that_reorders_its_keys(tmp_path):
    stored = json.loads((RULED / "firm-coverage.json").read_text())
    stored["agents"] = dict(reversed(stored["agents"].items()))
    (tmp_path / "plan.json").write_text(json.dumps(stored))
    assert recorded_campaign(bbopt.load_plan(tmp_path / "plan.json"), "nyn") == RECORDED["firm-coverage"]["nyn"]
