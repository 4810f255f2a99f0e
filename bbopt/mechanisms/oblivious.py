"""Oblivious posted pricing (section `s:crs`): aim below the budget, and ask in any order."""

from __future__ import annotations

import numpy as np

from bbopt.market.values.correlated import has_closed_form
from bbopt.mechanisms.guarantees import best_epsilon, offer_chance
from bbopt.mechanisms.scoring import Scorer, for_ranking
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan


def oblivious(setting: Setting) -> UnevaluatedPlan:
    """The multilinear program's prices at (1 - eps) B.

    Guarantee: (1 - eps) (1 - exp(-eps^2 (1 - eps) k / 12)) for 2/k < eps < 1/2, times 1 - 1/e if submodular.
    """
    epsilon = _best_epsilon(setting) if setting.epsilon is None else setting.epsilon
    prices = setting.ex_ante(1 - epsilon)
    size = setting.market_size(prices.offers)
    kept = offer_chance(size, epsilon)
    if kept is None:
        proof = Guarantee(
            None, f"the theorem needs 2/k < epsilon < 1/2, and here k is {size:.4g} and epsilon {epsilon:.4g}"
        )
    else:
        proof = setting.prove(
            kept, (1 - epsilon) * setting.relaxation_share(prices), setting.ex_ante_figures(prices.offers)
        )
    return UnevaluatedPlan(prices.offers, "any", proof, size, epsilon=epsilon)


def _best_epsilon(setting: Setting) -> float:
    """k moves with epsilon, in jumps where costs are discrete, so each trial's own best epsilon is tried too."""
    market, sizes = setting.market, dict[float, float]()
    cheap = market.costs.is_discrete and market.value.additive_weights is not None
    trials = int(
        np.clip(
            (2e6 if cheap else 300) / (len(market) if has_closed_form(market.value) else market.agent_count),
            2,
            24 if market.costs.has_closed_responses and not market.value.is_opaque else 4,
        )
    )

    def share(epsilon: float) -> float:
        if epsilon not in sizes:
            sizes[epsilon] = setting.market_size(setting.ex_ante(1 - epsilon).offers)
        return (1 - epsilon) * (offer_chance(sizes[epsilon], epsilon) or 0.0)

    grid = np.linspace(0, 0.5 * (1 - 1e-9), trials + 1).tolist()
    best = max(grid, key=share)
    if not share(best):
        scorer = Scorer(setting)
        return max(grid, key=lambda epsilon: for_ranking(scorer(setting.ex_ante(1 - epsilon).offers)))
    for size in sorted(set(sizes.values()))[:: 1 if cheap else trials]:
        best = max(best, best_epsilon(size) or best, key=share)
    for _ in range(min(trials, 12)):
        wanted = best_epsilon(sizes[best]) or best
        if share(wanted) <= share(best):  # k falls on the way there, so close in on the jump
            beyond = (epsilon for epsilon in sizes if (epsilon - best) * (wanted - best) > 0)
            wanted = (best + min(beyond, key=lambda epsilon: abs(epsilon - best), default=best)) / 2
        best = max(best, wanted, key=share)
    return best
