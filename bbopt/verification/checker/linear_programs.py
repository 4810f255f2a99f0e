"""The paper's LPs in rationals, and the check of a claimed optimum by duality.

Row and column names are part of the certificate format.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from flint import fmpq

from bbopt.verification.checker.arithmetic import ONE, ZERO, Interval, Invalid, Meter, rational, total
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.relaxations import Curve

Terms = dict[str, fmpq]
Counts = tuple[int, ...]


class Lp:
    """Maximise `objective` . x over x >= 0, with each row's terms at most its limit. No limit is negative."""

    def __init__(self) -> None:
        self.objective: Terms = {}
        self.rows: dict[str, Terms] = {}
        self.limits: Terms = {}

    def add(self, row: str, terms: Iterable[tuple[str, Any]], limit: Any = 0) -> None:
        """Add terms to a row, making it if it is new."""
        own = self.rows.setdefault(row, {})
        self.limits.setdefault(row, fmpq(limit))
        for column, coefficient in terms:
            own[column] = own.get(column, ZERO) + coefficient

    def checked(self, witness: Mapping[str, Any]) -> tuple[Interval, Terms]:
        """The optimum and a point that attains it, from a feasible point and feasible duals of equal value."""
        point, duals = (
            {name: rational(number) for name, number in witness[side].items()} for side in ("primal", "dual")
        )
        if (
            set(point) - set(self.objective)
            or set(duals) - set(self.rows)
            or min([*point.values(), *duals.values()], default=0) < 0
        ):
            raise Invalid("a witness has a negative or unknown item")
        charged: Terms = defaultdict(fmpq)
        for row, terms in self.rows.items():
            if (
                total(coefficient * point[column] for column, coefficient in terms.items() if column in point)
                > self.limits[row]
            ):
                raise Invalid(f"a witness breaks the constraint {row!r}")
            for column, coefficient in terms.items() if row in duals else ():
                charged[column] += duals[row] * coefficient
        if any(charged[column] < gain for column, gain in self.objective.items()):
            raise Invalid("a witness's duals are not feasible")
        low = total(self.objective[column] * x for column, x in point.items())
        high = total(self.limits[row] * y for row, y in duals.items())
        # Claims read the point as well as the value, so a witness that only encloses the optimum will not do.
        if low != high:
            raise Invalid("a witness is not optimal: its point and its duals differ in value")
        return Interval.of(low), point


def _label(counts: Sequence[int]) -> str:
    return ".".join(map(str, counts))


def closure_at(sets: Mapping[Counts, fmpq], marginals: Sequence[fmpq]) -> Lp:
    """V+ of a monotone function: `sets` values so many from each group, whose expected numbers are `marginals`."""
    program = Lp()
    for group, marginal in enumerate(marginals):
        program.add(f"marginal {group}", (), marginal)
    for counts, value in sets.items():
        column = f"set {_label(counts)}"
        program.objective[column] = value
        program.add("distribution", [(column, 1)], 1)
        for group, count in enumerate(counts):
            program.add(f"marginal {group}", [(column, count)] if count else ())
    return program


def all_sets(market: ExactMarket, groups: Sequence[tuple[int, int]]) -> dict[Counts, fmpq]:
    """The value of every choice from `groups`, each a kind and a number of its agents."""
    Meter("the table of all sets", 8192)(math.prod(size + 1 for _, size in groups))
    choices = itertools.product(*(range(size + 1) for _, size in groups))
    return {
        counts: market.worth(kind for (kind, _), count in zip(groups, counts, strict=True) for _ in range(count))
        for counts in choices
    }


def closure(market: ExactMarket, groups: Sequence[tuple[int, int]], curves: Sequence[Curve]) -> Lp:
    """The concave closure program. `curves` are by kind."""
    program = closure_at(all_sets(market, groups), [ZERO] * len(groups))
    program.add("budget", (), market.budget)
    for group, (kind, size) in enumerate(groups):
        for place, vertex in enumerate(curves[kind].vertices[1:]):
            column = f"price {group}.{place}"
            program.objective[column] = ZERO
            program.add(f"marginal {group}", [(column, -size * vertex.accept)])
            program.add(f"one price {group}", [(column, 1)], 1)
            program.add("budget", [(column, size * vertex.spend)])
    return program


