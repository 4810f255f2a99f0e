"""Saved plans: self-contained JSON, or a CSV price list."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable, write_text
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_int, require_non_negative
from bbopt.files.documents import read_document, reading, write_json
from bbopt.files.market_files import from_dict
from bbopt.files.schema import inside
from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader, csv_text
from bbopt.market.amounts import Amounts
from bbopt.market.market import ARRIVALS, Market, require_counts
from bbopt.market.names import Names
from bbopt.plans.draws import checked_seed
from bbopt.plans.own_plans import TypedOffer, schedule_for, schedule_of, typed_offer
from bbopt.plans.plan import FIGURES, Plan
from bbopt.plans.policies.base import Policy, damage_error
from bbopt.plans.policies.budget_table import BudgetTable
from bbopt.plans.policies.decision_graph import DecisionGraph
from bbopt.plans.policies.resolving import Resolving
from bbopt.plans.schedule import Schedule

PLAN_ENDINGS = (".json", ".csv")
_POLICIES = {policy.kind: policy for policy in (BudgetTable, DecisionGraph, Resolving)}
_KEYS = (
    "format",
    "mechanism",
    "budget",
    "order",
    "arrival",
    "seed",
    "offers",
    "agents",
    "values",
    "policy",
    *FIGURES,
)
_TEXTS: dict[str, Any] = {
    "bound_method": str,
    "guarantee_reason": str,
    "may_overspend": bool,
    "cost_of_rules": dict,
    "notes": list,
}


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan as JSON or CSV, by the path's ending. One that could not be read back is refused."""
    if require_writable(path, PLAN_ENDINGS).suffix.lower() == ".json":
        document = plan.to_dict()
        with reading(path):
            _policy(document.get("policy"), int(plan.schedule.counts.sum()))
        write_json(path, document)
    elif plan.mechanism == "adaptive" or plan.policy is not None:
        raise InputError("an adaptive plan is more than a price list. Save it as .json.", file=str(path))
    else:
        columns = ["agent", "price", "count", "probability", "offer", "order"]
        name_in = NameReader(plan.schedule.names)
        with reading(path):
            rows = [{**row, "agent": name_in.spelling(row["agent"]), "order": plan.order} for row in plan.records()]
        write_text(path, csv_text(columns, rows), limits.FILE_BYTES)


