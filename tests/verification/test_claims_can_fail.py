"""Every claim can be refuted: by a market, or by a fault in the computation that it is about."""

from fractions import Fraction

import pytest
from flint import fmpq

import bbopt
from bbopt.costs import Discrete, Fixed, Uniform
from bbopt.values import Additive, Coverage, Symmetric
from bbopt.verification.checker import best_posted, cost_curves, linear_programs, quantities, relaxations
from bbopt.verification.checker.claims import (
    CLAIMS,
    contention,
    gaps,
    ladder,
    lotteries,
    sequential,
    symmetric,
    uniform_example,
)
from bbopt.verification.checker.exact_market import ExactMarket
from tests.support.markets import MODELS, small

FEW = bbopt.Market(Discrete([[1, 3], [2, 4], [1, 2]], [0.5, 0.5]), Additive([2, 3, 1]), 5)
COVER = bbopt.Market(Discrete([[2, 4], [3, 5]], [0.5, 0.5]), Coverage([["x", "y"], ["y", "z"]]), 5)
MANY = bbopt.Market(Fixed(1, never=0.5), None, 6, counts=12)
PLENTY = bbopt.Market(Fixed(1), None, 6, counts=24)
IRREGULAR = bbopt.Market(Discrete([1, 4, 5], [0.3, 0.05, 0.65]), None, 9, counts=4)
CONCAVE = bbopt.Market(Fixed(1, never=0.5), Symmetric([0, 6, 11, 15, 18, 20]), "5/2", counts=5)
MIXED = bbopt.Market(Fixed([1, 2, 3]), Additive([3, 2, 1]), 3)
UNIFORM = bbopt.Market(Uniform(0, 1), None, 3, counts=7)
SKIPPING = bbopt.load(MODELS / "skipping.toml")


def fault(owner, name, wrong):
    """Replaces a function by `wrong`, which takes the right function and then its arguments."""

    def apply(monkeypatch):
        right = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments, **options: wrong(right, *arguments, **options))

    return apply


def scaled(owner, name, factor):
    return fault(owner, name, lambda right, *arguments: right(*arguments) * fmpq(*Fraction(factor).as_integer_ratio()))


def with_budget(market, factor):
    return ExactMarket({**market.spec, "budget": str(market.budget * fmpq(factor))})


def mechanism_budget(of_ex_post, factor):
    def build(right, market, ex_post):
        return right(with_budget(market, factor) if ex_post == of_ex_post else market, ex_post=ex_post)

    return fault(quantities, "MechanismLp", build)


def only_first_offer(module):
    return fault(module, "list_value", lambda right, market, offers: right(market, offers[:1]))


def without_rents(right, market, ex_post):
    program = right(market, ex_post=ex_post)
    program.rents = dict.fromkeys(program.rents, ())
    return program


def without_ironing(right, curve, points):
    right(curve, [])
    curve.vertices += points
    curve.segments = list(zip(curve.vertices, curve.vertices[1:], strict=False))


def first_steps_only(right, market, table):
    return right(market, [row[:2] for row in table])


def every_step_for_all(right, market, table):
    return right(market, [[row[-1]] * len(row) for row in table])


def independent_of_budget(right, market, curves, budget):
    return [curve.vertices[-1].accept for curve in curves]


POSTED_OVERSPENDS = fault(quantities, "BestPosted", lambda right, market: right(with_budget(market, 3)))
CLOSURE_UNDERSPENDS = fault(
    linear_programs, "closure", lambda right, market, *rest: right(with_budget(market, "1/4"), *rest)
)
PRICES_IGNORE_BUDGET = fault(relaxations, "multilinear", independent_of_budget)
PRICES_UNDERSPEND = fault(
    relaxations, "multilinear", lambda right, market, curves, budget: right(market, curves, budget / 4)
)
NO_RENTS = fault(quantities, "MechanismLp", without_rents)
NO_IRONING = fault(cost_curves.Curve, "__init__", without_ironing)
GREEDY_STOPS = fault(relaxations, "greedy", first_steps_only)
SMALL_KNAPSACK = fault(
    gaps, "_independent_value", lambda right, items, capacity, **options: right(items, capacity / 4, **options)
)
INFLATED_CLOSURE = fault(
    linear_programs, "closure_at", lambda right, sets, q: right({s: 2 * v for s, v in sets.items()}, q)
)
NOBODY_FITS = fault(
    contention, "worst_order_value", lambda right, market, offers: right(with_budget(market, "1/12"), offers)
)
SHORT_LIST = only_first_offer(sequential)

