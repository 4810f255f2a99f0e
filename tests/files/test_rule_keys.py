"""The buyer's rules in market files: sizes, products, tags, owned rows, and evidence matched to each row."""

from fractions import Fraction

import pytest

import bbopt
from bbopt.files.tables.table import Table
from tests.support.markets import ROOT

TABLES = {
    "land": "who,area,region,kind,quote,doubt,held\n"
    "ann,2,north,a,5,0,no\nbo,3,south,a,6,0.5,no\ncy,4,north,b,7,0.2,no\n",
    "bids": "zone,kind,bid,took,year\nnorth,a,10,no,1\nsouth,a,20,yes,1\nnorth,b,12,yes,1\nnorth,a,14,yes,2\n",
}
BY_REGION = {"zone": {"column": "region"}}
SAMPLES = {"kind": "samples", "file": "bids.csv", "column": "bid", "where": BY_REGION}
RESPONSES = {"kind": "responses", "file": "bids.csv", "price": "bid", "accepted": "took", "where": BY_REGION}
QUOTED = {"kind": "lognormal", "median": {"column": "quote"}, "sigma": 0.3}


@pytest.fixture
def load(tmp_path):
    def run(tables=None, market=None, **roster):
        for name, text in (TABLES | (tables or {})).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        roster = {"file": "land.csv", "name": "who", "cost": SAMPLES, **roster}
        return bbopt.from_dict({"budget": 99, "roster": roster, **(market or {})}, tmp_path)

    return run


def with_row(row):
    return {"land": TABLES["land"] + row}


def test_a_stored_market_with_every_rule():
    market = bbopt.load(ROOT / "tests" / "data" / "format-1" / "rules.toml")
    assert list(market.names) == ["reserve", "growers", "Zoë", "Alder", "Birch", "Common"]
    assert market.value.singles().tolist() == [5, 1, 39.3, 3.3, 10, 8]
    assert market.owned.tolist() == [True, False, False, False, False, True]
    assert market.size.tolist() == [1, 2.5, 13.1, 1.1, 20, 40]
    assert market.costs.quantile(0.3) == pytest.approx([0, 40, 244.97, 33, 374, 0])
    assert market.costs.exact_support(2) == ((Fraction("244.97"), Fraction(1, 3)), (Fraction("288.2"), Fraction(2, 3)))
    assert market.tags.of_entry(1) == {"region": "coast", "kind": "farm"}
    assert [(limit.name, limit.entries.tolist(), limit.owned, limit.amounts()) for limit in market.limits] == [
        ("region: hills", [0, 2, 4], 1, {"max_spend": 500}),
        ("region: coast", [1, 3], 0, {"max_spend": 500}),
        ("region: marsh", [5], 1, {"max_spend": 500}),
        ("large plots", [2, 4, 5], 1, {"min_hires": 1, "max_hires": 2}),
    ]
    assert market.fees.whole_outlay(Fraction(10)) == 13 + Fraction(1, 3)
    assert (market.waves, market.offers, market.overspend_risk) == (2, "firm", 0.05)
    assert (market.confidence, market.currency, market.notices) == (0.8, "EUR", ())


@pytest.mark.parametrize(
    ("cost", "accept"),
    [
        (SAMPLES, [2 / 3, 0, 2 / 3]),
        (SAMPLES | {"where": BY_REGION | {"year": 1}}, [1, 0, 1]),
        (SAMPLES | {"where": BY_REGION | {"kind": {"column": "kind"}}}, [1 / 2, 0, 1]),
        (SAMPLES | {"never": {"column": "doubt"}}, [2 / 3, 0, 0.8 * 2 / 3]),
        (SAMPLES | {"censored_at": {"column": "limit"}}, [1 / 3, 0, 2 / 3]),
        (RESPONSES, [1, 0, 1]),
        (RESPONSES | {"where": {"kind": {"column": "kind"}}, "never": {"column": "doubt"}}, [0, 0, 0.8]),
        (
            {
                "kind": "mixture",
                "components": [
                    SAMPLES,
                    SAMPLES | {"where": {"kind": {"column": "kind"}}},
                    {"kind": "fixed", "amount": {"column": "limit"}},
                ],
                "weights": [0.3, 0.6, 0.1],
            },
            [0.2 + 0.2 + 0.1, 0.2, 0.2 + 0.6],
        ),
    ],
)
def test_each_row_takes_the_evidence_that_matches_it(load, cost, accept):
    land = "who,region,kind,doubt,limit\nann,north,a,0,11\nbo, south ,a,0.5,30\ncy,north,b,0.2,14\n"
    assert load({"land": land}, cost=cost).costs.cdf(13) == pytest.approx(accept)


