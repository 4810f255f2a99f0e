"""A frame in place of any `file` gives the market that the same table gives as CSV."""

import datetime
import json
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import bbopt

QUOTED = {"kind": "fixed", "amount": {"column": "quote"}}
BY_ZONE = {"zone": {"column": "region"}}
SELLERS = pd.DataFrame(
    {
        "name": ["007", "NA", "Łódź, 東京", "d", "e"],
        "region": ["north", "south", "north", "North", None],
        "area": [1.5, 2, 0.25, 4, 8],
        "quote": [10, 12.5, 7, 9, np.nan],
        "crew": [1, 2, 3, 1, 1],
        "held": [False, False, False, False, True],
    }
)
PILOT = pd.DataFrame(
    {
        "zone": ["north", "north", "south", "south", "west", "North", "north"],
        "price": [5, 9, 6, 12, 3, 4, 11],
        "bid": [4.5, 8, np.nan, 11, 3, 4, 6],
        "accepted": [False, True, False, True, True, True, None],
        "low": [-np.inf, 2, 3, 4, 1, 1, 5],
        "high": [3, 6, np.inf, 9, 2, 4, np.nan],
    }
)
LINKS = pd.DataFrame(
    {"who": ["007", "007", "NA", "d", "gone", "007"], "site": [1, 2, 2, 3, 3, 1], "worth": [4, 2.5, 2.5, 1, 1, 4]}
)


def roster_of(frame, **keys):
    return bbopt.from_dict({"budget": 30, "roster": {"file": frame, "cost": QUOTED, **keys}})


def quotes(market):
    return [agent["cost"]["points"][0] for agent in market.to_dict()["agents"]]


def spec_with(table, cost, value):
    """A market whose three tables are what `table` makes of a frame and the name that messages give it."""
    roster = {"file": table(SELLERS, "roster frame"), "cost": cost, "owned": {"held": True}, "count": "crew"}
    roster |= {"tags": ["region", "area", "held"], "size": "area", "where": {"area": {"min": 0.25}}}
    if cost is not QUOTED:
        roster["cost"] = {**cost, "file": table(PILOT, "evidence frame")}
    if value is None:
        return {"budget": 30, "roster": {**roster, "value": {"product": ["area", "crew"]}}}
    links = {"file": table(LINKS, "value frame"), "agent": "who", "target": "site"}
    return {"budget": 30, "roster": roster, "value": value | links}


@pytest.mark.parametrize(
    ("cost", "value"),
    [
        (QUOTED, None),
        ({"kind": "samples", "column": "bid", "where": BY_ZONE}, None),
        ({"kind": "samples", "column": "bid", "fit": "lognormal", "where": {"zone": ["north", "south"]}}, None),
        ({"kind": "responses", "where": BY_ZONE}, None),
        ({"kind": "intervals"}, None),
        (QUOTED, {"kind": "coverage", "weight": "worth"}),
        (QUOTED, {"kind": "facility", "score": "worth"}),
        (QUOTED, {"kind": "targets", "amount": "worth", "cap": 5}),
    ],
)
def test_a_frame_gives_the_market_and_the_notices_of_its_csv(tmp_path, cost, value):
    def as_csv(frame, name):
        frame.to_csv(tmp_path / name, index=False, float_format="%g")
        return name

    # With the labels that the rows have as numbers in a file, even the notices are the same.
    from_frames = bbopt.from_dict(spec_with(lambda frame, _: frame.set_axis(frame.index + 2), cost, value))
    from_files = bbopt.from_dict(spec_with(as_csv, cost, value), tmp_path)
    assert from_frames.to_dict() == from_files.to_dict()
    assert from_frames.notices == from_files.notices != ()
    assert from_frames.sources == ()
    bbopt.save_market(from_frames, tmp_path / "saved.toml")
    assert bbopt.load(tmp_path / "saved.toml").to_dict() == from_files.to_dict()


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Series([1.234, 0.1 + 0.2]), [1.234, 0.30000000000000004]),
        (pd.Series([1.234, 0.1], dtype="float32"), [1.234, 0.1]),
        (pd.Series([1.234, 0.1], dtype="Float32"), [1.234, 0.1]),
        (pd.Series([1.234, 0.1], dtype="float32").astype("category"), [1.234, 0.1]),
        (pd.Series([1.234, 0.1], dtype="Sparse[float32]"), [1.234, 0.1]),
        (pd.Series([np.float32(0.1), np.int8(3)], dtype=object), [0.1, 3]),
        (pd.Series([1234, 7], dtype="UInt16"), [1234, 7]),
        (pd.Series([2**53 + 1, 7]), [str(2**53 + 1), 7]),
        (pd.Series([Decimal("1.234"), Decimal("0.1") + Decimal("1e-20")]), [1.234, f"{10**19 + 1}/{10**20}"]),
        (pd.Series([Fraction(7, 3), Fraction(1, 2)]), ["7/3", 0.5]),
        (pd.Series(["1.234,5 €", 1.234]), [1234.5, 1.234]),
    ],
    ids=lambda item: str(getattr(item, "dtype", "")),
)
def test_numbers_keep_their_digits(column, expected):
    market = roster_of(pd.DataFrame({"quote": column, "other": ["1,5", "2,5"]}))
    assert (quotes(market), market.notices) == (expected, ())


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([7.0, 101.0], ["7", "101"]),
        ([2**62 + 1, 2**62 + 2], [str(2**62 + 1), str(2**62 + 2)]),
        ([10**23, 1], [str(10**23), "1"]),
        (pd.Categorical(["b", "a"]), ["b", "a"]),
        (pd.to_datetime(["2024-05-01 00:00", "2024-05-02 09:30"]), ["2024-05-01", "2024-05-02 09:30:00"]),
        ([datetime.date(2024, 5, 1), "nan"], ["2024-05-01", "nan"]),
        (pd.cut([1, 7], [0, 5, 10]), ["(0, 5]", "(5, 10]"]),
    ],
)
def test_names_of_any_type(column, expected):
    assert roster_of(pd.DataFrame({"name": column, "quote": 1})).names == expected


