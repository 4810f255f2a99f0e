"""What an exact evaluation remembers of who was hired, and what that is worth in the end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints, sets_of
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.plans.outcomes import OutcomeStats, deviation
from bbopt.plans.states import MASS, VALUE, States, TooMuchWork


@dataclass(frozen=True, eq=False)
class Tagging:
    """How hiring moves a state's tag and additive value, and what a tag is finally worth.

    Additive values need no tag. Functions of a total use that total; others use a bit for each of `agents`.
    """

    market: Market
    agents: Ints | None = None

    @classmethod
    def of(cls, market: Market, count: int, list_agents: Callable[[], Ints]) -> Tagging:
        """The tagging for `count` agents, who are listed only if that is needed."""
        form = market.value.sum_form
        if form is not None and (form.knots is None or form.lattice is not None):
            return cls(market)
        if count > thresholds.MOST_TAGGED_AGENTS:
            raise TooMuchWork
        return cls(market, np.unique(list_agents()))

    def steps(self, entries: Any, agents: Any) -> tuple[Any, Any]:
        """What hiring each of these agents adds to the tag, and to the additive value."""
        if self.agents is not None:
            return 1 << np.searchsorted(self.agents, agents), 0.0 * entries
        form = self.market.value.sum_form
        assert form is not None
        if form.knots is None:
            return 0 * entries, form.weights[entries]
        assert form.lattice is not None
        lattice_steps, _ = form.lattice
        return lattice_steps[entries], 0.0 * entries

    def values_of(self, tags: Ints) -> Floats:
        """What each tag is worth, where the value is not additive."""
        if self.agents is not None:
            return self._values_of_masks(tags, self.agents)
        form = self.market.value.sum_form
        assert form is not None and form.lattice is not None
        _, unit = form.lattice
        return form.of_totals(tags * unit)

    def _values_of_masks(self, tags: Ints, agents: Ints) -> Floats:
        value = self.market.members().value
        distinct, places = np.unique(tags, return_inverse=True)
        if value.is_opaque and len(distinct) > thresholds.MOST_FUNCTION_CALLS:
            raise TooMuchWork
        values = np.empty(len(distinct))
        block = max(thresholds.DRAWS_AT_ONCE // value.size, 1)
        for first in range(0, len(distinct), block):
            masks = distinct[first : first + block]
            hired = np.zeros((len(masks), value.size), dtype=bool)
            hired[:, agents] = sets_of(masks, len(agents))
            values[first : first + block] = value.of_sets(hired)
        return values[places]

    def expected_value_function(self) -> Callable[[States], float]:
        """The expected value of final states, as a function that is quick to call many times on a few agents."""
        if self.market.value.additive_weights is not None:
            return lambda states: float(states.moments[:, VALUE].sum())
        if self.agents is None or len(self.agents) > thresholds.MOST_TABULATED_TAGS:
            return lambda states: float(states.moments[:, MASS] @ self.values_of(states.tags))
        by_tag = self.values_of(np.arange(2 ** len(self.agents)))
        return lambda states: float(states.moments[:, MASS] @ by_tag[states.tags])

    def stats(self, states: States, spends: Floats) -> OutcomeStats:
        """What final states come to, given what each has spent."""
        mass, value, value_squared, hires, hires_squared = states.moments.T
        if self.market.value.additive_weights is None:
            values = self.values_of(states.tags)
            value = mass * values
            value_squared = mass * values**2
        mean_value = float(value.sum())
        mean_spend = float(mass @ spends)
        mean_hires = float(hires.sum())
        return OutcomeStats(
            value=mean_value,
            spend=mean_spend,
            hires=mean_hires,
            value_sd=deviation(mean_value, float(value_squared.sum())),
            spend_sd=deviation(mean_spend, float(mass @ spends**2)),
            hires_sd=deviation(mean_hires, float(hires_squared.sum())),
        )