def load_plan(
    path: PathLike,
    market: Market | None = None,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Plan:
    """Read a saved plan. A table, or JSON typed by hand, needs the `market` that it is meant for."""
    with reading(path):
        if Path(path).suffix.lower() == ".json":
            return _from_document(read_document(path), market)
        if market is None:
            raise InputError("a price list holds no budget. Use the plan saved as .json, or give its market.")
        expected = market.names[:1000]
        table = Table.read(
            path, ["agent", "price"], sheet=sheet, decimal=decimal, encoding=encoding, is_log=True, expected=expected
        )
        return Plan(_from_table(table, market), notes=tuple(table.notices))


def _from_table(table: Table, market: Market) -> Schedule:
    def numbers(column: str) -> list[Any]:
        filled = [row for row, word in enumerate(words(column)) if word]
        given = dict(zip(filled, table.take(filled).amounts(column), strict=True)) if filled else {}
        return [given.get(row) for row in range(len(table))]

    def words(column: str) -> list[str]:
        return table.texts(column, optional=True) if table.has(column) else [""] * len(table)

    agents = list(map(NameReader(market.names), table.cells("agent")))
    columns = zip(
        agents,
        table.amounts("price"),
        numbers("count" if table.has("count") else "how many"),
        numbers("probability"),
        words("offer"),
        strict=True,
    )
    offers: dict[Any, TypedOffer] = {}
    for row, (agent, price, count, probability, number) in enumerate(columns):
        offer = offers.setdefault(number or row, TypedOffer(f"row {table.numbers[row]}", agent, [], count))
        if (offer.agent, offer.size) != (agent, count):
            raise table.fault(
                row, "offer", f"{offer.where} has this number for another agent or count. Number them apart."
            )
        offer.prices.append((price, 1 if probability is None else probability))  # type: ignore[attr-defined]
    orders = list(dict.fromkeys(word.lower() for word in words("order") if word))
    if len(orders) > 1:
        raise InputError(
            f"it holds {orders[0]!r} and {orders[1]!r}. Name one rule, such as listed, for all rows.",
            "column 'order'",
        )
    return schedule_for(market, list(offers.values()), orders[0] if orders else "listed")


def _from_document(document: Mapping[str, Any], market: Market | None) -> Plan:
    for key in document:
        if key not in _KEYS:
            raise unknown_name_error("key", key, _KEYS)
    if not isinstance(document.get("offers"), list):
        raise InputError("it is missing, or no list. Save a plan with `bbopt price --out`.", "offers")
    typed = [typed_offer(item, f"offers[{index}]") for index, item in enumerate(document["offers"])]
    order = document.get("order", "listed")
    if "agents" in document and "budget" in document and (market is None or "policy" in document):
        schedule = _stored_schedule(document, typed, order)
    elif market is None or "policy" in document:
        raise InputError(
            "`budget` or `agents` is missing, so the plan cannot stand alone. Save it with `bbopt price --out`."
        )
    else:
        schedule = schedule_for(market, typed, order)
        if order == "bang-per-buck" and "values" in document and "agents" in document and "budget" in document:
            schedule = _stored_schedule(document, typed, order)
    chances = [item.get("accept_probability") if isinstance(item, dict) else None for item in document["offers"]]
    complete = None not in chances and len(chances) == len(schedule.offers)
    figures = {key: _figure(key, document[key]) for key in FIGURES if document.get(key) is not None}
    mechanism = document.get("mechanism")
    accept = Amounts(chances, "accept_probability").vector("accept_probability").floats if complete else None
    schedule = replace(schedule, seed=checked_seed(document.get("seed", 0)))
    return Plan(schedule, None if mechanism is None else str(mechanism), accept, **figures)


def _figure(key: str, item: Any) -> Any:
    if not isinstance(item, _TEXTS.get(key, int | float | Decimal)):
        raise InputError("it has the wrong type. Save the plan again, or remove the key.", key)
    if key not in _TEXTS:
        return float(Amounts.computed(item, key).floats)
    return tuple(map(str, item)) if key == "notes" else item


def _stored_schedule(document: Mapping[str, Any], typed: list[TypedOffer], order: Any) -> Schedule:
    agents, arrival = document["agents"], document.get("arrival", "chosen")
    if not isinstance(agents, dict) or not agents:
        raise InputError("give each entry's name with its count, as a saved plan does.", "agents")
    if arrival not in ARRIVALS:
        raise unknown_name_error("arrival", arrival, ARRIVALS, "arrival")
    names = Names.of(agents, len(agents))
    counts = require_counts([require_int(count, "agents", 1) for count in agents.values()], len(agents))
    worth = (
        Amounts.computed(document.get("values"), "values").broadcast((len(agents),), "values").floats
        if order == "bang-per-buck"
        else None
    )
    schedule = schedule_of(
        typed, names, counts, require_non_negative(document["budget"], "budget"), order, arrival, worth
    )
    policy = _policy(document.get("policy"), int(counts.sum()))
    if policy is not None and (policy.chooses != (arrival == "chosen") or (policy.chooses and order != "listed")):
        raise damage_error("kind")
    return replace(schedule, policy=policy)


def _policy(spec: Any, agent_count: int) -> Policy | None:
    if spec is None or spec == {"kind": "fixed"}:
        return None
    if not isinstance(spec, dict) or not isinstance(spec.get("kind"), str) or spec["kind"] not in _POLICIES:
        raise damage_error("kind")
    unit = require_non_negative(spec.get("unit"), "policy.unit")
    if unit == 0:
        raise damage_error("unit")
    if spec["kind"] == Resolving.kind:
        value = _stored_value(spec.get("value")), spec.get("value")
        spec = {**spec, "value": value, "futures": Amounts.computed(spec.get("futures"), "policy.futures")}
    return _POLICIES[spec["kind"]].from_dict(spec, unit, agent_count)


def _stored_value(stored: Any) -> Any:
    """A policy's value function, stored as a market file's `value` and `agents` without their costs."""
    if stored is None:
        raise InputError("it rests on a Python function, which no file holds. Run it with plan.campaign().", "policy")
    if (
        not isinstance(stored, dict)
        or not isinstance(stored.get("agents"), list)
        or not isinstance(stored.get("value"), dict)
    ):
        raise damage_error("value")
    if "file" in stored["value"] or not all(isinstance(agent, dict) for agent in stored["agents"]):
        raise damage_error("value")
    agents = [{**agent, "cost": {"kind": "fixed", "amount": 0}} for agent in stored["agents"]]
    with inside("policy.value"):
        return from_dict({"budget": 0, "value": stored["value"], "agents": agents}).members().value
