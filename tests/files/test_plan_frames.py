"""A plan's frame is worth what the plan is, and what a user does to it is honoured or refused."""

from fractions import Fraction

import pandas as pd
import pytest

import bbopt
from bbopt import Market, costs, values
from bbopt.plans.plan_frames import frame_of

THIRDS = costs.Discrete([["4/3", "7/3", 5], [1, 2, 3], ["2/3", 3, 4]], [0.3, 0.1, 0.6])
MARKET = Market(THIRDS, values.Additive([3, 1, 4]), 7, names=["007", " b ", "=c"], counts=[2, 3, 1])
MARKETS = {
    "fractions": MARKET,
    "stops": MARKET.replace(value=values.Symmetric([0, 2, 3]), budget=12),
    "sizes and fees": MARKET.replace(size=[1, 0.7, 1.3], fees={"rate": 0.1}, tick=0.25),
    "nothing to buy": MARKET.replace(budget=0.5),
}
KNOWN = Market(costs.Fixed([4, 3, 2]), values.Additive([10, 6, 1]), 6, names=["7", "1", "crew"], counts=[1, 1, 2])


def figures(market, plan):
    evaluation = bbopt.evaluate(market, plan)
    return pytest.approx([evaluation.expected_value, evaluation.expected_spend, evaluation.expected_hires])


def plans_for(market):
    for mechanism in ("ex-ante", "sequential", "derandomized", "oblivious", "symmetric", "any-size", "uniform"):
        try:
            yield bbopt.price(market, mechanism, cost_of_rules=False)
        except bbopt.NotApplicableError:
            continue
    yield bbopt.price(market, "tuned", effort=0, cost_of_rules=False)
    yield bbopt.plan_from(bbopt.solve(market), order="price")


def test_the_frame_of_every_fixed_list_is_worth_the_same():
    frames = []
    for market in MARKETS.values():
        for plan in plans_for(market):
            frames.append(frame_of(plan))
            assert figures(market, frames[-1]) == figures(market, plan).expected, plan
    rows = pd.concat([frame.astype(object) for frame in frames])
    assert set(rows.order) == {"listed", "any", "bang-per-buck", "price"}
    assert any(frame.empty for frame in frames)
    assert any(frame.offer.duplicated().any() for frame in frames), "a lottery of two prices"
    assert rows.stop_after.notna().any()
    assert Fraction(4, 3) in list(rows.price)


def test_a_frame_keeps_its_own_ranking_in_another_market():
    plan = bbopt.price(MARKET, "sequential")
    other = MARKET.replace(value=values.Additive([1, 9, 1]), budget=4)
    assert figures(other, frame_of(plan)) == figures(other, plan).expected
    assert figures(other, frame_of(plan).drop(columns="rank_value")) != figures(other, plan).expected


@pytest.mark.parametrize(
    ("columns", "value"),
    [
        ({"agent": [7, 1], "price": [4, 3]}, 10),
        ({"agent": [1.0, 7.0], "price": ["$3", "$4"]}, 6),
        ({"agent": [1, 7], "price": [3, 4], "order": ["price", None]}, 10),
        ({"agent": ["crew", "1"], "price": [2, 3], "order": "bang-per-buck"}, 7),
        ({"agent": ["crew", "7"], "price": [2, 4], "count": [1, None]}, 11),
        ({"Agent": ["crew#2", "7"], "Price": [2, 4], "Stop after": 1, "region": "north"}, 1),
        ({"agent": ["7", "7", "1"], "price": [1, 4, 3], "probability": [0.75, 0.25, None], "offer": [5, 5, 2]}, 7),
        ({"agent": [], "price": []}, 0),
    ],
)
def test_a_frame_made_by_hand_is_read_as_its_csv_is(tmp_path, columns, value):
    frame = pd.DataFrame(columns)
    frame.to_csv(tmp_path / "plan.csv", index=False, float_format="%g")
    assert bbopt.evaluate(KNOWN, frame).expected_value == pytest.approx(value)
    assert figures(KNOWN, frame) == figures(KNOWN, bbopt.load_plan(tmp_path / "plan.csv", KNOWN)).expected


def test_edits_are_honoured():
    frame = frame_of(bbopt.price(KNOWN.replace(budget=7), "tuned")).sort_values("price")
    assert list(frame.agent[-2:]) == ["1", "7"]
    frame = frame[-2:].assign(order="listed")
    assert bbopt.evaluate(KNOWN, frame).expected_value == 6
    assert bbopt.evaluate(KNOWN, frame[::-1].set_index("agent")).expected_value == 10
    assert bbopt.evaluate(KNOWN, frame.assign(price=frame.price - [1, 0])).expected_value == 10


def test_sorting_a_frame_that_has_a_sorting_order_is_refused_until_the_order_is_listed():
    frame = frame_of(bbopt.price(KNOWN.replace(budget=7), "sequential"))[::-1]
    with pytest.raises(bbopt.InputError, match="the rows were moved, but the order 'bang-per-buck'"):
        bbopt.evaluate(KNOWN, frame)
    assert bbopt.evaluate(KNOWN, frame.sort_values("offer")).expected_value == 10
    assert bbopt.evaluate(KNOWN, frame.assign(order="listed")).expected_value == 6


def test_a_changed_rate_is_refused():
    market = MARKETS["sizes and fees"]
    frame = frame_of(bbopt.price(market, "uniform"))
    with pytest.raises(bbopt.InputError, match=r"row 0, column 'rate': .* Only prices are offered"):
        bbopt.evaluate(market, frame.assign(rate=frame.rate * 1.01))


@pytest.mark.parametrize(("market", "mechanism"), [(MARKET, "adaptive"), (MARKET.replace(waves=2), "tuned")])
def test_the_frame_of_a_plan_that_adapts_is_not_taken_for_that_plan(market, mechanism):
    frame = frame_of(bbopt.price(market, mechanism, effort=0.01, cost_of_rules=False))
    with pytest.raises(bbopt.InputError, match="Evaluate the plan itself"):
        bbopt.evaluate(market, frame)
    assert bbopt.evaluate(market, frame.drop(columns="adapts")).expected_value > 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"agent": [0, 1, 7]}, "plan frame: row 'x': unknown agent '0'"),
        ({"price": [1, None, 2]}, "plan frame: row 'y', column 'price': the number is missing"),
        ({"count": [1, 1, 1.5]}, "row 'z'.count: 1.5 will not do"),
        ({"probabilty": 0.5}, "column 'probabilty': it would not be read. If it means 'probability'"),
        ({"stop": 1}, "If it means 'stop_after'"),
        ({"order": ["price", "listed", None]}, "Name one rule"),
        ({"order": [3, 1, 2]}, "Name one rule"),
        ({"stop_after": [1, 2, 2]}, "Give one number of hires"),
        ({"agent": ["7", "1", "7"], "offer": [1, 2, 1], "probability": 0.5}, "row 'z'.* one lottery with row 'x'"),
        ({"agent": ["7", "crew", "crew"], "order": "bang-per-buck", "rank_value": [1, 2, 3]}, "Make the two agree"),
    ],
)
def test_what_cannot_be_honoured_is_refused(columns, message):
    frame = pd.DataFrame({"agent": ["7", "1", "crew"], "price": 2} | columns, index=["x", "y", "z"])
    with pytest.raises(bbopt.InputError, match=message):
        bbopt.evaluate(KNOWN, frame)
