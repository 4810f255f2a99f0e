"""Market files, in TOML or JSON. They are data: nothing in one is ever run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from bbopt.common.atomic_writes import PathLike, replacing, require_writable
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.files.documents import json_text, read_document, reading, require_document
from bbopt.files.entry_specs import CostList, RosterSpec, add_agents
from bbopt.files.schema import Number, Sources, Spec, inside, of_kind, validated
from bbopt.files.value_specs import VALUE_KINDS, Entries
from bbopt.market.market import Market
from bbopt.market.names import Names


class _MarketSpec(Spec):
    format: int = 1
    budget: Number
    tick: Number = None
    arrival: str = "chosen"  # `Market` checks the word
    min_price: Number = None
    max_price: Number = None
    value: Any = {"kind": "additive"}
    agents: list[Any] = []
    roster: Any = None


def load(path: PathLike) -> Market:
    """The market in a file. Paths inside it are relative to the file."""
    with reading(path):
        sources = Sources(Path(path).parent, [str(path)])
        return _market(read_document(path, notices=sources.remarks), sources)


def from_dict(spec: Mapping[str, Any], folder: PathLike = ".") -> Market:
    """The market that a mapping describes, with the keys of a market file. Paths are relative to `folder`."""
    require_document(spec)
    return _market(spec, Sources(Path(folder)))


def save_market(market: Market, path: PathLike) -> None:
    """Write a market as one TOML or JSON file that needs no other. One that could not be read back is refused."""
    is_json = require_writable(path, (".toml", ".json"), market.sources).suffix.lower() == ".json"
    document = market.to_dict()
    try:
        data = json_text(document).encode(errors="backslashreplace") if is_json else _toml_text(document).encode()
    except UnicodeEncodeError:
        raise InputError("a name is not valid Unicode, which TOML needs. Save it as .json.", file=str(path)) from None
    with replacing(path) as scratch:
        scratch.write_bytes(data)
        try:
            load(scratch)
        except InputError as error:
            problem = f"it is not saved, since it could not be read back: {error.problem}"
            raise type(error)(problem, error.field, str(path)) from None


def _toml_text(document: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps(document)


def _market(document: Mapping[str, Any], sources: Sources) -> Market:
    spec, entries, costs = validated(_MarketSpec, document), Entries(), CostList()
    budget = require_non_negative(spec.budget, "budget")
    add_agents(spec.agents, entries, costs, sources)
    with inside("value"):
        value_spec = of_kind(VALUE_KINDS, spec.value)
        links = value_spec.links(sources, entries.name[:1000])
    if spec.roster is not None:
        with inside("roster"):
            validated(RosterSpec, spec.roster).add_to(entries, costs, sources, links)
    if not entries.name:
        raise InputError("the market has no agents. Add [[agents]] entries or a [roster].", "agents")
    with inside("agents"):
        names = Names.of(entries.name, len(entries.name))
    with inside("value"):
        value = value_spec.build(entries, names, links, sources)
    for key in ("value", "covers", "scores"):
        if key != value_spec.uses and any(item is not None for item in getattr(entries, key)):
            sources.remarks.append(f"The agents' `{key}` is not used, because value.kind is {value.kind}.")
    return Market(
        costs.table(),
        value,
        budget,
        names=names,
        counts=[1 if count is None else count for count in entries.count],
        tick=spec.tick,
        arrival=cast(Arrival, spec.arrival),
        min_price=_stricter(max, "min_price", spec.min_price, entries.min_price),
        max_price=_stricter(min, "max_price", spec.max_price, entries.max_price),
        groups=entries.group,
        notices=sources.notices,
        sources=sources.paths,
    )


def _stricter(choose: Any, key: str, common: Any, own: list[Any]) -> Any:
    """The market's limit and each entry's both hold."""
    shared = (
        None if common is None or (key == "max_price" and common == math.inf) else require_non_negative(common, key)
    )
    if all(limit is None for limit in own):
        return shared
    limits = [None if limit is None else require_non_negative(limit, key) for limit in own]
    return [shared if limit is None else limit if shared is None else choose(limit, shared) for limit in limits]
