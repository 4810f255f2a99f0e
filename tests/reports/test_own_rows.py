"""`compare(extra=...)`, and the rows of the clock auctions."""

import contextlib
import io
import itertools
import json
import re

import pytest
from matplotlib.figure import Figure

import bbopt
from bbopt import Adaptive, Auction, costs, values
from bbopt.reports.chart_files import inline_svg
from tests.support.own_mechanisms import MANUAL, PAGE, follow

MARKET = bbopt.Market(costs.Discrete([[1, 3], [2, 4], [1, 2]], [0.5, 0.5]), values.Additive([2, 3, 1]), 5)
OFFERS = [("a2", 2), ("a1", 3)]
EXTRA = {
    "list": OFFERS,
    "function": lambda market: OFFERS,
    "policy <$b_$>": Adaptive(follow(OFFERS)),
    "fair": Auction(MANUAL["two_cheapest"]),
    "as bid": Auction(MANUAL["pay_as_bid"]),
    "lavish": Auction(lambda market, bids: dict.fromkeys(bids, 4)),
    "stingy": Auction(lambda market, bids: dict.fromkeys(bids, 1)),
}


@pytest.fixture(scope="module")
def comparison():
    return bbopt.compare(MARKET, extra=EXTRA | {"plan": bbopt.price(MARKET, "adaptive")}, effort=0.1)


def rows_of(comparison):
    return {row.name: row for row in comparison.rows}


def test_own_rows_have_their_evaluations_figures(comparison):
    rows = rows_of(comparison)
    assert [row.name for row in comparison.rows if row.kind == "own"] == [*EXTRA, "plan"]
    for name in ("list", "function", "policy <$b_$>"):
        assert (rows[name].value, rows[name].status, rows[name].expected_spend) == (3.5, "exact", 4)
        assert rows[name].share_of_optimum == 3.5 / comparison.optimum
    assert rows["plan"].value == pytest.approx(rows["adaptive"].value)
    for name in ("clock", "iterative-pruning"):
        found = bbopt.evaluate(MARKET, getattr(bbopt.auctions, name.replace("-", "_")))
        assert (rows[name].value, rows[name].status) == (found.expected_value, "exact")
        assert 0 < rows[name].share_of_optimum <= 1


def test_a_flawed_auction_is_marked_and_has_no_share(comparison):
    marks = {
        name: (row.may_overspend, row.flaws, bool(row.share_of_bound)) for name, row in rows_of(comparison).items()
    }
    assert marks["fair"] == (False, None, True)
    assert marks["as bid"] == (False, "not truthful", False)
    assert marks["lavish"] == (True, None, False)
    assert marks["stingy"] == (False, "pays below cost", False)


def test_own_rows_change_nothing_else(comparison):
    plain = bbopt.compare(MARKET, effort=0.1).to_dict()
    assert rows_of(comparison)["lavish"].value > plain["upper_bound"]
    with_extra = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert with_extra | {"rows": None} == plain | {"rows": None}


def test_own_rows_are_in_every_form_of_report(comparison, tmp_path):
    labels = [text.get_text() for text in bbopt.charts.mechanisms(comparison, Figure().add_subplot()).get_yticklabels()]
    assert {"list (yours)", "as bid (yours, not truthful)", "clock", "iterative-pruning"} <= set(labels)
    assert "stingy" in repr(comparison)
    for ending in ("md", "csv", "html"):
        bbopt.save_report(comparison, path := tmp_path / f"report.{ending}")
        assert "pays below cost" in path.read_text(encoding="utf-8")
    assert "policy &lt;$b_$&gt;" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"ex-post": OFFERS}, "'ex-post' is the name of a built-in row"),
        ({"bound-with-limits": OFFERS}, "built-in row"),
        ({3: OFFERS}, "cannot name a row"),
        ([OFFERS], "Give each mechanism a name"),
        ({"mine": [("a9", 1)]}, r"extra\['mine'\].*unknown agent 'a9'"),
        ({"mine": MANUAL["two_cheapest"]}, r"extra\['mine'\].*bbopt.Auction"),
        ({"mine": Adaptive(lambda state: ("a1", 6))}, r"extra\['mine'\].*does not fit"),
    ],
)
def test_a_wrong_extra_is_an_error(extra, message):
    with pytest.raises(bbopt.InputError, match=message):
        bbopt.compare(MARKET, extra=extra)


def test_own_rows_under_the_buyers_rules():
    market = MARKET.replace(waves=1, limits=[{"max_hires": 1}, {"where": {"name": "a2"}, "min_hires": 1}])
    rows = rows_of(bbopt.compare(market, extra={name: EXTRA[name] for name in ("policy <$b_$>", "fair")}, effort=0))
    assert (rows["policy <$b_$>"].value, rows["policy <$b_$>"].note[:14]) == (None, "does not apply")
    fair = rows["fair"]
    assert (fair.flaws, fair.ignores, fair.may_overspend, fair.misses_floors) == ("breaks a cap", "waves", False, True)


def test_a_submodular_market_has_an_auction():
    market = bbopt.Market(
        costs.Discrete([1, 2, 4], [0.3, 0.3, 0.4]), values.Symmetric([0, 4, 7, 9, 10], 1), 6, counts=40
    )
    rows = rows_of(bbopt.compare(market, effort=0))
    row = rows["iterative-pruning"]
    assert (rows["clock"].value, row.status) == (None, "sampled")
    found = bbopt.evaluate(market, bbopt.auctions.iterative_pruning, seed=1)
    assert row.value == pytest.approx(found.expected_value, abs=5 * row.standard_error)


def test_the_manual_shows_what_its_code_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, body in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(body, namespace)
        else:
            assert printed.getvalue().split() == body.split()


def test_a_saved_chart_grows_until_its_labels_stand_apart(comparison):
    drawn = []
    inline_svg(lambda ax: drawn.append(bbopt.charts.mechanisms(comparison, ax)), "chart")
    drawn[0].figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in drawn[0].get_yticklabels()]
    assert all(lower.y1 <= upper.y0 for lower, upper in itertools.pairwise(boxes))
