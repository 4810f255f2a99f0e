"""The index sets and constants that the statements of the exact optima sum over, as plain lists and dictionaries.

The letters are those of the statements:

    c   a cost profile, by its number
    i   a cost point. It names a kind of agent and that agent's cost, so (c, i) is "agent i reports c_i at c"
    t   a higher cost point of the same kind, which the agent could report instead
    S   a set of hires, by a label that lists its cost points: "0_3x2" is one agent at point 0 and two at point 3
    k   an outcome (c, S), by its number

Like agents are counted rather than named, which loses nothing in a randomised mechanism: averaging it over swaps of
like agents keeps it feasible and keeps its value. So n[c,i] agents stand behind x[c,i], and S hires h[S][i] of them.
Where no two agents share a kind, every n and h is 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.market.values.forms import Layers, SumForm
from bbopt.optima.profiles import Outcomes, Profiles

#: A pair (c, i): the index of the allocation x.
Report = tuple[int, int]


class IndexSets:
    """Who is at each cost profile, and what else they could report.

    `cost[i]` and the budget `B` are in any one unit of money.
    """

    def __init__(self, profiles: Profiles, cost: Sequence[float], budget: float) -> None:
        self._profiles = profiles
        self._kinds = profiles.kinds
        self.cost = cost
        self.B = budget
        self.profiles = range(len(profiles))
        self.entries = range(len(profiles.kinds.market))
        #: The probability of each profile.
        self.P: list[float] = profiles.probabilities.tolist()
        #: Each (c, i) such that some agent is at cost point i in profile c. Agents who are out have none.
        self.reports: list[Report] = [(c, i) for c, i in np.argwhere(profiles.counts).tolist()]
        #: How many agents make each report.
        self.n: dict[Report, int] = {report: int(profiles.counts[report]) for report in self.reports}

    @cached_property
    def present(self) -> dict[int, list[int]]:
        """For each profile at which anybody can be hired, the cost points that hold an agent."""
        present = defaultdict(list)
        for c, i in self.reports:
            present[c].append(i)
        return dict(present)

    @cached_property
    def higher(self) -> dict[Report, list[Report]]:
        """For each report (c, i), the reports (c with i at t, t) for every t above i, in ascending order."""
        higher = {}
        for c, i in self.reports:
            higher[c, i] = [(self._profiles.moved(c, i, t), t) for t in self._points_above[i]]
        return higher

    @cached_property
    def below_top(self) -> list[Report]:
        """The reports that have a higher one."""
        return [report for report in self.reports if self.higher[report]]

    @cached_property
    def highest_bill(self) -> dict[int, float]:
        """For each profile, what it takes to pay everybody there their highest cost."""
        top = [self.cost[points.stop - 1] for points in self._points_above]
        return {c: sum(self.n[c, i] * top[i] for i in points) for c, points in self.present.items()}

    @cached_property
    def pool_reports(self) -> list[list[Report]]:
        """For each entry, the reports of its pool: its members, and any other agents of their kinds."""
        point_kinds = self._kinds.point_kinds.tolist()
        by_kind = defaultdict(list)
        for c, i in self.reports:
            by_kind[point_kinds[i]].append((c, i))
        return [[report for kind in kinds for report in by_kind[kind]] for kinds in self._entry_kinds]

    @cached_property
    def pool_size(self) -> list[int]:
        """For each entry, how many agents its pool has."""
        sizes = self._kinds.sizes.tolist()
        return [sum(sizes[kind] for kind in kinds) for kinds in self._entry_kinds]

    @cached_property
    def _points_above(self) -> list[range]:
        kinds = self._kinds
        return [range(i + 1, kinds.points(kind).stop) for i, kind in enumerate(kinds.point_kinds.tolist())]

    @cached_property
    def _entry_kinds(self) -> list[list[int]]:
        ends = np.cumsum(self._kinds.market.counts)
        return [sorted(set(kinds.tolist())) for kinds in np.split(self._kinds.agent_kinds, ends[:-1])]


class OutcomeSets:
    """The sets that may be hired at each cost profile."""

    def __init__(self, profiles: Profiles, outcomes: Outcomes) -> None:
        labels, hires_by_label = _label_sets(outcomes.hires)
        hires = np.array(list(hires_by_label.values()), dtype=np.int64)
        hires = hires.reshape(len(hires_by_label), len(profiles.kinds.prices))
        #: Outcome k is the pair (c, S) at `pairs[k]`.
        self.pairs: list[tuple[int, str]] = list(zip(outcomes.at.tolist(), labels, strict=True))
        #: How many agents each set hires at each of its cost points.
        self.h = {S: _nonzero_items(row) for S, row in hires_by_label.items()}
        #: The value of each set.
        self.v: dict[str, float] = dict(zip(hires_by_label, profiles.values(hires).tolist(), strict=True))
        #: The total cost of each set, in the market's money.
        self.cost: dict[str, float] = dict(zip(hires_by_label, (hires @ profiles.kinds.prices).tolist(), strict=True))
        #: For each profile c, its outcomes as pairs (k, S).
        self.at: dict[int, list[tuple[int, str]]] = defaultdict(list)
        #: For each report (c, i), the outcomes at c that hire from i, as pairs (k, S).
        self.holding: dict[Report, list[tuple[int, str]]] = defaultdict(list)
        for k, (c, S) in enumerate(self.pairs):
            outcome = (k, S)
            self.at[c].append(outcome)
            for i in self.h[S]:
                self.holding[c, i].append(outcome)


class RentSets:
    """Which outcomes can pay whose information rent, when the budget must hold in every outcome.

    An outcome pays rent only if its costs leave part of the budget, and only to hires below their top cost.
    """

    def __init__(self, index: IndexSets, outcomes: OutcomeSets) -> None:
        #: Each (k, i) such that outcome k can pay rent to its hires at cost point i.
        self.shares: list[tuple[int, int]] = []
        for k, (c, S) in enumerate(outcomes.pairs):
            if outcomes.cost[S] < index.B:
                self.shares += [(k, i) for i in outcomes.h[S] if index.higher[c, i]]
        #: For each outcome that can pay rent, the cost points that it can pay.
        self.payees: dict[int, list[int]] = defaultdict(list)
        #: For each report, the outcomes that can pay its rent.
        self.payers: dict[Report, list[int]] = defaultdict(list)
        for k, i in self.shares:
            c, _ = outcomes.pairs[k]
            self.payees[k].append(i)
            self.payers[c, i].append(k)


class AdditiveValue:
    """v(S) = the sum of `w[i]` over S."""

    def __init__(self, profiles: Profiles, agent_weights: Floats) -> None:
        self.w: list[float] = agent_weights[_point_agents(profiles)].tolist()


class LayeredValue:
    """v(S) = the sum of `weight[t]` over the layers t that S covers. Coverage and facility values have this form.

    A target is cut into one layer for each distinct score, from the top down. Plain coverage has one layer a target.
    """

    def __init__(self, profiles: Profiles, layers: Layers) -> None:
        self.layers = range(len(layers.weights))
        self.weight: list[float] = layers.weights.tolist()
        #: Whether a layer lies under the one before it, and so is covered whenever that one is.
        self.continues: list[bool] = layers.continues.tolist()
        #: For each layer, the cost points of the agents for whom it is the top one that they cover at its target.
        self.coverers: list[list[int]] = [[] for _ in self.layers]
        for i, agent in enumerate(_point_agents(profiles).tolist()):
            for layer in layers.first[layers.starts[agent] : layers.starts[agent + 1]].tolist():
                self.coverers[layer].append(i)


class ConcaveValue:
    """v(S) = g(the sum of `w[i]` over S), for a concave g. Budget-additive and symmetric values have this form.

    Piece p of g starts at `knot[p]`, where g is `level[p]`, and rises by `slope[p]`.
    """

    def __init__(self, profiles: Profiles, form: SumForm) -> None:
        assert form.knots is not None
        knots = np.unique(np.minimum(form.knots, form.weights.sum()))
        levels = form.of_totals(knots)
        self.w: list[float] = form.weights[_point_agents(profiles)].tolist()
        self.pieces = range(len(knots) - 1)
        self.knot: list[float] = knots.tolist()
        self.level: list[float] = levels.tolist()
        self.slope: list[float] = (np.diff(levels) / np.diff(knots)).tolist()


def _point_agents(profiles: Profiles) -> Ints:
    """For each cost point, an agent of its kind."""
    kinds = profiles.kinds
    first_members = np.array([agents[0] for agents in kinds.members])
    return first_members[kinds.point_kinds]


def _label_sets(hires: Ints) -> tuple[list[str], dict[str, Ints]]:
    """The label of each row of hires, and the row of each distinct label."""
    labels = []
    label_by_bytes: dict[bytes, str] = {}  # the same set recurs at many profiles
    hires_by_label = {}
    for row in hires:
        key = row.tobytes()
        if key not in label_by_bytes:
            label = "_".join(f"{i}x{count}" if count > 1 else str(i) for i, count in _nonzero_items(row).items())
            label_by_bytes[key] = label
            hires_by_label[label] = row
        labels.append(label_by_bytes[key])
    return labels, hires_by_label


def _nonzero_items(row: Ints) -> dict[int, int]:
    points = np.flatnonzero(row)
    return dict(zip(points.tolist(), row[points].tolist(), strict=True))
