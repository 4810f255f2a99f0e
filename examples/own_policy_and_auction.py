"""Write a policy and an auction, audit the auction, and set both beside the built-in mechanisms in a report."""

import tempfile
from pathlib import Path

import bbopt

costs = bbopt.costs.Discrete([[2, 5, 9], [3, 6, 8], [1, 4, 7], [2, 3, 6]], [0.4, 0.3, 0.2], never=0.1)
market = bbopt.Market(costs, bbopt.values.Additive([6, 5, 3, 2]), budget=12, names=["ann", "bob", "cy", "di"])
worth = dict(zip(market.names, market.value.singles(), strict=True))


def share_what_is_left(state: bbopt.AdaptiveState) -> tuple[str, float]:
    """Offer the most valuable seller their share of the money, as if only two in three will accept."""
    agent = max(state.waiting, key=lambda name: worth[name])
    share = 1.5 * worth[agent] / sum(worth[name] for name in state.waiting)
    return agent, min(share, 1) * state.remaining_budget


def falling_rate(market: bbopt.Market, bids: dict[str, float]) -> dict[str, float]:
    """Lower one price for each unit of value, until those who would accept it fit the budget."""
    for rate in (2.0, 1.5, 1.25, 1.0, 0.75):
        payments = {name: rate * worth[name] for name, bid in bids.items() if bid <= rate * worth[name]}
        if sum(payments.values()) <= market.budget:
            return payments
    return {}


def pay_as_bid(market: bbopt.Market, bids: dict[str, float]) -> dict[str, float]:
    """Hire the same sellers, and pay only what they ask. It looks cheaper, but sellers would ask for more."""
    return {name: bids[name] for name in falling_rate(market, bids)}


print(bbopt.audit(market, bbopt.Auction(falling_rate)))
print(bbopt.audit(market, bbopt.Auction(pay_as_bid)).witness)

extra = {"my policy": bbopt.Adaptive(share_what_is_left), "my auction": bbopt.Auction(falling_rate)}
comparison = bbopt.compare(market, extra=extra)
rows = comparison.to_frame().set_index("name")
print(rows.loc[["tuned", "adaptive", "clock", *extra], ["value", "status", "share_of_optimum", "expected_spend"]])

with tempfile.TemporaryDirectory() as folder:  # name a path of your own to keep the page
    page = Path(folder) / "report.html"
    bbopt.save_report(comparison, page)
    print(f"The report has {page.stat().st_size // 1000} kB, with both rows in its table and its chart.")
