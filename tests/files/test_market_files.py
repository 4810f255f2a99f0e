from fractions import Fraction

import pytest

import bbopt
from tests.support.markets import MODELS, VALUE_KINDS, random_market

GOOD = """format = 1
budget = 10
[value]
kind = "additive"
[[agents]]
name = "Zoë"
cost = { kind = "discrete", points = [1, 2], probs = [0.5, 0.5] }
"""
ROSTER = """budget = 10
[roster]
file = "people.csv"
name = "who"
cost = { kind = "uniform", low = { column = "low" }, high = { column = "high" } }
"""
PEOPLE = "who,low,high,worth,many,team\nann,1,2,3,1,red\nbo,2,6,1,4,\ncy,0,9,2,2,red\n"


def load(tmp_path, text, **tables):
    for name, table in {"people": PEOPLE, **tables}.items():
        (tmp_path / f"{name}.csv").write_text(table)
    (tmp_path / "market.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return bbopt.load(tmp_path / "market.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_marks_encodings_and_line_ends(tmp_path, encoding, end):
    assert load(tmp_path, GOOD.replace("\n", end).encode(encoding)).to_dict() == load(tmp_path, GOOD).to_dict()


def test_numbers_are_the_decimals_that_were_typed(tmp_path):
    market = load(tmp_path, GOOD.replace("= 10", "= 0.10000000000000000001").replace("[1, 2]", '[0.1, "1/3"]'))
    assert market.exact_budget == Fraction(10**19 + 1, 10**20)
    assert [point for point, _ in market.costs.exact_support(0)] == [Fraction(1, 10), Fraction(1, 3)]


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_saved_markets_read_back_whole(tmp_path, ending):
    markets = [random_market(1, kind, counts=True).replace(tick="1/3", min_price=1) for kind in VALUE_KINDS]
    for market in [*markets, *map(bbopt.load, sorted(MODELS.glob("*.toml")))]:
        bbopt.save_market(market, tmp_path / f"saved.{ending}")
        again = bbopt.load(tmp_path / f"saved.{ending}")
        assert again.to_dict() == market.to_dict()
        assert bbopt.solve(again, "greedy").value == pytest.approx(bbopt.solve(market, "greedy").value)


def test_a_roster_beside_listed_agents(tmp_path):
    extra = (
        'value = "worth"\ncount = "many"\ngroup = "team"\nmin_price = 1\n[[agents]]\ncost = { kind = "fixed", '
        "amount = 1 }\n"
    )
    market = load(tmp_path, ROSTER + extra)
    assert (list(market.names), market.counts.tolist()) == (["a1", "ann", "bo", "cy"], [1, 1, 4, 2])
    assert (market.groups, market.min_prices.tolist()) == ((None, "red", None, "red"), [0, 1, 1, 1])
    assert market.costs.cdf(3) == pytest.approx([1, 1, 0.25, 1 / 3])
    assert market.value.singles().tolist() == [1, 3, 1, 2]


@pytest.mark.parametrize(
    ("cost", "accept"),
    [
        (
            'kind = "discrete", points = [{ column = "low" }, { column = "high" }], probs = [0.25, 0.75]',
            [1, 0.25, 0.25],
        ),
        ('kind = "scipy", name = "uniform", params = { loc = 0, scale = { column = "high" } }', [1, 0.5, 1 / 3]),
        ('kind = "samples", values = [1, 2, 3, 4], censored_at = { column = "high" }', [0.25, 0.75, 0.75]),
        (
            'kind = "mixture", weights = [0.5, 0.5], never = 0.2, components = [{ kind = "fixed", amount = { '
            'column = "high" } }, { kind = "fixed", amount = 0 }]',
            [0.8, 0.4, 0.4],
        ),
    ],
)
def test_any_number_of_a_rosters_cost_may_be_a_column(tmp_path, cost, accept):
    market = load(tmp_path, ROSTER[: ROSTER.index("cost")] + f"cost = {{ {cost} }}")
    assert market.costs.cdf(3) == pytest.approx(accept)


def test_evidence_from_tables(tmp_path):
    text = """budget = 5
        [[agents]]
        cost = { kind = "samples", file = "seen.csv", column = "wage", censored_at = 4, where = { ok = 1 } }
        [[agents]]
        cost = { kind = "responses", file = "asked.csv", price = "price", accepted = "took" }"""
    market = load(tmp_path, text, seen="wage,ok\n1,1\nNA,1\n2,1\n4,1\n1,0\n", asked="price,took\n1,no\n1,yes\n2,yes\n")
    assert market.costs.cdf([9, 1.5]) == pytest.approx([2 / 3, 0.5])
    assert "1 of 4 cells of 'wage' are missing" in market.notices[0]


@pytest.mark.parametrize(("kind", "key", "both"), [("coverage", "weight", 12), ("facility", "score", 12)])
def test_values_from_a_table_name_the_agents(tmp_path, kind, key, both):
    text = f"""budget = 5
        value = {{ kind = "{kind}", file = "links.csv", agent = "site", target = "tract", {key} = "n" }}
        roster = {{ cost = {{ kind = "fixed", amount = 1 }} }}"""
    market = load(tmp_path, text, links="site,tract,n\nx,007,5\ny,007,5\ny,7,7\n")
    assert (list(market.names), market.value([0]), market.value([0, 1])) == (["x", "y"], 5, both)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD.replace("= 10", "= -1"), "budget: -1 is negative. Give zero"),
        (GOOD.replace("= 10", "= nan"), "budget: .*not a finite number. Replace"),
        (GOOD.replace("budget", "budgte"), "unknown key 'budgte'. Did you mean 'budget'"),
        (GOOD.replace("0.5]", "0.4]"), r"agents\[0\]\(Zoë\).cost.probs: .*sum to 0.9, not 1. Correct"),
        (GOOD.replace("[1, 2]", "[1, nan]"), "cost.points: .*finite"),
        (GOOD.replace("[1, 2]", "[1, true]"), r"cost.points\[1\]: give a number"),
        (GOOD.replace("probs", "prob"), "cost: unknown key 'prob'. Did you mean 'probs'"),
        (GOOD.replace("additive", "aditive"), "value.kind: .*Did you mean 'additive'"),
        (GOOD.replace("format = 1", "format = 2"), "format: .*upgrade"),
        (GOOD + "count = 2.5", "count: .*whole number"),
        (GOOD + GOOD[GOOD.index("[[") :], "'Zoë' names more than one agent"),
        (GOOD + "oops", "not valid TOML.*line 8|not valid TOML.*end of document"),
        (ROSTER.replace('"high" }', '"hihg" }'), "roster: .*people.csv: there is no column 'hihg'"),
        (ROSTER.replace('"high" }', '"worth" }'), "people.csv: row 3, column 'worth': high: it must be above"),
        (ROSTER + 'where = { team = "blue" }', "people.csv: where.team: the filter leaves no rows. Loosen"),
        (ROSTER.replace("people", "nobody"), "nobody.csv: it cannot be read"),
        ('budget = 1\n[[agents]]\ncost = { kind = "scipy", name = "test" }', "unknown scipy.stats distribution"),
    ],
)
def test_bad_input_gets_one_message_and_exit_code_2(tmp_path, cli, text, words):
    with pytest.raises(bbopt.InputError, match=rf"market\.toml: .*{words}"):
        load(tmp_path, text)
    ran = cli("price", "market.toml", "--json")
    assert (ran.code, ran.out, len(ran.err.splitlines())) == (2, "", 1)


