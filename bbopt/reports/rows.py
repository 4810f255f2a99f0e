"""One row of a comparison: a mechanism, a baseline, an exact optimum, an upper bound, or a user's own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Kind = Literal["mechanism", "baseline", "optimum", "bound", "own"]
Fidelity = Literal["faithful", "variant"]
#: The one bound that holds only for mechanisms that keep the buyer's caps.
BOUND_WITH_LIMITS = "bound-with-limits"


@dataclass(frozen=True)
class Row:
    """One method in a comparison.

    Attributes
    ----------
    name : str
        The mechanism, baseline, program or bound. `ex-ante` names both a mechanism and an optimum.
    kind : {"mechanism", "baseline", "optimum", "bound", "own"}
        A program that was not solved exactly counts as a baseline. A row from `compare`'s `extra` is "own".
    value : float or None
        The expected value. If there is none, `note` says why.
    standard_error : float or None
        The error of a sampled value, and 0 for one that was computed.
    status : {"exact", "sampled", "at least", "upper bound", "not available"}
        What `value` is. With "at least", the optimum lies from `value` to `bound`.
    bound : float or None
        What an optimum never exceeds.
    share_of_bound, share_of_optimum : float or None
        The value over the comparison's `upper_bound`, and over its `optimum`. A plan that takes a risk of
        overspending has neither, and nor has an own auction to which no bound applies.
    guarantee : float or None
        The share of the optimum that the paper proves for a mechanism.
    expected_spend : float or None
        The expected total of the payments, with fees.
    market_size : float or None
        A mechanism's k: the budget over its highest price.
    seconds : float or None
        The time taken. Rows share their common work, so the first to need it bears its time.
    may_overspend : bool
        Whether it keeps the budget only on average, or takes the market's `overspend_risk`, or is an own auction
        that was seen to overspend.
    fidelity : {"faithful", "variant"} or None
        Whether a baseline is as its authors define it.
    note : str or None
        What else to know of it.
    chance_all_met : float or None
        The chance that a mechanism's plan meets all floors together; None where there is no floor.
    misses_floors : bool
        Whether that is clearly below the market's confidence.
    ignores : str or None
        The market's rules that the value takes no account of, such as "limits and waves".
    likely_value : float or None
        A mechanism's mean value over the smooth posterior, where costs rest on evidence. `value` and its `status`
        then take the fitted curves as true.
    flaws : str or None
        What else an own auction was seen to do, such as "not truthful, pays below cost".

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> row = next(row for row in bbopt.compare(market).rows if row.name == "first-best")
    >>> row.kind, row.value, row.status
    ('optimum', 0.75, 'exact')
    """

    name: str
    kind: Kind
    value: float | None = None
    standard_error: float | None = None
    status: Literal["exact", "sampled", "at least", "upper bound", "not available"] = "not available"
    bound: float | None = None
    share_of_bound: float | None = None
    share_of_optimum: float | None = None
    guarantee: float | None = None
    expected_spend: float | None = None
    market_size: float | None = None
    seconds: float | None = None
    may_overspend: bool = False
    fidelity: Fidelity | None = None
    note: str | None = None
    chance_all_met: float | None = None
    misses_floors: bool = False
    ignores: str | None = None
    likely_value: float | None = None
    flaws: str | None = None
