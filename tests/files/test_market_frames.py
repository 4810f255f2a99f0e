"""`Market.from_frame` against markets that are built from arrays, and the way back through `to_frame`."""

from fractions import Fraction

import pandas as pd
import pytest
from scipy import stats

import bbopt
from bbopt import Market, costs, values
from tests.support.markets import MODELS

NAMES = ["Ash", "Beech", "Cedar"]
FARMS = pd.DataFrame(
    {"region": ["north", "south", "north"], "worth": [4, 9, 2], "quote": [20, 35, 8], "held": [False, None, True]},
    index=NAMES,
)
LINKS = pd.DataFrame({"farm": ["Cedar", "Ash", "Beech"], "bird": ["owl", "owl", "kite"]})
FIXED = costs.Fixed([20, 35, 8])


def test_the_keys_of_the_roster_and_of_the_market():
    rules = {"tick": 0.5, "fees": {"rate": 0.1}, "limits": [{"each": "region", "max_hires": 5}], "waves": 2}
    rules |= {"offers": "firm", "overspend_risk": 0.05, "confidence": 0.8, "currency": "EUR", "max_price": 40}
    cost = {"kind": "lognormal", "median": {"column": "quote"}, "sigma": 0.3}
    columns = {"value": "worth", "tags": "region", "group": "region", "size": "worth", "owned": "held", "count": 2}
    market = Market.from_frame(FARMS, budget=600, cost=cost, min_price="quote", **columns, **rules)
    regions = list(FARMS.region)
    arrays = {"names": NAMES, "tags": {"region": regions}, "groups": regions, "size": [4, 9, 2], "counts": 2}
    arrays |= {"owned": [False, False, True], "min_price": [20, 35, 8]}
    expected = Market(costs.Lognormal([20, 35, 8], 0.3), values.Additive([4, 9, 2]), 600, **arrays, **rules)
    assert market.to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("keys", "cost", "value"),
    [
        ({"cost": "quote"}, FIXED, None),
        ({"cost": {"column": "quote"}}, FIXED, None),
        ({"cost": costs.Fixed(FARMS.quote)}, FIXED, None),
        ({"cost": costs.Uniform(0, 5)}, costs.Uniform(0, 5), None),
        ({"cost": stats.gamma(2)}, stats.gamma(2), None),
        ({"cost": [costs.Fixed(20), costs.Fixed([35, 8])]}, FIXED, None),
        ({"cost": "own"}, [costs.Fixed(1), stats.gamma(2), costs.Uniform(0, 5)], None),
        ({"value": values.Additive(FARMS.worth)}, FIXED, values.Additive([4, 9, 2])),
        ({"value": lambda hired: min(len(hired), 2)}, FIXED, lambda hired: min(len(hired), 2)),
        ({"value": {"product": ["worth", "quote"]}}, FIXED, values.Additive([80, 315, 16])),
        ({"value": {"kind": "symmetric", "by_count": [0, 3, 4]}}, FIXED, values.Symmetric([0, 3, 4])),
        (
            {"value": {"kind": "budget-additive", "cap": 10, "column": "worth"}},
            FIXED,
            values.BudgetAdditive([4, 9, 2], 10),
        ),
        (
            {"value": {"kind": "coverage", "file": LINKS, "agent": "farm", "target": "bird"}},
            FIXED,
            values.Coverage([["owl"], ["kite"], ["owl"]]),
        ),
    ],
)
def test_the_forms_of_a_cost_and_a_value(keys, cost, value):
    frame = FARMS.assign(cost=FARMS.quote, own=[costs.Fixed(1), stats.gamma(2), costs.Uniform(0, 5)])
    assert Market.from_frame(frame, 50, **keys).to_dict() == Market(cost, value, 50, names=NAMES).to_dict()


@pytest.mark.parametrize("cost", ["quote", FIXED, "own"])
def test_costs_follow_their_rows_through_a_filter(cost):
    frame = FARMS.assign(own=[costs.Fixed(quote) for quote in FARMS.quote])
    market = Market.from_frame(frame, 50, cost=cost, where={"region": "north"})
    assert (market.names, market.costs.quantile(1).tolist()) == (["Ash", "Cedar"], [20, 8])


@pytest.mark.parametrize(
    ("frame", "names"),
    [
        (FARMS, NAMES),
        (FARMS.set_index("worth"), ["4", "9", "2"]),
        (FARMS.set_axis([7, 3, 5]), ["a1", "a2", "a3"]),
        (FARMS.assign(Name=["x", "y", "z"]), ["x", "y", "z"]),
    ],
)
def test_where_the_names_come_from(frame, names):
    assert Market.from_frame(frame, 50, cost="quote").names == names


