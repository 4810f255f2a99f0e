"""Whatever is done to a file, a reader gives a result or a BboptError."""

import contextlib
import copy
import functools
import json
import operator
import random
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bbopt
from tests.files.test_tables import SAVED
from tests.support.markets import MODELS, ROOT, VALUE_KINDS, random_spec
from tests.support.stored_plans import PATTERNS, RULED, RULED_PLANS, recorded_campaign, ruled_market

STORED = ROOT / "tests" / "data" / "format-1"
ODD = [
    None,
    True,
    -1,
    0,
    1,
    2,
    0.5,
    10**30,
    1e308,
    1e-320,
    float("nan"),
    "",
    "x",
    "1/0",
    "1e999999999",
    [],
    [[]],
    [1],
    {},
    {"column": "x"},
]
SEEDS = st.integers(0, 2**32)


def damaged_data(data, generator):
    data = copy.deepcopy(data)
    parent = data
    while True:
        key = generator.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        if not (isinstance(parent[key], dict | list) and parent[key] and generator.random() < 0.8):
            break
        parent = parent[key]
    if generator.random() < 0.2:
        del parent[key]
    else:
        parent[key] = generator.choice(ODD)
    return data


def damaged_bytes(data, generator):
    for _ in range(generator.randint(1, 3)):
        place = generator.randrange(len(data) + 1)
        filler = generator.choice(
            [b"", b"\x00", b'"', b",", b"\n", b"\xff", b"[", b"9" * 30, b"-", generator.randbytes(2)]
        )
        data = data[:place] + filler + data[place + generator.choice([0, 1, 5, 10**6]) :]
    return data


@functools.cache
def stored_spec():
    return bbopt.load(STORED / "market.toml").to_dict()


def outcome(action):
    with contextlib.suppress(bbopt.BboptError):
        return action()
    return None


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damage")


@settings(max_examples=400)
@given(SEEDS)
def test_market_data(seed):
    generator = random.Random(seed)
    spec = generator.choice([random_spec(seed, generator.choice(VALUE_KINDS)), stored_spec()])
    market = outcome(lambda: bbopt.from_dict(damaged_data(spec, generator)))
    solution = market and outcome(lambda: bbopt.solve(market, "greedy"))
    assert solution is None or 0 <= solution.value <= solution.bound


@settings(max_examples=200)
@given(SEEDS)
def test_rules(seed):
    generator, spec = random.Random(seed), tomllib.loads((STORED / "rules.toml").read_text(encoding="utf-8"))
    market = outcome(lambda: bbopt.from_dict(damaged_data(spec, generator), STORED))
    assert market is None or bbopt.from_dict(market.to_dict()).to_dict() == market.to_dict()


@settings(max_examples=300)
@given(SEEDS)
def test_market_files_and_tables(folder, seed):
    generator = random.Random(seed)
    (folder / "market.toml").write_bytes(
        damaged_bytes((MODELS / generator.choice(["crowd.toml", "coverage.toml"])).read_bytes(), generator)
    )
    (folder / "table.csv").write_bytes(damaged_bytes(generator.choice(list(SAVED.values())), generator))
    roster = {"file": "table.csv", "name": "name", "cost": {"kind": "fixed", "amount": {"column": "unit cost"}}}
    for read in (
        lambda: bbopt.load(folder / "market.toml"),
        lambda: bbopt.from_dict({"budget": 1, "roster": roster}, folder),
    ):
        market = outcome(read)
        assert market is None or market.agent_count >= 1


