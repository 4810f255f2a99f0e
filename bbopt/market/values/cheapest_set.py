"""With known costs, the cheapest set that has the full value: the most that those who can be bought can give.

A structured value is full exactly where some linear requirements are met, which is a covering problem. A small
value of any other kind is looked up set by set, and a large one is searched greedily.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Bools, Floats, Ints, item_rows, sets_of, starts_of, subset_sums
from bbopt.common.thresholds import solvers as thresholds
from bbopt.market.values.base import Value
from bbopt.market.values.covering import Caps, Covering, cheapest_cover
from bbopt.market.values.forms import CappedSums, Links, SumForm

#: Some entries, by index or as a mask, with the most that may be hired of them and spent on them. None is no limit.
Cap = tuple[ArrayLike, float | None, float | None]


def cheapest_full_set(value: Value, outlays: Floats, counts: Ints, caps: Iterable[Cap] = ()) -> Ints | None:
    """How many of each entry to hire for the full value, as cheaply as the work allowed can find.

    `outlays` is what one member of each entry takes, and is infinite for those who cannot be bought. The answer is
    None if no set within the `caps` was found to have the full value. Nobody in it can be spared. Give the budget as
    a cap on all entries, so that a full value that is out of reach is not searched for.
    """
    outlays = np.asarray(outlays, dtype=np.float64)
    available = np.where(np.isfinite(outlays), counts, 0).astype(np.int64)
    outlays = np.where(available > 0, outlays, 0.0)
    limits = _as_rows(caps, outlays)
    if value.is_structured:
        return cheapest_cover(Covering(_requirements(value, available), outlays, available, limits))
    entry_of = np.repeat(np.arange(len(counts)), counts)
    members = value if len(entry_of) == value.size else value.for_members(entry_of)
    search = _by_table if members.is_tabulated else _by_calls
    member_limits = Caps(limits.uses[:, entry_of], limits.most)
    hired = search(members, outlays[entry_of], available[entry_of] > 0, member_limits)
    return None if hired is None else np.bincount(entry_of[hired], minlength=len(counts))


def _as_rows(caps: Iterable[Cap], outlays: Floats) -> Caps:
    uses = []
    most = []
    for entries, most_hires, most_spend in caps:
        chosen = np.asarray(entries)
        is_inside = chosen if chosen.dtype == bool else np.isin(np.arange(len(outlays)), chosen)
        for use, limit in ((1.0, most_hires), (outlays, most_spend)):
            if limit is not None:
                uses.append(is_inside * use)
                most.append(float(limit))
    return Caps(np.reshape(uses, (len(most), len(outlays))), np.array(most))


def _requirements(value: Value, available: Ints) -> CappedSums:
    """Sums that all reach their caps exactly where the value is full."""
    if value.capped_totals is not None:
        return value.capped_totals.weighted()
    if value.links is not None:
        return _best_links(value.links, available)
    assert value.sum_form is not None
    return _useful_total(value.sum_form, available)


def _best_links(links: Links, available: Ints) -> CappedSums:
    """Each target needs one of those who have its best score."""
    scores = np.where(available[links.agents] > 0, links.scores, 0.0)
    best_scores = np.zeros(links.target_count)
    np.maximum.at(best_scores, links.targets, scores)
    is_best = (scores > 0) & (scores == best_scores[links.targets])
    starts = starts_of(is_best)[links.starts]
    return CappedSums(starts, links.targets[is_best], np.ones(starts[-1]), np.ones(links.target_count))


def _useful_total(form: SumForm, available: Ints) -> CappedSums:
    """The hired weight must reach the least total at which the value is at its highest."""
    needed = float(form.weights @ available)
    if form.knots is not None:
        totals = np.append(form.knots[form.knots < needed], needed)
        needed = float(totals[np.argmax(form.of_totals(totals))])
    amounts = np.minimum(form.weights, needed)
    starts = starts_of(amounts > 0)
    return CappedSums(starts, np.zeros(starts[-1], dtype=np.int64), amounts[item_rows(starts)], np.array([needed]))


def _by_table(value: Value, outlays: Floats, can_buy: Bools, caps: Caps) -> Bools | None:
    """The cheapest of all sets that have the highest value, and of those the smallest."""
    values = np.where(subset_sums(1.0 * ~can_buy) == 0, value.table(), -np.inf)
    is_allowed = values >= values.max() * (1 - thresholds.COVER_SLACK)
    for uses, most in zip(caps.uses, caps.with_slack, strict=True):
        is_allowed &= subset_sums(uses) <= most
    masks = np.flatnonzero(is_allowed)
    if not len(masks):
        return None
    sizes = subset_sums(np.ones(value.size))
    order = np.lexsort((sizes[masks], subset_sums(outlays)[masks]))
    return sets_of(masks[order[:1]], value.size)[0]


def _by_calls(value: Value, outlays: Floats, can_buy: Bools, caps: Caps) -> Bools | None:
    """The cheaper of the greedy's set and of everybody, each without those whom it can spare."""
    everybody = np.flatnonzero(can_buy).tolist()
    if len(everybody) > thresholds.MOST_CALLED_COVER_AGENTS:
        return None
    enough = value(everybody) * (1 - thresholds.COVER_SLACK)
    found = []
    for start in (_greedy_set(value, outlays, everybody, enough), everybody):
        kept = set(start)
        for agent in sorted(start, key=lambda agent: -outlays[agent]):
            if value(kept - {agent}) >= enough:
                kept.remove(agent)
        hired = np.isin(np.arange(value.size), list(kept))
        if value(kept) >= enough and caps.allow(hired.astype(np.int64)):
            found.append(hired)
    return min(found, key=lambda hired: float(outlays @ hired), default=None)


def _greedy_set(value: Value, outlays: Floats, everybody: list[int], enough: float) -> list[int]:
    """Hire by least outlay for each unit gained. An agent is valued again only when their stale rate leads."""
    hired: list[int] = []
    reached = 0.0
    heap = [(0.0, agent) for agent in everybody]
    while heap and reached < enough:
        stale_rate, agent = heapq.heappop(heap)
        gain = value([*hired, agent]) - reached
        if gain <= 0:
            continue
        rate = outlays[agent] / gain
        if rate > stale_rate:
            heapq.heappush(heap, (rate, agent))
        else:
            hired.append(agent)
            reached = value(hired)
    return hired
