"""Check a certificate: recompute every figure from its market and its witnesses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.choices import Verdict
from bbopt.common.errors import InputError
from bbopt.common.escapes import printable
from bbopt.common.results import Result
from bbopt.files.documents import read_document, require_document
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.claims.claim import Finding
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import Invalid, Undecided
from bbopt.verification.checker.linear_programs import LinearProgram
from bbopt.verification.checker.quantities import Quantities

_DOCUMENT_KEYS = {"format", "market", "steps", "claims", "witnesses"}
#: What a certificate states of every claim. Wording is left out, so that it may improve between releases.
_VERDICT_KEYS = ("id", "relation", "verdict")
#: What it also states of a claim that is proved or refuted.
_FIGURE_KEYS = ("left", "right", "slack", "left_enclosure", "right_enclosure")
#: What reading a document of the wrong shape can raise.
_LAYOUT_ERRORS = (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError)
_PROBLEMS_SHOWN = 10
_QUOTED_CHARACTERS = 60
_PASSED_OVER = (
    "Not confirmed, since they are stated as not-applicable on too narrow a reading of their hypotheses: {}. "
    "Verify the market again to decide them."
)


def to_certificate_entry(finding: Finding) -> dict[str, Any]:
    """A finding as a certificate holds it."""
    record = finding.to_dict()
    keys = _VERDICT_KEYS + _FIGURE_KEYS if finding.is_decided else _VERDICT_KEYS
    return {key: record[key] for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """What `check` found of a certificate.

    Attributes
    ----------
    valid : bool
        Whether each of its verdicts and figures follows from its market and its witnesses.
    problems : tuple of str
        What does not follow, or cannot be read. It is empty if the certificate is valid.
    confirmed : mapping of str to {"proved", "refuted", "not-applicable"}
        The verdicts that were recomputed and agree, by the claim's id. An undecided claim is never among them.
    notes : tuple of str
        Names any claim that is stated as not-applicable, but was taken as undecided.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), budget=2, counts=4)
    >>> bbopt.check(bbopt.verify(market, "sequential-guarantee").certificate())
    Check
      valid      yes
      confirmed  1 proved
    """

    valid: bool
    problems: tuple[str, ...]
    confirmed: Mapping[str, Verdict]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "valid": self.valid,
            "problems": list(self.problems),
            "confirmed": dict(self.confirmed),
            "notes": list(self.notes),
        }

    def facts(self) -> Sequence[tuple[str, str]]:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in Counter(self.confirmed.values()).items())
        facts = [("valid", "yes" if self.valid else "no"), ("confirmed", counts or "nothing")]
        facts += [("problem", printable(problem)) for problem in self.problems[:_PROBLEMS_SHOWN]]
        facts += [("note", note) for note in self.notes]
        return facts


class StoredWitnesses:
    """The witnesses of a certificate. It holds no floating-point evidence."""

    def __init__(self, witnesses: Mapping[str, Any]) -> None:
        self._witnesses = witnesses

    def optimum(self, name: str, program: LinearProgram) -> Mapping[str, Any]:
        return self._look_up(name)

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        return self._look_up(name)

    def estimate(self, name: str) -> None:
        return None

    def _look_up(self, name: str) -> Mapping[str, Any]:
        if name not in self._witnesses:
            raise Undecided(f"there is no witness for {name}")
        return self._witnesses[name]


def check(certificate: PathLike | Mapping[str, Any]) -> Check:
    """Validate a certificate, with no solver.

    Every verdict and figure is recomputed in exact arithmetic, from the certificate's market and witnesses.

    Parameters
    ----------
    certificate : path or mapping
        A file that `verify` wrote, or the data that `Verification.certificate` gives.

    Returns
    -------
    Check
        Whether it is valid, the verdicts that were confirmed, and any problems and notes.

    Raises
    ------
    InputError
        If the file cannot be read as JSON or TOML, or is of a later format.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), budget=2, counts=4)
    >>> certificate = bbopt.verify(market, "sequential-guarantee").certificate()
    >>> bbopt.check(certificate).confirmed
    {'sequential-guarantee': 'proved'}
    >>> certificate["claims"][0]["left"] = 2.0
    >>> bbopt.check(certificate).problems
    ('sequential-guarantee: left is stated as 2.0, but is 1.625',)
    """
    document = certificate if isinstance(certificate, Mapping) else read_document(certificate, limits.CERTIFICATE_BYTES)
    require_document(document)
    audit = _Audit()
    try:
        audit.check_document(document)
    except (Invalid, InputError) as fault:
        audit.problems.append(str(fault))
    except _LAYOUT_ERRORS as fault:
        audit.problems.append(f"it is not laid out as a certificate is ({type(fault).__name__}: {_quote(fault)})")
    notes = (_PASSED_OVER.format(", ".join(audit.passed_over)),) if audit.passed_over else ()
    return Check(not audit.problems, tuple(audit.problems), audit.confirmed, notes)


class _Audit:
    """What has been found so far. It outlives a fault in the document that stops the check."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.confirmed: dict[str, Verdict] = {}
        self.passed_over: list[str] = []

    def check_document(self, document: Mapping[str, Any]) -> None:
        _require_layout(document)
        market = ExactMarket(document["market"])
        witnesses = StoredWitnesses(document["witnesses"])
        quantities = Quantities(market, witnesses, document["steps"])
        read_narrowly = Quantities(market, witnesses, document["steps"], narrow=True)
        for stated in document["claims"]:
            if stated["verdict"] == "undecided":
                self._check_undecided(stated)
            else:
                self._check_verdict(stated, quantities, read_narrowly)

    def _check_undecided(self, stated: Mapping[str, Any]) -> None:
        """To leave a claim undecided asserts nothing, whatever a later release could make of it."""
        claim = CLAIMS[stated["id"]]
        problem = _difference({"id": claim.id, "relation": claim.relation, "verdict": "undecided"}, stated)
        if problem is not None:
            self.problems.append(f"{claim.id}: {problem}")

    def _check_verdict(self, stated: Mapping[str, Any], quantities: Quantities, read_narrowly: Quantities) -> None:
        claim = CLAIMS[stated["id"]]
        finding = claim.decide(quantities)
        problem = _difference(to_certificate_entry(finding), stated)
        if problem is None:
            self.confirmed[claim.id] = finding.verdict
            return
        if stated["verdict"] == "not-applicable":
            narrow_entry = to_certificate_entry(claim.decide(read_narrowly))
            if _difference(narrow_entry, stated) is None:
                self.passed_over.append(claim.id)
                return
        self.problems.append(f"{claim.id}: {problem}")


