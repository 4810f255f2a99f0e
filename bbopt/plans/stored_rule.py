"""An offer rule as a saved plan holds it, so that a campaign needs no market."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common import limits as input_limits
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_divisible, require_int
from bbopt.market.names import Names
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.market.rules.fees import Fees
from bbopt.market.rules.waves import Waves
from bbopt.plans.offer_rule import OfferRule

_KEYS = ("fees", "limits", "waves", "offers", "overspend_risk")
_LIMIT_KEYS = ("name", "agents", "min_hires", "max_hires", "max_spend")
_REMEDY = "Save the plan again with `bbopt price --out`."


def rule_to_dict(rule: OfferRule, names: Names) -> dict[str, Any]:
    """The fees, limits and waves; empty if there is none. A limit lists its `agents` unless it is on everybody."""
    stored: dict[str, Any] = {"fees": rule.fees.to_dict()} if rule.fees else {}
    if rule.limits:
        stored["limits"] = [_limit_to_dict(limit, names) for limit in rule.limits]
    return stored if rule.waves is None else stored | rule.waves.to_dict()


def _limit_to_dict(limit: Limit, names: Names) -> dict[str, Any]:
    stored = {"name": limit.name, **limit.amounts()}
    if len(limit.entries) < len(names):
        stored["agents"] = [names[entry] for entry in limit.entries.tolist()]
    return stored


def rule_from_dict(stored: Any, budget: Fraction, names: Names, arrival: Arrival) -> OfferRule:
    """What `rule_to_dict` gave, checked."""
    if not isinstance(stored, dict) or not isinstance(stored.get("limits", []), list):
        raise InputError(f"it is damaged. {_REMEDY}", "rules")
    for key in stored:
        if key not in _KEYS:
            raise unknown_name_error("key", key, _KEYS, "rules")
    listed = stored.get("limits", [])
    input_limits.require_within(len(listed), input_limits.BUYERS_LIMITS, "limits", _REMEDY, "rules.limits")
    limits = tuple(_read_limit(limit, names, f"rules.limits[{place}]") for place, limit in enumerate(listed))
    waves = Waves.of(stored.get("waves"), stored.get("offers"), stored.get("overspend_risk"), arrival)
    return OfferRule(budget, len(names), Fees.of(stored.get("fees")), limits, waves)


def _read_limit(stored: Any, names: Names, field: str) -> Limit:
    if not isinstance(stored, dict) or not set(stored) <= set(_LIMIT_KEYS):
        raise InputError(f"it is damaged. {_REMEDY}", field)
    members = stored["agents"] if "agents" in stored else list(names)
    if not isinstance(members, list) or not all(isinstance(name, str) for name in members):
        raise InputError(f"it is no list of names. {_REMEDY}", f"{field}.agents")
    hires = {key: require_int(stored[key], f"{field}.{key}") for key in ("min_hires", "max_hires") if key in stored}
    return Limit(
        name=str(stored.get("name", field)),
        entries=np.unique(np.array([names.index(name) for name in members], dtype=np.int64)),
        min_hires=min(hires["min_hires"], input_limits.AGENTS) if "min_hires" in hires else None,
        max_hires=hires.get("max_hires"),
        max_spend=require_divisible(stored["max_spend"], f"{field}.max_spend") if "max_spend" in stored else None,
    )
