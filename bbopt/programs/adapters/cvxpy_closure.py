"""`ConcaveClosure`: the statement in `bbopt.programs.concave_closure` as a model that takes a user's constraints."""

from __future__ import annotations

from collections.abc import Hashable

import cvxpy as cp
import numpy as np

from bbopt.common.arrays import Bools, item_rows
from bbopt.common.errors import LimitError, NotApplicableError, unknown_name_error
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.programs.adapters.closure_models import FullModel, SetModel, closure_model
from bbopt.programs.adapters.cvxpy_program import CvxpyProgram


class ConcaveClosure(CvxpyProgram):
    """The concave closure program, as a cvxpy model. Its optimum bounds every truthful mechanism.

    It maximises the expected `value` of a distribution `x` over `sets` whose marginals are `q`, and keeps the
    budget in expectation. With continuous costs the model holds a grid of prices, which `solve` refines until
    the value meets a true bound.

    Parameters
    ----------
    market
        The market.
    cap_prices
        Whether to allow no price above the budget.
    full
        Whether every set is a variable. By default that is so for up to 12 agents, and for a value that is not
        known to be monotone. Otherwise additive and symmetric values use their closed form, and other values
        start from a few sets and gain more as `solve` needs them.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Attributes
    ----------
    q : cvxpy.Variable
        Each entry's mean acceptance probability.
    spend : cvxpy.Expression
        The expected spend on all the members of each entry, with fees. Like `q`, it takes names as well as places.
    is_full : bool
        Whether every set is a variable.

    Raises
    ------
    LimitError
        If the market has too many agents: 20 with every set, or 200 with generated ones.

    Examples
    --------
    >>> import bbopt
    >>> value = bbopt.values.Coverage([["a", "b"], ["b", "c"]], {"a": 4, "b": 2, "c": 1})
    >>> program = bbopt.programs.ConcaveClosure(bbopt.Market(bbopt.costs.Fixed([2, 2]), value, budget=2))
    >>> round(program.solve().value, 6)
    6.0
    >>> program.add(program.covered("c") >= 0.5)
    >>> round(program.solve().value, 6)
    4.5
    """

    name = "concave-closure"

    def __init__(
        self, market: Market, *, cap_prices: bool = False, full: bool | None = None, limits: bool = False
    ) -> None:
        if full is None:
            full = market.agent_count <= thresholds.FULL_MODEL_AGENTS or not market.value.shape.monotone
        self.is_full = full
        super().__init__(closure_model(market, cap_prices, full), limits)

    @property
    def sets(self) -> Bools:
        """The sets of `market.members()` that the model holds, as rows. Generated ones are found on first use."""
        if not isinstance(self._model, SetModel):
            raise AttributeError("a closed form holds no sets. Pass full=True, or read `sets` of the solution.")
        self._model.seed_once()
        return self._model.sets

    @property
    def x(self) -> cp.Variable:
        """The probability of each row of `sets`."""
        if not isinstance(self._model, FullModel):
            raise _needs_every_set("x")
        return self._model.set_variables.x

    def covered(self, target: Hashable) -> cp.Expression:
        """The probability that someone who covers a target is hired. It needs every set as a variable.

        Parameters
        ----------
        target
            The label of a target of a coverage, facility or targets value. Any positive amount covers it.

        Returns
        -------
        cvxpy.Expression
            A linear expression in `x`, for use in a constraint.
        """
        x = self.x
        agent_covers = self._entry_covers(target)[self.market.entry_of]
        set_covers = self.sets[:, agent_covers].any(axis=1)
        return x @ set_covers.astype(float)

    def reach(self, target: Hashable) -> cp.Expression:
        """The expected number of hired agents who cover a target. It is there at every size.

        Parameters
        ----------
        target
            The label of a target of a coverage, facility or targets value. Any positive amount covers it.

        Returns
        -------
        cvxpy.Expression
            A linear expression in `q`, for use in a constraint.
        """
        return (self.market.counts * self._entry_covers(target)) @ self.q

    def _entry_covers(self, target: Hashable) -> Bools:
        """Whether each entry covers the target."""
        value = self.market.value
        links = value.capped_totals if value.links is None else value.links
        if links is None:
            raise NotApplicableError(f"a {value.kind} value has no targets", remedy="Constrain `q` instead.")
        if target not in links.labels:
            raise unknown_name_error("target", target, map(str, links.labels))
        covering_entries = item_rows(links.starts)[links.targets == links.labels.index(target)]
        return np.isin(np.arange(len(self.market)), covering_entries)


def _needs_every_set(what: str) -> LimitError:
    return LimitError(f"`{what}` needs every set as a variable", remedy="Pass full=True, or constrain `q` or `reach`.")