def test_evidence_is_read_once_and_rows_that_match_the_same_share_a_cost(load, monkeypatch):
    paths = []
    read = Table.read
    monkeypatch.setattr(Table, "read", lambda path, *rest, **keys: paths.append(path.name) or read(path, *rest, **keys))
    market = load({"land": "who,region\n" + "".join(f"s{row},{('north', 'south')[row % 2]}\n" for row in range(50))})
    assert paths == ["land.csv", "bids.csv"]
    assert [(part.kind, part.size) for part in market.unit_costs.parts] == [("samples", 1)] * 2


@pytest.mark.parametrize(
    ("cost", "row"),
    [(SAMPLES, "di,,east,,,,yes"), (SAMPLES, "di,0,,,,,yes"), (QUOTED, "di,NA,,,,,yes"), (QUOTED, "di,1,,,0,,yes")],
)
def test_an_owned_row_needs_no_cost(load, cost, row):
    market = load(with_row(f"{row}\ned,2,north,a,5,0,Y"), cost=cost, size="area", owned={"held": True})
    assert market.owned.tolist() == [False, False, False, True, True]
    first, *_, without, with_cost = market.replace(owned=False).costs.cdf(25)
    assert (without, with_cost) == (0, first) and first > 0


def test_the_rosters_cells_settle_the_code_page_of_its_evidence(load, tmp_path):
    (tmp_path / "old.csv").write_bytes("zone,bid\nBrăila,4\n".encode("cp1250"))
    market = load({"land": "who,region\nann,Brăila\n"}, cost=SAMPLES | {"file": "old.csv"})
    assert market.costs.quantile(1).tolist() == [4]


def test_owned_rows_pass_every_test(load):
    assert load(owned={"region": "north", "area": {"min": 3}}).owned.tolist() == [False, False, True]


def test_a_range_reads_its_tag_as_the_table_writes_numbers(load):
    land = "who;area;region\nann;1.250;north\nbo;12,5;south\ncy;NA;north\n"
    limits = [{"where": {"area": {"min": 100}}, "max_hires": 1}]
    assert load({"land": land}, {"limits": limits}, tags=["area"]).limits[0].entries.tolist() == [0]


@pytest.mark.parametrize(
    ("tables", "roster", "notice"),
    [
        (
            {"bids": TABLES["bids"] + "North,a,1,no,1"},
            {},
            "1 row(s), such as those with zone = 'North', match no seller",
        ),
        (with_row("di,1,north,,1,0,no"), {"tags": ["kind"]}, "such as row 5, have no 'kind', so no limit"),
        (with_row("di,1,north,A,1,0,no"), {"tags": ["kind"]}, "'a' and 'A' in 'kind' differ only in case"),
        (with_row("di,1,north,A,1,0,no"), {"owned": {"kind": "a"}}, "except in case, and were not taken as owned"),
    ],
)
def test_a_likely_slip_gets_a_notice(load, tables, roster, notice):
    (found,) = load(tables, **roster).notices
    assert notice in found


