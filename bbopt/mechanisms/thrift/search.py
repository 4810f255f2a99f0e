"""Look for the plan that spends least, among those that are worth all but a trifle of the best value found."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.scoring import list_key, round_for_ranking
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan

_UNPROVED = Guarantee(None, "no theorem covers the prices that were chosen to spend less")

#: Plans by their generosity, which is any positive number: a more generous one spends more, and is worth more.
Family = Callable[[float], UnevaluatedPlan | None]


def money_may_be_idle(yardstick: Yardstick) -> bool:
    """Whether something other than money seems to hold the best plan's value back: a cap, or a lack of more to buy."""
    market = yardstick.market
    if any(limit.max_hires is not None for limit in market.limits):
        return True
    return yardstick.merit.value >= thresholds.NEARLY_FULL * _value_with_unlimited_money(market)


def _value_with_unlimited_money(market: Market) -> float:
    """About what it is worth to hire everyone who would accept their highest permitted price."""
    allowed = market.price_range(cap_prices=True, rules=True)
    willing = market.costs.cdf(allowed.high) * (allowed.low <= allowed.high)
    form = market.value.sum_form
    if form is not None:
        return float(form.of_totals(form.weights @ (willing * market.counts)))
    return market.members().value.multilinear(willing[market.entry_of], samples=thresholds.MARGINAL_SAMPLES).value


class ThriftSearch:
    """Tries plans against the `yardstick`, and remembers those that are good enough."""

    def __init__(self, yardstick: Yardstick) -> None:
        self.yardstick = yardstick
        self._good: list[Verdict] = []
        self._lists: dict[Hashable, Verdict] = {}

    @property
    def cheapest(self) -> UnevaluatedPlan:
        """Of the plans so far that seem good enough, the one that spends least."""
        cheaper = [verdict for verdict in self._good if verdict.spend_share < 1]
        return min(cheaper, key=_spending).plan if cheaper else self.yardstick.best

    def consider(self, plan: UnevaluatedPlan) -> Verdict:
        """Try one plan. Whatever figures or guarantee it carries are dropped."""
        key = (list_key(plan.offers), plan.stop_after)
        if plan.policy is None and key in self._lists:
            return self._lists[key]
        verdict = self.yardstick.try_out(replace(plan, stats=None, guarantee=_UNPROVED), thresholds.THRIFT_LOSS)
        if plan.policy is None:
            self._lists[key] = verdict
        if self._is_good_enough(verdict):
            self._good.append(verdict)
        return verdict

    def bisect(
        self, family: Family, start: float, halvings: int = thresholds.THRIFT_HALVINGS, allowance: float = 1.0
    ) -> UnevaluatedPlan | None:
        """The least generous plan of a family that is good enough, found by large steps and then by halving.

        It uses up no more than the share `allowance` of the loss, and of the risk to the floors, that are allowed.
        """
        found = None
        too_mean = 0.0
        ample = math.inf
        generosity = start
        for _ in range(thresholds.MOST_THRIFT_STEPS + halvings):
            plan = family(generosity)
            if plan is None:
                break
            verdict = self.consider(plan)
            is_good_enough = self._is_good_enough(verdict, allowance)
            found = verdict.plan if is_good_enough else found
            if is_good_enough or (allowance == 1 and verdict.spend_share >= thresholds.THRIFT_SPEND):
                ample = generosity
            elif allowance == 1 and _cannot_recover(verdict):
                break
            else:
                too_mean = generosity

            if not too_mean:
                if not verdict.merit.spend or _is_hopeless(verdict):
                    break
                generosity /= thresholds.THRIFT_STEP
            elif math.isinf(ample):
                generosity *= thresholds.THRIFT_STEP
            elif halvings:
                halvings -= 1
                generosity = math.sqrt(too_mean * ample)
            else:
                break
        return found

    def bisect_worth_of_money(self, best_at: Callable[[float], UnevaluatedPlan | None]) -> None:
        """The same for the plans that maximise value plus a worth, given to `best_at`, times the money left over."""
        best = self.yardstick.merit
        allowed_loss = thresholds.THRIFT_LOSS * (best.value or 1.0)
        least_saving = (1 - thresholds.THRIFT_SPEND) * best.spend
        worth = thresholds.THRIFT_STEP * allowed_loss / least_saving
        first = best_at(worth)
        if first is None:
            return
        # A thrifty plan would gain at least this much at that worth, and the plan that is best there no less.
        verdict = self.consider(first)
        gain = worth * best.spend * (1 - verdict.spend_share) - verdict.loss * (best.value or 1.0)
        if gain >= worth * least_saving - allowed_loss or verdict.spend_share < thresholds.THRIFT_SPEND:
            self.bisect(lambda generosity: best_at(worth / generosity), 1.0, thresholds.WORTH_HALVINGS)

    def result(self) -> Verdict | None:
        """The plan that spends least and passes a second, independent look; None if no plan saves enough."""
        least_share = 0.0
        margin = thresholds.THRIFT_RETREAT
        for hopeful in sorted(self._good, key=_spending):
            if not least_share <= hopeful.spend_share < thresholds.THRIFT_SPEND - thresholds.AGREEMENT:
                continue
            verdict = self.yardstick.confirm(hopeful.plan, thresholds.THRIFT_LOSS)
            if self._is_good_enough(verdict) and verdict.spend_share < thresholds.THRIFT_SPEND:
                return verdict._replace(plan=replace(verdict.plan, before_thrift=self.yardstick.best))
            least_share = hopeful.spend_share * (1 + margin)
            margin *= 2
        return None

    def _is_good_enough(self, verdict: Verdict, allowance: float = 1.0) -> bool:
        loses_a_trifle = verdict.loss + thresholds.CLEAR_LEAD * verdict.noise <= allowance * thresholds.THRIFT_LOSS
        risk = 1 - self.yardstick.market.confidence
        return loses_a_trifle and verdict.keeps_floors(1 - allowance * risk)


def _cannot_recover(verdict: Verdict) -> bool:
    """Whether making up the loss would use up the saving, as value rises at most in proportion to spend."""
    return verdict.spend_share > 0 and verdict.spend_share >= thresholds.THRIFT_SPEND * (1 - verdict.loss)


def _is_hopeless(verdict: Verdict) -> bool:
    """Whether a plan that saves too little already gives up far too much."""
    return verdict.loss - thresholds.HOPELESS_LAG * verdict.noise > thresholds.HOPELESS_LOSS


def _spending(verdict: Verdict) -> tuple[float, float]:
    return round_for_ranking(verdict.spend_share), verdict.loss
