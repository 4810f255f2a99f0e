"""Market files, in TOML or JSON. They are data: nothing in one is ever run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

from bbopt.common.atomic_writes import PathLike, replacing, require_writable
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds import files as thresholds
from bbopt.files.documents import json_text, read_document, reading, require_document
from bbopt.files.entries import Entries
from bbopt.files.entry_specs import CostList, add_agents
from bbopt.files.roster_specs import RosterSpec
from bbopt.files.schema import Number, Sources, Spec, inside, of_kind, validate
from bbopt.files.stored_evidence import read_stored_evidence
from bbopt.files.value_specs import VALUE_KINDS
from bbopt.market.market import Market
from bbopt.market.names import Names
from bbopt.market.rules.caps_and_floors import read_blocks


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
    evidence: list[Any] = []
    # `Market` checks the buyer's rules, as it does when they come from Python.
    fees: Any = None
    limits: Any = None
    confidence: Number = None
    waves: Number = None
    offers: Any = None
    overspend_risk: Number = None
    currency: Any = None


def load(path: PathLike) -> Market:
    """Read a market file.

    Parameters
    ----------
    path : str or path
        A TOML or JSON file. The paths of tables inside it are relative to it.

    Returns
    -------
    Market
        Its `notices` say what was left out or had to be assumed, and its `sources` which files were read.

    Raises
    ------
    InputError
        If the file or one of its tables is wrong. The message names the key, or the row and the column.

    Examples
    --------
    >>> import bbopt
    >>> with open("market.toml", "w") as file:
    ...     print("budget = 10", file=file)
    ...     print("[[agents]]", file=file)
    ...     print("count = 4", file=file)
    ...     print('cost = { kind = "uniform", low = 0, high = 8 }', file=file)
    >>> bbopt.load("market.toml")
    Market(4 agents, additive value, budget 10)
    """
    with reading(path):
        sources = Sources(Path(path).parent, [str(path)])
        return build_market(read_document(path, notices=sources.remarks), sources)


def from_dict(spec: Mapping[str, Any], folder: PathLike = ".") -> Market:
    """Build a market from a mapping with the keys of a market file.

    Parameters
    ----------
    spec : mapping
        What the file would hold, or what `Market.to_dict` gives. Any `file` in it may be a pandas DataFrame,
        whose cells are copied.
    folder : str or path, default "."
        Where the paths of tables start from.

    Returns
    -------
    Market
        The market, checked as `load` checks one.

    Raises
    ------
    InputError
        If a key or one of the tables is wrong.

    Examples
    --------
    >>> import bbopt
    >>> crew = {"name": "crew", "count": 3, "cost": {"kind": "fixed", "amount": "7/2"}}
    >>> bbopt.from_dict({"budget": 10, "agents": [crew]})
    Market(3 agents, additive value, budget 10)
    """
    require_document(spec)
    return build_market(spec, Sources(Path(folder)))


def save_market(market: Market, path: PathLike) -> None:
    """Write a market as one file that needs no other. The file is written whole or not at all.

    Parameters
    ----------
    market : Market
        The market to save.
    path : str or path
        Where to save it. The ending, .toml or .json, gives the format.

    Raises
    ------
    InputError
        If the path is one of the market's own sources or cannot be written, if no file can hold a cost or the
        value, or if the file could not be read back.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, 8), budget=10, counts=4)
    >>> bbopt.save_market(market, "market.json")
    >>> bbopt.load("market.json").to_dict() == market.to_dict()
    True
    """
    target = require_writable(path, (".toml", ".json"), market.sources)
    is_json = target.suffix.lower() == ".json"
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


def build_market(document: Mapping[str, Any], sources: Sources) -> Market:
    """The market that a document describes, with its tables from `sources`."""
    spec = validate(_MarketSpec, document)
    budget = require_non_negative(spec.budget, "budget")
    limits = read_blocks(spec.limits)
    for place, stored in enumerate(spec.evidence):
        with inside(f"evidence[{place}]"):
            sources.stored_evidence.append(read_stored_evidence(stored))
    entries = Entries()
    costs = CostList()
    add_agents(spec.agents, entries, costs, sources)
    with inside("value"):
        value_spec = of_kind(VALUE_KINDS, spec.value)
        links = value_spec.links(sources, entries.name[: thresholds.EXPECTED_NAMES])
    if spec.roster is not None:
        with inside("roster"):
            validate(RosterSpec, spec.roster).add_to(entries, costs, sources, links, _tags_in_ranges(limits))
    if not entries.name:
        raise InputError("the market has no agents. Add [[agents]] entries or a [roster].", "agents")
    with inside("agents"):
        names = Names.of(entries.name, len(entries.name))
    with inside("value"):
        value = value_spec.build(entries, names, links, sources)
    for key in ("value", "covers", "scores", "amounts"):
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
        min_price=_combine_limits(max, "min_price", spec.min_price, entries.min_price),
        max_price=_combine_limits(min, "max_price", spec.max_price, entries.max_price),
        groups=entries.group,
        notices=sources.notices,
        sources=sources.paths,
        fees=spec.fees,
        tags=entries.tags if any(entries.tags) else None,
        size=entries.size,
        owned=entries.owned,
        limits=limits,
        confidence=spec.confidence,
        waves=spec.waves,
        offers=spec.offers,
        overspend_risk=spec.overspend_risk,
        currency=spec.currency,
    )


def _tags_in_ranges(limits: Iterable[Mapping[str, Any]]) -> set[str]:
    """The tags that some limit tests by a range of numbers."""
    return {tag for limit in limits for tag, test in limit.get("where", {}).items() if isinstance(test, Mapping)}


def _combine_limits(stricter: Callable[[Fraction, Fraction], Fraction], key: str, common: Any, own: list[Any]) -> Any:
    """The `stricter` of the market's limit and each entry's own, since both hold. None is no limit."""
    is_unlimited = common is None or (key == "max_price" and common == math.inf)
    shared = None if is_unlimited else require_non_negative(common, key)
    if all(limit is None for limit in own):
        return shared
    combined = []
    for limit in own:
        if limit is None:
            combined.append(shared)
        elif shared is None:
            combined.append(require_non_negative(limit, key))
        else:
            combined.append(stricter(require_non_negative(limit, key), shared))
    return combined
