"""Entries chosen by name, mask or tag, in both modelling libraries."""

import numpy as np
import pandas as pd
import pytest

import bbopt
from bbopt import costs
from bbopt.optima import FirstBest
from bbopt.programs import Knapsack, Lagrangian

MARKET = bbopt.Market(
    costs.Fixed([1, 2, 4]),
    budget=15,
    names=["ann", "crew", "Łódź"],
    counts=[1, 3, 2],
    groups=["day", "night", "night"],
    tags={"region": ["north", "south", "north"], "age": [17, 30, 45]},
)
#: With everybody hired: a choice of entries, its hires, and its spend.
CHOICES = [
    ((), {}, 6, 15),
    (("crew",), {}, 3, 6),
    ((["ann", "Łódź"],), {}, 3, 9),
    (([0, "crew"],), {}, 4, 7),
    ((-1,), {}, 2, 8),
    ((np.array([True, False, True]),), {}, 3, 9),
    ((pd.Series([True, False, False], index=["Łódź", "ann", "crew"]),), {}, 2, 8),
    ((pd.Index(["crew"]),), {}, 3, 6),
    (([],), {}, 0, 0),
    ((), {"region": "north"}, 3, 9),
    ((), {"region": ("north", "south"), "age": {"min": 18}}, 5, 14),
    ((), {"region": "south", "age": 17}, 0, 0),
    ((["ann", "crew"],), {"group": "night"}, 3, 6),
]


@pytest.mark.parametrize("model", [Lagrangian, lambda market: Knapsack(market, steps=15), FirstBest])
def test_hires_and_spending_of_a_choice(model):
    program = model(MARKET)
    program.add(program.hires() >= 6)
    for entries, tags, hires, spend in CHOICES:
        program.minimize(100 * program.hires(*entries, **tags) + program.spending(*entries, **tags))
        assert program.solve().objective == pytest.approx(100 * hires + spend), (entries, tags)


@pytest.mark.parametrize("model", [Lagrangian, lambda market: Knapsack(market, steps=15), FirstBest])
def test_q_and_spend_by_name(model):
    program = model(MARKET)
    program.add([program.q["Łódź"] <= 0.25, program.spend["crew"] <= 3])
    assert program.solve().quantiles == pytest.approx([1, 0.5, 0.25])
    with pytest.raises(bbopt.InputError, match="Did you mean 'crew'"):
        program.q["krew"]


def test_several_names_at_once_in_cvxpy():
    program = Lagrangian(MARKET)
    program.add(program.q[["Łódź", "ann"]] <= [0.25, 0.5])
    program.add(program.q[pd.Series([False, True, False])] <= 0.75)
    assert program.solve().quantiles == pytest.approx([0.5, 0.75, 0.25])


@pytest.mark.parametrize(
    ("entries", "tags", "cause"),
    [
        ("bob", {}, "unknown agent"),
        (3, {}, "no place 3"),
        ([True, False], {}, "2 items for 3"),
        ([0.5], {}, "no entry"),
        ([True, None, False], {}, "no entry"),
        ({"region": "north"}, {}, "keyword"),
        (None, {"regoin": "north"}, "Did you mean 'region'"),
        (None, {"region": "North"}, "matches nobody"),
    ],
)
def test_a_wrong_choice_is_refused(entries, tags, cause):
    with pytest.raises(bbopt.InputError, match=cause):
        Lagrangian(MARKET).hires(entries, **tags)
