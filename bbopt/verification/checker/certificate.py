"""Check a certificate: recompute every figure from its market and its witnesses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike
from bbopt.common.errors import InputError
from bbopt.common.results import Result, printable
from bbopt.files.documents import read_document, require_document
from bbopt.verification.checker.arithmetic import Invalid, Undecided
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.facts import Facts
from bbopt.verification.checker.linear_programs import Lp

#: What a certificate states of each claim. Wording is left out, so that it may improve between releases.
STATED = ("id", "relation", "verdict", "left", "right", "slack", "left_enclosure", "right_enclosure")
_KEYS = {"format", "market", "steps", "claims", "witnesses"}
_PASSED_OVER = (
    "Not confirmed, since they are stated as not-applicable on too narrow a reading of their hypotheses: {}. "
    "Verify the market again to decide them."
)


def stated(record: Mapping[str, Any]) -> dict[str, Any]:
    """A claim's record as a certificate holds it. An undecided claim states no figure."""
    keys = STATED if record["verdict"] in ("proved", "refuted") else STATED[:3]
    return {key: record[key] for key in keys}


@dataclass(frozen=True, repr=False, eq=False)
class Check(Result):
    """A certificate is `valid` if each of its verdicts and figures follows from its market and witnesses.

    `confirmed` has the verdicts that were recomputed, by id. `notes` names any claim that was taken as undecided.
    """

    valid: bool
    problems: tuple[str, ...]
    confirmed: Mapping[str, str]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "valid": self.valid,
            "problems": list(self.problems),
            "confirmed": dict(self.confirmed),
            "notes": list(self.notes),
        }

    def facts(self) -> Sequence[tuple[str, str]]:
        verdicts = list(self.confirmed.values())
        counts = ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in dict.fromkeys(verdicts))
        problems = [("problem", printable(problem)) for problem in self.problems[:10]]
        notes = [("note", note) for note in self.notes]
        return [("valid", "yes" if self.valid else "no"), ("confirmed", counts or "nothing"), *problems, *notes]


class _Stored:
    def __init__(self, witnesses: Mapping[str, Any]) -> None:
        self._witnesses = witnesses

    def optimum(self, name: str, program: Lp | ExactMarket) -> Mapping[str, Any]:
        if name not in self._witnesses:
            raise Undecided(f"there is no witness for {name}")
        return self._witnesses[name]

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        return self.optimum(name, market)

    def estimate(self, name: str) -> None:
        return None


def check(certificate: PathLike | Mapping[str, Any]) -> Check:
    """Validate a certificate, with no solver.

    Parameters
    ----------
    certificate : path or mapping
        A file that `verify` wrote, or its data.

    Returns
    -------
    Check
        Whether it is valid, the verdicts that were confirmed, and any problems and notes.

    Raises
    ------
    InputError
        If the file cannot be read as JSON or TOML, or is of a later format.
    """
    document = certificate if isinstance(certificate, Mapping) else read_document(certificate, limits.CERTIFICATE_BYTES)
    require_document(document)
    problems: list[str] = []
    confirmed: dict[str, str] = {}
    passed_over: list[str] = []
    try:
        _require_layout(document)
        market, witnesses = ExactMarket(document["market"]), _Stored(document["witnesses"])
        facts = Facts(market, witnesses, document["steps"])
        narrow = Facts(market, witnesses, document["steps"], narrow=True)
        for claimed in document["claims"]:
            claim = CLAIMS[claimed["id"]]
            # To leave a claim undecided asserts nothing, whatever a later release could make of it.
            undecided = {"id": claim.id, "relation": claim.relation, "verdict": "undecided"}
            found = undecided if claimed["verdict"] == "undecided" else stated(claim.decide(facts))
            problem = _difference(found, claimed)
            if problem is None:
                if found is not undecided:
                    confirmed[claim.id] = found["verdict"]
            elif claimed["verdict"] == "not-applicable" and not _difference(stated(claim.decide(narrow)), claimed):
                passed_over.append(claim.id)
            else:
                problems.append(f"{claim.id}: {problem}")
    except (Invalid, InputError) as fault:
        problems.append(str(fault))
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError, RecursionError) as fault:
        problems.append(f"it is not laid out as a certificate is ({type(fault).__name__}: {str(fault)[:60]})")
    notes = (_PASSED_OVER.format(", ".join(passed_over)),) if passed_over else ()
    return Check(not problems, tuple(problems), confirmed, notes)


def _require_layout(document: Mapping[str, Any]) -> None:
    if set(document) != _KEYS or not document["claims"]:
        raise Invalid(f"a certificate has the keys {', '.join(sorted(_KEYS))}, and at least one claim")
    if type(document["steps"]) is not int or not 1 <= document["steps"] <= limits.STEPS:
        raise Invalid("steps is out of range")
    seen = set()
    for claimed in document["claims"]:
        if claimed["id"] not in CLAIMS or claimed["id"] in seen:
            raise Invalid(f"the claim {claimed['id']!r} is unknown, or stands twice")
        seen.add(claimed["id"])


def _difference(found: Mapping[str, Any], claimed: Mapping[str, Any]) -> str | None:
    """How a stated claim differs from the recomputed one, if it does."""
    differing = [key for key in (*found, *claimed) if not _same(found.get(key), claimed.get(key))]
    if not differing:
        return None
    key = "verdict" if "verdict" in differing else differing[0]
    return f"{key} is stated as {str(claimed.get(key))[:60]}, but is {str(found.get(key))[:60]}"


def _same(found: Any, claimed: Any) -> bool:
    if isinstance(found, float) and not isinstance(claimed, str | bool | list | dict | None):
        return float(claimed) == found  # another JSON writer may spell the same float differently
    return found == claimed
