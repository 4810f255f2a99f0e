"""Read a plan from the JSON that `Plan.to_dict` gives, or from as much of it as a user typed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, get_args

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_int, require_non_negative
from bbopt.files.market_files import from_dict
from bbopt.files.schema import inside
from bbopt.market.amounts import Amounts
from bbopt.market.arguments import require_counts
from bbopt.market.market import Market
from bbopt.market.names import Names
from bbopt.market.values import Value
from bbopt.plans.constraint_checks import ConstraintCheck
from bbopt.plans.draws import require_seed
from bbopt.plans.own_plans import TypedOffer, read_offer, schedule_for, schedule_of, stopping_after
from bbopt.plans.plan import FIXED_POLICY, STORED_FIELDS, Plan
from bbopt.plans.policies.base import Policy, StepPolicy, damage_error, read_integers
from bbopt.plans.policies.budget_table import BudgetTable
from bbopt.plans.policies.decision_graph import DecisionGraph
from bbopt.plans.policies.resolving import Resolving
from bbopt.plans.schedule import Schedule
from bbopt.plans.stages.policy import StagedPolicy
from bbopt.plans.stored_rule import rule_from_dict

_POLICIES = {policy.kind: policy for policy in (BudgetTable, DecisionGraph, Resolving, StagedPolicy)}
_SCHEDULE_KEYS = (
    "budget",
    "order",
    "arrival",
    "seed",
    "offers",
    "agents",
    "values",
    "sizes",
    "stop_after",
    "rules",
    "policy",
)
_KEYS = ("format", "mechanism", *_SCHEDULE_KEYS, *STORED_FIELDS)
#: The stored fields that are not numbers.
_FIELD_TYPES: dict[str, Any] = {
    "bound_method": str,
    "guarantee_reason": str,
    "may_overspend": bool,
    "cost_of_rules": dict,
    "notes": list,
    "search": str,
    "currency": str,
    "limits": list,
    "by_tag": dict,
    "breakdown_samples": int,
    "likely_interval": list,
    "constraints": dict,
}


def read_plan_document(document: Mapping[str, Any], market: Market | None) -> Plan:
    """The plan in a document. Without a `market`, the document must hold its agents and its budget."""
    for key in document:
        if key not in _KEYS:
            raise unknown_name_error("key", key, _KEYS)
    if not isinstance(document.get("offers"), list):
        raise InputError("it is missing, or no list. Save a plan with `bbopt price --out`.", "offers")
    schedule = stopping_after(_read_schedule(document, market), document.get("stop_after"))
    stored = {key: _read_field(key, document[key]) for key in STORED_FIELDS if document.get(key) is not None}
    mechanism = document.get("mechanism")
    rows = len(schedule.offers)
    return Plan(
        replace(schedule, seed=require_seed(document.get("seed", 0))),
        mechanism=None if mechanism is None else str(mechanism),
        accept=_read_chances(document["offers"], "accept_probability", rows),
        asked=_read_chances(document["offers"], "chance_asked", rows),
        beyond=_read_marks(document["offers"], rows),
        sizes=market.size if market is not None and schedule.names is market.names else _read_sizes(document, schedule),
        adapts=document.get("policy") is not None,
        **stored,
    )


def _read_sizes(document: Mapping[str, Any], schedule: Schedule) -> Floats | None:
    if document.get("sizes") is None:
        return None
    return Amounts(document["sizes"], "sizes").broadcast((len(schedule.names),), "sizes").floats


def _read_schedule(document: Mapping[str, Any], market: Market | None) -> Schedule:
    typed = [read_offer(item, f"offers[{index}]") for index, item in enumerate(document["offers"])]
    order = document.get("order", "listed")
    stands_alone = "agents" in document and "budget" in document
    if market is None or "policy" in document:
        if not stands_alone:
            raise InputError(
                "`budget` or `agents` is missing, so the plan cannot stand alone. Save it with `bbopt price --out`."
            )
        return _stored_schedule(document, typed, order)
    in_market = schedule_for(market, typed, order)
    has_own_values = order == "bang-per-buck" and "values" in document
    return _stored_schedule(document, typed, order) if has_own_values and stands_alone else in_market


def _stored_schedule(document: Mapping[str, Any], typed: list[TypedOffer], order: Any) -> Schedule:
    agents = document["agents"]
    if not isinstance(agents, dict) or not agents:
        raise InputError("give each entry's name with its count, as a saved plan does.", "agents")
    agents = _in_the_policys_order(agents, document.get("policy"))
    arrival = document.get("arrival", "chosen")
    if arrival not in get_args(Arrival):
        raise unknown_name_error("arrival", arrival, get_args(Arrival), "arrival")
    names = Names.of(agents, len(agents))
    counts = require_counts([require_int(count, "agents", 1) for count in agents.values()], len(agents))
    values = None
    if order == "bang-per-buck":
        values = Amounts.computed(document.get("values"), "values").broadcast((len(agents),), "values").floats
    rule = rule_from_dict(document.get("rules", {}), require_non_negative(document["budget"], "budget"), names, arrival)
    schedule = schedule_of(typed, names, counts, rule, order, arrival, values)

    policy = read_policy(document.get("policy"), int(counts.sum()))
    if policy is not None:
        fits_the_plan = arrival == "chosen" and order == "listed" if policy.chooses else arrival == "random"
        if not fits_the_plan:
            raise damage_error("kind")
        if isinstance(policy, StagedPolicy):
            policy.require_rule(rule)
        elif rule.waves is not None:
            raise damage_error("kind")
    return replace(schedule, policy=policy)


def _in_the_policys_order(agents: dict[str, Any], policy: Any) -> dict[str, Any]:
    """The entries' counts in the order in which the policy numbers them, if it lists its `entries`."""
    if not isinstance(policy, dict) or "entries" not in policy:
        return agents
    names = policy["entries"]
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise damage_error("entries")
    if sorted(names) != sorted(agents):
        raise damage_error("entries")
    return {name: agents[name] for name in names}


