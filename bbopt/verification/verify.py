"""Decide the paper's claims on one market."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, cast

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.choices import MechanismName, Verdict
from bbopt.common.errors import BboptError, InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import format_figure, require_int
from bbopt.common.progress import task
from bbopt.common.results import Result
from bbopt.common.thresholds import verification as thresholds
from bbopt.common.version import FORMAT
from bbopt.files.documents import write_json
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.mechanisms.pricing import price
from bbopt.optima.brackets import rounded
from bbopt.optima.plain_market import plain_market
from bbopt.verification.checker.certificate import to_certificate_entry
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.claims.claim import Claim, Finding
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import Undecided
from bbopt.verification.checker.quantities import Quantities
from bbopt.verification.exact_form import exact_form
from bbopt.verification.proposals import Proposer

#: The verdicts, in the order in which their counts are shown.
VERDICTS: tuple[Verdict, ...] = ("proved", "refuted", "undecided", "not-applicable")
#: The mechanism, and the attribute of its plan, that give floating-point evidence on a guarantee.
_EVIDENCE: dict[str, tuple[MechanismName, str]] = {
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


@dataclass(frozen=True, repr=False, eq=False)
class Verification(Result):
    """What `verify` found of each claim. Look a finding up by its claim's id: `verification["discretisation"]`.

    The default claims leave out those that are true by construction, but these too can be looked up by id.

    Attributes
    ----------
    claims : tuple of Finding
        For each claim, its `id`, its `verdict`, and the `left` and `right` sides of its `relation`.
    steps : int
        The m of the discretized program.
    notes : tuple of str
        The market's notices, and any way in which the market was changed before it was verified.
    market : mapping or None
        The market as the checker read it, or None if it has no exact form.
    witnesses : mapping
        The solvers' answers on which the verdicts rest, by name. Each was checked in exact arithmetic.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed(1, never="15/16"), budget="3/2", counts=24)
    >>> verification = bbopt.verify(market, ["fractional-knapsack-ratio", "fractional-knapsack-ratio-corrected"])
    >>> verification.refuted
    ('fractional-knapsack-ratio',)
    >>> verification["fractional-knapsack-ratio-corrected"].verdict
    'proved'
    """

    claims: tuple[Finding, ...]
    steps: int
    notes: tuple[str, ...]
    market: Mapping[str, Any] | None
    witnesses: Mapping[str, Any]
    _identities: tuple[Finding, ...] = ()

    def __getitem__(self, claim: str) -> Finding:
        by_id = {finding.id: finding for finding in (*self.claims, *self._identities)}
        if claim not in by_id:
            raise unknown_name_error("claim", claim, by_id)
        return by_id[claim]

    @property
    def refuted(self) -> tuple[str, ...]:
        """The ids of the refuted claims."""
        return tuple(finding.id for finding in self.claims if finding.verdict == "refuted")

    def certificate(self) -> dict[str, Any]:
        """Give all that `bbopt.check` needs to confirm the verdicts with no solver.

        Returns
        -------
        dict
            JSON data with the keys `format`, `market`, `steps`, `claims` and `witnesses`.

        Raises
        ------
        InputError
            If the market has no exact form.
        """
        if self.market is None:
            raise InputError(
                "this market has no exact form to certify. Use a smaller one, of built-in kinds.",
                "certificate",
            )
        return {
            "format": FORMAT,
            "market": self.market,
            "steps": self.steps,
            "claims": [to_certificate_entry(finding) for finding in self.claims],
            "witnesses": dict(self.witnesses),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "claims": [finding.to_dict() for finding in self.claims],
            "steps": self.steps,
            "notes": list(self.notes),
        }

    def facts(self) -> Sequence[tuple[str, str]]:
        counts = [(verdict, str(count)) for verdict, count in count_verdicts(self.claims).items()]
        notes = [("note", note) for note in self.notes]
        return counts + notes

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        keys = ("id", "verdict", "left", "relation", "right", "slack", "reason")
        refuted_first = sorted(self.claims, key=lambda finding: finding.verdict != "refuted")
        return [{key: getattr(finding, key) for key in keys} for finding in refuted_first[:limit]]


def count_verdicts(findings: Iterable[Finding]) -> dict[str, int]:
    """How many findings have each verdict, even where that is none."""
    counts = Counter(finding.verdict for finding in findings)
    return {verdict: counts[verdict] for verdict in VERDICTS}


def verify(
    market: Market,
    claims: Iterable[str] | str | None = None,
    *,
    certificate: PathLike | None = None,
    steps: int | None = None,
    points: int | None = None,
) -> Verification:
    """Prove or refute the paper's claims on one market, in exact arithmetic.

    A verdict is about this market alone: a claim that is proved here may be false on another.

    Parameters
    ----------
    market : Market
        Its tick, price rules, limits and waves are ignored. With owned sellers, the claims are about what the others
        add. Nothing is assumed of a value or cost of your own class.
    claims : str or iterable of str, optional
        Ids, which `bbopt claims` lists, or "all". By default, all but the paper's plain slips and the claims that
        are true by construction.
    certificate : path, optional
        Where to write a certificate for `check`.
    steps : int, optional
        The m of the discretized program. By default it is n^2 for up to four agents, and 12 for more.
    points : int, optional
        Continuous costs leave most claims undecided. This verifies the market with such costs rounded up to so
        many points instead.

    Returns
    -------
    Verification
        A finding for each claim: "proved", "refuted", "not-applicable" or "undecided", with both of its sides.

    Raises
    ------
    InputError
        If a claim is unknown, a value contradicts itself, or a certificate is asked of a market with no exact form.
    NotApplicableError
        If the market has fees.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), budget=2, counts=4)
    >>> finding = bbopt.verify(market, "sequential-guarantee").claims[0]
    >>> print(f"{finding.left} {finding.relation} {finding.right:.4f} is {finding.verdict}")
    1.625 >= 0.7179 is proved
    """
    chosen = _claims_named(claims)
    steps = thresholds.default_steps(market.agent_count) if steps is None else require_int(steps, "steps", 1)
    limits.require_within(steps, limits.STEPS, "steps", "Ask for fewer.", "steps")
    if certificate is not None:
        require_writable(certificate, inputs=market.sources)
    market, notes = _market_to_verify(market, points)
    exact = _to_exact_market(market)
    proposer = Proposer(market, steps)
    quantities = Quantities(exact, proposer, steps)

    findings = []
    with task("Claims", len(chosen)) as advance:
        for claim in chosen:
            findings.append(_add_evidence(claim.decide(quantities), market))
            advance(1)
    identities = []
    if chosen == _default_claims():
        identities = [claim.decide(quantities) for claim in CLAIMS.values() if claim.is_identity]

    verification = Verification(tuple(findings), steps, tuple(notes), exact.spec, proposer.witnesses, tuple(identities))
    if certificate is not None:
        write_json(certificate, verification.certificate())
    return verification


def _default_claims() -> list[Claim]:
    return [claim for claim in CLAIMS.values() if not claim.named_only]


def _claims_named(names: Iterable[str] | str | None) -> list[Claim]:
    wanted = [names] if isinstance(names, str) else list(names or ())
    for name in wanted:
        if name not in CLAIMS and name != "all":
            raise unknown_name_error("claim", name, CLAIMS, "claim")
    if not wanted:
        return _default_claims()
    if "all" in wanted:
        return list(CLAIMS.values())
    return [CLAIMS[name] for name in dict.fromkeys(wanted)]


def _market_to_verify(market: Market, points: int | None) -> tuple[Market, list[str]]:
    """The market as the theorems see it, and notes that say how it differs from the one given."""
    notes = list(market.notices)
    plain = plain_market(market, "verify")
    if market.owned.any():
        notes.append(_note_on_the_owned(market))
    if market.limits or market.waves:
        notes.append("The theorems ignore limits and waves, and so do these verdicts.")
    market = plain
    if points is not None and not market.costs.is_discrete:
        market = rounded(market, require_int(points, "points", 1), up=True)
        notes.append(f"The verdicts are for the market with its continuous costs rounded up to {points} points.")
    if market.limits_prices or market.arrival == "random":
        market = market.replace(tick=None, arrival="chosen", min_price=None, max_price=None, groups=None)
        notes.append("The theorems ignore the tick and the buyer's rules, and so do these verdicts.")
    return market, notes


def _note_on_the_owned(market: Market) -> str:
    if not market.value.shape.monotone:  # what the others add could be negative, which no claim allows for
        raise NotApplicableError(
            "with owned sellers, verify needs a value that is known to be monotone", "owned", remedy="Remove `owned`."
        )
    owned_value = format_figure(open_market(market).owned_value)
    return f"The verdicts are about what the other sellers add to the owned, who are worth {owned_value}."


class _NoExactForm:
    """Stands for a market that cannot be written down, so that whatever a claim asks of it is undecided."""

    spec = None

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __getattr__(self, name: str) -> NoReturn:
        raise Undecided(self._reason)


def _to_exact_market(market: Market) -> ExactMarket:
    try:
        return ExactMarket(exact_form(market))
    except Undecided as reason:
        return cast(ExactMarket, _NoExactForm(str(reason)))


def _add_evidence(finding: Finding, market: Market) -> Finding:
    """Give an undecided guarantee that has no figures those of the mechanism's own plan, in floating point."""
    if finding.verdict != "undecided" or finding.left is not None or finding.id not in _EVIDENCE:
        return finding
    mechanism, attribute = _EVIDENCE[finding.id]
    try:
        plan = price(market, mechanism)
    except BboptError:
        return finding
    share = getattr(plan, attribute)
    if share is None:
        return finding
    promised = share * plan.upper_bound
    return replace(finding, left=plan.expected_value, right=promised, slack=plan.expected_value - promised)
