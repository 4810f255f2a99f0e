"""Every documented way to describe a market. `make lint` type-checks this file, and `test_typed_calls.py` runs it."""

# mypy: warn-unused-ignores

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
from scipy import sparse, stats

from bbopt.market import costs, values
from bbopt.market.market import Market


def markets() -> list[Market]:
    two = np.array([1.0, 2.0])
    given_costs: list[costs.Cost] = [
        costs.Fixed([1, "1/3"], never=Fraction(1, 3)),
        costs.Discrete([[1, 2.5], [Fraction(1, 3), 4]], ["1/3", "2/3"]),
        costs.Discrete(np.ones((2, 1)), (Decimal("0.5"),), never=np.float32(0.5)),
        costs.Uniform(0, range(1, 3)),
        costs.Normal(two, np.int64(1)),
        costs.Lognormal(pd.Series(two), 0.5),
        costs.Exponential(two),
        costs.Scipy("gamma", {"a": two, "scale": 3}),
        costs.Scipy(stats.gamma, [2, 0, two]),
        costs.Mixture([costs.Fixed(1), stats.gamma(2)], [two / 4, 1 - two / 4]),
        costs.Samples([1, 2.5], censored_at="5/2", never=[0, 0.1]),
        costs.Responses([1, 2], [False, True], never=two / 4),
    ]
    given_values: list[values.Value] = [
        values.Additive([1, Fraction(1, 2)]),
        values.BudgetAdditive(two, two.sum()),
        values.Symmetric([0, 1, "3/2"]),
        values.Coverage([{"a", "b"}, ["b"]], {"a": 1, "b": "1/3"}),
        values.Coverage(np.eye(2), two),
        values.Coverage(sparse.eye_array(2), [1, 2]),
        values.Facility([[1, 0], [0.5, 2]]),
        values.Facility([{"a": 1}, {"a": 0.5, "b": Fraction(1, 3)}]),
        values.Table({(0,): 1, (1,): "1/2", frozenset({0, 1}): 1.5}),
        values.Table([0, 1, 1, 2]),
        values.Function(lambda hired: np.sqrt(len(hired))),
        values.FractionalKnapsack([1, 2], 1, "3/2"),
        values.IntegralKnapsack(two, two, np.int64(2)),
    ]
    return [
        *(Market(cost, budget=3) for cost in given_costs),
        *(Market(costs.Fixed(two), value, "7/2") for value in given_values),
        Market([costs.Fixed(1), stats.gamma(2)], len, Fraction(3)),
        Market((costs.Fixed(amount) for amount in two), lambda hired: min(len(hired), 1), np.int64(3)),
        Market(costs.Fixed(two), None, 3, names=range(2), counts=[2, 3], tick=0.5, arrival="random"),
        Market(costs.Fixed(two), budget=3, min_price=[None, "1/3"], max_price=two, groups=["a", None]),
    ]


def mistakes() -> None:
    """Never run. mypy must object to each line, or it reports the comment as unused."""
    Market([1, 2], budget=3)  # type: ignore[list-item]
    Market(costs.Fixed(1), [1, 2], 3)  # type: ignore[arg-type]
    Market(costs.Fixed(1), budget=3, arrival="randon")  # type: ignore[arg-type]
    costs.Uniform(0, None)  # type: ignore[arg-type]
    values.Additive({"a": 1})  # type: ignore[arg-type]
