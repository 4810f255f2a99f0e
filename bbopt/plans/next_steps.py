"""What a campaign tells its buyer to do next: make one offer, or send a wave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from bbopt.common.numbers import as_text, to_fraction
from bbopt.common.results import Result, printable, to_json_data


@dataclass(frozen=True, repr=False, eq=False)
class NextOffer(Result):
    """What to do next in a campaign.

    Attributes
    ----------
    agent : str or None
        Whom to ask, such as `workers#17`. It is None once the campaign is over.
    price : float, Fraction or None
        What to offer; None if this agent gets no offer. It is a `Fraction` only where no decimal holds it.
    remaining_budget : float or Fraction
        What is left to spend before this offer.
    done : bool
        Whether the campaign is over.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=4)
    >>> bbopt.price(market, "uniform").campaign().next_offer().sentence()
    'Offer 2 to a1. 4 of the budget is left.'
    """

    agent: str | None
    price: float | Fraction | None
    remaining_budget: float | Fraction
    done: bool = False

    def to_dict(self) -> dict[str, Any]:
        price = None if self.price is None else to_fraction(self.price)
        left = to_fraction(self.remaining_budget)
        return to_json_data({"agent": self.agent, "price": price, "remaining_budget": left, "done": self.done})

    def sentence(self) -> str:
        """Say what to do.

        Returns
        -------
        str
            The instruction, and what is left of the budget.
        """
        left = f"{as_text(to_fraction(self.remaining_budget))} of the budget is left."
        if self.done or self.agent is None:
            return f"The campaign is over: the plan has no further offer that fits. {left}"
        if self.price is None:
            return f"Make no offer to {printable(self.agent)}, and record them with an empty price. {left}"
        return f"Offer {as_text(to_fraction(self.price))} to {printable(self.agent)}. {left}"

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("next", self.sentence())]


class WaveOffer(NamedTuple):
    """One offer of a wave, to one member such as `workers#17`. A price that no decimal holds is a `Fraction`."""

    agent: str
    price: float | Fraction


@dataclass(frozen=True, repr=False, eq=False)
class NextWave(Result):
    """Where a campaign in waves stands.

    Attributes
    ----------
    wave : int
        The number of the current wave, from 1. Once the campaign is over, it is the number that were sent.
    offers : tuple of WaveOffer
        The offers to send now.
    pending : tuple of WaveOffer
        The offers that are out and have no answer yet.
    remaining_budget : float or Fraction
        What is left to spend. A wave's fees for sending are taken once any of its offers is out.
    hired, turned_away : tuple of str
        Those who said yes and are hired, and those whose yes no longer fitted, in order.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3]), budget=5, waves=1)
    >>> bbopt.price(market, "uniform").campaign().status().sentence()
    'Send wave 1, which has 1 offer. 5 of the budget is left.'
    """

    wave: int
    offers: tuple[WaveOffer, ...]
    pending: tuple[WaveOffer, ...]
    remaining_budget: float | Fraction
    hired: tuple[str, ...]
    turned_away: tuple[str, ...]

    @property
    def done(self) -> bool:
        """Whether the campaign is over."""
        return not self.offers and not self.pending

    def to_dict(self) -> dict[str, Any]:
        offers = [_as_data(offer) for offer in self.offers]
        first = offers[0] if offers else {"agent": None, "price": None}
        return to_json_data(
            {
                **first,
                "remaining_budget": to_fraction(self.remaining_budget),
                "done": self.done,
                "wave": self.wave,
                "offers": offers,
                "pending": [_as_data(offer) for offer in self.pending],
                "hired": self.hired,
                "turned_away": self.turned_away,
            }
        )

    def sentence(self) -> str:
        """Say what to do.

        Returns
        -------
        str
            The instruction, and what is left of the budget.
        """
        left = to_fraction(self.remaining_budget)
        money = (
            f"{as_text(left)} of the budget is left." if left >= 0 else f"The budget is overspent by {as_text(-left)}."
        )
        if self.done:
            result = f"{_count(self.wave, 'wave')} and {_count(len(self.hired), 'hire')}"
            return f"The campaign is over, after {result}. {money}"
        if not self.pending:
            return f"Send wave {self.wave}, which has {_count(len(self.offers), 'offer')}. {money}"
        waiting = f"Wave {self.wave} is waiting for {_count(len(self.pending), 'answer')}"
        if self.offers:
            return f"{waiting}, and still has {_count(len(self.offers), 'offer')} to send. {money}"
        return f"{waiting}. Write 'no reply' for anyone whom you will not wait for. {money}"

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("next", self.sentence())]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        states = [(self.offers, "to send"), (self.pending, "pending")]
        return [to_json_data({**_as_data(offer), "state": state}) for offers, state in states for offer in offers][
            :limit
        ]


def _as_data(offer: WaveOffer) -> dict[str, Any]:
    return {"agent": offer.agent, "price": to_fraction(offer.price)}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
