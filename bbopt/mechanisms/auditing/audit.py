"""Look for a failure of an auction's three promises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_int
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auctions.table import AUCTIONS
from bbopt.mechanisms.auditing.cases import Cases
from bbopt.mechanisms.auditing.search import Search, UsesRandomness
from bbopt.mechanisms.auditing.witness import Property, Witness
from bbopt.plans.draws import require_seed
from bbopt.plans.own.auction import Auction

_PROPERTIES: tuple[Property, ...] = get_args(Property)
#: Seeds stay below this, so that JSON holds them exactly.
_SEED_RANGE = 2**32


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Result):
    """What `audit` found. False is shown by a witness. True means only that no failure was found among the bids tried.

    Attributes
    ----------
    truthful : bool
        No seller gains by bidding other than their cost, whatever the others' costs. For a randomised auction, no
        seller gains on average over its random numbers.
    individually_rational : bool
        No winner is paid less than their cost.
    within_budget : bool
        The payments and fees never pass the budget.
    witness : Witness or None
        The first of `witnesses`.
    witnesses : tuple of Witness
        One for each property that fails, in the order above.
    exhaustive : bool
        Whether every profile of costs was tried, with every cost of each seller as a lie. Other bids are always only a
        selection. It is false for a randomised auction, which is run on a few seeds.
    randomised : bool
        Whether the auction drew from its `rng`.
    cases : int
        The pairs of a bidder and a profile of the others that were tried.
    runs : int
        How often the auction was run.
    seed : int
        The seed of the audit.
    notes : tuple of str
        What else to know.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), budget=5)
    >>> found = bbopt.audit(market, "clock")
    >>> found.truthful, found.individually_rational, found.within_budget, found.exhaustive
    (True, True, True, True)
    """

    truthful: bool
    individually_rational: bool
    within_budget: bool
    witness: Witness | None
    witnesses: tuple[Witness, ...]
    exhaustive: bool
    randomised: bool
    cases: int
    runs: int
    seed: int
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        witnesses = [witness.to_dict() for witness in self.witnesses]
        return to_json_data({**data, "witness": witnesses[0] if witnesses else None, "witnesses": witnesses})

    def facts(self) -> Sequence[tuple[str, str]]:
        failures = {witness.fails: f"no: {witness.description}" for witness in self.witnesses}
        extent = "every profile of costs" if self.exhaustive else "only a sample"
        return [
            *((name.replace("_", " "), failures.get(name, "no failure found")) for name in _PROPERTIES),
            ("tried", f"{extent}: {self.cases:,} case(s), in {self.runs:,} runs of the auction"),
            *(("note", note) for note in self.notes),
        ]


def audit(
    market: Market,
    auction: Auction | str | Callable[..., Any],
    *,
    samples: int | None = None,
    seed: int = 0,
    off_points: bool = True,
) -> Audit:
    """Try other bids in an auction, to see whether it is truthful, covers its winners' costs and keeps the budget.

    A case is one bidder against one profile of the others' costs. The bidder takes each cost that they can have, and
    tries each as a lie too. Every case is tried where costs are discrete and profiles few, and otherwise a sample.

    Parameters
    ----------
    market : Market
        The sellers, with the costs that they can have.
    auction : Auction, callable or str
        An auction, its function, or the name of a built-in one: "proportional-share", "agn", "clock" or
        "iterative-pruning".
    samples : int, optional
        Try this many sampled cases. By default their number keeps the audit to a few seconds.
    seed : int, default 0
        Seeds the sample, and a randomised auction.
    off_points : bool, default True
        Also try lies that are no cost of the seller's: beside and between their costs, across the range of prices, and
        a refusal to sell. Turn it off for an auction that accepts only cost points as bids.

    Returns
    -------
    Audit
        The three verdicts, a witness for each failure, and whether every profile was tried.

    Raises
    ------
    InputError
        If an argument is wrong, or the auction returns anything but payments to sellers.

    Examples
    --------
    >>> import bbopt
    >>> def pay_as_bid(market, costs):
    ...     cheapest = min(costs, key=costs.get)
    ...     return {cheapest: costs[cheapest]} if costs[cheapest] <= market.budget else {}
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 5]), budget=4)
    >>> print(bbopt.audit(market, bbopt.Auction(pay_as_bid)).witness.description)
    'a1' has cost 1, and is paid 1. By bidding 4 it is paid 4, which is 3 better.
    """
    if samples is not None:
        samples = require_int(samples, "samples", 1)
        limits.require_within(samples, limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return run_audit(market, _as_auction(auction), samples, require_seed(seed), off_points)


def _as_auction(auction: Any) -> Auction:
    if isinstance(auction, Auction):
        return auction
    if isinstance(auction, str):
        if auction not in AUCTIONS:
            raise unknown_name_error("auction", auction, AUCTIONS, "auction")
        return AUCTIONS[auction]
    if not callable(auction):
        remedy = "Give an Auction, or the name of a built-in one. Posted prices are truthful, and need no audit."
        raise InputError(f"a {type(auction).__name__} is no auction", "auction", remedy=remedy)
    return Auction(auction)


def run_audit(
    market: Market, auction: Auction, samples: int | None, seed: int, off_points: bool = True, share: float = 1.0
) -> Audit:
    """The audit for checked arguments, by this `share` of the usual work."""
    cases = Cases(market, off_points)
    runs = share * thresholds.audit_runs(auction._profile_work(market))
    search = Search(market, auction)
    try:
        exhaustive = _try_cases(search, cases, runs, samples, seed)
        randomised = False
    except UsesRandomness:
        search = _search_with_seeds(market, auction, cases, runs, samples, seed)
        exhaustive = False
        randomised = True
    witnesses = tuple(search.witnesses[name] for name in _PROPERTIES if name in search.witnesses)
    return Audit(
        truthful="truthful" not in search.witnesses,
        individually_rational="individually_rational" not in search.witnesses,
        within_budget="within_budget" not in search.witnesses,
        witness=witnesses[0] if witnesses else None,
        witnesses=witnesses,
        exhaustive=exhaustive,
        randomised=randomised,
        cases=search.cases,
        runs=search.runs,
        seed=seed,
        notes=tuple(_notes(market, search, randomised, off_points)),
    )


def _try_cases(search: Search, cases: Cases, runs: float, samples: int | None, seed: int) -> bool:
    """Try every case if that takes at most so many `runs`, and otherwise a sample. Return whether it tried all."""
    tries_all = samples is None and cases.runs_in_all() <= runs
    count = samples or max(int(runs / cases.runs_in_one()), thresholds.LEAST_AUDIT_CASES)
    with task("Auditing", None if tries_all else count) as advance:
        for done in search.try_cases(cases.every() if tries_all else cases.sample(count, seed)):
            advance(done)
    return tries_all


def _search_with_seeds(
    market: Market, auction: Auction, cases: Cases, runs: float, samples: int | None, seed: int
) -> Search:
    seeds = np.random.default_rng(seed).integers(
        _SEED_RANGE, size=thresholds.AUDIT_SEEDS + thresholds.retry_seeds(runs)
    )
    search = Search(market, auction, seeds[: thresholds.AUDIT_SEEDS].tolist())
    _try_cases(search, cases, runs / thresholds.AUDIT_SEEDS, samples, seed)
    search.retry_lies(seeds[thresholds.AUDIT_SEEDS :].tolist())
    return search


def _notes(market: Market, search: Search, randomised: bool, off_points: bool) -> list[str]:
    notes = []
    if randomised:
        notes.append(f"The auction is randomised. Each case was run on the same {thresholds.AUDIT_SEEDS} seeds.")
    if search.gains_by_luck and "truthful" not in search.witnesses:
        notes.append(
            "Some lies gain on some seeds, and none was shown to gain on average. "
            "A gain that is small beside the payments could be missed."
        )
    if not off_points:
        notes.append("Only costs that a seller can have were tried as lies.")
    if market.limits:
        notes.append("The market's limits are not audited. bbopt.evaluate gives the chance that each is kept.")
    return notes
