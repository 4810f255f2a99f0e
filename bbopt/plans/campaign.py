"""Running a plan: the next offer to make, given the answers so far."""

from __future__ import annotations

from fractions import Fraction
from typing import Protocol

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import Number, to_number
from bbopt.plans.campaign_in_turn import CampaignInTurn
from bbopt.plans.campaign_in_waves import CampaignInWaves
from bbopt.plans.cursors import Ledger
from bbopt.plans.draws import require_seed
from bbopt.plans.next_steps import NextOffer, NextWave, WaveOffer
from bbopt.plans.schedule import Schedule


class Runnable(Protocol):
    """All that a campaign needs of a `Plan`."""

    @property
    def schedule(self) -> Schedule:
        """Whom to ask, at what price and in what order."""


class Campaign:
    """One run of a plan. It keeps the budget and every cap, unless the plan takes a stated risk of overspending.

    Offers come one at a time from `next_offer`, or for a plan in waves all together from `next_wave`.

    Parameters
    ----------
    plan : Plan
        The plan to run. `Plan.campaign` makes a campaign too, and `bbopt.resume` makes one from a sheet of answers.
    seed : int, optional
        Draws the plan's lotteries. By default the plan's own seed does.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=2, counts=3)
    >>> campaign = bbopt.Campaign(bbopt.price(market, "uniform"))
    >>> while not campaign.done:
    ...     offer = campaign.next_offer()
    ...     campaign.record(offer.agent, offer.price, accepted=True)
    >>> campaign.hired, campaign.remaining_budget
    (('a1#1', 'a1#2'), 0.0)
    """

    def __init__(self, plan: Runnable, seed: int | None = None) -> None:
        schedule = plan.schedule
        seed = schedule.seed if seed is None else require_seed(seed)
        limits.require_within(
            schedule.first_agents[-1], limits.LISTED_AGENTS, "agents in a campaign", "Lower `count`.", "count"
        )
        self._schedule = schedule
        self._ledger = Ledger(schedule)
        kind = CampaignInTurn if schedule.rule.waves is None else CampaignInWaves
        self._run: CampaignInTurn | CampaignInWaves = kind(schedule, self._ledger, seed)

    @property
    def remaining_budget(self) -> float | Fraction:
        """What is left to spend."""
        return to_number(self._ledger.budget_left)

    @property
    def hired(self) -> tuple[str, ...]:
        """Those who have accepted and were not turned away, in order."""
        return tuple(self._schedule.name_of(agent) for agent, is_hired in self._run.answers.items() if is_hired)

    @property
    def turned_away(self) -> tuple[str, ...]:
        """Those whose yes to a first-come offer no longer fitted the budget or a cap, in order."""
        agents = self._run.turned_away if isinstance(self._run, CampaignInWaves) else []
        return tuple(map(self._schedule.name_of, agents))

    @property
    def done(self) -> bool:
        """Whether the plan has no further offer that fits, and no answer is awaited."""
        return self._run.done

    def next_wave(self) -> tuple[WaveOffer, ...]:
        """Give the offers to send now.

        Returns
        -------
        tuple of WaveOffer
            The offers of the current wave that have no answer yet; none once the campaign is over. The next wave
            comes when every offer of this one has an answer. A plan without waves gives one offer at a time.

        Examples
        --------
        >>> import bbopt
        >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=2, counts=3, waves=1)
        >>> campaign = bbopt.price(market, "uniform").campaign()
        >>> for offer in campaign.next_wave():
        ...     campaign.record(offer.agent, offer.price, accepted=True)
        >>> campaign.hired, campaign.turned_away
        (('a1#1', 'a1#2'), ('a1#3',))
        """
        return self._run.next_wave()

    def status(self) -> NextWave:
        """Say where a campaign in waves stands, as `bbopt next` does.

        Returns
        -------
        NextWave
            The wave's number, its offers to send and those pending, and who was hired or turned away.
        """
        return self._in_waves().status()

    def record_sent(self, agent: str, price: Number) -> None:
        """Note that an offer of the current wave is out, so that `status` lists it as pending. It is optional.

        Parameters
        ----------
        agent : str
            Who was asked. An entry's bare name means its next member who gets this price.
        price : number
            What they were offered.

        Raises
        ------
        InputError
            If the wave has no such offer. Nothing is then recorded.
        """
        self._in_waves().record_sent(str(agent), price)

    def _in_waves(self) -> CampaignInWaves:
        if not isinstance(self._run, CampaignInWaves):
            raise InputError(
                "this plan makes its offers one at a time. Use next_offer, or price a market with `waves`."
            )
        return self._run

    def next_offer(self, agent: str | None = None) -> NextOffer:
        """Give the offer to make now.

        Parameters
        ----------
        agent : str, optional
            The agent who has just turned up. It is needed with random arrival, unless all agents are one entry.

        Returns
        -------
        NextOffer
            Whom to ask and at what price, or that the campaign is over.
        """
        return self._run.next_offer(agent)

    def record(self, agent: str | None, price: Number | None, accepted: bool) -> None:
        """Note an answer. The replies to a wave are given in the order in which they came.

        Parameters
        ----------
        agent : str
            Who was asked. An entry's bare name means its next member. In a wave, that is one whose offer is not
            yet known to be out, or else one who is pending.
        price : number or None
            What they were offered. None says that they turned up and got no offer.
        accepted : bool
            Whether they said yes.

        Raises
        ------
        InputError
            If the plan makes no such offer at this point. Nothing is then recorded.
        """
        if not isinstance(accepted, bool | np.bool_ | int):
            raise InputError(f"{accepted!r} is not an answer. Give True or False.", "accepted")
        self._run.record(str(agent), price, bool(accepted))
