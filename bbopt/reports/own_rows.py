"""The rows of a comparison for a user's own plans, policies and auctions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.numbers import format_chance
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auditing.audit import run_audit
from bbopt.plans.breakdown import has_floors, misses_floors
from bbopt.plans.evaluation import Evaluation, evaluate
from bbopt.plans.own.auction import Auction
from bbopt.plans.own.callback import Callback, require_arguments
from bbopt.plans.own.judging import ABOVE_THE_BOUND, BREAKS_A_CAP, BUYS_PARTS, IN_EVERY_RUN, TRUE_BIDS
from bbopt.plans.own_plans import PlanLike
from bbopt.reports.row_maker import fill_or_explain
from bbopt.reports.rows import Row

#: What a row can be made of. A `Callback` is an `Adaptive` or an `Auction`, and is how a type checker sees a mix.
OwnMechanism = Callback | PlanLike | Callable[[Market], PlanLike | Callback]

#: The one flaw with which an auction is still under the upper bound, since that ignores limits.
_CAP_FLAW = "breaks a cap"


def make_own_rows(
    market: Market, extra: Mapping[str, OwnMechanism] | None, taken_names: Collection[str], seed: int
) -> list[Row]:
    """A row for each of `extra`. One that does not apply says so, and any other fault is an error."""
    if extra is None:
        return []
    _require_names(extra, taken_names)
    rows = []
    for name, mechanism in extra.items():
        try:
            rows.append(fill_or_explain(Row(name, "own"), partial(_fill, market, mechanism, seed)))
        except InputError as error:
            raise error.within(f"extra[{name!r}]") from error
    return rows


def is_bounded(row: Row) -> bool:
    """Whether an own row can be measured against the upper bound and the optimum."""
    return not row.may_overspend and row.flaws in (None, _CAP_FLAW)


def _require_names(extra: Any, taken_names: Collection[str]) -> None:
    if not isinstance(extra, Mapping):
        remedy = 'Give each mechanism a name, as in extra={"mine": mechanism}.'
        raise InputError(f"it is a {type(extra).__name__}", "extra", remedy=remedy)
    for name in extra:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r} cannot name a row", "extra", remedy="Use some text.")
        if name in taken_names:
            raise InputError(f"{name!r} is the name of a built-in row", "extra", remedy="Choose another.")


def _fill(market: Market, mechanism: Any, seed: int, blank: Row) -> Row:
    if callable(mechanism) and not isinstance(mechanism, Auction):
        remedy = "Give a function of the market alone, or wrap this one in bbopt.Adaptive or bbopt.Auction."
        require_arguments(mechanism, ["market"], {}, remedy)
        mechanism = mechanism(market)
    evaluation = evaluate(market, mechanism, seed=seed)
    notes = [note for note in evaluation.notes if note not in (*market.notices, TRUE_BIDS, IN_EVERY_RUN)]
    row = replace(
        blank,
        value=evaluation.expected_value,
        standard_error=evaluation.standard_error,
        status="sampled" if evaluation.samples else "exact",
        likely_value=evaluation.likely_value,
        expected_spend=evaluation.expected_spend,
        chance_all_met=evaluation.chance_all_met if has_floors(evaluation) else None,
        misses_floors=misses_floors(market, evaluation),
    )
    if isinstance(mechanism, Auction):
        return _with_audit(row, market, mechanism, evaluation, notes)
    if market.overspend_risk:
        chance = format_chance(evaluation.overspend_chance)
        notes.insert(0, f"It overspends in {chance} of campaigns, so no bound applies to it.")
    return replace(row, may_overspend=bool(market.overspend_risk), note=" ".join(notes) or None)


def _with_audit(row: Row, market: Market, auction: Auction, evaluation: Evaluation, notes: list[str]) -> Row:
    """An auction's row, with the flaws that its evaluation or a short audit showed."""
    found = run_audit(market, auction, None, evaluation.seed, share=thresholds.ROW_AUDIT_SHARE)
    is_flawed = {
        "not truthful": not found.truthful,
        "above the bound": found.truthful and ABOVE_THE_BOUND in notes,
        "pays below cost": not found.individually_rational or evaluation.underpay_chance > 0,
        "buys parts": BUYS_PARTS in notes,
        _CAP_FLAW: BREAKS_A_CAP in notes,
    }
    if found.witness is not None:
        verdict = f"It fails an audit, so no bound applies to it. {found.witness.description}"
    else:
        verdict = f"An audit of {'every profile' if found.exhaustive else 'a sample'} found no failure."
    return replace(
        row,
        may_overspend=not found.within_budget or evaluation.expected_overspend > 0,
        flaws=", ".join(flaw for flaw, is_so in is_flawed.items() if is_so) or None,
        ignores="waves" if market.waves else None,
        note=" ".join([verdict, *notes]),
    )
