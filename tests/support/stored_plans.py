"""The stored plans that follow the buyer's rules, and the campaigns that were recorded with them."""

import functools
import itertools

import bbopt
from tests.support.markets import ROOT

RULED = ROOT / "tests" / "data" / "format-1" / "ruled"
RULED_PLANS = ("first-come", "firm-coverage", "risky-targets", "table-waves", "in-turn", "stop-after", "random-arrival")
#: Answers, which repeat for as long as offers come.
PATTERNS = ("y", "nyn", "n", "yynnn")


@functools.cache
def ruled_market(name):
    return bbopt.load(RULED / f"{name}.toml")


def recorded_campaign(plan, pattern):
    """Each wave or single offer as a line of text, and the money left. Replies, and arrivals, come last first."""
    campaign = plan.campaign()
    answers = itertools.cycle(pattern)
    arrivals = [name for name in plan.schedule.names if name != "held"]
    lines = []
    while arrivals and not campaign.done:
        offers = [campaign.next_offer(arrivals.pop())] if plan.arrival == "random" else campaign.next_wave()
        lines.append(", ".join(f"{offer.agent} {offer.price}" for offer in offers))
        for offer in reversed(offers):
            campaign.record(offer.agent, offer.price, next(answers) == "y" and offer.price is not None)
    return {"offers": lines, "hired": " ".join(campaign.hired), "left": float(campaign.remaining_budget)}
