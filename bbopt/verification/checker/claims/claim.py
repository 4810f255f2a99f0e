"""What a claim is, and how it is decided."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from flint import fmpq

from bbopt.common.choices import Verdict
from bbopt.common.results import to_json_data
from bbopt.verification.checker.arithmetic import Interval
from bbopt.verification.checker.exceptions import NotApplicable, Undecided
from bbopt.verification.checker.quantities import Quantities

Relation = Literal[">=", "<=", "=="]
#: The left and right sides of a claim, each known exactly or enclosed.
Sides = tuple[Interval | fmpq | int, Interval | fmpq | int]


@dataclass(frozen=True)
class Finding:
    """One claim, decided on one market.

    Attributes
    ----------
    id : str
        The claim's id, as `bbopt claims` lists it.
    verdict : {"proved", "refuted", "not-applicable", "undecided"}
        The first two rest on exact arithmetic alone.
    relation : {">=", "<=", "=="}
        What the claim says of `left` and `right`.
    left, right : float or None
        The two sides, to read. A side that is only enclosed is shown by the end that decides the claim. If the
        claim is undecided they are floating-point evidence, or None.
    slack : float or None
        The side that should be larger, less the other. For an equation it is `left` less `right`.
    reason : str or None
        The hypothesis that fails, why the claim is undecided, or that a side is only enclosed.
    statement : str
        The claim in words.
    source : str
        Its label in the paper's LaTeX source.
    left_enclosure, right_enclosure : sequence of str, or None
        The exact lower and upper ends of each side, as fractions. An upper end is None if none is known.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed(1, never=0.5), budget=2, counts=4)
    >>> finding = bbopt.verify(market, "sequential-guarantee")["sequential-guarantee"]
    >>> finding.verdict, finding.left, finding.left_enclosure
    ('proved', 1.625, ['13/8', '13/8'])
    """

    id: str
    verdict: Verdict
    relation: Relation
    left: float | None
    right: float | None
    slack: float | None
    reason: str | None
    statement: str
    source: str
    left_enclosure: Sequence[str | None] | None
    right_enclosure: Sequence[str | None] | None

    @property
    def is_decided(self) -> bool:
        """Whether the claim is proved or refuted."""
        return self.verdict in ("proved", "refuted")

    def to_dict(self) -> dict[str, Any]:
        """Give the finding as JSON data.

        Returns
        -------
        dict
            Each attribute by its name.
        """
        return to_json_data({field.name: getattr(self, field.name) for field in fields(self)})


@dataclass(frozen=True)
class Claim:
    """`sides` checks the hypotheses and gives the two sides of `relation`. `source` is the label in the paper.

    A claim that is `named_only` runs only on request. It is a slip of the paper's that ordinary markets refute, or
    it `is_identity`: it follows from its own hypotheses by algebra, so no market can refute it.
    """

    id: str
    source: str
    statement: str
    relation: Relation
    sides: Callable[[Quantities], Sides]
    named_only: bool = False
    is_identity: bool = False

    @classmethod
    def identity(
        cls, name: str, source: str, statement: str, relation: Relation, sides: Callable[[Quantities], Sides]
    ) -> Claim:
        """A claim that is true by construction, and says so."""
        statement = f"{statement} (true by construction)"
        return cls(name, source, statement, relation, sides, named_only=True, is_identity=True)

    def decide(self, quantities: Quantities) -> Finding:
        """The finding on one market. Its verdict rests on the enclosures of the two sides alone."""
        try:
            left, right = map(Interval.of, self.sides(quantities))
        except NotApplicable as reason:
            return self._without_figures("not-applicable", str(reason))
        except Undecided as reason:
            return self._without_figures("undecided", str(reason))
        left_is_larger = self.relation != "<="
        larger = left if left_is_larger else right
        smaller = right if left_is_larger else left
        verdict = _verdict(larger, smaller, is_equation=self.relation == "==")
        return Finding(
            id=self.id,
            verdict=verdict,
            relation=self.relation,
            left=_figure(left, verdict, is_larger=left_is_larger),
            right=_figure(right, verdict, is_larger=not left_is_larger),
            slack=_slack(larger, smaller, verdict),
            reason=_reason(left.doubt or right.doubt, verdict),
            statement=self.statement,
            source=self.source,
            left_enclosure=_ends(left),
            right_enclosure=_ends(right),
        )

    def _without_figures(self, verdict: Verdict, reason: str) -> Finding:
        return Finding(
            id=self.id,
            verdict=verdict,
            relation=self.relation,
            left=None,
            right=None,
            slack=None,
            reason=reason,
            statement=self.statement,
            source=self.source,
            left_enclosure=None,
            right_enclosure=None,
        )


def _verdict(larger: Interval, smaller: Interval, *, is_equation: bool) -> Verdict:
    """The verdict on `larger` >= `smaller`. An equation claims the reverse too."""
    inequalities = [(larger, smaller)]
    if is_equation:
        inequalities.append((smaller, larger))
    if all(first.is_surely_at_least(second) for first, second in inequalities):
        return "proved"
    if any(first.is_surely_below(second) for first, second in inequalities):
        return "refuted"
    return "undecided"


def _reason(doubt: str | None, verdict: Verdict) -> str | None:
    if verdict == "undecided":
        return doubt or "the enclosures overlap"
    return "a side is shown by the end of its enclosure that decides the claim" if doubt else None


def _deciding_end(side: Interval, verdict: Verdict, *, is_larger: bool) -> fmpq | None:
    """A proof takes the larger side at its lowest and the smaller at its highest. A refutation does the reverse."""
    if verdict == "proved":
        return side.low if is_larger else side.high
    return side.high if is_larger else side.low


def _figure(side: Interval, verdict: Verdict, *, is_larger: bool) -> float | None:
    """A decided claim shows the end that decides it, and an undecided one its evidence."""
    if verdict == "undecided":
        return side.shown
    end = _deciding_end(side, verdict, is_larger=is_larger)
    return float(side.low if end is None else end)


def _slack(larger: Interval, smaller: Interval, verdict: Verdict) -> float | None:
    if verdict == "undecided":
        minuend = larger.shown
        subtrahend = smaller.shown
    else:
        minuend = _deciding_end(larger, verdict, is_larger=True)
        subtrahend = _deciding_end(smaller, verdict, is_larger=False)
    return None if minuend is None or subtrahend is None else float(minuend - subtrahend)


def _ends(side: Interval) -> list[str | None]:
    return [str(side.low), None if side.high is None else str(side.high)]


def tightest(cases: Sequence[tuple[fmpq, fmpq]]) -> Sides:
    """Among several cases of left >= right, the one with the least slack; in a tie, the one with the larger sides."""
    return min(cases, key=lambda sides: (sides[0] - sides[1], -sides[0]))
