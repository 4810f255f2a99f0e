"""A market: sellers' costs, the buyer's value function, a budget, and the buyer's rules."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, get_args

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import Arrival, OfferKind
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_text, fits_float, require_divisible
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Numbers, Scalar, SupportsArray
from bbopt.market.arguments import require_confidence, require_currency
from bbopt.market.costs.cost_table import Costs
from bbopt.market.costs.provenance import evidence_notices, uses_of_evidence
from bbopt.market.curves import Curves
from bbopt.market.market_document import market_document
from bbopt.market.market_table import entry_columns, market_html
from bbopt.market.money import ExactPrices
from bbopt.market.outlays import Outlays
from bbopt.market.price_grid import PriceGrid, shorten_prices
from bbopt.market.price_limits import PriceLimits
from bbopt.market.price_range import PriceRange
from bbopt.market.rules.caps_and_floors import Limit, LimitsLike, read_blocks, resolve_limits
from bbopt.market.rules.conflicts import require_no_conflict
from bbopt.market.rules.fees import Fees, FeesLike
from bbopt.market.rules.tags import TagsLike
from bbopt.market.rules.waves import Waves
from bbopt.market.sellers import Sellers
from bbopt.market.values import Value, ValueLike, as_value

if TYPE_CHECKING:
    import pandas as pd

ARRIVALS = get_args(Arrival)

_Result = TypeVar("_Result")


class Market(Sellers):
    """Sellers with private costs, the buyer's value function, a budget, and the buyer's rules. It is immutable.

    A market is a list of entries. Entry i stands for `counts[i]` identical, independent agents, its members.
    Data are matched to entries by position, and pandas data whose indexes differ are refused.

    Parameters
    ----------
    costs : Cost, SciPy distribution, or a list of them
        Each row of each cost is one entry. A single distribution serves every entry.
    value : Value or callable, optional
        One of `bbopt.values`, or any function of a frozenset of agent indices. By default each hire adds 1.
    budget : number
        The most that may ever be paid. Here and below, text such as "1/3" is a number too.
    names : iterable, optional
        A distinct name for each entry. By default they are a1, a2, ...
    counts : int or array_like, default 1
        The number of members, for all entries or for each.
    tick : number, optional
        Posted prices are multiples of it.
    arrival : {"chosen", "random"}, default "chosen"
        Whether the buyer picks the order of the offers, or agents turn up in random order.
    min_price, max_price : number or array_like, optional
        Limits on any offer, for all entries or for each. None is no limit.
    groups : iterable, optional
        A label or None for each entry. The members of a group get one common price.
    notices, sources : iterable of str, optional
        What reading the market had to say, and the files that it came from. The attribute `notices` also has any
        doubts about the costs' evidence.
    fees : mapping, optional
        Any of `rate`, `per_hire` and `per_offer`. A hire at price p takes (1 + rate) p + per_hire from the budget,
        and each offer takes per_offer.
    tags : mapping, DataFrame or list of mappings, optional
        Labels for limits and for results: each tag's labels by entry, or each entry's labels by tag.
    size : number or array_like, optional
        Each seller's size, where `costs` are per unit. The attribute `costs` then has the totals, and
        `unit_costs` what was given.
    owned : bool or array_like of bool, default False
        The entries that are held already. They count in the value and in limits on hires, and are never asked.
    limits : list of mappings, optional
        Each has any of `min_hires`, `max_hires` and `max_spend`, and may have a `name`, a `where` that chooses
        its members by their tags, and `each`, a tag for each of whose labels there is one limit.
    confidence : number, default 0.9
        The chance with which all floors must be met together.
    waves : int, optional
        Offers go out in at most this many batches. By default they go out one at a time.
    offers : {"first-come", "firm"}, optional
        Whether a wave's offers hold only while money lasts, which is the default, or every yes is honoured.
    overspend_risk : number, default 0
        With firm offers, the greatest chance that a campaign breaks the budget or a cap.
    currency : str, optional
        A label for printed amounts.

    Raises
    ------
    InputError
        If an argument is wrong, or two disagree. The message names the argument.

    Examples
    --------
    >>> import bbopt
    >>> costs = bbopt.costs.Uniform(0, [4, 8])
    >>> market = bbopt.Market(costs, bbopt.values.Additive([1, 3]), 10, names=["ann", "crew"], counts=[1, 3])
    >>> market
    Market(4 agents, additive value, budget 10)
    >>> market.members().names
    ['ann', 'crew#1', 'crew#2', 'crew#3']
    """

    def __init__(
        self,
        costs: Costs,
        value: ValueLike | None = None,
        budget: Scalar | None = None,
        *,
        names: Iterable[object] | None = None,
        counts: Numbers = 1,
        tick: Scalar | None = None,
        arrival: Arrival = "chosen",
        min_price: PriceLimits = None,
        max_price: PriceLimits = None,
        groups: Iterable[object] | None = None,
        notices: Iterable[str] = (),
        sources: Iterable[str] = (),
        fees: FeesLike = None,
        tags: TagsLike = None,
        size: Numbers | None = None,
        owned: bool | Sequence[bool] | SupportsArray = False,
        limits: LimitsLike = None,
        confidence: Scalar | None = None,
        waves: int | None = None,
        offers: OfferKind | None = None,
        overspend_risk: Scalar | None = None,
        currency: str | None = None,
    ) -> None:
        if budget is None:
            raise InputError("it is missing. Give the most that may be paid.", "budget")
        if arrival not in ARRIVALS:
            raise unknown_name_error("arrival", arrival, ARRIVALS, "arrival")
        super().__init__(
            costs,
            value,
            names=names,
            counts=counts,
            min_price=min_price,
            max_price=max_price,
            groups=groups,
            tags=tags,
            size=size,
            owned=owned,
        )
        self.value: Value = as_value(value, self.counts, self.names)
        self.exact_budget: Fraction = require_divisible(budget, "budget")
        self.exact_tick: Fraction | None = None if tick is None else require_divisible(tick, "tick")
        if self.exact_tick == 0:
            raise InputError("it is zero. Give a positive tick, or leave it out.", "tick")
        self.arrival: Arrival = arrival
        self.fees: Fees = Fees.of(fees)
        self._limit_blocks = read_blocks(limits)
        self.limits: tuple[Limit, ...] = resolve_limits(self._limit_blocks, self.tags, self.counts, self.owned)
        require_no_conflict(self.limits, self.counts, self.owned)
        self._confidence = require_confidence(confidence)
        self.wave_rule: Waves | None = Waves.of(waves, offers, overspend_risk, arrival)
        self.currency: str | None = require_currency(currency)
        self._given_notices = tuple(notices)
        contradictions, doubts = evidence_notices(uses_of_evidence(self.unit_costs))
        told = [notice for notice in self._given_notices if notice not in (*contradictions, *doubts)]
        self.notices: tuple[str, ...] = (*contradictions, *told, *doubts)
        self.sources: tuple[str, ...] = tuple(sources)
        self._derived: dict[Hashable, Any] = {}
        self._sealed = True

    @staticmethod
    def from_frame(frame: pd.DataFrame, budget: Scalar | None = None, **keys: Any) -> Market:
        """Build a market with one entry for each row of a pandas frame.

        The frame is read as a market file's roster is, with the same checks and notices. A frame that `to_frame`
        made needs no keys for its own columns.

        Parameters
        ----------
        frame : pandas.DataFrame
            The sellers. Its cells are copied, and a named index is a column too.
        budget : number
            The most that may ever be paid.
        **keys
            cost : str, mapping or Cost
                A column of known costs or of cost objects, by default the column `cost`; or the keys of a cost, in
                which any number may be `{"column": ...}`; or a cost, a batch or a list, for all rows or for each.
            value : str, number, mapping, Value or callable
                A column, one number or `{"product": [...]}`; or the keys of a market file's `[value]`, where a sum
                may name its `column`; or a value function of the rows' positions. By default each hire adds 1.
            name, group : str
                A column. The names are by default the column `name`, or else an index that has a name or text.
            count, size, min_price, max_price : str or number
                A column, or one number for all rows.
            tags : str or list of str
                The columns that become tags.
            owned : str or mapping
                A column of true and false, or a filter that chooses the rows held already.
            where : mapping
                Keeps the rows whose columns hold a value, one of a list, or a number in a range.
            decimal : {".", ","}
                The decimal mark of numbers that are held as text.
            tick, arrival, fees, limits, confidence, waves, offers, overspend_risk, currency
                As for `Market`.

        Returns
        -------
        Market
            Its `notices` say what was left out or had to be assumed.

        Raises
        ------
        InputError
            If a key or a cell is wrong. The message names the key, or the row's label and the column.

        Examples
        --------
        >>> import bbopt, pandas
        >>> farms = pandas.DataFrame({"quote": [20, 35], "hectares": [4, 9]}, index=["Ash", "Beech"])
        >>> cost = {"kind": "lognormal", "median": {"column": "quote"}, "sigma": 0.3}
        >>> market = bbopt.Market.from_frame(farms, budget=50, value="hectares", cost=cost)
        >>> market.names, market.value({1})
        (['Ash', 'Beech'], 9.0)
        """
        # The one import that goes up the layers: users look for this on `Market`, and rosters are read in files/.
        from bbopt.files.market_frames import market_from_frame

        return market_from_frame(frame, {"budget": budget, **keys})

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind what `derived` keeps, which may not pickle and can be computed again."""
        return {**vars(self), "_derived": {}}

    def __setattr__(self, name: str, item: Any) -> None:
        if getattr(self, "_sealed", False):
            raise AttributeError(f"a Market is immutable. Use market.replace({name}=...).")
        super().__setattr__(name, item)

    @property
    def budget(self) -> float:
        """The most that may ever be paid. `exact_budget` is the same as a fraction."""
        return float(self.exact_budget)

    @property
    def tick(self) -> float | None:
        """Posted prices are multiples of it."""
        return None if self.exact_tick is None else float(self.exact_tick)

    @property
    def confidence(self) -> float:
        """The chance with which all floors must be met together."""
        return float(self._confidence)

    @property
    def waves(self) -> int | None:
        """The most batches of offers; None if they go out one at a time."""
        return None if self.wave_rule is None else self.wave_rule.count

    @property
    def offers(self) -> OfferKind | None:
        """With waves, `first-come` or `firm`."""
        return None if self.wave_rule is None else self.wave_rule.kind

    @property
    def overspend_risk(self) -> float:
        """The greatest chance that a campaign breaks the budget or a cap."""
        return 0.0 if self.wave_rule is None else float(self.wave_rule.risk)

    @property
    def limits_prices(self) -> bool:
        """Whether a tick, a price limit or a group restricts what may be offered."""
        bounded = self.min_prices.any() or np.isfinite(self.max_prices).any()
        return bool(bounded or self.exact_tick is not None or self.groups is not None)

    def replace(self, **changes: Any) -> Market:
        """A copy with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Market`, by name. Taking `waves` away takes `offers` with it, and an end to firm offers
            takes `overspend_risk`.

        Returns
        -------
        Market
            The new market, checked as any other is.

        Examples
        --------
        >>> import bbopt
        >>> bbopt.Market(bbopt.costs.Fixed(2), budget=5).replace(budget=8, counts=6)
        Market(6 agents, additive value, budget 8)
        """
        arguments: dict[str, Any] = {
            **self._arguments(),
            "value": self.value,
            "budget": self.exact_budget,
            "tick": self.exact_tick,
            "arrival": self.arrival,
            "notices": self._given_notices,
            "sources": self.sources,
            "fees": self.fees,
            "limits": self._limit_blocks,
            "confidence": self._confidence,
            "waves": self.waves,
            "offers": None,
            "overspend_risk": None,
            "currency": self.currency,
        }
        for name in changes:
            if name not in arguments:
                raise unknown_name_error("argument", name, arguments)
        if self.wave_rule is not None and changes.get("waves", self.waves) is not None:
            arguments["offers"] = self.offers
            if changes.get("offers", self.offers) == "firm":
                arguments["overspend_risk"] = self.wave_rule.risk
        if changes.get("costs") is self.costs and "size" not in changes:
            del changes["costs"]  # these are totals, which the sizes must not multiply again
        return Market(**(arguments | changes))

    def members(self) -> Market:
        """The same market with one entry for each agent.

        Returns
        -------
        Market
            Its entries are named as in `workers#17`. It is this market itself if every count is 1.
        """
        return self if self.agent_count == len(self) else self._members

    @cached_property
    def _members(self) -> Market:
        sellers = self._arguments_by_member()
        limits = [limit.for_members(sellers["names"], self.entry_of) for limit in self.limits]
        return self.replace(**sellers, value=self.value.for_members(self.entry_of), limits=limits)

    def price_range(self, *, cap_prices: bool = False, rules: bool = False) -> PriceRange:
        """The prices that each entry may be offered.

        Parameters
        ----------
        cap_prices : bool, default False
            Allow no price that, with the fees, is above the budget.
        rules : bool, default False
            Keep to the tick and the price limits. Plans do; programs and upper bounds do not.

        Returns
        -------
        PriceRange
            Each entry's `low` and `high` end, and the `tick`. Where `high` is below `low`, no offer can be made.
        """
        cap = np.full(len(self), float(self._highest_price) if cap_prices else np.inf)
        cap[self.owned] = np.maximum(cap[self.owned], 0.0)  # they pay no fee
        if not rules:
            return PriceRange(np.zeros(len(self)), cap)
        if cap_prices and self.fees and self.exact_tick is None:
            cap = self._readable(cap)
        low = np.where(self.owned, 0.0, self.min_prices)
        return PriceRange.between(low, np.minimum(self.max_prices, cap), self.exact_tick)

    def _readable(self, cap: Floats) -> Floats:
        """A cap such as 100 / 1.2 as a short decimal below it, unless that would lose a cost point or every price."""
        if self._highest_price <= 0 or fits_float(self._highest_price) or self.costs.is_discrete:
            return cap
        short = shorten_prices(self.costs, cap, np.arange(len(self)), thresholds.CAPPED_PRICE_DIGITS, np.floor)
        return np.where((self.min_prices <= short) & (short < cap), short, cap)

    @cached_property
    def outlays(self) -> Outlays:
        """The fees as the programs take them: what an offer to each entry takes in expectation."""
        return Outlays(self.fees, self.owned)

    @cached_property
    def _highest_price(self) -> Fraction:
        """The most that one seller can be offered. It is negative where the fees alone are above the budget."""
        return self.fees.highest_price(self.exact_budget)

    def curves(
        self,
        *,
        cap_prices: bool = False,
        rules: bool = False,
        resolution: int | None = None,
        extra: Floats | None = None,
    ) -> Curves:
        """Each entry's ironed cost curve: exact for a discrete cost, and otherwise on a grid, above the true one.

        Its spends and slopes include the fees. Its prices are what the seller sees.

        Parameters
        ----------
        cap_prices, rules : bool, default False
            Which prices may be offered, as in `price_range`.
        resolution : int, optional
            About how many prices a continuous cost's grid has. By default it depends on the market's size.
        extra : ndarray, optional
            More prices for those grids, of shape (entries, k). NaN is a blank.

        Returns
        -------
        Curves
            The vertices of every curve, with their prices, quantiles and slopes.
        """
        allowed = self.price_range(cap_prices=cap_prices, rules=rules)
        return Curves.of(PriceGrid.of(self.costs, allowed, resolution, extra), self.outlays)

    @cached_property
    def price_book(self) -> ExactPrices:
        """Gives the exact amount behind a price from this market's price grids or curves."""
        limiting = [*self._floors.unrounded(), *self._ceilings.unrounded(), self._highest_price]
        return ExactPrices.of([*self.costs.unrounded_points(), *limiting], self.exact_tick)

    def to_dict(self) -> dict[str, Any]:
        """The market as data, with no reference to other files.

        Returns
        -------
        dict
            The keys of a market file, as `bbopt.from_dict` reads them.

        Raises
        ------
        InputError
            If a cost or the value is one that no market file can hold.
        """
        return market_document(self)

    def to_frame(self) -> pd.DataFrame:
        """The entries as a pandas frame, which `from_frame` reads back.

        Returns
        -------
        pandas.DataFrame
            A row for each entry, with its `name`, `count`, `value`, `cost` and `median_cost`. Where the market has
            them, `group`, each tag, `size`, `owned`, `min_price` and `max_price` are columns too. The value is that
            of one member alone. A cost is an object that prints its description, and is per unit if there are sizes.

        Examples
        --------
        >>> import bbopt
        >>> bbopt.Market(bbopt.costs.Uniform(0, [4, 8]), budget=10, counts=[1, 3]).to_frame()
          name  count  value                    cost  median_cost
        0   a1      1    1.0  uniform(low=0, high=4)          2.0
        1   a2      3    1.0  uniform(low=0, high=8)          4.0
        """
        import pandas as pd

        return pd.DataFrame(entry_columns(self))

    def _repr_html_(self) -> str:
        return market_html(self)

    def __repr__(self) -> str:
        budget = as_text(self.exact_budget)
        return f"Market({self.agent_count:,} agents, {self.value.kind} value, budget {budget})"


def derived(market: Market, key: Hashable, compute: Callable[[], _Result]) -> _Result:
    """The result of `compute()`, kept on `market` under `key` so that it is computed once.

    It must depend on nothing but the market and the key. A copy made by `replace` or by pickling starts afresh.
    """
    if key not in market._derived:
        market._derived[key] = compute()
    return market._derived[key]
