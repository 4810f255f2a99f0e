"""A user's own policy, which makes one offer at a time, and what it is shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from bbopt.common.numbers import Number, require_non_negative
from bbopt.market.market import Market
from bbopt.plans.own.callback import Callback


@dataclass(frozen=True, eq=False)
class AdaptiveState:
    """What an `Adaptive` policy knows when it makes its next offer.

    Attributes
    ----------
    market : Market
        The market that the policy is run in. `market.members()` has one entry for each name used here.
    remaining_budget : float
        The budget less all payments and fees so far. The account behind it is exact, and without fees or caps an
        offer of this whole amount fits.
    hired : tuple of str
        Those who accepted, in the order of asking. Owned sellers are not among them.
    waiting : tuple of str
        Those who are not yet asked and not owned, in the market's order. A member of an entry with a count is named
        as in `workers#17`. Whoever has `arrived` comes first.
    arrived : str or None
        Where sellers arrive at random, the one who has just turned up. Only they can be asked.

    Examples
    --------
    >>> import bbopt
    >>> def all_that_fits(state):
    ...     agent = state.waiting[0]
    ...     return agent, state.highest_price(agent)
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, 10), budget=6, fees={"rate": 0.2})
    >>> bbopt.evaluate(market, bbopt.Adaptive(all_that_fits)).expected_value
    0.5
    """

    market: Market
    remaining_budget: float
    hired: tuple[str, ...]
    waiting: tuple[str, ...]
    arrived: str | None
    _highest_price: Callable[[str], Fraction | None] = field(repr=False)

    def highest_price(self, agent: str) -> float | None:
        """The highest offer to a seller that fits the budget and every cap, with its fees.

        Parameters
        ----------
        agent : str
            The seller's name.

        Returns
        -------
        float or None
            The price, which takes no account of the tick or the price limits. It is None if no offer fits.
        """
        highest = self._highest_price(agent)
        return None if highest is None else float(highest)

    def fits(self, agent: str, price: Number) -> bool:
        """Whether an offer fits the budget and every cap, with its fees.

        Parameters
        ----------
        agent : str
            The seller's name.
        price : number
            The price that the seller would see.

        Returns
        -------
        bool
            Whether the offer may be made.
        """
        highest = self.highest_price(agent)
        return highest is not None and float(require_non_negative(price, "price")) <= highest


class Adaptive(Callback):
    """Your own policy, which picks each offer from the answers so far. `evaluate` and `compare` take it.

    Parameters
    ----------
    function : callable
        `function(state)` is given an `AdaptiveState`. It returns (agent, price) to make an offer, (agent, None) to
        pass that seller over for good, or None to stop. An offer that does not fit is an error. The answer must follow
        from the state alone, since campaigns that agree so far share one call. If the function has the parameter
        `rng`, it is given a seeded `numpy.random.Generator` for each campaign.

    Attributes
    ----------
    function : callable
        The function that was given.
    takes_rng : bool
        Whether it has the parameter `rng`.

    Raises
    ------
    InputError
        If `function` cannot be called with one argument.

    Examples
    --------
    >>> import bbopt
    >>> def even_shares(state):
    ...     return state.waiting[0], state.remaining_budget / len(state.waiting)
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 2], [0.5, 0.5]), budget=2, counts=2)
    >>> bbopt.evaluate(market, bbopt.Adaptive(even_shares)).expected_value
    1.25
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, ["state"])