@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series([2, gap, 4], dtype=object) for gap in (None, np.nan, pd.NA, pd.NaT, Decimal("NaN"))),
        *(pd.Series([2, None, 4], dtype=dtype) for dtype in ("float32", "Int64", "Float64", "category", "string")),
    ],
)
def test_every_kind_of_gap_is_a_missing_cell(column):
    frame = pd.DataFrame({"quote": column}).set_axis(["x", "y", "z"])
    cost = {"kind": "samples", "file": frame, "column": "quote"}
    market = bbopt.from_dict({"budget": 5, "agents": [{"cost": cost}]})
    assert market.costs.cdf([2]).tolist() == [0.5]
    assert market.notices == ("evidence frame: 1 of 3 cells of 'quote' are missing, and were left out.",)
    with pytest.raises(bbopt.InputError, match="row 'y', column 'quote': the number is missing"):
        roster_of(frame)


def test_an_index_and_labels_that_are_not_text_are_columns():
    frame = pd.DataFrame({("quote", "mean"): [3, 4], (2024, ""): [5, 6]})
    frame.index = pd.MultiIndex.from_tuples([("north", 7), ("south", 7)], names=[1, 0])
    market = roster_of(frame, cost={"kind": "fixed", "amount": {"column": "quote_mean"}}, value="2024", tags=["1"])
    assert (market.names, quotes(market)) == (["north / 7", "south / 7"], [3, 4])
    assert (market.value.values.tolist(), market.tags["1"]) == ([5, 6], ("north", "south"))
    kept = SELLERS[:4].set_index("region", drop=False).set_index("crew", append=True)
    assert roster_of(kept, where={"region": "north", "crew": 3}).names == ["Łódź, 東京"]