@settings(max_examples=400)
@given(SEEDS)
def test_plans(folder, seed):
    generator, market = random.Random(seed), bbopt.load(STORED / "small.json")
    stored = generator.choice(sorted(STORED.glob("plan-*.json")))
    (folder / "plan.json").write_text(json.dumps(damaged_data(json.loads(stored.read_text()), generator)))
    (folder / "plan.csv").write_bytes(damaged_bytes((STORED / "plan.csv").read_bytes(), generator))

    def spent(plan):
        campaign, paid, arrivals = plan.campaign(), 0, list(market.members().names)
        while not (
            offer := campaign.next_offer(arrivals.pop() if plan.arrival == "random" and arrivals else None)
        ).done:
            campaign.record(offer.agent, offer.price, offer.price is not None)
            paid += offer.price or 0
        return paid - plan.budget

    assert (outcome(lambda: spent(bbopt.load_plan(folder / "plan.json"))) or 0) <= 1e-9
    for name in ("plan.json", "plan.csv"):
        found = outcome(lambda name=name: bbopt.evaluate(market, bbopt.load_plan(folder / name, market)))
        assert found is None or found.expected_spend <= market.budget * (1 + 1e-9)


def check_damaged_plan(document, market, folder):
    """It is refused, or it keeps its own budget and can be shown and evaluated."""
    (folder / "plan.json").write_text(json.dumps(document))
    try:
        plan = bbopt.load_plan(folder / "plan.json")
        assert repr(plan) and json.dumps(plan.to_dict(), allow_nan=False)
        for pattern in PATTERNS[:2]:
            assert recorded_campaign(plan, pattern)["left"] >= 0 or plan.schedule.rule.may_overspend
    except bbopt.InputError:
        pass
    found = outcome(lambda: bbopt.evaluate(market, bbopt.load_plan(folder / "plan.json", market), samples=4))
    assert found is None or market.overspend_risk or found.expected_spend <= market.budget * (1 + 1e-9)


@settings(max_examples=200)
@given(SEEDS)
def test_plans_under_rules(folder, seed):
    generator = random.Random(seed)
    name = generator.choice(RULED_PLANS)
    document = json.loads((RULED / f"{name}.json").read_text())
    part = generator.choice([key for key in ("policy", "policy", "rules", "agents") if key in document] + [None])
    damaged = damaged_data(document, generator) if part is None else {part: damaged_data(document[part], generator)}
    check_damaged_plan(damaged if part is None else document | damaged, ruled_market(name), folder)


@pytest.mark.parametrize(
    ("name", "keys", "item"),
    [
        ("table-waves", ("agents", "s1"), 3),
        ("in-turn", ("policy", "outlook", "knots", 0), 0.5),
        ("first-come", ("policy", "unit"), 1e-100),
        ("first-come", ("rules", "waves"), 1),
        ("firm-coverage", ("rules", "offers"), "first-come"),
        ("firm-coverage", ("policy", "outlook", "targets", 0), 99),
        ("random-arrival", ("policy", "absent", 0), 99),
    ],
)
def test_damage_that_a_kernel_could_not_survive_is_refused(tmp_path, name, keys, item):
    document = json.loads((RULED / f"{name}.json").read_text())
    functools.reduce(operator.getitem, keys[:-1], document)[keys[-1]] = item
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(bbopt.InputError, match="policy"):
        bbopt.load_plan(tmp_path / "plan.json")


@settings(max_examples=60)
@given(SEEDS)
def test_sheets_of_waves(folder, seed):
    plan = bbopt.load_plan(RULED / "first-come.json")
    (folder / "answers.csv").write_bytes(damaged_bytes((RULED / "answers.csv").read_bytes(), random.Random(seed)))
    campaign = outcome(lambda: bbopt.resume(plan, folder / "answers.csv"))
    assert campaign is None or campaign.status().remaining_budget >= 0


@settings(max_examples=150)
@given(SEEDS)
def test_certificates(folder, seed):
    generator, original = random.Random(seed), json.loads((STORED / "certificate.json").read_text())
    (folder / "certificate.json").write_text(json.dumps(damaged := damaged_data(original, generator)))
    checked = outcome(lambda: bbopt.check(folder / "certificate.json"))
    assert not (checked and checked.valid) or all(
        claim in original["claims"]
        for claim in damaged["claims"]
        if claim["id"] in checked.confirmed and len(claim) > 3 and None not in claim.values()
    )
