"""Markets of like agents (section `s:sym`), where one common price suffices."""

from __future__ import annotations

from functools import partial

from flint import fmpq

from bbopt.verification.checker import linear_programs
from bbopt.verification.checker.arithmetic import ZERO
from bbopt.verification.checker.claims.claim import Claim, Sides
from bbopt.verification.checker.claims.sequential import CORRECTED_GUARANTEE, PRINTED_GUARANTEE, promised_value
from bbopt.verification.checker.cost_curves import Curve, Lottery
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import require
from bbopt.verification.checker.linear_programs import Group
from bbopt.verification.checker.price_lists import list_value, offers_of
from bbopt.verification.checker.quantities import Quantities
from bbopt.verification.checker.shares import ShareBySize, poisson_share, printed_share

#: Like agents make up the market's only kind.
_ONLY_KIND = 0


def _common_quantile(quantities: Quantities) -> tuple[Curve, fmpq]:
    """The agents' common curve, and the quantile that an equal share of the budget buys on it."""
    market = quantities.market
    quantities.require_submodular()
    require(market.is_symmetric, "agents with the same costs and the same part in the value")
    curve = quantities.kind_curves(capped=True)[_ONLY_KIND]
    return curve, curve.bought_by(market.budget / market.agent_count)


def _common_price(quantities: Quantities, *, binding: bool) -> Lottery:
    """The one price that buys the common quantile. If `binding`, it must spend the whole budget in expectation."""
    curve, q = _common_quantile(quantities)
    lottery = curve.lottery(q)
    require(len(lottery) == 1, "one common price rather than a lottery")
    if binding:
        require(quantities.market.agent_count * curve.spend(q) == quantities.market.budget, "a budget that binds")
    return lottery


def _value_of_mixture(market: ExactMarket, fewer: int, more: int, probability_of_more: fmpq) -> fmpq:
    """The expected value of hiring one of two numbers of agents."""
    value_of_fewer = market.value_of([_ONLY_KIND] * fewer)
    value_of_more = market.value_of([_ONLY_KIND] * more)
    return (1 - probability_of_more) * value_of_fewer + probability_of_more * value_of_more


def _symmetric_optimum(quantities: Quantities) -> Sides:
    """Against the closure program with each agent in a group of their own, which may treat them differently."""
    market = quantities.market
    curve, q = _common_quantile(quantities)
    hires = q * market.agent_count
    at_common_quantile = _value_of_mixture(market, int(hires.floor()), int(hires.ceil()), hires - hires.floor())
    program = linear_programs.closure(market, [Group(_ONLY_KIND, 1)] * market.agent_count, [curve])
    return at_common_quantile, quantities.solve("closure with agents apart", program).value


def _set_sizes(quantities: Quantities, *, binding: bool) -> Sides:
    lottery = _common_price(quantities, binding=binding)
    q = lottery[0].point.accept
    return q * quantities.market.agent_count, quantities.market_size([lottery])


def sizes_around(k: fmpq) -> tuple[int, int]:
    """The two sizes of the sets in the paper's symmetric optimum."""
    return int(k.floor()), int(k.ceil())


def _two_sizes(quantities: Quantities) -> Sides:
    """Against the closure program, which may use sets of every size. With a lottery, k is B over the mean price."""
    market = quantities.market
    curve, q = _common_quantile(quantities)
    require(0 < curve.spend(q) * market.agent_count == market.budget, "a positive budget that binds")
    hires = q * market.agent_count
    mean_price = curve.spend(q) / q
    fewer, more = sizes_around(market.budget / mean_price)
    probability_of_more = (hires - fewer) / (more - fewer) if more > fewer else ZERO
    has_marginals = 0 <= probability_of_more <= 1 and fewer + probability_of_more * (more - fewer) == hires
    value = _value_of_mixture(market, fewer, more, probability_of_more) if has_marginals else ZERO
    return value, quantities.optimum("capped concave-closure")


def _symmetric_guarantee(quantities: Quantities, *, share: ShareBySize) -> Sides:
    market = quantities.market
    lottery = _common_price(quantities, binding=True)
    k = quantities.market_size([lottery])
    offers = offers_of(market, [lottery] * market.agent_count)
    return list_value(market, offers), promised_value(quantities, share, k)


CLAIMS = [
    Claim(
        "symmetric-optimum",
        "l:prices-symmetric",
        "the closure at the common quantile == the closure program over all quantiles",
        "==",
        _symmetric_optimum,
    ),
    Claim(
        "symmetric-set-sizes",
        "l:sizeSym",
        "n q == k, whatever the budget",
        "==",
        partial(_set_sizes, binding=False),
        named_only=True,
    ),
    Claim.identity(
        "symmetric-set-sizes-corrected",
        "l:sizeSym",
        "n q == k, where the budget binds",
        "==",
        partial(_set_sizes, binding=True),
    ),
    Claim(
        "symmetric-two-sizes",
        "l:sizeSym",
        "the value of sets of floor(k) or ceil(k) agents, with the optimum's marginals == the capped closure",
        "==",
        _two_sizes,
    ),
    Claim(
        "symmetric-guarantee",
        "t:pp-symmetric",
        f"the common price >= {PRINTED_GUARANTEE} of the optimum",
        ">=",
        partial(_symmetric_guarantee, share=printed_share),
    ),
    Claim(
        "symmetric-guarantee-corrected",
        "t:pp-symmetric",
        f"the common price >= {CORRECTED_GUARANTEE} of the optimum",
        ">=",
        partial(_symmetric_guarantee, share=poisson_share),
    ),
]