MIXED = {"kind": "mixture", "components": [SAMPLES, QUOTED], "weights": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("tables", "roster", "words"),
    [
        (
            with_row("di,1,North,a,1,0,no"),
            {},
            "roster.cost: .*land.csv: row 5, column 'region': no row of bids.csv has zone = 'North'. "
            "The nearest is zone = 'north'. Correct the cell",
        ),
        (with_row("di,1,east,a,1,0,no"), {"cost": MIXED}, r"land.csv: row 5: components\[0\]: no row of bids.csv"),
        (with_row("di,1,,a,1,0,no"), {"cost": RESPONSES}, "row 5, column 'region': its 'region' is empty"),
        (with_row("di,1,north,a,1,7,no"), {"cost": SAMPLES | {"never": {"column": "doubt"}}}, "row 5, column 'doubt'"),
        ({"bids": "zone,bid\nnorth,1\nsouth,NA\n"}, {}, "land.csv: row 3, column 'region': there are no samples"),
        (
            {"bids": "zone,bid\nnorth,1\nsouth,x\n"},
            {"cost": MIXED},
            r"^roster.cost.components\[0\]: \S*bids.csv: row 3",
        ),
        (
            {"bids": "zone,bid,took,area\nnorth,1,1,2\nsouth,1,0,0\n"},
            {"cost": RESPONSES | {"offers": "area"}},
            "land.csv: row 3, column 'region': offers: no offer was made",
        ),
        ({}, {"cost": SAMPLES | {"where": {"zone": {"column": "regoin"}}}}, "land.csv: there is no column 'regoin'"),
        ({}, {"cost": SAMPLES | {"where": {"zone": {"column": "region", "min": 1}}}}, "where.zone: to match each row"),
        ({}, {"where": {"kind": {"column": "kind"}}}, "roster.where.kind: .* works only in that roster's cost"),
        ({}, {"owned": {"kind": {"column": "kind"}}}, "roster.owned.kind: .* works only in that roster's cost"),
        ({}, {"owned": "held"}, "roster.owned: give a filter"),
        ({}, {"owned": {}}, "roster.owned: give a filter"),
        ({}, {"owned": {"held": "yes"}}, "roster.owned.held: the filter leaves no rows.*the column holds 'no'"),
        (
            with_row("di,1,,,,,yes\ned,1,,,,,no"),
            {"cost": QUOTED, "owned": {"held": True}},
            "row 6, column 'quote'.*missing",
        ),
        (with_row("di,1,,,0,,yes\ned,1,,,0,,no"), {"cost": QUOTED, "owned": {"held": True}}, "row 6, column 'quote'"),
        (with_row("di,0,north,a,1,0,no"), {"size": "area"}, "row 5, column 'area': the size is zero"),
        ({}, {"size": 0}, "roster.size: it is zero"),
        ({}, {"tags": "region"}, "roster.tags: give a list"),
        ({}, {"tags": ["soil"]}, "there is no column 'soil'"),
        ({"land": "who,name,region\nann,x,north\n"}, {"tags": ["name"]}, "roster.tags: the tag `name` is always"),
        ({}, {"value": {"product": []}}, "roster.value: give a column, a number, or a product"),
        ({}, {"value": {"prodcut": ["area"]}}, "roster.value: give a column, a number, or a product"),
        ({}, {"value": {"product": ["area", "kind"]}}, "row 2, column 'kind': 'a' is not a number"),
        (with_row("di,1e90,north,a,1e90,0,no"), {"value": {"product": ["area", "quote"]}}, "row 5: in the product"),
    ],
)
def test_a_wrong_roster_names_the_key_or_the_row(load, tables, roster, words):
    with pytest.raises(bbopt.InputError, match=words):
        load(tables, **roster)


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"cost": None}, "cost"),
        ({"cost": SAMPLES}, "cost.where"),
        ({"owned": "yes"}, "owned"),
        ({"size": 0}, "size"),
        ({"tags": ["north"]}, "tags"),
        ({"tags": {"region": ["north"]}}, "tags.region"),
        ({"tags": {"name": "x"}}, "tags.name"),
    ],
)
def test_a_wrong_listed_agent_is_named(load, keys, field):
    with pytest.raises(bbopt.InputError) as caught:
        load(market={"agents": [{"name": "eve", "cost": {"kind": "fixed", "amount": 1}, **keys}]})
    assert caught.value.field == f"agents[0](eve).{field}"


def test_listed_agents_with_equal_costs_share_one():
    amounts = [1, Fraction(1, 3), 1, Fraction(1, 3), 1 / 3]
    market = bbopt.from_dict({"budget": 1, "agents": [{"cost": {"kind": "fixed", "amount": x}} for x in amounts]})
    assert market.costs.distributions.tolist() == [0, 1, 0, 1, 2]
    document = market.to_dict()
    document["agents"][0]["cost"]["points"][0] = 7
    assert document["agents"][2]["cost"]["points"] == [1]
