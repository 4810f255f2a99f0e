"""Value a user's policy or auction: exactly where its endings are few, and otherwise by simulation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

from bbopt.common.numbers import format_chance
from bbopt.common.progress import task
from bbopt.common.thresholds import evidence as evidence_thresholds
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import evidence_in, shares_smooth_evidence, uncertain
from bbopt.plans.draws import Draws
from bbopt.plans.estimation import require_samples
from bbopt.plans.likely import Likely, evidence_notes, likely_of_runs
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.own.adaptive import Adaptive
from bbopt.plans.own.auction import Auction
from bbopt.plans.own.auction_runner import AuctionRunner
from bbopt.plans.own.ledger import Endings, Ledger
from bbopt.plans.own.policy_runner import PolicyRunner
from bbopt.plans.own.price_notes import PriceNotes
from bbopt.plans.uptake import Uptake

#: The note that goes with every auction's figures.
TRUE_BIDS = "The figures take every bid to be the seller's true cost. bbopt.audit looks for a lie that would pay."
#: Notes on what an auction was seen to do.
BREAKS_A_CAP = "It breaks a cap, and the value counts all that it buys."
BUYS_PARTS = "It buys parts of sellers. The upper bound is for whole hires, so it does not apply."
ABOVE_THE_BOUND = "Its value is above the upper bound, so it cannot both be truthful and always keep the budget."
IN_EVERY_RUN = "It kept the budget and covered the winners' costs in every run. A sample cannot show more."


class _Runner(Protocol):
    """A policy or an auction in a market."""

    def every_ending(self) -> Endings | None: ...

    def usual_runs(self, seed: int) -> int: ...

    def sample(self, truth: Market, draws: Draws) -> Iterator[Endings]: ...


class Judgement(NamedTuple):
    """What a policy or an auction yields, with the `ledger` of its campaigns on the market's own curves."""

    ledger: Ledger
    stats: OutcomeStats
    uptake: Uptake
    likely: Likely
    notes: list[str]


def judge_policy(market: Market, policy: Adaptive, in_random_order: bool, samples: int | None, seed: int) -> Judgement:
    """Run the policy under the offer rule. Giving `samples` asks for a simulation of that many runs."""
    return _judge(market, PolicyRunner(market, policy, in_random_order), "offer", samples, seed)


def judge_auction(market: Market, auction: Auction, samples: int | None, seed: int) -> Judgement:
    """Run the auction on true bids. Nothing is enforced: the notes say which rules it broke."""
    found = _judge(market, AuctionRunner(market, auction), "payment", samples, seed)
    return found._replace(notes=[*_broken_promises(found.ledger), TRUE_BIDS, *_left_aside(market), *found.notes])


def _judge(market: Market, runner: _Runner, price_noun: str, samples: int | None, seed: int) -> Judgement:
    rest = open_market(market).market
    count = None if samples is None else require_samples(samples)
    every_ending = runner.every_ending() if count is None else None
    if every_ending is None:
        blocks = _simulate(runner, rest, Draws(seed, count or runner.usual_runs(seed)))
    else:
        blocks = iter([every_ending])
    ledger = Ledger(market)
    price_notes = PriceNotes(market, price_noun)
    for endings in blocks:
        ledger.add(endings)
        price_notes.see(endings)
    notes = [*price_notes.notes, *evidence_notes(rest, None)]
    found = Judgement(ledger, ledger.stats(), ledger.uptake(), Likely(), notes)
    return _with_the_posterior(market, runner, found, seed) if evidence_in(rest) else found


def _simulate(runner: _Runner, truth: Market, draws: Draws) -> Iterable[Endings]:
    with task("Simulating", draws.count) as advance:
        for endings in runner.sample(truth, draws):
            advance(len(endings.asked))
            yield endings


def _with_the_posterior(market: Market, runner: _Runner, found: Judgement, seed: int) -> Judgement:
    """Add the likely figures, and take the chances of meeting floors over the smooth fits' posterior.

    The function still sees the market as it was given. Only the sellers' costs are drawn from each world.
    """
    rest, owned_value = open_market(market)
    usual = min(runner.usual_runs(seed), thresholds.most_posterior_runs(market.agent_count))
    posterior = uncertain(rest)
    worlds, repeats = evidence_thresholds.likely_runs(usual, posterior.costs.worlds)
    in_worlds = Ledger(market, _simulate(runner, posterior, Draws(seed, worlds * repeats, most_worlds=worlds)))
    found = found._replace(likely=likely_of_runs(in_worlds.runs, worlds, owned_value))
    if (in_worlds.overspends and not found.ledger.overspends) or (in_worlds.underpays and not found.ledger.underpays):
        note = "On some curves that the evidence leaves open it overspends or underpays. The likely value counts those."
        found = found._replace(notes=[*found.notes, note])
    if not any(limit.min_hires for limit in market.limits) or not shares_smooth_evidence(rest):
        return found
    smooth = uncertain(rest, smooth_only=True)
    count = max(usual, evidence_thresholds.LEAST_CHANCE_RUNS)
    if smooth is not posterior or in_worlds.samples < count:
        in_worlds = Ledger(market, _simulate(runner, smooth, Draws(seed, count)))
    sampled = in_worlds.uptake()
    compliance = found.uptake.compliance._replace(met=sampled.compliance.met, all_met=sampled.compliance.all_met)
    samples = min(found.uptake.samples or sampled.samples, sampled.samples)
    return found._replace(uptake=found.uptake._replace(compliance=compliance, samples=samples))


def _broken_promises(ledger: Ledger) -> list[str]:
    """What the auction does that the bounds assume no mechanism does."""
    notes = []
    if ledger.overspends:
        notes.append("It spends more than the budget, and the value counts all that it buys. No upper bound applies.")
    if ledger.breaks_a_cap:
        notes.append(BREAKS_A_CAP)
    if ledger.underpays:
        notes.append(
            f"It pays a winner less than their cost in {format_chance(ledger.underpay_chance)} of campaigns, and the "
            "value counts them as hired. No upper bound applies. Everybody whom the function names is a winner."
        )
    if ledger.buys_parts:
        notes.append(BUYS_PARTS)
    if ledger.samples and not ledger.overspends and not ledger.underpays:
        notes.append(IN_EVERY_RUN)
    return notes


def _left_aside(market: Market) -> list[str]:
    """What an auction makes of the rules for posting offers."""
    notes = []
    if market.fees.per_offer:
        notes.append("Every seller who is not owned is invited to bid, at the fee for an offer.")
    if market.waves:
        notes.append("An auction takes all bids at once, so the market's waves play no part.")
    if market.arrival == "random":
        notes.append("An auction takes all bids at once, so it needs sellers who arrive at random to wait for it.")
    return notes


def passes_the_bound(stats: OutcomeStats, bound: float) -> bool:
    """Whether a value is above a bound by more than sampling or rounding explains."""
    return stats.value - thresholds.BOUND_ERRORS * stats.standard_error > bound * (1 + thresholds.PAYMENT_ROUNDING)
