"""Decide the paper's claims on one market."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.errors import BboptError, InputError, unknown_name_error
from bbopt.common.numbers import require_int
from bbopt.common.progress import task
from bbopt.common.results import Result, to_json_data
from bbopt.common.version import FORMAT
from bbopt.files.documents import write_json
from bbopt.market.market import Market
from bbopt.mechanisms.pricing import price
from bbopt.optima.brackets import rounded
from bbopt.verification.checker.arithmetic import Undecided
from bbopt.verification.checker.certificate import stated
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.claims.claim import Claim
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.facts import Facts
from bbopt.verification.exact_form import exact_form
from bbopt.verification.proposals import Proposer

VERDICTS = ("proved", "refuted", "undecided", "not-applicable")
#: The mechanism, and its figure, that give floating-point evidence on a guarantee.
_EVIDENCE = {
    "sequential-guarantee": ("sequential", "paper_guarantee"),
    "sequential-guarantee-corrected": ("sequential", "guarantee"),
    "randomised-guarantee": ("sequential", "paper_guarantee"),
    "randomised-guarantee-corrected": ("sequential", "guarantee"),
    "derandomised-guarantee": ("derandomized", "guarantee"),
    "symmetric-guarantee": ("symmetric", "paper_guarantee"),
    "symmetric-guarantee-corrected": ("symmetric", "guarantee"),
    "oblivious-guarantee": ("oblivious", "guarantee"),
    "randomised-oblivious-guarantee": ("oblivious", "guarantee"),
    "any-size-guarantee": ("any-size", "guarantee"),
}


@dataclass(frozen=True)
class Finding:
    """One claim on one market: `left` `relation` `right`, holding by `slack`.

    Each enclosure has the exact ends, as fractions. For an undecided claim the floats are evidence only.
    """

    id: str
    verdict: str
    relation: str
    left: float | None
    right: float | None
    slack: float | None
    reason: str | None
    statement: str
    source: str
    left_enclosure: Sequence[str | None] | None
    right_enclosure: Sequence[str | None] | None

    def to_dict(self) -> dict[str, Any]:
        """The finding as JSON data."""
        return to_json_data({field.name: getattr(self, field.name) for field in fields(self)})


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Result):
    """The findings, in `claims` and by id: `verification["discretisation"]`.

    The default claims leave out those that are true by construction, but each can be looked up by its id.
    """

    claims: tuple[Finding, ...]
    steps: int
    notes: tuple[str, ...]
    market: Mapping[str, Any] | None
    witnesses: Mapping[str, Any]
    _identities: tuple[Finding, ...] = ()

    def __getitem__(self, claim: str) -> Finding:
        found = {finding.id: finding for finding in (*self.claims, *self._identities)}
        if claim not in found:
            raise unknown_name_error("claim", claim, found)
        return found[claim]

    @property
    def refuted(self) -> tuple[str, ...]:
        """The ids of the refuted claims."""
        return tuple(finding.id for finding in self.claims if finding.verdict == "refuted")

    def certificate(self) -> dict[str, Any]:
        """The market, the claims and the witnesses, as `bbopt.check` reads them."""
        if self.market is None:
            raise InputError(
                "this market has no exact form to certify. Use a smaller one, of built-in kinds.",
                "certificate",
            )
        claims = [stated(finding.to_dict()) for finding in self.claims]
        return {
            "format": FORMAT,
            "market": self.market,
            "steps": self.steps,
            "claims": claims,
            "witnesses": dict(self.witnesses),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "claims": [finding.to_dict() for finding in self.claims],
            "steps": self.steps,
            "notes": list(self.notes),
        }

    def facts(self) -> Sequence[tuple[str, str]]:
        counts = [(verdict, sum(finding.verdict == verdict for finding in self.claims)) for verdict in VERDICTS]
        return [
            *((verdict, str(count)) for verdict, count in counts),
            *(("note", note) for note in self.notes),
        ]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        keys = ("id", "verdict", "left", "relation", "right", "slack", "reason")
        ordered = sorted(self.claims, key=lambda finding: finding.verdict != "refuted")
        return [{key: getattr(finding, key) for key in keys} for finding in ordered[:limit]]


def claims_named(names: Iterable[str] | str | None) -> list[Claim]:
    """The claims with these ids; `all` for every one. By default, all but plain slips and identities."""
    wanted = [names] if isinstance(names, str) else list(names or ())
    for name in wanted:
        if name not in CLAIMS and name != "all":
            raise unknown_name_error("claim", name, CLAIMS, "claim")
    if not wanted or "all" in wanted:
        return [claim for claim in CLAIMS.values() if wanted or not claim.named_only]
    return [CLAIMS[name] for name in dict.fromkeys(wanted)]


def default_steps(agent_count: int) -> int:
    """The paper's n^2, held down so that exact arithmetic can search the allocations."""
    return agent_count**2 if agent_count <= 4 else 12