@pytest.mark.parametrize(
    ("cost", "field"),
    [
        ({"kind": "scipy", "name": "gamma", "params": 2}, "params"),
        ({"kind": "scipy", "name": "gamma", "params": {"a": True}}, "params.a"),
        ({"kind": "scipy", "name": "gamma", "params": [2, {}]}, "params[1]"),
        ({"kind": "scipy", "name": "poisson_binom", "params": {"p": [0.5, True]}}, "params.p[1]"),
        ({"kind": "samples", "file": "costs.xlsx", "column": "cost", "sheet": [1]}, "sheet"),
    ],
)
def test_a_key_that_takes_several_forms_is_named_as_it_was_typed(cost, field):
    with pytest.raises(bbopt.InputError) as caught:
        bbopt.from_dict({"budget": 1, "agents": [{"cost": cost}]})
    assert caught.value.field == f"agents[0].cost.{field}"


@pytest.mark.parametrize(
    ("model", "agents", "owned", "offers"), [("survey", 680, 0, "first-come"), ("tender", 40, 2, "firm")]
)
def test_a_bundled_model_with_rules_is_copied_with_its_tables(cli, model, agents, owned, offers):
    assert len(cli("init", model, "--json").json["files"]) == 3
    market = bbopt.load(f"{model}.toml")
    assert (market.agent_count, market.owned.sum(), market.offers) == (agents, owned, offers)
    assert (market.waves, len(market.limits), market.notices) == (3, 3, ())
