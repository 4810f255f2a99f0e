"""The guarantees of sequential and symmetric posted prices, and derandomisation."""

from __future__ import annotations

from functools import partial
from typing import Any

from flint import fmpq

from bbopt.verification.checker import linear_programs
from bbopt.verification.checker.arithmetic import ZERO, poisson_share, printed_share, require, total
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.claims.gaps import Share
from bbopt.verification.checker.facts import Facts, once
from bbopt.verification.checker.pricings import asks_of, bang_per_buck, drawn, list_value


@once
def _branches(facts: Facts, capped: bool) -> list[tuple[fmpq, fmpq]]:
    """The probability and the value of each branch of the sequential plan's lottery."""
    facts.require_additive()
    falls = drawn(facts.market, facts.lotteries(1, capped), bang_per_buck(facts.market))
    return [(chance, list_value(facts.market, asks)) for chance, asks in falls]


def _mean(branches: list[tuple[fmpq, fmpq]]) -> fmpq:
    return total(chance * value for chance, value in branches)


def _promised(facts: Facts, share: Share, k: fmpq, capped: bool = True) -> Any:
    return share(k) * (1 - 1 / k) * facts.optimum("capped concave-closure" if capped else "concave-closure")


def _sequential(share: Share, regular: bool, facts: Facts) -> tuple[Any, Any]:
    facts.require_additive()
    if regular:
        facts.require_regular()
    return _mean(_branches(facts, True)), _promised(facts, share, facts.size(facts.lotteries()))


def _at_any_size(facts: Facts) -> tuple[Any, Any]:
    value, k = _mean(_branches(facts, False)), facts.size(facts.lotteries(1, False))
    require(k > 0, "a positive budget")
    return value, _promised(facts, printed_share, k, capped=False)


def _derandomisation(facts: Facts) -> tuple[Any, Any]:
    return max(value for _, value in _branches(facts, True)), _mean(_branches(facts, True))


def _derandomised(facts: Facts) -> tuple[Any, Any]:
    return _derandomisation(facts)[0], _promised(facts, poisson_share, facts.size(facts.lotteries()))


def _common_quantile(facts: Facts) -> fmpq:
    facts.require_submodular()
    require(facts.market.is_symmetric, "agents with the same costs and the same part in the value")
    return facts.kind_curves(True)[0].bought_by(facts.market.budget / len(facts.market.kind_of))


def _common_price(facts: Facts, binding: bool) -> tuple[fmpq, fmpq]:
    """The common quantile and k, where one price suffices."""
    q, size = _common_quantile(facts), len(facts.market.kind_of)
    lottery = facts.kind_curves(True)[0].lottery(q)
    require(len(lottery) == 1, "one common price rather than a lottery")
    require(not binding or size * lottery[0][0].spend == facts.market.budget, "a budget that binds")
    return q, facts.size([lottery])


def _symmetric_optimum(facts: Facts) -> tuple[Any, Any]:
    market, hires = facts.market, _common_quantile(facts) * len(facts.market.kind_of)
    below, above = (market.worth_of_counts([count]) for count in (int(hires.floor()), int(hires.ceil())))
    apart = linear_programs.closure(market, [(0, 1)] * len(market.kind_of), facts.kind_curves(True))
    return below + (hires - hires.floor()) * (above - below), facts.solved("closure with agents apart", apart)[0]


def _set_sizes(binding: bool, facts: Facts) -> tuple[Any, Any]:
    q, k = _common_price(facts, binding)
    return q * len(facts.market.kind_of), k


def sizes_around(k: fmpq) -> tuple[int, int]:
    """The two sizes of the sets in the paper's symmetric optimum."""
    return int(k.floor()), int(k.ceil())


def _two_sizes(facts: Facts) -> tuple[Any, Any]:
    """Against the closure program, which may use sets of every size. With a lottery, k is B over the mean price."""
    market = facts.market
    q = _common_quantile(facts)
    hires = q * len(market.kind_of)
    spend = facts.kind_curves(True)[0].spend(q)
    require(0 < spend * len(market.kind_of) == market.budget, "a positive budget that binds")
    fewer, more = sizes_around(market.budget / (spend / q))
    chance_of_more = (hires - fewer) / (more - fewer) if more > fewer else ZERO
    has_marginals = 0 <= chance_of_more <= 1 and fewer + chance_of_more * (more - fewer) == hires
    mixed = (1 - chance_of_more) * market.worth_of_counts([fewer]) + chance_of_more * market.worth_of_counts([more])
    return mixed if has_marginals else ZERO, facts.optimum("capped concave-closure")


def _symmetric(share: Share, facts: Facts) -> tuple[Any, Any]:
    market, (q, k) = facts.market, _common_price(facts, True)
    return list_value(
        market, asks_of(market, [facts.kind_curves(True)[0].lottery(q)] * len(market.kind_of))
    ), _promised(facts, share, k)


_SHARES = (
    ("", "(1 - 1/sqrt(2 pi k)) (1 - 1/k)", printed_share),
    ("-corrected", "g(k) (1 - 1/k)", poisson_share),
)

CLAIMS = [
    *(
        Claim(
            f"{name}-guarantee{suffix}",
            source,
            f"the sequential prices >= {text} of the optimum",
            ">=",
            partial(_sequential, share, regular),
        )
        for name, source, regular in (
            ("sequential", "t:pp-additive", True),
            ("randomised", "t:perf-irr", False),
        )
        for suffix, text, share in _SHARES
    ),
    Claim(
        "sequential-guarantee-any-k",
        "t:pp-additive",
        f"the uncapped sequential prices >= {_SHARES[0][1]} of the ex ante optimum, even for k < 1",
        ">=",
        _at_any_size,
        named_only=True,
    ),
    Claim.identity(
        "derandomisation",
        "s:irregular",
        "the better branch of the lottery >= the randomised plan",
        ">=",
        _derandomisation,
    ),
    Claim(
        "derandomised-guarantee",
        "s:irregular",
        "the better branch >= g(k) (1 - 1/k) of the optimum, with k from both branches",
        ">=",
        _derandomised,
    ),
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
        partial(_set_sizes, False),
        named_only=True,
    ),
    Claim.identity(
        "symmetric-set-sizes-corrected",
        "l:sizeSym",
        "n q == k, where the budget binds",
        "==",
        partial(_set_sizes, True),
    ),
    Claim(
        "symmetric-two-sizes",
        "l:sizeSym",
        "the value of sets of floor(k) or ceil(k) agents, with the optimum's marginals == the capped closure",
        "==",
        _two_sizes,
    ),
    *(
        Claim(
            f"symmetric-guarantee{suffix}",
            "t:pp-symmetric",
            f"the common price >= {text} of the optimum",
            ">=",
            partial(_symmetric, share),
        )
        for suffix, text, share in _SHARES
    ),
]
