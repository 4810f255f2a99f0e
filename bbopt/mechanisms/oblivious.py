"""Oblivious posted pricing (section `s:crs`): aim below the budget, and ask in any order."""

from __future__ import annotations

import numpy as np

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.values.correlated import has_closed_form
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.guarantees import best_epsilon, offer_chance
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size, prove, relaxation_share, voided_by_rules
from bbopt.mechanisms.scoring import Scorer, round_for_ranking
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan


def oblivious(solver: ExAnteSolver, options: PricingOptions) -> UnevaluatedPlan:
    """The multilinear program's prices at (1 - eps) B.

    Guarantee: (1 - eps) (1 - exp(-eps^2 (1 - eps) k / 12)) for 2/k < eps < 1/2, times 1 - 1/e if submodular.
    """
    market = solver.market
    epsilon = _EpsilonSearch(solver).best(options) if options.epsilon is None else options.epsilon
    prices = solver.solve(1 - epsilon)
    size = market_size(market, prices.offers)
    kept = offer_chance(size, epsilon)
    voided = voided_by_rules(market, any_order=True)
    if voided is not None:
        guarantee = voided
    elif kept is None:
        reason = f"the theorem needs 2/k < epsilon < 1/2, and here k is {size:.4g} and epsilon {epsilon:.4g}"
        guarantee = Guarantee(None, reason)
    else:
        promised = (1 - epsilon) * relaxation_share(market, prices)
        guarantee = prove(market, solver.stats(prices.offers), kept=kept, promised=promised, any_order=True)
    return UnevaluatedPlan(prices.offers, "any", guarantee, size, epsilon=epsilon)


def distinct_agents(market: Market) -> int:
    """How many agents the ex ante program must tell apart. Where it has a closed form, an entry counts as one."""
    return len(market) if has_closed_form(market.value) else market.agent_count


class _EpsilonSearch:
    """k moves with epsilon, in jumps where costs are discrete, so each trial's own best epsilon is tried too."""

    def __init__(self, solver: ExAnteSolver) -> None:
        market = solver.market
        self._solver = solver
        self._sizes: dict[float, float] = {}
        self._is_cheap = market.costs.is_discrete and market.value.additive_weights is not None
        is_slow = market.value.is_opaque or not market.costs.has_closed_responses
        self._trials = thresholds.epsilon_trials(distinct_agents(market), self._is_cheap, is_slow)

    def _offers(self, epsilon: float) -> Offers:
        return self._solver.solve(1 - epsilon).offers

    def _share(self, epsilon: float) -> float:
        """The guarantee at this epsilon; 0 if it is not admissible."""
        if epsilon not in self._sizes:
            self._sizes[epsilon] = market_size(self._solver.market, self._offers(epsilon))
        return (1 - epsilon) * (offer_chance(self._sizes[epsilon], epsilon) or 0.0)

    def best(self, options: PricingOptions) -> float:
        """The epsilon with the best guarantee or, if none has a guarantee, the best value."""
        grid = np.linspace(0, 0.5 * (1 - thresholds.EPSILON_MARGIN), self._trials + 1).tolist()
        has_theorem = voided_by_rules(self._solver.market, any_order=True) is None
        best = max(grid, key=self._share) if has_theorem else 0.0
        if not (has_theorem and self._share(best)):
            scorer = Scorer(self._solver.market, options)
            return max(grid, key=lambda epsilon: round_for_ranking(scorer(self._offers(epsilon))))
        stride = 1 if self._is_cheap else self._trials
        for size in sorted(set(self._sizes.values()))[::stride]:
            best = max(best, best_epsilon(size) or best, key=self._share)
        for _ in range(min(self._trials, thresholds.MOST_EPSILON_REFINEMENTS)):
            best = max(best, self._next_trial(best), key=self._share)
        return best

    def _next_trial(self, best: float) -> float:
        wanted = best_epsilon(self._sizes[best]) or best
        if self._share(wanted) > self._share(best):
            return wanted
        # k falls on the way there, so close in on the jump.
        on_that_side = [epsilon for epsilon in self._sizes if (epsilon - best) * (wanted - best) > 0]
        nearest = min(on_that_side, key=lambda epsilon: abs(epsilon - best), default=best)
        return (best + nearest) / 2