def two(quote=(1, 2), index=("x", "y"), **columns):
    return pd.DataFrame({"quote": list(quote), **columns}, index=pd.Index(list(index)))


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (two([1, -2], [10, 5]), {}, "roster frame: row 5, column 'quote': .*-2 is negative"),
        (two([1, "?"], [3, 3]), {}, r"row 3 \(position 1\), column 'quote': '\?' is not a number"),
        (two([1, "?"], [("a", 1), ("b", 2)]), {}, r"row \('b', 2\), column 'quote'"),
        (two([True, False]), {}, "row 'x', column 'quote': 'True' is not a number"),
        (two([1, True]), {}, "row 'y', column 'quote': 'True' is not a number"),
        (two([1, np.inf]), {}, "row 'y', column 'quote': 'inf' is not a number"),
        (two([1, Decimal("1e999")]), {}, "row 'y', column 'quote': it holds a number that is out of range"),
        (two([1, [2]]), {}, "row 'y', column 'quote': it holds an object of type list"),
        (two([1, 2j]), {}, "row 'x', column 'quote': it holds an object of type complex"),
        (two(pd.to_timedelta([1, 2])), {}, "row 'x', column 'quote': .* is not a number"),
        (two(["1,234", "2"]), {}, "row 'x', column 'quote': '1,234' is ambiguous"),
        (two(name=[b"a", b"b"]), {}, "row 'x', column 'name': it holds an object of type bytes"),
        (two(name=[7, "7"]), {}, "row 'y', column 'name': '7' is the name in row 'x' too"),
        (two(name=["a", None]), {}, "row 'y', column 'name': the cell is empty"),
        (two(index=["x", None]), {}, "its index label cannot be a name"),
        (two(index=["x", "x"]), {}, "Rename one, or give a column as `name`"),
        (two(other=3).set_axis(["quote", "quote"], axis=1), {}, "column 'quote': two columns have this name"),
        (two().rename_axis("quote"), {}, "column 'quote': two columns have this name"),
        (two().rename(columns={"quote": "quotes"}), {}, "no column 'quote'. Did you mean 'quotes'"),
        (two([1, 2, 3], ["x", "y", "Total"]), {}, "row 'Total': it looks like a sum"),
        (two(other=3).rename(columns={"other": 2024}), {"value": 2024}, 'value: 2024 is also a column. Write "2024"'),
        (two()[:0], {}, "roster frame: it has no rows"),
        (pd.DataFrame(), {}, "no column 'quote'. It is empty"),
        (two(), {"sheet": 1}, "roster.sheet: it says how to read a file"),
        (two(), {"encoding": "utf-8"}, "roster.encoding: it says how to read a file"),
        (two(), {"where": {"quote": 9}}, "the filter leaves no rows"),
        (two()["quote"], {}, "roster.file: give a path .* or, from Python, a pandas DataFrame"),
    ],
)
def test_a_bad_frame_is_refused_by_its_label_and_column(frame, keys, message):
    with pytest.raises(bbopt.InputError, match=message):
        roster_of(frame, **keys)


def test_a_filter_takes_what_the_frame_itself_gives():
    frame = two(id=[2**62 + 1, 2**62 + 2], region=["north", "south"], open=[False, True])
    for column in ("id", "region", "open"):
        assert roster_of(frame, where={column: frame[column].iloc[1]}).names == ["y"]
    assert roster_of(frame, where={"region": frame.region[:1].unique()}).names == ["x"]


def test_only_the_cells_in_use_must_be_readable():
    frame = two([[], "1,250"], shape=[{}, object()], open=[False, True])
    assert quotes(roster_of(frame, where={"open": True}, decimal=",")) == [1.25]


def test_frames_that_print_alike_are_two_pieces_of_evidence():
    first = pd.DataFrame({"bid": [5.0] * 200})
    second = first.copy()
    second.loc[50:149, "bid"] = 9.0
    assert repr(first) == repr(second)
    frames = [first, second, first.copy(), first]
    agents = [{"cost": {"kind": "samples", "file": frame, "column": "bid"}} for frame in frames]
    market = bbopt.from_dict({"budget": 9, "agents": agents})
    assert market.costs.cdf(5).tolist() == [1, 0.5, 1, 1]
    assert [agent["cost"]["fitted_to"]["evidence"] for agent in market.to_dict()["agents"]] == [0, 1, 2, 0]


def test_the_market_and_the_frame_leave_each_other_alone():
    frame = SELLERS[:4].set_index("name")
    market = roster_of(frame, value="area", tags=["region"])
    pd.testing.assert_frame_equal(frame, SELLERS[:4].set_index("name"))
    before = json.dumps(market.to_dict())
    frame.loc[:, ["area", "quote"]] = 99.0
    assert json.dumps(market.to_dict()) == before
    assert quotes(roster_of(frame)) == [99] * 4


def test_pandas_loads_only_when_a_frame_is_asked_for():
    script = (
        "import sys, bbopt\n"
        "market = bbopt.from_dict({'budget': 2, 'agents': [{'cost': {'kind': 'fixed', 'amount': 1}}]})\n"
        "market._repr_html_(), bbopt.evaluate(market, [('a1', 1)])\n"
        "print('pandas' in sys.modules, len(market.to_frame()), 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["False", "1", "True"]
