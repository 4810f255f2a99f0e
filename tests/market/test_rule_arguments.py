"""Fees, tags, owned sellers, limits and waves, as arguments of `Market`."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import bbopt
from bbopt import Market, costs
from bbopt.market.ownership import open_market
from bbopt.market.rules.fees import Fees

TAGS = {"region": ["north", "south", "north", None], "grade": [1, 2.5, "3", 1], "wet": ["yes", "no", True, "N"]}


def market(**rules):
    usual = {"names": ["ann", "bo", "cy", "di"], "counts": [1, 2, 3, 1], "tags": TAGS}
    return Market(costs.Fixed([1, 2, 3, 4]), budget=9, **(usual | rules))


@pytest.mark.parametrize(
    ("where", "name", "entries"),
    [
        ({}, "everybody", [0, 1, 2, 3]),
        ({"region": "north"}, "region: north", [0, 2]),
        ({"region": ["north", "south"], "grade": 1}, "region: north or south, grade: 1", [0]),
        ({"grade": {"min": 2.5}}, "grade: min 2.5", [1, 2]),
        ({"grade": np.array([2.5, 3.0])}, "grade: 2.5 or 3", [1, 2]),
        ({"wet": False}, "wet: false", [1, 3]),
        ({"name": {"di", "bo"}}, "name: bo or di", [1, 3]),
    ],
)
def test_a_limit_chooses_its_members_by_their_tags(where, name, entries):
    (limit,) = market(limits=[{"where": where, "max_hires": 1}]).limits
    assert (limit.name, limit.entries.tolist()) == (name, entries)


def test_each_gives_one_limit_for_each_label_and_names_never_repeat():
    blocks = [{"each": "region", "max_spend": "1/3"}, {"each": "region", "where": {"grade": 1}, "min_hires": 1}]
    found = [
        (limit.name, limit.entries.tolist(), limit.max_spend, limit.block) for limit in market(limits=blocks).limits
    ]
    third = Fraction(1, 3)
    assert found == [
        ("region: north", [0, 2], third, 0),
        ("region: south", [1], third, 0),
        ("region: north (2)", [0], None, 1),
    ]


def test_limits_follow_members_and_count_the_owned():
    blocks = [{"each": "name", "where": {"region": "north"}, "max_hires": 3}, {"min_hires": 3, "max_hires": 5}]
    whole = market(limits=blocks, owned=[False, True, False, False])
    members = whole.members()
    assert [limit.entries.tolist() for limit in members.limits] == [[0], [3, 4, 5], list(range(7))]
    assert [(limit.name, limit.owned) for limit in members.limits] == [(one.name, one.owned) for one in whole.limits]
    assert members.tags["region"] == ("north", "south", "south", "north", "north", "north", None)
    rest = open_market(whole).market.limits[-1]
    assert (rest.owned, rest.min_hires, rest.max_hires) == (0, 1, 3)


def test_an_owned_sellers_cost_plays_no_part():
    owning = Market([costs.Uniform(1, 2), costs.Fixed([3, 4])], budget=9, owned=[True, False, True])
    assert owning.costs.is_discrete
    assert owning.costs.quantile(1).tolist() == [0, 3, 0]
    assert owning.replace(owned=False).costs.quantile(1).tolist() == [2, 3, 4]


def test_the_forms_that_tags_and_owned_take():
    frame = pd.DataFrame({"region": pd.Categorical(TAGS["region"]), "grade": np.array([1, 2.5, np.nan, 1], "float32")})
    expected = {"region": ("north", "south", "north", None), "grade": ("1", "2.5", None, "1")}
    columns = {tag: column.to_numpy() for tag, column in frame.items()}
    for tags in (frame, frame.convert_dtypes(), columns, frame.to_dict("records")):
        assert dict(market(tags=tags).tags) == expected
    marks = pd.Series([True, False, False, True])
    for owned in (marks, marks.astype(object), marks.astype("boolean"), [np.True_, None, False, True]):
        assert market(owned=owned).owned.tolist() == marks.tolist()


def test_replace_takes_away_what_depends_on_a_rule():
    firm = market(waves=3, offers="firm", overspend_risk=0.05)
    changes = [{"waves": 2}, {"offers": "first-come"}, {"waves": None}]
    found = [(new.waves, new.offers, new.overspend_risk) for new in (firm.replace(**change) for change in changes)]
    assert found == [(2, "firm", 0.05), (3, "first-come", 0), (None, None, 0)]


NORTH = {"region": "north"}


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"fees": 0.2}, "fees: give a table"),
        ({"fees": {"rat": 0.2}}, "fees: unknown key 'rat'. Did you mean 'rate'"),
        ({"fees": Fees(per_hire=-1)}, "fees.per_hire: -1 is negative"),
        ({"tags": ["region"]}, "tags: give each tag's labels"),
        ({"tags": {"region": ["north"]}}, "tags.region: there are 1 labels for 4 agents"),
        ({"tags": {"region": {"ann": "north"}}}, "tags.region: a mapping is not matched"),
        ({"tags": {"name": list("wxyz")}}, "tags.name: it is always the entry's own name"),
        ({"size": [1, 2, 0, 4]}, "size: item 3 is zero"),
        ({"size": []}, "size: its shape"),
        ({"size": 1e-320}, "size: a number is out of range"),
        ({"size": 1e100}, "size: a number is out of range"),
        ({"owned": [0, 2]}, "owned: give True or False"),
        ({"owned": ["ann"]}, "owned: give True or False"),
        ({"owned": [[True], [True, False]]}, "owned: give True or False"),
        ({"owned": pd.Series([True, None, False, False], dtype="boolean")}, "owned: give True or False"),
        ({"confidence": 90}, "confidence: 90 is no chance"),
        ({"currency": 5}, "currency: give a short label"),
        ({"waves": 0}, "waves: 0 will not do"),
        ({"waves": 10**6}, "waves: .* past the limit"),
        ({"waves": 2, "arrival": "random"}, "waves: .*Remove arrival"),
        ({"offers": "firm"}, "offers: .*Add `waves`"),
        ({"waves": 2, "offers": "first come"}, "offers: .*Did you mean 'first-come'"),
        ({"waves": 2, "overspend_risk": 0.1}, "overspend_risk: only firm offers"),
        ({"waves": 2, "offers": "firm", "overspend_risk": 5}, "overspend_risk: 5 is not below 1"),
        ({"limits": 3}, "limits: give a list of tables"),
        ({"limits": {"name": "x"}}, r"limits\[0\]: it limits nothing"),
        ({"limits": {"max_hire": 1}}, "Did you mean 'max_hires'"),
        ({"limits": {"max_hires": 1.5}}, r"limits\[0\].max_hires: 1.5 will not do"),
        ({"limits": [{"name": "x", "max_hires": 1}] * 2}, "'x' names more than one limit"),
        ({"limits": {"each": "regoin", "max_hires": 1}}, r"\].each: unknown tag 'regoin'. Did you mean 'region'"),
        ({"limits": {"where": {"age": 1}, "max_hires": 1}}, r"\].where: unknown tag 'age'.*list it under `tags`"),
        ({"limits": {"where": {"region": "North"}, "max_hires": 1}}, "where.region: it matches nobody.*mean 'north'"),
        ({"limits": {"where": {**NORTH, "grade": 2.5}, "max_hires": 1}}, r"limits\[0\]: it matches nobody.*Loosen"),
        ({"limits": {"where": {"region": {"min": 1}}, "max_hires": 1}}, "a range needs numbers"),
        ({"limits": {"where": {"grade": {"min": 2, "max": 1}}, "max_hires": 1}}, "its min is above its max"),
        ({"limits": {"each": "region", "min_hires": 3}}, "min_hires: .*'region: south' is above its 2 member.*Lower"),
        ({"limits": {"min_hires": 3, "max_hires": 2}}, "min_hires: .* needs 3 hires, which is above the cap of 2"),
        (
            {"limits": [{"max_hires": 3}, {"each": "region", "min_hires": 2}]},
            r"limits\[1\].min_hires: the floors for 'region: north' and 'region: south' need 4 hires",
        ),
        (
            {"limits": [{"min_hires": 4}, {"each": "region", "max_hires": 1}]},
            r"limits\[0\].min_hires: the floor of 4 .* allows at most 3 of its members",
        ),
        (
            {"limits": [{"max_hires": 3}, {"where": NORTH, "min_hires": 2}], "owned": [False, True, False, False]},
            "needs 4 hires, the owned included, which is above the cap of 3",
        ),
        ({"limits": {"max_hires": 6}, "owned": True}, "max_hires: 7 of 'everybody' are owned already.*Raise"),
    ],
)
def test_a_wrong_rule_gets_its_cause_and_remedy(rules, words):
    with pytest.raises(bbopt.InputError, match=words):
        market(**rules)


def test_limits_that_some_hires_could_keep_are_never_refused():
    names, counts = ["ann", "bo", "cy", "di"], [1, 2, 3, 1]
    outcomes = {True: [], False: []}
    for seed in range(400):
        generator = random.Random(seed)
        owned = [generator.random() < 0.15 for _ in names]
        chosen = [generator.sample(range(4), generator.randint(1, 4)) for _ in range(generator.randint(2, 4))]
        ends = [generator.choice([(generator.randint(1, 3), 9), (0, generator.randint(1, 3))]) for _ in chosen]
        choices = [[count] if held else range(count + 1) for count, held in zip(counts, owned, strict=True)]
        pairs = list(zip(chosen, ends, strict=True))
        can_be_kept = any(
            all(low <= sum(hires[entry] for entry in entries) <= high for entries, (low, high) in pairs)
            for hires in itertools.product(*choices)
        )
        blocks = [
            {"where": {"name": [names[entry] for entry in entries]}, "min_hires": low, "max_hires": high}
            for entries, (low, high) in pairs
        ]
        try:
            whole = market(limits=blocks, owned=owned)
        except bbopt.InputError:
            outcomes[can_be_kept].append(False)
            continue
        outcomes[can_be_kept].append(True)
        assert len(open_market(whole).market.limits) == len(whole.members().limits) == len(blocks)
    assert all(outcomes[True]) and len(outcomes[True]) > 130
    assert np.mean(outcomes[False]) < 0.05
