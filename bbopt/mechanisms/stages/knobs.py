"""Which of a staged policy's settings are worth tuning under a rule, and where each starts."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from bbopt.common.thresholds import stages as thresholds
from bbopt.common.thresholds.evidence import LEARNING_SHARE
from bbopt.mechanisms.stages.groundwork import Groundwork
from bbopt.plans.resources import NO_LIMIT, UNCAPPED
from bbopt.plans.stages.settings import CERTAINTY, Settings

#: The stages that a knob sets: all but the last, the last, or all.
Stages = Literal["early", "last", "all"]
#: The least margin of firm offers, which tells them from those that can be turned away.
LEAST_RISK_MARGIN = 0.001


class Knob(NamedTuple):
    """One number to tune: a setting of some stages, with its `start`, its first `step` and its range."""

    stages: Stages
    setting: str
    start: float
    step: float
    low: float
    high: float


class Knobs:
    """The knobs of a policy with `stage_count` stages, most important first. `confidence` is the floors'.

    With `always_fit`, each wave fits even if all accept, whether or not the rule asks for that.
    """

    def __init__(
        self, groundwork: Groundwork, stage_count: int, confidence: float, *, always_fit: bool = False
    ) -> None:
        rule = groundwork.planner.rule
        self.stage_count = stage_count
        self._fixed = Settings()
        is_firm = always_fit or rule.is_firm
        if not is_firm:
            knobs = _for_soft_offers(groundwork)
        elif rule.waves is not None and rule.waves.risk and not always_fit:
            knobs = _for_risky_offers(groundwork, deviations_for(1 - float(rule.waves.risk)))
        else:
            knobs = _for_safe_offers(groundwork)
            self._fixed = Settings(risk_margin=CERTAINTY, caution=1.0)
        knobs = [*_for_floors(groundwork, confidence, is_firm), *knobs, *_for_caps(groundwork, is_firm)]
        self.knobs: list[Knob] = [knob for knob in knobs if stage_count > 1 or knob.stages != "early"]

    def settings(self, positions: Sequence[float]) -> tuple[Settings, ...]:
        """Each stage's settings, with the knobs at these positions."""
        turned = list(zip(self.knobs, positions, strict=True))
        last = self._fixed._replace(**{knob.setting: at for knob, at in turned if knob.stages != "early"})
        early = self._fixed._replace(**{knob.setting: at for knob, at in turned if knob.stages != "last"})
        stages = [_with_stages_to_come(early, last, later) for later in range(self.stage_count - 1, 0, -1)]
        return tuple(Settings(*(_shorten(number) for number in stage)) for stage in [*stages, last])


def _shorten(number: float) -> float:
    return float(f"{number:.{thresholds.GUIDING_DIGITS}g}")


def _with_stages_to_come(early: Settings, last: Settings, later: int) -> Settings:
    """The knobs set the last stage but one. With more stages to come, a stage takes less and keeps more money back."""

    def spread(share: float) -> float:
        return 1 / (1 + later * (1 / share - 1))

    least_return = early.least_return * 2 * later / (later + 1)
    return early._replace(share=spread(early.share), floor_share=spread(early.floor_share), least_return=least_return)


def deviations_for(chance: float) -> float:
    """The standard deviations below which a normal variable stays with this chance, from -5 to 5."""
    return NormalDist().inv_cdf(min(max(chance, 3e-7), 1 - 3e-7))


def _early_share(groundwork: Groundwork, start: float, step: float) -> Knob:
    """A plan that learns keeps more back for the waves that know more."""
    learns = groundwork.planner.policy.lessons is not None
    return Knob("early", "share", *(LEARNING_SHARE if learns else (start, step)), 0.05, 1)


def _for_soft_offers(groundwork: Groundwork) -> list[Knob]:
    """Offers that are skipped or turned away when they no longer fit, so that overbooking is safe."""
    in_turn = groundwork.planner.rule.waves is None
    return [
        Knob("last", "overbooking", 0.7, 0.4, -5, 50),
        _early_share(groundwork, 0.8, 0.08),
        Knob("early", "overbooking", 0.1, 0.4, -20, 50),
        Knob("last", "lumpiness", 0.1, 0.3, 0, 20),
        Knob("all" if in_turn else "early", "large_first", 1.5, 1.0, 0, 50),
        Knob("early", "lumpiness", 0.4, 0.3, 0, 20),
    ]


def _for_safe_offers(groundwork: Groundwork) -> list[Knob]:
    """Firm offers that must fit even if all accept. An early wave weighs the money that refusals hand back."""
    usual = groundwork.average_return
    return [
        Knob("early", "least_return", 0.25 * usual, 0.1 * usual, 0, 100 * usual),
        Knob("early", "caution", 1.0, 0.25, 0, 1),
        Knob("early", "overbooking", 0.0, 1.5, -20, 200),
        Knob("last", "caution", 1.0, 0.3, 0, 1),
        Knob("last", "lumpiness", 0.0, 1.5, 0, 20),
        Knob("early", "large_first", 0.5, 1.0, 0, 50),
        Knob("early", "lumpiness", 0.0, 0.5, 0, 20),
    ]


def _for_risky_offers(groundwork: Groundwork, margin: float) -> list[Knob]:
    """Firm offers with a risk. Most of it is kept for the last wave, since an early one can hold offers back."""
    margin = max(margin, LEAST_RISK_MARGIN)
    return [
        Knob("last", "risk_margin", margin + 0.1, 0.15, LEAST_RISK_MARGIN, 10),
        Knob("last", "caution", 0.05, 0.08, 0, 1),
        Knob("last", "lumpiness", 2.0, 2.0, 0, 100),
        Knob("early", "risk_margin", margin + 0.8, 0.4, LEAST_RISK_MARGIN, 10),
        Knob("early", "overbooking", margin, 0.5, -20, 50),
        _early_share(groundwork, 0.9, 0.1),
        Knob("early", "least_return", 0.0, 0.15 * groundwork.average_return, 0, 100 * groundwork.average_return),
        Knob("early", "large_first", 0.5, 0.5, 0, 50),
        Knob("early", "caution", 0.05, 0.08, 0, 1),
    ]


def _for_floors(groundwork: Groundwork, confidence: float, is_firm: bool) -> list[Knob]:
    rule = groundwork.planner.rule
    floors = np.count_nonzero(rule.resources.floors)
    if not floors:
        return []
    margin = deviations_for(confidence ** (1 / floors))
    knobs = [Knob("last", "floor_margin", margin + 0.2, 0.3, -3, 20), Knob("early", "floor_margin", 0.5, 0.5, -10, 20)]
    return [*knobs, Knob("early", "floor_share", 0.75, 0.15, 0.05, 1)] if is_firm else knobs


def _for_caps(groundwork: Groundwork, is_firm: bool) -> list[Knob]:
    menus = groundwork.planner.menus
    caps_hires = ~menus.is_money & (menus.capacity < UNCAPPED)
    if not caps_hires.any() and not menus.is_money[1:].any():
        return []
    # A stop where the value ends turns away nobody who matters, so it is overbooked freely.
    is_only_a_stop = np.all(groundwork.planner.rule.resources.limit_of[caps_hires | menus.is_money] == NO_LIMIT)
    knobs = [] if is_firm else [Knob("last", "cap_overbooking", 8.0 if is_only_a_stop else 1.0, 0.7, -5, 1000)]
    knobs.append(Knob("early", "cap_overbooking", 0.1, 0.7, -20, 1000))
    return [*knobs, Knob("all", "selectivity", 1.0, 0.5, 0, 20)] if caps_hires.any() else knobs
