"""What a plan says of the money that it leaves, and of the value that it gave up."""

from __future__ import annotations

from dataclasses import replace

from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.thrift.yardstick import Verdict, Yardstick
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.programs.algorithms.upper_bound import upper_bound

#: Significant digits of an amount, and of a share that was given up.
_AMOUNT_DIGITS = 3
_SHARE_DIGITS = 2
#: The least share that is written out.
_LEAST_SHARE = 1e-6


def after_thrift(yardstick: Yardstick, thrifty: Verdict | None) -> UnevaluatedPlan:
    """The `thrifty` plan or else the best, with its notes. One that gave up value loses the best plan's own."""
    best = yardstick.best
    if thrifty is None:
        return replace(best, notes=(*best.notes, *_idle_money_notes(yardstick)))
    left_over = _left_over(yardstick.market, thrifty.merit.spend)
    spend = format_figure(thrifty.best.spend, _AMOUNT_DIGITS)
    note = f"{left_over} Against a plan that spends about {spend}, {_given_up(thrifty)}."
    return replace(thrifty.plan, notes=(*best.notes, note) if thrifty.gives_up_nothing else (note,))


def _idle_money_notes(yardstick: Yardstick) -> tuple[str, ...]:
    """For a best plan that leaves much of the budget, if the upper bound shows that there is nothing more to buy."""
    market = yardstick.market
    merit = yardstick.merit
    if merit.spend >= thresholds.THRIFT_SPEND * market.budget or not market.value.shape.fits_theorems:
        return ()
    if not 0 < upper_bound(market).value * (1 - thresholds.THRIFT_LOSS) <= merit.value:
        return ()
    return (f"{_left_over(market, merit.spend)} Spending it would add next to nothing.",)


def short_list_note(verdict: Verdict, long_rows: int) -> str:
    """For a list that was preferred to one of `long_rows` because it is short."""
    limit = f"The list is kept to at most {thresholds.MOST_ROWS_FOR_AN_ENTRY} rows for each entry."
    return f"{limit} Against a list of {long_rows:,} rows, {_given_up(verdict)}."


def _left_over(market: Market, spend: float) -> str:
    left = format_figure(market.budget - spend, _AMOUNT_DIGITS + 1)
    return f"About {left} of the budget is left over, on average."


def _given_up(verdict: Verdict) -> str:
    if verdict.gives_up_nothing:
        return "this one gives up no value"
    if not verdict.is_sampled:
        return f"this one gives up {_percent(verdict.loss)} of the value"
    loss = f"{_percent(verdict.loss)} of the value" if verdict.loss > thresholds.TIE else "no value"
    return f"this one gives up {loss} in a sample, with a standard error of {_percent(verdict.error)}"


def _percent(share: float) -> str:
    if share < _LEAST_SHARE:
        return f"under {_percent(_LEAST_SHARE)}"
    return f"{format_figure(100 * share, _SHARE_DIGITS)}%"
