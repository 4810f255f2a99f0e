"""The chances that a plan must keep, and the check of tuned settings against them on draws that no search saw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from bbopt.common.thresholds import plans as plan_thresholds
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.stages.knobs import LEAST_RISK_MARGIN, deviations_for
from bbopt.mechanisms.stages.trials import Trial, Trials
from bbopt.plans.draws import Draws
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.stages.settings import CERTAINTY, Settings


class Requirement(NamedTuple):
    """With at least this `chance`, all floors are met or nothing is overspent. The setting `margin` buys safety."""

    margin: Literal["floor_margin", "risk_margin"]
    chance: float

    def chance_in(self, trial: Trial) -> float:
        """How often the trial kept it."""
        compliance = trial.compliance
        return compliance.all_met if self.margin == "floor_margin" else 1 - compliance.overspend_chance

    def deviations_short(self, trial: Trial) -> float:
        """How far a sampled trial falls short, on the scale of a normal variable. It is negative if it does not."""
        most = 1 - 0.5 / trial.samples
        seen = min(max(self.chance_in(trial), 1 - most), most)
        short = deviations_for(min(self.chance, most)) - deviations_for(seen)
        if self.margin == "floor_margin" and not self.chance_in(trial):
            return short + thresholds.SHORTFALL_DEVIATIONS * trial.compliance.shortfall
        return short

    def is_kept(self, trial: Trial) -> bool:
        """Whether the trial shows that it holds, beyond the error of a sample."""
        if not trial.samples:
            return self.chance_in(trial) >= self.chance - plan_thresholds.TIE
        error = math.sqrt(self.chance * (1 - self.chance) / trial.samples)
        return self.chance_in(trial) >= min(self.chance + thresholds.SAFE_ERRORS * error, 1.0)

    def widened(self, settings: tuple[Settings, ...], change: float) -> tuple[Settings, ...]:
        """The settings with this margin changed in every stage."""
        if self.margin == "floor_margin":
            return tuple(stage._replace(floor_margin=stage.floor_margin + change) for stage in settings)
        return tuple(
            stage._replace(risk_margin=max(stage.risk_margin + change, LEAST_RISK_MARGIN)) for stage in settings
        )


def requirements_of(market: Market) -> list[Requirement]:
    """What the market asks for. The risk comes last, since it is never given up."""
    rule = OfferRule.of(market)
    floors = [Requirement("floor_margin", market.confidence)] if rule.resources.has_floors else []
    risk = [Requirement("risk_margin", 1 - market.overspend_risk)] if rule.may_overspend else []
    return floors + risk


class SafetyCheck:
    """Moves the margins of tuned settings to where the `requirements` are just kept."""

    def __init__(
        self, trials: Trials, requirements: list[Requirement], run_work: float, seed: int, effort: float
    ) -> None:
        self._trials = trials
        self._requirements = requirements
        usual = thresholds.samples(thresholds.CHECKING_WORK * min(max(effort, thresholds.SIDE_EFFORT), 4), run_work)
        rarest = max(1 - max(requirement.chance for requirement in requirements), plan_thresholds.TIE)
        needed = min(thresholds.LEAST_EXPECTED_FAILURES / rarest, thresholds.MOST_EXTRA_RUNS * usual)
        self._draws = Draws(seed, max(usual, int(needed)))

    def secure(self, rivals: Sequence[tuple[Settings, ...]], safest: Trial) -> Trial:
        """The best of the `rivals` once adjusted, or the `safest` trial. If none meets the floors, the nearest."""
        adjusted = [self.adjust_all(settings) for settings in dict.fromkeys(rivals)]
        is_beaten = any(self._keeps_all(trial) and trial.value >= safest.value for trial in adjusted)
        if safest.settings not in rivals and not is_beaten:
            adjusted.append(self.adjust_all(safest.settings))
        safe = list(filter(self._keeps_all, adjusted))
        return max(safe, key=lambda trial: trial.value) if safe else max(adjusted, key=self._nearness)

    def keeps_the_risk(self, settings: tuple[Settings, ...]) -> bool:
        """Whether these settings, as they are, overspend seldom enough."""
        trial = self._trials.check(settings, self._draws)
        return all(each.is_kept(trial) for each in self._requirements if each.margin == "risk_margin")

    def _keeps_all(self, trial: Trial) -> bool:
        return all(requirement.is_kept(trial) for requirement in self._requirements)

    def _nearness(self, trial: Trial) -> tuple[float, float, float]:
        return trial.compliance.all_met, -trial.compliance.shortfall, trial.value

    def adjust_all(self, settings: tuple[Settings, ...]) -> Trial:
        """The trial of the settings once each margin is moved."""
        trial = self._trials.check(settings, self._draws)
        for requirement in self._requirements:
            trial = self._narrow(requirement, trial) if requirement.is_kept(trial) else self._widen(requirement, trial)
        return trial

    def _with_change(self, requirement: Requirement, trial: Trial, change: float) -> Trial:
        return self._trials.check(requirement.widened(trial.settings, change), self._draws)

    def _narrow(self, requirement: Requirement, start: Trial) -> Trial:
        """Give up margin while that adds value, and breaks nothing that held."""
        kept = [each for each in self._requirements if each.is_kept(start)]
        best = start
        enough = 0.0
        for change in thresholds.MARGIN_STEPS:
            trial = self._with_change(requirement, start, -change)
            if not all(each.is_kept(trial) for each in kept):
                return self._bisect(requirement, kept, start, best, enough, -change)
            is_level = trial.value == best.value
            if trial.value < best.value or (is_level and trial.samples):  # a level stretch is crossed only for free
                break
            best = trial if trial.value > best.value else best
            enough = -change
        return best

    def _widen(self, requirement: Requirement, start: Trial) -> Trial:
        """Add the least margin that is enough. If none is, floors get their best chance, and a risk is not taken."""
        failed = [start]
        too_little = 0.0
        for enough in thresholds.MARGIN_STEPS:
            safe = self._with_change(requirement, start, enough)
            if requirement.is_kept(safe):
                break
            failed.append(safe)
            too_little = enough
        else:
            if requirement.margin == "floor_margin":
                return max(failed, key=self._nearness)
            return self._with_change(requirement, start, CERTAINTY)

        return self._bisect(requirement, [requirement], start, safe, enough, too_little)

    def _bisect(
        self, moved: Requirement, kept: list[Requirement], start: Trial, safe: Trial, enough: float, too_little: float
    ) -> Trial:
        """The most valuable safe trial between two changes of one margin, of which `enough` is known to be safe."""
        for _ in range(thresholds.SAMPLED_HALVINGS if safe.samples else thresholds.EXACT_HALVINGS):
            middle = (too_little + enough) / 2
            trial = self._with_change(moved, start, middle)
            if all(each.is_kept(trial) for each in kept):
                safe = trial if trial.value > safe.value else safe
                enough = middle
            else:
                too_little = middle
        return safe