def _require_layout(document: Mapping[str, Any]) -> None:
    if set(document) != _DOCUMENT_KEYS or not document["claims"]:
        raise Invalid(f"a certificate has the keys {', '.join(sorted(_DOCUMENT_KEYS))}, and at least one claim")
    if type(document["steps"]) is not int or not 1 <= document["steps"] <= limits.STEPS:
        raise Invalid("steps is out of range")
    seen = set()
    for stated in document["claims"]:
        if stated["id"] not in CLAIMS or stated["id"] in seen:
            raise Invalid(f"the claim {stated['id']!r} is unknown, or stands twice")
        seen.add(stated["id"])


def _difference(found: Mapping[str, Any], stated: Mapping[str, Any]) -> str | None:
    """How a stated claim differs from the recomputed one, if it does."""
    differing = [key for key in (*found, *stated) if not _agree(found.get(key), stated.get(key))]
    if not differing:
        return None
    key = "verdict" if "verdict" in differing else differing[0]
    return f"{key} is stated as {_quote(stated.get(key))}, but is {_quote(found.get(key))}"


def _agree(found: Any, stated: Any) -> bool:
    if isinstance(found, float) and not isinstance(stated, str | bool | list | dict | None):
        return float(stated) == found  # another JSON writer may spell the same float differently
    return found == stated


def _quote(item: object) -> str:
    return str(item)[:_QUOTED_CHARACTERS]
