"""What a claim is, and how it is decided."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bbopt.verification.checker.arithmetic import Interval, NotApplicable, Undecided
from bbopt.verification.checker.facts import Facts


@dataclass(frozen=True)
class Claim:
    """`sides` checks the hypotheses and gives the two sides of `relation`. `source` is the label in the paper.

    A claim that is `named_only` runs only on request. It is a slip of the paper's that ordinary markets refute, or
    it `is_identity`: it follows from its own hypotheses by algebra, so no market can refute it.
    """

    id: str
    source: str
    statement: str
    relation: str
    sides: Callable[[Facts], tuple[Any, Any]]
    named_only: bool = False
    is_identity: bool = False

    @classmethod
    def identity(
        cls, name: str, source: str, statement: str, relation: str, sides: Callable[[Facts], tuple[Any, Any]]
    ) -> Claim:
        """A claim that is true by construction, and says so."""
        return cls(
            name, source, f"{statement} (true by construction)", relation, sides, named_only=True, is_identity=True
        )

    def decide(self, facts: Facts) -> dict[str, Any]:
        """The claim's record. `left` and `right` are floats to read; the verdict rests on the enclosures alone."""
        record = {
            "id": self.id,
            "source": self.source,
            "statement": self.statement,
            "relation": self.relation,
        }
        blank = dict.fromkeys(("left", "right", "slack", "left_enclosure", "right_enclosure"))
        try:
            left, right = map(Interval.of, self.sides(facts))
        except (NotApplicable, Undecided) as reason:
            verdict = "not-applicable" if isinstance(reason, NotApplicable) else "undecided"
            return {**record, "verdict": verdict, "reason": str(reason), **blank}
        orders = {">=": [(left, right)], "<=": [(right, left)], "==": [(left, right), (right, left)]}[self.relation]
        verdict = "undecided"
        if all(small.high is not None and large.low >= small.high for large, small in orders):
            verdict = "proved"
        elif any(large.high is not None and large.high < small.low for large, small in orders):
            verdict = "refuted"
        return {
            **record,
            "verdict": verdict,
            "reason": _reason(left.doubt or right.doubt, verdict),
            "left": _shown(left, verdict, left is orders[0][0]),
            "right": _shown(right, verdict, right is orders[0][0]),
            "slack": _slack(*orders[0], verdict),
            "left_enclosure": _ends(left),
            "right_enclosure": _ends(right),
        }


def _reason(doubt: str | None, verdict: str) -> str | None:
    if verdict == "undecided":
        return doubt or "the enclosures overlap"
    return doubt and "a side is shown by the end of its enclosure that decides the claim"


def _shown(side: Interval, verdict: str, is_large: bool) -> float | None:
    """A decided claim shows the end that decides it, and an undecided one its evidence."""
    if verdict == "undecided":
        return side.shown
    return float(side.low if is_large == (verdict == "proved") or side.high is None else side.high)


def _slack(large: Interval, small: Interval, verdict: str) -> float | None:
    if verdict == "undecided":
        return None if large.shown is None or small.shown is None else large.shown - small.shown
    ends = (large.low, small.high) if verdict == "proved" else (large.high, small.low)
    return None if ends[0] is None or ends[1] is None else float(ends[0] - ends[1])


def _ends(side: Interval) -> list[str | None]:
    return [str(side.low), None if side.high is None else str(side.high)]