#: The slips of the paper need only a market.
REFUTING_MARKETS = {
    "submodular-gap": COVER,
    "k-highest-gap": COVER,
    "fractional-knapsack-ratio": bbopt.load(MODELS / "counterexample.toml"),
    "hiring-monotone": SKIPPING,
    "sequential-guarantee-any-k": bbopt.Market(Fixed(10), None, 1),
    "symmetric-set-sizes": small("symmetric_32_never"),
    "uniform-example": UNIFORM.replace(budget=8),
}
#: For every other claim: a market on which it is proved, and faults of which each refutes it there.
FAULTS = {
    "ladder-list": (FEW, fault(best_posted.BestPosted, "_choices", lambda right, *rest: list(right(*rest))[:1])),
    "ladder-sequential": (
        FEW,
        fault(best_posted, "initial_states", lambda right, market: right(with_budget(market, 3))),
    ),
    "ladder-adaptive": (FEW, POSTED_OVERSPENDS),
    "ladder-deterministic": (MIXED, mechanism_budget(True, "1/2")),
    "ladder-posted": (FEW, POSTED_OVERSPENDS, mechanism_budget(True, "1/2")),
    "ladder-first-best": (FEW, mechanism_budget(True, 3)),
    "ladder-capped-closure": (COVER, mechanism_budget(True, 3), CLOSURE_UNDERSPENDS),
    "ladder-ex-ante": (FEW, mechanism_budget(False, "1/4")),
    "ladder-greedy": (FEW, fault(relaxations, "greedy", every_step_for_all)),
    "ladder-knapsack": (FEW, fault(relaxations, "knapsack", every_step_for_all)),
    "ladder-multilinear": (COVER, PRICES_IGNORE_BUDGET),
    "closure-upper-bound": (COVER, CLOSURE_UNDERSPENDS),
    "virtual-cost-payment": (FEW, NO_RENTS, fault(ladder, "slope", lambda right, low, high: high.price)),
    "payment-lower-bound": (FEW.replace(budget=9), NO_RENTS),
    "lottery-payment": (IRREGULAR, NO_IRONING),
    "lagrangian-optimal": (
        FEW,
        fault(relaxations, "lagrangian", lambda right, curves, v, b: right(curves, v[::-1], b)),
    ),
    "submodular-gap-corrected": (COVER, INFLATED_CLOSURE),
    "k-highest-gap-corrected": (MANY, SMALL_KNAPSACK),
    "equal-prices-worst": (
        FEW,
        fault(gaps, "drawn_lists", lambda right, *rest: ((p, offers[:1]) for p, offers in right(*rest))),
    ),
    "fractional-knapsack-ratio-corrected": (MANY, SMALL_KNAPSACK),
    "fractional-knapsack-gap": (MANY, INFLATED_CLOSURE),
    "fractional-knapsack-gap-corrected": (MANY, INFLATED_CLOSURE),
    "integral-knapsack-gap": (MANY, INFLATED_CLOSURE),
    "integral-knapsack-gap-corrected": (MANY, INFLATED_CLOSURE),
    "knapsack-tail": (PLENTY, PRICES_IGNORE_BUDGET),
    "offer-probability": (
        MANY,
        fault(contention, "initial_states", lambda right, market: right(with_budget(market, "1/2"))),
    ),
    "contention-resolution": (MANY, only_first_offer(contention)),
    "hiring-monotone-corrected": (
        SKIPPING,
        fault(contention, "hire_in_order", lambda right, *rest: right(*rest[:-1], True)),
    ),
    "oblivious-guarantee": (MANY, NOBODY_FITS),
    "randomised-oblivious-guarantee": (MANY, NOBODY_FITS),
    "any-size-guarantee": (PLENTY.replace(budget=16), only_first_offer(contention)),
    "sequential-guarantee": (MANY, SHORT_LIST),
    "sequential-guarantee-corrected": (MANY, SHORT_LIST),
    "randomised-guarantee": (IRREGULAR, SHORT_LIST),
    "randomised-guarantee-corrected": (IRREGULAR, SHORT_LIST),
    "derandomisation": (
        IRREGULAR,
        fault(sequential, "drawn_lists", lambda right, *rest: ((1, offers) for _, offers in right(*rest))),
    ),
    "derandomised-guarantee": (IRREGULAR, SHORT_LIST),
    "lotteries-reduce-to-one": (
        MIXED,
        scaled(lotteries, "lottery_rate", -1),
        fault(lotteries, "trade", lambda right, sellers, quantiles: quantiles),
        fault(lotteries, "trade", lambda right, sellers, quantiles: [fmpq(1)] * len(quantiles)),
    ),
    "symmetric-optimum": (CONCAVE, scaled(cost_curves.Curve, "bought_by", "1/2")),
    "symmetric-set-sizes-corrected": (CONCAVE, scaled(quantities.Quantities, "market_size", 2)),
    "symmetric-two-sizes": (
        CONCAVE,
        fault(symmetric, "sizes_around", lambda right, k: (right(k)[0] - 1, right(k)[1])),
        fault(symmetric, "sizes_around", lambda right, k: right(k + 1)),
        CLOSURE_UNDERSPENDS,
    ),
    "symmetric-guarantee": (MANY, only_first_offer(symmetric)),
    "symmetric-guarantee-corrected": (MANY, only_first_offer(symmetric)),
    "uniform-example-corrected": (UNIFORM, scaled(uniform_example, "price_squared", "1/2")),
    "uniform-example-optimal": (
        UNIFORM,
        *(
            scaled(uniform_example, name, factor)
            for name in ("price_squared", "multiplier_squared")
            for factor in ("1/100", "0.999999", "1.000001", 100)
        ),
    ),
    "ex-ante-guarantee": (COVER, PRICES_UNDERSPEND),
    "steps-diminish": (IRREGULAR, NO_IRONING),
    "discretisation": (FEW, fault(relaxations, "knapsack", first_steps_only)),
    "greedy-on-steps": (FEW, GREEDY_STOPS),
    "greedy-guarantee": (FEW, GREEDY_STOPS),
    "greedy-additive": (FEW, GREEDY_STOPS),
}


def verdict(market, claim):
    return bbopt.verify(market, claim)[claim].verdict


def test_every_claim_has_a_way_to_fail():
    assert sorted([*REFUTING_MARKETS, *FAULTS]) == sorted(CLAIMS)


@pytest.mark.parametrize("claim", REFUTING_MARKETS)
def test_a_market_refutes(claim):
    assert verdict(REFUTING_MARKETS[claim], claim) == "refuted"


@pytest.mark.parametrize("claim", FAULTS)
def test_a_wrong_computation_refutes(claim, monkeypatch):
    market, *faults = FAULTS[claim]
    assert faults
    assert verdict(market, claim) == "proved"
    for apply in faults:
        with monkeypatch.context() as patch:
            apply(patch)
            assert verdict(market, claim) == "refuted"


def test_the_two_sizes_need_a_submodular_value(monkeypatch):
    convex = CONCAVE.replace(value=Symmetric([0, 1, 4, 9, 16, 25]))
    assert verdict(convex, "symmetric-two-sizes") == "not-applicable"
    monkeypatch.setattr(ExactMarket, "is_submodular", True)
    assert verdict(convex, "symmetric-two-sizes") == "refuted"
