"""pandas data, mappings and sets: matched as their labels say, or refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bbopt
from bbopt import Market, costs, values

FIRST = pd.Series({"ann": 1, "bob": 10, "cy": 4})
SECOND = pd.Series({"ann": 2, "bob": 30, "cy": 5})


def frame(series, columns="xy"):
    return pd.DataFrame(dict.fromkeys(columns, series))


def market(cost=None, value=None, **options):
    return Market(cost or costs.Fixed(FIRST), value, 9, **options)


#: Each takes a Series that must share the index of FIRST.
USES = {
    "additive": lambda s: market(value=values.Additive(s)),
    "budget-additive": lambda s: market(value=values.BudgetAdditive(s, 9)),
    "facility": lambda s: market(value=values.Facility(frame(s))),
    "facility of mappings": lambda s: market(value=values.Facility(s.map(lambda score: {"x": score}))),
    "facility of rows": lambda s: values.Facility([FIRST, s]),
    "coverage": lambda s: market(value=values.Coverage(s.map(lambda target: [target]))),
    "coverage matrix": lambda s: market(value=values.Coverage(frame(s) > 3)),
    "knapsack": lambda s: values.FractionalKnapsack(FIRST, s, 9),
    "counts": lambda s: market(counts=s),
    "min_price": lambda s: market(min_price=s),
    "max_price": lambda s: market(max_price=s),
    "groups": lambda s: market(groups=s),
    "size": lambda s: market(size=s),
    "owned": lambda s: market(owned=s > 9),
    "tags": lambda s: market(tags={"grade": s}),
    "tags of a frame": lambda s: market(tags=frame(s)),
    "tags of mappings": lambda s: market(tags=s.map(lambda grade: {"grade": grade})),
    "tags beside sizes": lambda s: market(costs.Fixed(1), size=FIRST, tags=frame(s)),
    "names": lambda s: market(names=s),
    "names as a list": lambda s: market(names=list(s.index)),
    "names as an index": lambda s: market(costs.Fixed(1), values.Additive(s), names=FIRST.index),
    "replace": lambda s: market().replace(value=values.Additive(s)),
    "replace costs": lambda s: market(names=FIRST).replace(costs=costs.Fixed(s)),
    "one of several batches": lambda s: market([costs.Fixed(1), costs.Fixed(s)], names=["di", *FIRST.index]),
    "never": lambda s: costs.Fixed(FIRST, never=s / 100),
    "uniform": lambda s: costs.Uniform(FIRST / 10, s),
    "lognormal": lambda s: market(costs.Lognormal(FIRST, 1), counts=s),
    "scipy": lambda s: market(stats.gamma(FIRST, scale=s)),
    "discrete": lambda s: costs.Discrete(FIRST, s / s.sum()),
    "discrete rows": lambda s: costs.Discrete(frame(FIRST), frame(s * 0 + 0.5, "pq")),
    "discrete columns": lambda s: costs.Discrete(frame(FIRST).T, frame(s / s.sum()).T),
    "samples": lambda s: market(costs.Samples([1, 2], never=s / 100), counts=FIRST),
    "responses": lambda s: costs.Responses(FIRST, s, 50),
    "mixture": lambda s: costs.Mixture([costs.Fixed(FIRST), costs.Fixed(1)], [s / 100, 1 - s / 100]),
    "mixture weights": lambda s: costs.Mixture(FIRST.map(costs.Fixed), s / s.sum()),
    "prices": lambda s: costs.Fixed(FIRST).cdf(s),
    "a market's quantiles": lambda s: market().costs.quantile(s / 100),
    "a value's quantiles": lambda s: values.Additive(FIRST).multilinear(s / 100),
}


@pytest.mark.parametrize("use", USES)
def test_indexes_must_agree(use):
    USES[use](SECOND)
    with pytest.raises(bbopt.InputError, match=r"item 1 is '(ann|cy)' here and '(ann|cy)' there.*reindex"):
        USES[use](SECOND[::-1])


def test_data_that_agree_are_priced_as_plain_lists():
    table = pd.DataFrame({"id": [1, 2, 3, 0], "quote": [1, 10, 4, 2], "worth": [1, 100, 7, 3]})
    for rows in (table, table.sort_values("quote"), table[table.id != 2].set_index("id", drop=False), table[1:]):
        plain = Market(costs.Fixed(list(rows.quote)), values.Additive(list(rows.worth)), 5, names=list(rows.id))
        for names in (rows.id, rows.id.astype(str).reset_index(drop=True).to_numpy() + "!"):
            labelled = Market(costs.Fixed(rows.quote), values.Additive(rows.worth), 5, names=names)
            assert bbopt.solve(labelled).quantiles == pytest.approx(bbopt.solve(plain).quantiles)
    assert list(market(costs.Fixed(table.quote), names=list(table.id)).names) == ["1", "2", "3", "0"]
    assert list(market(names=pd.Series(FIRST.index)).names) == list(market(names=FIRST.to_dict()).names)


@pytest.mark.parametrize(
    ("covers", "weights"),
    [
        ([["x"], ["y"]], pd.Series({"y": 5, "x": 1})),
        ([[0], [1]], pd.Series({1: 5, 0: 1})),
        ([[0], [1]], pd.Series({"x": 1, "y": 5})),
        (np.eye(2), pd.Series({1: 5, 0: 1})),
        (np.eye(2), {1: 5, 0: 1}),
        (np.eye(2), {"x": 1, "y": 5}),
        (pd.DataFrame(np.eye(2), columns=["x", "y"]), pd.Series({"y": 5, "x": 1})),
        (pd.DataFrame(np.eye(2), columns=["x", "y"]), {"y": 5, "x": 1}),
    ],
)
def test_coverage_weights_follow_their_targets(covers, weights):
    assert values.Coverage(covers, weights).singles().tolist() == [1, 5]


def test_scipy_parameters_follow_their_labels():
    assert costs.Scipy("uniform", pd.Series({"scale": 4, "loc": 1})).cdf(2) == 0.25


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: market(names={"ann", "bob", "cy"}), "set has no order"),
        (lambda: market(groups={"x", "y", "z"}), "set has no order"),
        (lambda: market(groups={"ann": "x", "bob": "x", "cy": "y"}), "mapping"),
        (lambda: market(max_price=FIRST.to_dict()), "mapping"),
        (lambda: values.Additive({1, 2}), "set has no order"),
        (lambda: values.Coverage({"ann": ["x"], "bob": ["y"]}), "mapping"),
        (lambda: values.Coverage({("x",), ("y",)}), "set has no order"),
        (lambda: values.Coverage(frame(FIRST) > 3, pd.Series([1, 2])), "none is labelled 'x'"),
        (lambda: values.Coverage([["x"]], pd.Series([1, 2], ["x", "x"])), "twice"),
        (lambda: costs.Mixture([costs.Fixed(1), costs.Fixed(2)], {0: 0.5, 1: 0.5}), "mapping"),
        (lambda: costs.Mixture([costs.Fixed(1), costs.Fixed(2)], {0.25, 0.75}), "set has no order"),
        (lambda: costs.Mixture([costs.Fixed(1), costs.Fixed(2)], pd.DataFrame([[0.5, 0.5]] * 2)), "frame"),
        (lambda: costs.Scipy("uniform", {1, 4}), "set has no order"),
    ],
)
def test_data_with_no_clear_order_are_refused(make, words):
    with pytest.raises(bbopt.InputError, match=words):
        make()


def test_a_price_list_and_values_by_place_keep_their_order():
    market = bbopt.Market(bbopt.costs.Fixed([1, 2]), bbopt.values.Additive([1, 10]), 2, names=["a", "b"])
    assert bbopt.evaluate(market, pd.Series({"b": 2, "a": 1})).expected_value == 10
    with pytest.raises(bbopt.InputError, match="no order"):
        bbopt.evaluate(market, {("a", 1), ("b", 2)})
    for kind in (bbopt.values.Symmetric, bbopt.values.Table):
        with pytest.raises(bbopt.InputError, match="sort_index"):
            kind(pd.Series([0, 5, 3, 6], index=[0, 2, 1, 3]))