def test_a_column_that_looks_meant_for_a_key_gets_a_notice():
    (notice,) = Market.from_frame(FARMS.assign(count=2), 50, cost="quote").notices
    assert notice == "roster frame: its column 'count' is not used. To use it, add count = \"count\"."


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"counts": 2}, "^unknown key 'counts'. Did you mean 'count'"),
        ({"tik": 2}, "^unknown key 'tik'. Did you mean 'tick'"),
        ({"budget": None}, "^budget: it is missing"),
        ({"cost": None}, "^cost: it is missing"),
        ({"cost": 5}, "^cost: give a column's name"),
        ({"cost": "qoute"}, "no column 'qoute'. Did you mean 'quote'"),
        ({"cost": "region"}, "^roster frame: row 'Ash', column 'region': 'north' is not a number"),
        ({"cost": "some"}, "row 'Beech', column 'some': it is no cost"),
        ({"cost": "batches"}, "row 'Ash', column 'batches': it is a batch"),
        ({"cost": {"kind": "uniform", "low": 0}}, "^cost.high: it is missing"),
        ({"cost": costs.Fixed([1, 2])}, "^cost: there are 2 costs for 3 rows"),
        ({"cost": costs.Fixed(FARMS.quote.sort_values())}, "^cost: its index differs from that of the frame"),
        ({"value": values.Additive(FARMS.worth.sort_values())}, "^value: its index differs from that of the frame"),
        ({"value": len, "where": {"region": "north"}}, "^where: a value function counts rows by position"),
        ({"value": FARMS.worth}, "^value: it takes a column's name"),
        ({"value": {"kind": "symmetric", "by_count": [0, 1], "column": "worth"}}, "^value: unknown key 'column'"),
        ({"tags": FARMS[["region"]]}, "^tags: it takes a column's name"),
        ({"owned": "region"}, "row 'Ash', column 'region': 'north' is no answer"),
        ({"sheet": 1}, "^sheet: it says how to read a file"),
        ({"frame": {"quote": [1]}}, "^frame: it is of type dict"),
    ],
)
def test_bad_keys(keys, message):
    frame = FARMS.assign(some=[costs.Fixed(1), 2, None], batches=[FIXED] * 3)
    with pytest.raises(bbopt.InputError, match=message):
        Market.from_frame(**{"frame": frame, "budget": 50, "cost": "quote", **keys})


def varied():
    return Market(
        [costs.Uniform(0, [4, 8]), costs.Samples([1, 2, 6], source="pilot")],
        values.Additive(["1/3", 2, 5]),
        10,
        names=["007", "<b>", "c"],
        counts=[1, 3, 1],
        groups=["g", None, "g"],
        tags={"region": ["north", "south", None]},
        size=[1.234, "7/3", 1],
        owned=[False, False, True],
        min_price=[None, "1/3", None],
        max_price=[5, None, None],
    )


def test_what_a_markets_frame_shows():
    frame = varied().to_frame()
    shown = frame.astype(object).where(frame.notna(), None).assign(cost=frame.cost.map(str))
    assert shown.to_dict("list") == {
        "name": ["007", "<b>", "c"],
        "count": [1, 3, 1],
        "value": [Fraction(1, 3), 2, 5],
        "group": ["g", None, "g"],
        "region": ["north", "south", None],
        "size": [1.234, Fraction(7, 3), 1],
        "owned": [False, False, True],
        "min_price": [None, Fraction(1, 3), None],
        "max_price": [5, None, None],
        "cost": ["uniform(low=0, high=4)", "uniform(low=0, high=8)", "samples(steps fit to pilot)"],
        "median_cost": [2, 4, 2],
    }


def test_a_markets_frame_reads_back_in_any_order():
    market = varied()
    assert Market.from_frame(market.to_frame(), 10).to_dict() == market.to_dict()
    backwards = Market.from_frame(market.to_frame()[::-1], 10)
    assert backwards.to_dict()["agents"] == market.to_dict()["agents"][::-1]


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_bundled_models_come_back(path):
    market = bbopt.load(path)
    document = market.to_dict()
    terms = {key: item for key, item in document.items() if key not in ("format", "value", "agents", "evidence")}
    value = {} if market.value.kind == "additive" else {"value": market.value}
    assert Market.from_frame(market.to_frame(), **terms, **value).to_dict() == document


def test_a_frame_is_not_read_back_as_another_market():
    market = Market(costs.Fixed([1, 2]), values.Coverage([[0, 1], [1]]), 3)
    assert market.to_frame().value.tolist() == [2, 1]
    with pytest.raises(bbopt.InputError, match="a coverage value, and shows only what each entry is worth alone"):
        Market.from_frame(market.to_frame(), 3)
    with pytest.raises(bbopt.InputError, match="no longer where their market had them"):
        Market.from_frame(market.to_frame()[::-1], 3, value=market.value)
    with pytest.raises(bbopt.InputError, match="the costs are per unit"):
        Market.from_frame(varied().to_frame().drop(columns="size"), 10)


def test_a_tag_does_not_displace_a_column():
    frame = Market(costs.Fixed(1), budget=1, tags={"count": "few", "tag_count": "other"}).to_frame()
    assert frame.loc[0, ["count", "tag_count", "tag_tag_count"]].tolist() == [1, "other", "few"]


def test_a_notebook_shows_the_first_entries_with_their_names_escaped():
    assert "<td>&lt;b&gt;</td>" in varied()._repr_html_()
    markup = Market(costs.Uniform(0, range(1, 1001)), budget=5)._repr_html_()
    assert "<td>a20</td>" in markup
    assert "<td>a21</td>" not in markup
    assert "<td>1,000</td>" in markup
