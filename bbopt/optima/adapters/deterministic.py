"""The optimal deterministic mechanism (`eq:main`) as a MILP: monotone hires, and threshold payments that fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.core as pyo

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.market.values.forms import Layers, SumForm
from bbopt.optima.adapters.profile_program import ProfileProgram, Terms
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.kinds import Kinds
from bbopt.optima.profiles import Profiles
from bbopt.programs.adapters.pyomo_program import linear
from bbopt.solvers.checked import Outcome

_MOST_PROFILES, _MOST_VARIABLES, _MOST_CUTS = 2_500, 300_000, 200
_INSTEAD = "Use ex-post for an upper bound, and best-adaptive for a lower one."


class ExPostDeterministic(ProfileProgram):
    """`model.x[c, j]` is 1 if the agent of cell j is hired at profile c. With known costs it is a knapsack.

    Like agents are not merged: a deterministic mechanism may have to treat them differently.
    """

    name = "ex-post-deterministic"
    legend = "c runs over cost profiles and i over agents; t- is the cost point below t; x is 0 or 1"

    def _declare(self) -> None:
        model, market = self.model, self.market
        kinds = self.kinds = Kinds.of(market, merge="none")
        profiles = self.profiles = Profiles.of(kinds, _MOST_PROFILES, _INSTEAD)
        self._integer_prices = kinds.integer_prices.wide or kinds.integer_prices
        model.x = pyo.Var([tuple(pair) for pair in np.argwhere(profiles.counts).tolist()], domain=pyo.Binary)
        self._present: list[dict[int, Any]] = [{} for _ in range(len(profiles))]
        self._payments: dict[tuple[int, int], list[tuple[int, Any]]] = {}
        quantiles: list[Terms] = [[] for _ in range(len(market))]
        prices = self._integer_prices.prices.tolist()
        for (profile, cell), x in model.x.items():
            agent = int(kinds.point_kinds[cell])
            self._present[profile][agent] = x
            steps = [
                (prices[t] - prices[t - 1], model.x[profiles.moved(profile, cell, t), t])
                for t in range(cell + 1, kinds.starts[agent + 1])
            ]
            self._payments[profile, cell] = [(prices[cell], x), *steps]
            entry = market.entry_of[agent]
            quantiles[entry].append((profiles.chances[profile] / market.counts[entry], x))
        self._bills: dict[int, list[tuple[int, Any]]] = {}
        for (profile, _), terms in self._payments.items():
            self._bills.setdefault(profile, []).extend(terms)
        monotone = {key: terms[1][1] <= terms[0][1] for key, terms in self._payments.items() if len(terms) > 1}
        self._rows("monotone", monotone, "x[c,i] >= x[c with i at its next cost]")
        budgets = {
            c: linear(terms) <= min(self._integer_prices.budget, sum(w for w, _ in terms))
            for c, terms in self._bills.items()
        }
        self._rows("budget", budgets, "sum_i (c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]) <= B")
        model.cuts = pyo.ConstraintList(
            doc="no set of hires that was found to overspend by less than the solver's tolerance"
        )
        self._declare_quantiles(quantiles)
        model.objective = pyo.Objective(
            expr=linear(self._declare_value()), sense=pyo.maximize, doc="sum_c P(c) v(those hired at c)"
        )

    def _declare_value(self) -> Terms:
        value, chances = self.market.members().value, self.profiles.chances
        if value.additive_weights is not None:
            weights = value.additive_weights
            return [
                (chances[c] * weights[agent], x)
                for c, present in enumerate(self._present)
                for agent, x in present.items()
            ]
        if value.links is not None:
            return self._by_layers(value.links.layers)
        if value.sum_form is not None and value.shape.submodular:
            return self._by_totals(value.sum_form)
        return self._by_sets()

    def _by_layers(self, layers: Layers) -> Terms:
        count = len(self._present) * len(layers.weights)
        limits.require_within(count, _MOST_VARIABLES, "profiles times targets", _INSTEAD)
        y = self.model.y = pyo.Var(range(len(self._present)), range(len(layers.weights)), bounds=(0, 1))
        rows = {
            (c, layer): [(1, y[c, layer]), *([(-1, y[c, layer - 1])] if layers.continues[layer] else [])]
            for c, layer in y
        }
        for c, present in enumerate(self._present):
            for agent, x in present.items():
                for layer in layers.first[layers.starts[agent] : layers.starts[agent + 1]].tolist():
                    rows[c, layer].append((-1, x))
        self._rows(
            "worth",
            {key: linear(terms) <= 0 for key, terms in rows.items()},
            "y[c,t] <= sum_{i covers t} x[c,i]",
        )
        return [(self.profiles.chances[c] * layers.weights[layer], y[c, layer]) for c, layer in y]

    def _by_totals(self, form: SumForm) -> Terms:
        assert form.knots is not None and form.levels is not None
        knots = np.unique(np.minimum(form.knots, form.weights.sum()))
        levels = form.of_totals(knots)
        slopes = np.diff(levels) / np.diff(knots)
        y = self.model.y = pyo.Var(range(len(self._present)), bounds=(0, float(levels.max())))
        rows = {
            (c, piece): linear([(1, y[c]), *((-slope * form.weights[agent], x) for agent, x in present.items())])
            <= levels[piece] - slope * knots[piece]
            for c, present in enumerate(self._present)
            for piece, slope in enumerate(slopes.tolist())
        }
        self._rows("worth", rows, "y[c] <= each straight piece of g, at sum_i w[i] x[c,i]")
        return [(self.profiles.chances[c], y[c]) for c in y]

    def _by_sets(self) -> Terms:
        at, hires = self.profiles.outcomes(_MOST_VARIABLES, _INSTEAD)
        y = self.model.y = pyo.Var(range(len(at)), bounds=(0, 1))
        rows: dict[tuple[int, int], Terms] = {key: [(-1, x)] for key, x in self.model.x.items()}
        totals: dict[tuple[int, int], Terms] = {}
        for outcome, profile in enumerate(at.tolist()):
            totals.setdefault((profile, -1), []).append((1, y[outcome]))
            for cell in np.flatnonzero(hires[outcome]).tolist():
                rows[profile, cell].append((1, y[outcome]))
        all_rows = {key: linear(terms) == (key[1] < 0) * 1 for key, terms in (rows | totals).items()}
        self._rows("worth", all_rows, "sum_{S holds i} y[c,S] = x[c,i], and sum_S y[c,S] = 1")
        return list(
            zip(
                self.profiles.chances[at] * self.kinds.values(self.profiles.by_kind(hires)),
                y.values(),
                strict=True,
            )
        )

    def _answer(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        """Recheck every bill in integers, and cut off any that the solver's tolerance let through."""
        for _ in range(_MOST_CUTS):
            outcome, _ = self._run(solver, deadline)
            bills = (
                [[(w, x) for w, x in terms if w and x.value] for terms in self._bills.values()]
                if outcome.point is not None
                else []
            )
            over = [terms for terms in bills if sum(amount for amount, _ in terms) > self._integer_prices.budget]
            if not over:
                return outcome, {}
            for terms in over:
                dearest = max(amount for amount, _ in terms)
                # Swapping any of them for one at least as dear as the dearest overspends too.
                rivals = (
                    [x for amount, x in self._bills[terms[0][1].index()[0]] if amount >= dearest and not x.value]
                    if len(self._bills) == 1
                    else []
                )
                self.model.cuts.add(sum([x for _, x in terms] + rivals) <= len(terms) - 1)
            self._built_in.record(["cuts"])
        raise SolverError(
            "the costs differ by too little for the solver to tell them apart", remedy="Round them to nine digits."
        )

    def _mechanism(self, found: bool) -> DirectMechanism:
        hires, payments = np.zeros_like(self.profiles.counts), np.zeros(self.profiles.counts.shape)
        for (profile, cell), terms in self._payments.items():
            if found and terms[0][1].value:
                hires[profile, cell] = 1
                payments[profile, cell] = self.kinds.prices[cell + sum(bool(x.value) for _, x in terms) - 1]
        return DirectMechanism(self.profiles, np.arange(len(hires)), np.ones(len(hires)), hires, payments)
