"""A market's single sellers, by the names that a user's function sees."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbopt.common.errors import InputError, unknown_name_error
from bbopt.market.market import Market, derived


class Members:
    """Agent i is called `names[i]`, as in `workers#17`. The agents `for_sale` are those who are not owned."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self.names = tuple(market.members().names)
        self.for_sale = np.flatnonzero(~market.owned[market.entry_of])
        self._agents = {self.names[agent]: agent for agent in self.for_sale.tolist()}

    @classmethod
    def of(cls, market: Market) -> Members:
        """The market's members, listed once."""
        return derived(market, "members by name", lambda: cls(market))

    def find(self, name: Any) -> int:
        """The number of the agent with this name, who must be for sale."""
        if isinstance(name, str) and name in self._agents:
            return self._agents[name]
        if isinstance(name, str) and name in self.names:
            raise InputError(f"{name!r} is owned already", remedy="Leave owned sellers out.")
        if isinstance(name, str) and name in self._market.names:
            raise InputError(f"{name!r} has several members", remedy=f"Name one of them, such as '{name}#1'.")
        raise unknown_name_error("agent", name, self.names)
