"""Thresholds for running a user's own policies and auctions, for the built-in auctions, and for the audit.

Work is in calls of a short Python function on a small market, with the checks around it. A core makes about 20,000
of those in a second.
"""

import math

# ---- Policies and auctions

#: Work for an exact value. It covers every path of answers from 15 sellers, or 3 cost points each for 9 bidders.
EXACT_WORK = 35_000
#: Work for a sampled value: a few seconds.
SAMPLING_WORK = 60_000
#: Runs in a sample. Eight are the fewest that give an error, and the most give one of under 1% of the spread.
LEAST_RUNS = 8
MOST_RUNS = 20_000
#: Sellers for whom a policy is run. Every step lists those who wait, so a run takes the square of their number.
POLICY_AGENTS = 20_000
#: Calls that are made twice, to catch a function that keeps a memory or has a generator of its own.
REPEATED_CALLS = 200
#: Items of a (runs, agents) array that are held at once. Several such arrays then take about 100 MB.
ITEMS_AT_ONCE = 2**20
#: Distinct offers whose charges and chance of a yes are kept, since working them out takes longer than a step.
REMEMBERED_OFFERS = 20_000
#: Characters of the bids that are quoted when an auction's function raises an error.
QUOTED_CHARACTERS = 300

#: By how much a policy's offer may pass what fits, as a share of the budget: the rounding of a few operations.
OFFER_ROUNDING = 1e-14
#: By how much payments may pass the budget or a cap, as a share of it: the rounding of a long sum.
SPEND_ROUNDING = 1e-12
#: By how much a payment may fall short of a cost, or a lie may gain, as a share of the amounts in question.
#: It leaves room for a threshold that was found by bisection.
PAYMENT_ROUNDING = 1e-9
#: Standard errors by which an auction's value must pass the upper bound before a note says that it is not truthful.
BOUND_ERRORS = 4


def policy_step_work(agents: int) -> float:
    """The work of one step of a policy, which is handed the names of all who wait."""
    return 1 + agents / 500


def auction_call_work(agents: int) -> float:
    """The work of one call of an auction's function, which reads every bid and usually sorts them."""
    return 1 + agents / 20


def batch_profile_work(agents: int) -> float:
    """The work of one profile for an auction that takes arrays, and makes some tens of passes over them."""
    return agents / 20


def repeated_calls(call_work: float) -> int:
    """Calls of an auction's function that are made again: fewer than `REPEATED_CALLS` where each is slow."""
    return int(min(max(2 * REPEATED_CALLS / call_work, 1), REPEATED_CALLS))


def retraced_campaigns(agents: int) -> int:
    """Campaigns of a policy that are run again, to the same end. They take about a twentieth of its usual work."""
    return max(int(SAMPLING_WORK / 20 / agents / policy_step_work(agents)), 1)


def runs_for(work: float, run_work: float) -> int:
    """The runs that `work` pays for."""
    return int(min(max(work / run_work, LEAST_RUNS), MOST_RUNS))


def most_posterior_runs(agents: int) -> int:
    """Runs over a posterior, where each cost is found by bisection. The number is even, so that worlds can share it."""
    return runs_for(SAMPLING_WORK / 2, agents / 8) * 2


# ---- The built-in auctions

#: The share by which a cost may pass its proportional share: the rounding of one product.
PROPORTIONAL_SHARE_ROUNDING = 1e-15
#: The first step in the logarithm of the rate that AGN seeks. The steps sum to twice this, which reaches any market.
AGN_FIRST_STEP = 32.0
#: Halvings of that step, which fix the rate to about one part in 10^10.
AGN_HALVINGS = 40
#: Bids that go through those halvings together, so that their arrays stay in the processor's cache.
AGN_BIDS_AT_ONCE = 16_000
#: Floors on the budget and on the highest value in the first guess at that rate, so that its logarithm is finite.
AGN_LEAST_BUDGET = 1e-200
AGN_LEAST_VALUE = 1e-100
#: The share by which a clock's prices may pass the budget, a bid may pass a computed price, or a set may miss its
#: target. It lets 0.1 + 0.2 fit 0.3, and stays well inside `SPEND_ROUNDING`.
CLOCK_ROUNDING = 1e-13
#: Decimals to which marginal values are compared, as shares of the largest, so that rounding breaks no tie.
MARGINAL_DECIMALS = 11
#: Bidders in iterative pruning. A run takes the square of their number, and eight runs then take about a minute.
PRUNING_AGENTS = 20_000


def pruning_profile_work(agents: int, links: float, is_opaque: bool) -> float:
    """The work of one profile of iterative pruning. Each seller gets a few offers, and each offer ranks them all."""
    valuing = 2 * agents * math.log2(agents + 1) if is_opaque else links / 1000
    return agents / 10 + agents**2 / 2000 + valuing


# ---- The audit

#: Work for an audit. It covers every profile of 3 cost points each for 6 bidders.
AUDIT_WORK = 80_000
#: Cases in a sampled audit, however large the market. Each is one bidder against one profile of the others.
LEAST_AUDIT_CASES = 12
#: Cases that are run together. The witness is the worst failure in the first such block that has one.
AUDIT_CASES_AT_ONCE = 256
#: Cost points up to which all of a bidder's are tried in a sampled case.
MOST_AUDITED_POINTS = 8
#: The quantiles that stand in for a continuous cost, or for one with more points.
AUDITED_QUANTILES = (0.01, 0.3, 0.7, 0.99)
#: A sampled audit begins with everybody at each of these quantiles. Ties and overspending are likeliest there.
COMMON_QUANTILES = (1e-6, 0.5, 1 - 1e-6)
#: Lies next to a cost, as multiples of it: far above rounding, and near enough to change no ranking.
NEARBY_LIES = (0.9999, 1.0001)
#: Lies across the range of prices, as shares of the highest. The second serves a cost of zero as a nearby lie.
SPREAD_LIES = (0.0, 0.0001, 0.25, 0.5, 0.75, 1.0)
#: Seeds on which each case of a randomised auction is run, to find the lies that may pay on average.
AUDIT_SEEDS = 8
#: The most promising of those lies that are then tried on fresh seeds.
RETRIED_LIES = 8
#: Standard errors by which a lie must gain on those. It is strict, since a false witness is worse than a missed one.
LIE_ERRORS = 4.5
#: Lost sales that its gain must make up for as well. Seeds that expect so many all miss them once in 20,000 times.
UNSEEN_LOSSES = 10
#: The gain, as a share of a sale, below which a lie is hardly worth those seeds, since they could not show it.
SLIGHT_GAIN = 0.05


def audit_runs(profile_work: float) -> float:
    """Runs of an auction in an audit. However quick it is, the audit's own sums take some work for each."""
    return AUDIT_WORK / max(profile_work, 0.5)


def retry_seeds(runs: float) -> int:
    """Fresh seeds for each promising lie, in an audit of so many runs: enough for a mean to be about normal."""
    return int(min(max(runs / RETRIED_LIES / 4, 64), 1000))
