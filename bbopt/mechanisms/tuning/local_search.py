"""Searches that need nothing but a score: over single prices, and over the groups' common prices."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.mechanisms.groups import subsample
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.setting import Setting
from bbopt.mechanisms.tuning.budget_scan import scan_budgets
from bbopt.mechanisms.tuning.exact_search import exact_list
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Board, Listing


def polished(board: Board, listing: Listing, scorer: Scorer, trials: int, seed: int) -> Listing:
    """Change one agent's price, or now and then their place, and keep what helps."""
    generator, starts = np.random.default_rng(seed), board.items.starts
    value = scorer(board.offers(listing))
    for trial in range(trials):
        place = trial % len(listing.order)
        agent, order, items = listing.order[place], listing.order, listing.items.copy()
        item = generator.integers(starts[agent] - 1, starts[agent + 1])
        items[agent] = item if item >= starts[agent] else NO_ITEM
        if board.market.arrival == "chosen" and generator.random() < 0.3:
            order = np.insert(np.delete(order, place), generator.integers(len(order)), agent)
        if (reached := scorer(board.offers(Listing(order, items)))) > value * (1 + 1e-12):
            value, listing = reached, Listing(order, items)
    return listing


def with_best_group_prices(setting: Setting, trials: int) -> Setting:
    """The setting with each group's price chosen for the ex post value, one group at a time."""
    groups, scorer, known = setting.groups, Scorer(setting, 1e6), dict[bytes, float]()

    def rate(prices: Floats) -> float:
        if prices.tobytes() not in known and len(known) < trials:
            pinned = setting.with_prices(groups.pinned(prices))
            exact = exact_list(pinned, 0.02)
            known[prices.tobytes()] = scan_budgets(pinned, scorer, 3)[0][0] if exact is None else exact.value
        return known.get(prices.tobytes(), -1.0)

    best = max((groups.prices_at(generosity) for generosity in (1.0, 1.2, 1.5, 2.5, 0.8)), key=rate)
    for reach in (np.inf, 6, 2, np.inf, 2):
        for number, options in enumerate(groups.options):
            distances = np.abs(np.arange(len(options)) - np.searchsorted(options, best[number]))
            changed = [
                np.where(np.arange(len(best)) == number, price, best)
                for price in subsample(options[distances <= reach], 9)
            ]
            best = max([best, *changed], key=rate) if len(known) < trials else best
    return setting.with_prices(groups.pinned(best))