def verify(
    market: Market,
    claims: Iterable[str] | str | None = None,
    *,
    certificate: PathLike | None = None,
    steps: int | None = None,
    points: int | None = None,
) -> Verification:
    """Prove or refute each claim on the market in exact arithmetic, and write a `certificate` if asked.

    Parameters
    ----------
    market : Market
        Its tick and the buyer's rules are ignored. Nothing is assumed of a value or cost of your own class.
    claims : str or iterable of str, optional
        Ids, or "all". By default, all but the paper's plain slips and the claims that are true by construction.
    certificate : path, optional
        Where to write a certificate for `check`.
    steps : int, optional
        The m of the discretized program.
    points : int, optional
        Continuous costs leave most claims undecided. This verifies the market with such costs rounded up to so
        many points instead.

    Returns
    -------
    Verification
        A finding for each claim.

    Raises
    ------
    InputError
        If a claim is unknown, a value contradicts itself, or a certificate is asked of a market with no exact form.
    """
    chosen, notes = claims_named(claims), list(market.notices)
    steps = default_steps(market.agent_count) if steps is None else require_int(steps, "steps", 1)
    limits.require_within(steps, limits.STEPS, "steps", "Ask for fewer.", "steps")
    if certificate is not None:
        require_writable(certificate, inputs=market.sources)
    if points is not None and not market.costs.is_discrete:
        market = rounded(market, require_int(points, "points", 1), up=True)
        notes.append(f"The verdicts are for the market with its continuous costs rounded up to {points} points.")
    if market.limits_prices or market.arrival == "random":
        notes.append("The theorems ignore the tick and the buyer's rules, and so do these verdicts.")
        market = market.replace(tick=None, arrival="chosen", min_price=None, max_price=None, groups=None)
    exact = _written_down(market)
    proposer = Proposer(market, steps)
    facts = Facts(exact, proposer, steps)  # type: ignore[arg-type]
    findings = []
    with task("Claims", len(chosen)) as advance:
        for claim in chosen:
            findings.append(Finding(**_with_evidence(claim.decide(facts), market)))
            advance(1)
    unlisted = [claim for claim in CLAIMS.values() if claim.is_identity] if chosen == claims_named(None) else []
    identities = tuple(Finding(**claim.decide(facts)) for claim in unlisted)
    verification = Verification(tuple(findings), steps, tuple(notes), exact.spec, proposer.made, identities)
    if certificate is not None:
        write_json(certificate, verification.certificate())
    return verification


class _NoExactForm:
    """Stands for a market that cannot be written down, so that whatever a claim asks of it is undecided."""

    spec = None

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __getattr__(self, name: str) -> Any:
        raise Undecided(self._reason)


def _written_down(market: Market) -> ExactMarket | _NoExactForm:
    try:
        return ExactMarket(exact_form(market))
    except Undecided as reason:
        return _NoExactForm(str(reason))


def _with_evidence(record: dict[str, Any], market: Market) -> dict[str, Any]:
    if record["verdict"] == "undecided" and record["left"] is None and record["id"] in _EVIDENCE:
        mechanism, figure = _EVIDENCE[record["id"]]
        with suppress(BboptError):
            plan = price(market, mechanism)
            if (share := getattr(plan, figure)) is not None:
                left, right = plan.expected_value, share * plan.upper_bound
                return record | {"left": left, "right": right, "slack": left - right}
    return record
