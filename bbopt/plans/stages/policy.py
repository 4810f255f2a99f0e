"""A policy that plans its offers in stages, and the same made ready to run under a buyer's rule."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, get_args

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows
from bbopt.common.errors import InputError
from bbopt.common.thresholds.market import WIDEST_BUDGET
from bbopt.market.offers import Offers
from bbopt.plans.offer_rule import ON_HIRE, ON_SEND, OfferRule
from bbopt.plans.policies.base import Policy, amounts_of, damage_error, read_floats, read_integers
from bbopt.plans.stages.learning import Experience, Lessons, revise_beliefs
from bbopt.plans.stages.loads import Menus
from bbopt.plans.stages.outlook import ADDITIVE, CURVE, KIND_NAMES, TABLE, Outlook
from bbopt.plans.stages.planning import Draft, Progress, plan_stage
from bbopt.plans.stages.settings import Settings

#: How a stage's offers go out: one at a time, in the buyer's order or as agents turn up, or as a wave of either kind.
Delivery = Literal["in-turn", "on-arrival", "first-come", "firm"]
_ONE_AT_A_TIME = ("in-turn", "on-arrival")


def delivery_under(rule: OfferRule) -> Delivery:
    """How offers go out under this rule."""
    return "in-turn" if rule.waves is None else rule.waves.kind


@dataclass(frozen=True, eq=False)
class StagedPolicy(Policy):
    """Each stage is planned with its own `settings`, from the answers to the stages before it.

    Entry i may be offered `menu_prices[starts[i]:starts[i + 1]]`, and is believed to `accept` them so often.
    `typical_price`, in the same units, is what a hire usually takes. Beside money, a hire from entry i takes places
    under caps that are worth `crowding[i]` typical prices, and is worth `bonuses[i]` more while its floors are unmet.

    With `lessons`, the beliefs are revised from the answers before each stage. With a `batch`, the one stage is
    planned again after that many offers or arrivals, for as long as it makes any offer.
    """

    kind = "staged"

    delivery: Delivery
    settings: tuple[Settings, ...]
    starts: Ints
    menu_prices: Ints
    accept: Floats
    typical_price: float
    crowding: Floats
    bonuses: Floats
    outlook: Outlook
    lessons: Lessons | None = None
    batch: int | None = None

    @property
    def chooses(self) -> bool:
        return self.delivery != "on-arrival"

    @property
    def prices(self) -> Ints:
        return self.menu_prices

    def _fields(self) -> dict[str, Any]:
        outlook = {name: column.tolist() for name, column in zip(Outlook._fields[1:], self.outlook[1:], strict=True)}
        return {
            "delivery": self.delivery,
            "stages": [settings._asdict() for settings in self.settings],
            "starts": self.starts.tolist(),
            "prices": self.menu_prices.tolist(),
            "accept": self.accept.tolist(),
            "typical_price": self.typical_price,
            "crowding": self.crowding.tolist(),
            "bonuses": self.bonuses.tolist(),
            "outlook": {"kind": KIND_NAMES[self.outlook.kind], **outlook},
            **({} if self.lessons is None else {"learning": self.lessons.to_dict()}),
            **({} if self.batch is None else {"batch": self.batch}),
        }

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any], unit: Fraction, agent_count: int) -> Policy:
        if spec.get("delivery") not in get_args(Delivery):
            raise damage_error("delivery")
        prices = read_integers(spec, "prices", 0, np.inf)
        starts = _read_starts(spec, len(prices))
        entries = len(starts) - 1
        accept = read_floats(spec, "accept", (len(prices),))
        follows_another = np.diff(item_rows(starts), prepend=-1) == 0
        falls = (np.diff(accept, prepend=0) <= 0) | (np.diff(prices, prepend=0) <= 0)
        if np.any(follows_another & falls) or np.any((accept <= 0) | (accept > 1)):
            raise damage_error("accept")
        typical_price = float(read_floats(spec, "typical_price", ()))
        if not typical_price:
            raise damage_error("typical_price")
        outlook = _read_outlook(spec.get("outlook"), entries)
        if outlook.kind == TABLE and agent_count != entries:  # a set has one bit for each entry
            raise damage_error("outlook")
        settings = _read_settings(spec.get("stages"))
        return cls(
            unit=unit,
            delivery=spec["delivery"],
            settings=settings,
            starts=starts,
            menu_prices=prices,
            accept=accept,
            typical_price=typical_price,
            crowding=read_floats(spec, "crowding", (entries,)),
            bonuses=read_floats(spec, "bonuses", (entries,)),
            outlook=outlook,
            lessons=Lessons.from_dict(spec["learning"], entries, len(prices)) if "learning" in spec else None,
            batch=_read_batch(spec, len(settings), agent_count),
        )

    def require_rule(self, rule: OfferRule) -> None:
        """Refuse a rule under which the offers would go out in another way or in fewer waves, or money overflow."""
        if rule.entry_count != len(self.starts) - 1:
            raise damage_error("starts")
        if rule.budget / self.unit >= WIDEST_BUDGET:
            raise InputError("the budget is too large for the plan's unit of money. Price it afresh.", "policy")
        too_few_waves = rule.waves is not None and rule.waves.count < len(self.settings)
        is_one_at_a_time = self.delivery in _ONE_AT_A_TIME
        if ("in-turn" if is_one_at_a_time else self.delivery) != delivery_under(rule) or too_few_waves:
            made_for = "one at a time" if is_one_at_a_time else f"in {len(self.settings)} {self.delivery} waves"
            raise InputError(f"the plan sends offers {made_for}, and this market does not. Price it afresh.", "policy")


def _read_starts(spec: Mapping[str, Any], items: int) -> Ints:
    starts = read_integers(spec, "starts", 0, items + 1)
    if len(starts) < 2 or starts[0] or starts[-1] != items or np.any(np.diff(starts) < 0):
        raise damage_error("starts")
    return starts


def _read_batch(spec: Mapping[str, Any], stages: int, agent_count: int) -> int | None:
    batch = spec.get("batch")
    if batch is None and spec["delivery"] != "on-arrival":
        return None
    if type(batch) is not int or not 0 < batch <= agent_count or stages > 1 or spec["delivery"] not in _ONE_AT_A_TIME:
        raise damage_error("batch")
    return batch


def _read_settings(stages: Any) -> tuple[Settings, ...]:
    if not isinstance(stages, list) or not stages:
        raise damage_error("stages")
    if not all(isinstance(stage, dict) and set(stage) == set(Settings._fields) for stage in stages):
        raise damage_error("stages")
    try:
        table = np.array([[stage[name] for name in Settings._fields] for stage in stages], dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise damage_error("stages") from None
    if table.ndim != 2 or not np.isfinite(table).all():
        raise damage_error("stages")
    read = tuple(Settings(*row) for row in table.tolist())
    if any(min(each.lumpiness, each.selectivity, each.caution, 1 - each.caution) < 0 for each in read):
        raise damage_error("stages")
    return read


def _read_outlook(spec: Any, entries: int) -> Outlook:
    if not isinstance(spec, dict) or spec.get("kind") not in KIND_NAMES:
        raise damage_error("outlook")
    kind = KIND_NAMES.index(spec["kind"])
    amounts, knots, levels = (read_floats(spec, key, (None,)) for key in ("amounts", "knots", "levels"))
    targets = read_integers(spec, "targets", 0, np.inf, len(amounts))
    outlook = Outlook(kind, _read_starts(spec, len(amounts)), targets, amounts, knots, levels)
    faults = (
        len(outlook.starts) != entries + 1,
        np.any(targets >= outlook.target_count),
        kind == ADDITIVE and len(amounts) != entries,
        kind == CURVE and (knots[:1].tolist() != [0] or len(knots) != len(levels) or np.any(np.diff(knots) < 0)),
        kind == TABLE and len(levels) != 2 ** min(entries, 64),
    )
    if any(faults):
        raise damage_error("outlook")
    return outlook


class StagePlanner:
    """A staged policy under a rule, for entries with these `counts`. Money is in whole numbers of `unit`."""

    def __init__(self, policy: StagedPolicy, rule: OfferRule, counts: Ints) -> None:
        parts = rule.parts_for_fees(policy.unit)
        self.policy = policy
        self.rule = rule
        self.counts = counts
        self.unit = policy.unit / parts
        self.item_entries = item_rows(policy.starts)
        too_much = rule.budget // policy.unit + 1
        self.tariff = rule.tariff(self.item_entries, np.minimum(policy.menu_prices, too_much) * parts, self.unit)
        self.menus = Menus(
            starts=policy.starts.copy(),
            accept=np.append(policy.accept, 0.0),
            sending=np.append(self.tariff.charges[:, 0, ON_SEND], 0.0),
            hiring=np.append(self.tariff.charges[:, 0, ON_HIRE], 0.0),
            drawn_on=rule.resources.of_entries(np.arange(len(counts))),
            is_money=rule.resources.is_money,
            capacity=self.tariff.capacity,
            floors=rule.resources.floors,
            crowding=policy.crowding.copy(),
            bonuses=policy.bonuses.copy(),
            typical_outlay=policy.typical_price * parts,
        )

    def with_policy(self, policy: StagedPolicy) -> StagePlanner:
        """The planner of another policy with the same menus, whose tariff need not be worked out again."""
        other = copy(self)
        other.policy = policy
        typical_outlay = policy.typical_price * int(policy.unit / self.unit)
        other.menus = self.menus._replace(
            crowding=policy.crowding.copy(), bonuses=policy.bonuses.copy(), typical_outlay=typical_outlay
        )
        return other

    def start(self) -> Progress:
        """A campaign in which nobody has been asked."""
        return Progress(self.tariff.capacity.copy(), self.counts.copy(), np.zeros(len(self.counts), dtype=np.int64))

    def own_menus(self) -> Menus:
        """The menus, with beliefs that may be written over."""
        return self.menus._replace(accept=self.menus.accept.copy())

    def draft(self, settings: Settings, progress: Progress, experience: Experience | None = None) -> Draft:
        """One stage's draft, with its `offers` cut to those that are made."""
        menus = self.menus
        if self.policy.lessons is not None and experience is not None:
            menus = self.own_menus()
            revise_beliefs(self.policy.lessons, menus.starts, self.menus.accept, experience, menus.accept)
        draft = Draft.empty(menus, self.policy.outlook)
        rows = plan_stage(menus, self.policy.outlook, settings, progress, draft)
        return draft._replace(offers=draft.offers[:rows])

    def as_offers(self, rows: Ints) -> Offers:
        """A draft's offers as a price list."""
        entries, items, members = rows.T
        return Offers.fixed(entries, amounts_of(self.policy.menu_prices[items], self.policy.unit), members)

    def first_offers(self) -> Offers:
        """The offers of the first stage that makes any."""
        for settings in self.policy.settings:
            rows = self.draft(settings, self.start()).offers
            if len(rows):
                break
        return self.as_offers(rows)