class Profiles:
    """Cost profiles with like agents counted, not named. A cell is one cost point of one kind."""

    def __init__(self, market: ExactMarket, capped: bool, limit: int) -> None:
        self.market, self._capped, self._meter = (
            market,
            capped,
            Meter("the list of cost profiles and sets", limit),
        )
        points = [market.points(kind, capped) for kind in range(len(market.kinds))]
        self.cells = [(kind, point) for kind, own in enumerate(points) for point in own]
        levels = [len(own) + (not own or own[-1].accept < 1) for own in points]
        sizes = [kind.size for kind in market.kinds]
        self._meter(min(math.prod(math.comb(n + k - 1, n) for n, k in zip(sizes, levels, strict=True)), 10**9))
        self.chances: dict[Counts, fmpq] = {(): ONE}
        for kind, own in zip(market.kinds, points, strict=True):
            masses = [high - low for low, high in itertools.pairwise([ZERO, *(point.accept for point in own), ONE])]
            splits = list(self._splits(kind.size, masses))
            self.chances = {
                counts + more: chance * mass for counts, chance in self.chances.items() for more, mass in splits
            }

    def _splits(self, size: int, masses: Sequence[fmpq]) -> Iterator[tuple[Counts, fmpq]]:
        """The ways to put agents on the levels, of which the last is out of reach, and their probabilities."""
        for levels in itertools.combinations_with_replacement(
            [level for level, mass in enumerate(masses) if mass], size
        ):
            counts = [levels.count(level) for level in range(len(masses))]
            ways = math.factorial(size) // math.prod(map(math.factorial, counts))
            yield (
                tuple(counts[:-1]),
                math.prod((mass**count for mass, count in zip(masses, counts, strict=True)), start=fmpq(ways)),
            )

    def outcomes(self, profile: Counts) -> list[tuple[Counts, fmpq]]:
        """How many may be hired from each cell, with the money left over; if capped, only what is affordable."""
        outcomes: list[tuple[Counts, fmpq]] = [((), self.market.budget)]
        for (_, point), present in zip(self.cells, profile, strict=True):
            grown = [
                ((*hires, count), left - count * point.price)
                for hires, left in outcomes
                for count in range(present + 1)
            ]
            outcomes = [(hires, left) for hires, left in grown if left >= 0 or not self._capped]
            self._meter(len(outcomes) / len(self.cells))
        self._meter(len(outcomes) / 2)
        return outcomes

    def worth(self, hires: Counts) -> fmpq:
        """The value of an outcome."""
        return self.market.worth(kind for (kind, _), count in zip(self.cells, hires, strict=True) for _ in range(count))

    def higher(self, profile: Counts, cell: int) -> Iterator[tuple[Counts, int, fmpq]]:
        """For an agent in `cell`, each higher report: the profile then, its cell, and the step up to it."""
        for above in range(cell + 1, len(self.cells)):
            if self.cells[above][0] == self.cells[cell][0]:
                moved = tuple(count - (place == cell) + (place == above) for place, count in enumerate(profile))
                yield moved, above, self.cells[above][1].price - self.cells[above - 1][1].price


def first_best(market: ExactMarket) -> fmpq:
    """The expected value of the best affordable set."""
    profiles = Profiles(market, True, 60_000)
    return total(
        chance * max(profiles.worth(hires) for hires, _ in profiles.outcomes(profile))
        for profile, chance in profiles.chances.items()
    )


class MechanismLp(Lp):
    """The best truthful mechanism, with the budget in every outcome if `ex_post`, else in expectation.

    `hired[c, j]` is the probability that one agent of cell j is hired at profile c, and `rents[c, j]` the least
    that truthfulness pays them above their cost, each as terms in the columns.
    """

    def __init__(self, market: ExactMarket, ex_post: bool) -> None:
        super().__init__()
        profiles = self.profiles = Profiles(market, ex_post, 12_000)
        self.hired: dict[tuple[Counts, int], list[tuple[str, fmpq]]] = defaultdict(list)
        spare = {}
        for profile, chance in profiles.chances.items():
            for hires, left in profiles.outcomes(profile)[1:]:
                column = f"hire {_label(hires)} at {_label(profile)}"
                self.objective[column], spare[column] = chance * profiles.worth(hires), left
                self.add(f"distribution at {_label(profile)}", [(column, 1)], 1)
                for cell in (cell for cell, count in enumerate(hires) if count):
                    self.hired[profile, cell].append((column, fmpq(hires[cell], profile[cell])))
        self.rents: dict[tuple[Counts, int], list[tuple[str, fmpq]]] = {}
        for (profile, cell), own in list(self.hired.items()):
            reports, where = list(profiles.higher(profile, cell)), f"{cell} at {_label(profile)}"
            rent = self.rents[profile, cell] = [
                (z, step * share) for moved, above, step in reports for z, share in self.hired[moved, above]
            ]
            if reports:
                self.add(f"monotone {where}", [*self.hired[reports[0][:2]], *((z, -share) for z, share in own)])
            if not ex_post:
                weight, price = profiles.chances[profile] * profile[cell], profiles.cells[cell][1].price
                self.add(
                    "budget",
                    [
                        *((z, weight * price * share) for z, share in own),
                        *((z, weight * due) for z, due in rent),
                    ],
                    market.budget,
                )
            elif reports:
                self.add(f"rent {where}", [(z, profile[cell] * due) for z, due in rent])
                for z in (z for z, _ in own if spare[z]):
                    self.objective[f"rent {cell} in {z}"] = ZERO
                    self.add(f"rent {where}", [(f"rent {cell} in {z}", -1)])
                    self.add(
                        f"budget in {z}",
                        [
                            (f"rent {cell} in {z}", 1),
                            *([] if f"budget in {z}" in self.rows else [(z, -spare[z])]),
                        ],
                    )