def _read_chances(offers: list[Any], key: str, rows: int) -> Floats | None:
    """Each offer's chance under this key, if every one of the schedule's `rows` has it."""
    given = [offer.get(key) if isinstance(offer, dict) else None for offer in offers]
    if None in given or len(given) != rows:
        return None
    return Amounts.computed(given, key).vector(key).floats


def _read_marks(offers: list[Any], rows: int) -> Bools | None:
    """Whether each offer is beyond the evidence, if every one of the schedule's `rows` says."""
    given = [offer.get("beyond_evidence") if isinstance(offer, dict) else None for offer in offers]
    if None in given or len(given) != rows or not rows:
        return None
    if not all(isinstance(mark, bool) for mark in given):
        raise _wrong_type_error("beyond_evidence")
    return np.array(given)


def _read_field(key: str, item: Any) -> Any:
    if not isinstance(item, _FIELD_TYPES.get(key, int | float | Decimal)):
        raise _wrong_type_error(key)
    if key == "notes":
        return tuple(map(str, item))
    if key == "limits":
        return tuple(_read_limit_figures(limit) for limit in item)
    if key == "likely_interval":
        if len(item) != 2:
            raise _wrong_type_error(key)
        return tuple(Amounts.computed(item, key).vector(key).floats.tolist())
    if key == "by_tag":
        return _with_floats(item)
    if key == "constraints":
        return {name: _read_check(check) for name, check in item.items()}
    return item if key in _FIELD_TYPES else float(Amounts.computed(item, key).floats)


def _read_limit_figures(limit: Any) -> dict[str, Any]:
    figures = ("expected_hires", "expected_spend", "chance_met")
    if not isinstance(limit, dict) or not isinstance(limit.get("name"), str) or not set(figures) <= set(limit):
        raise _wrong_type_error("limits")
    return _with_floats(limit) | {key: _read_field(key, limit[key]) for key in figures}


def _read_check(check: Any) -> ConstraintCheck:
    if not isinstance(check, dict) or set(check) != {"slack", "holds", "standard_error"}:
        raise _wrong_type_error("constraints")
    slack, holds, error = check["slack"], check["holds"], check["standard_error"]
    figures = [error] if slack is None else [slack, error]
    if not isinstance(holds, bool | None) or any(type(figure) not in (int, float, Decimal) for figure in figures):
        raise _wrong_type_error("constraints")
    return ConstraintCheck(None if slack is None else float(slack), holds, float(error))


def _with_floats(figures: dict[str, Any]) -> dict[str, Any]:
    """Stored figures, in tables of any depth, with their decimals as the floats that they were."""

    def read(item: Any) -> Any:
        if isinstance(item, dict):
            return _with_floats(item)
        return float(item) if isinstance(item, Decimal) else item

    return {key: read(item) for key, item in figures.items()}


def _wrong_type_error(key: str) -> InputError:
    return InputError("it has the wrong type. Save the plan again, or remove the key.", key)


def read_policy(spec: Any, agent_count: int) -> Policy | None:
    """A stored policy, checked; None for a fixed list."""
    if spec is None or spec == FIXED_POLICY:
        return None
    if not isinstance(spec, dict) or not isinstance(spec.get("kind"), str) or spec["kind"] not in _POLICIES:
        raise damage_error("kind")
    unit = require_non_negative(spec.get("unit"), "policy.unit")
    if unit == 0:
        raise damage_error("unit")
    if spec["kind"] == Resolving.kind:
        stored_value = spec.get("value")
        value = _read_value(stored_value)
        continuation = Amounts.computed(spec.get("futures"), "policy.futures")
        spec = {**spec, "value": (value, stored_value), "futures": continuation}
    policy = _POLICIES[spec["kind"]].from_dict(spec, unit, agent_count)
    if "absent" not in spec:
        return policy
    if not isinstance(policy, StepPolicy) or policy.chooses:
        raise damage_error("absent")
    return replace(policy, absent=tuple(sorted(set(read_integers(spec, "absent", 0, agent_count).tolist()))))


def _read_value(stored: Any) -> Value:
    """A policy's value function, stored as a market file's `value` and `agents` without their costs."""
    if stored is None:
        raise InputError("it rests on a Python function, which no file holds. Run it with plan.campaign().", "policy")
    if not isinstance(stored, dict):
        raise damage_error("value")
    value = stored.get("value")
    agents = stored.get("agents")
    if not isinstance(value, dict) or "file" in value:
        raise damage_error("value")
    if not isinstance(agents, list) or not all(isinstance(agent, dict) for agent in agents):
        raise damage_error("value")
    free_agents = [{**agent, "cost": {"kind": "fixed", "amount": 0}} for agent in agents]
    with inside("policy.value"):
        return from_dict({"budget": 0, "value": value, "agents": free_agents}).members().value
