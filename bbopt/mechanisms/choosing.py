"""Pick the best of some finished plans, without being fooled by sampling noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from bbopt.mechanisms.scoring import CHOOSING
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.policy_runs import default_policy_samples
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule
from bbopt.plans.simulation import default_samples
from bbopt.programs.algorithms.upper_bound import upper_bound

#: How many standard errors a sampled lead must reach before a start is given up.
_CLEAR_LEAD = 2.0
#: A draft that trails by this many standard errors is not worth an exact evaluation.
_HOPELESS = 6.0


def best_of(
    setting: Setting,
    starts: Sequence[UnevaluatedPlan],
    rivals: Sequence[UnevaluatedPlan],
    proved: Sequence[UnevaluatedPlan],
) -> UnevaluatedPlan:
    """The best draft. A rival replaces a start only by an exact or a clear lead, on draws that no search saw.

    A winner whose value is computed keeps the best guarantee among the `proved` drafts that this value meets.
    """
    market, drafts = setting.market, [*starts, *rivals]
    schedules = [Schedule.of(market, draft.offers, draft.order, draft.policy) for draft in drafts]
    adaptive = any(draft.policy is not None for draft in drafts)
    samples = default_policy_samples(market, 3e6) if adaptive else default_samples(market, setting.in_random_order, 6e7)
    sample = draw_sample(market, schedules, setting.in_random_order, min(samples, 50_000), CHOOSING + setting.seed)
    leader = max(range(len(drafts)), key=sample.value)
    contenders = [index for index in range(len(drafts)) if sample.lead(leader, index, sample.unseen_value) < _HOPELESS]
    exact: dict[int, OutcomeStats | None] = {}
    for index in contenders:
        known = drafts[index].figures
        exact[index] = (
            known
            if known is not None and not known.samples
            else exact_stats(market, schedules[index], setting.in_random_order)
        )
    best = contenders[0]
    for index in contenders[1:]:
        mine, theirs = exact[index], exact[best]
        if mine is not None and theirs is not None:
            better = mine.value > theirs.value * (1 + 1e-12)
        else:
            better = sample.lead(index, best) > (_CLEAR_LEAD if best < len(starts) <= index else 0)
        best = index if better else best
    return _with_guarantee(setting, replace(drafts[best], figures=exact[best]), proved)


def _with_guarantee(setting: Setting, draft: UnevaluatedPlan, proved: Sequence[UnevaluatedPlan]) -> UnevaluatedPlan:
    shares = [each.proof.share for each in [draft, *proved] if each.proof.share is not None]
    if draft.figures is not None:
        bound = upper_bound(setting.market).value
        met = [share for share in shares if share * bound <= draft.figures.value * (1 + 1e-12)]
        if met:
            return replace(draft, proof=Guarantee(max(met)))
    if shares or not proved:
        return draft
    return replace(draft, proof=proved[0].proof)
