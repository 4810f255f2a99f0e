"""Thresholds of verification and the search for bad markets.

Those of the checker decide which claims a certificate states, and with what figures. `check` must reach the same
results as the `verify` that wrote it, so a change to one of them can make a stored certificate invalid. Those of the
search decide what a seed finds, and how a stored checkpoint goes on.

The checker's unit of work is about one operation on short fractions.
"""

import math
from collections.abc import Collection

# ---- The checker: enclosures of constants

#: The ends of an enclosure are multiples of one over this, so that every version of FLINT gives the same ends.
ENCLOSURE_GRID = 2**128
#: Bits of working precision: so far beyond the grid's that rounding does not move an end.
ENCLOSURE_PRECISION = 768
#: Past this x, 1 - exp(-x) is closer to 1 than the grid can show.
NEGLIGIBLE_EXPONENT = 100
#: Digits in a certificate's numerator or denominator. Exact optima are long, but reading them must stay quick.
FRACTION_DIGITS = 200_000
#: The epsilons, in hundredths, among which the oblivious claims take the best. The theorem needs them below 1/2.
EPSILON_PERCENTAGES = (2, 5, 10, 15, 20, 25, 30, 35, 40, 45, 49)

# ---- The checker: sizes and allowances of work. Each keeps one quantity to a few seconds.

#: Agents in a market. The checker lists each one, even where they are alike.
EXACT_AGENTS = 5000
#: Agents in a recursion that goes one call deeper for each, which must stay within Python's stack.
RECURSION_AGENTS = 200
#: Work on a quantity that has no allowance of its own.
DEFAULT_WORK = 1_500_000
#: Work on a distribution of the money left or spent, whose fractions lengthen with every offer.
DISTRIBUTION_WORK = 300_000
#: Work on a search over the orders of a list, or over all lists.
LIST_SEARCH_WORK = 300_000
#: Work on the recursion for the best adaptive pricing.
ADAPTIVE_WORK = 400_000
#: Work on the search over vertices for the multilinear optimum.
MULTILINEAR_WORK = 600_000
#: Work on listing cost profiles and their affordable sets, for the first best.
FIRST_BEST_WORK = 60_000
#: The same for the optimal mechanism. It is less, since each set becomes a column of an LP solved in rationals.
MECHANISM_LP_WORK = 12_000
#: Cost profiles of a deterministic mechanism, which a MILP solver must find.
DETERMINISTIC_PROFILES = 256
#: Sets in the closure program, each a column of its LP.
CLOSURE_SETS = 8192
#: Sets in the closure of a knapsack function. They are fewer, since valuing each one fills a knapsack.
KNAPSACK_CLOSURE_SETS = 600
#: Sets of acceptors on which the monotonicity of hiring is tested.
MONOTONICITY_SETS = 4096
#: The lengths of a distribution's fractions are read from one in this many, since reading all would be slow.
FRACTION_SAMPLE_STRIDE = 16
#: A distribution is given up early if, at its present size, the steps left need this multiple of the work left.
HOPELESS_MULTIPLE = 2
#: A count is cut off here, past every allowance, so that it can be subtracted from a float.
_COUNT_CEILING = 10**9


def distribution_step_work(states: int, branches: int, denominator_bits: int) -> float:
    """Work to send each state down each branch. An operation takes twice as long at 300 bits, and grows faster."""
    return states * branches * (1 + (denominator_bits / 300) ** 1.5)


def profile_count(sizes: Collection[int], level_counts: Collection[int]) -> int:
    """The ways to put each kind's like agents on its cost levels."""
    by_kind = (math.comb(size + levels - 1, size) for size, levels in zip(sizes, level_counts, strict=True))
    return min(math.prod(by_kind), _COUNT_CEILING)


def worst_order_work(repeats: Collection[int]) -> float:
    """The least work to try every order of offers that are repeated so often: ten for each distinct order."""
    if sum(repeats) > RECURSION_AGENTS:
        return math.inf
    orders = math.factorial(sum(repeats)) // math.prod(map(math.factorial, repeats))
    return min(orders, _COUNT_CEILING) * 10


def adaptive_start_work(sizes: Collection[int]) -> float:
    """The least work of the adaptive recursion over kinds of these sizes: twenty for each set of unasked agents."""
    if sum(sizes) > RECURSION_AGENTS:
        return math.inf
    return math.prod(size + 1 for size in sizes) * 20


def adaptive_choice_work(unasked_count: int) -> float:
    """Work to value one offer in that recursion. Its fractions lengthen with the number of agents left."""
    return 1 + unasked_count / 20


def step_table_work(agent_count: int, steps: int) -> int:
    """Work to find what each number of steps buys from each agent: four for each entry."""
    return agent_count * steps * 4


def allocation_search_work(agent_count: int, steps: int) -> int:
    """The least work to try every split of the steps: one for each split, and one for each set of agents."""
    splits = math.comb(steps + agent_count - 1, steps)
    return min(splits, _COUNT_CEILING) + min(2**agent_count, _COUNT_CEILING)


def default_steps(agent_count: int) -> int:
    """The paper's m = n^2 for up to four agents. Beyond that, 12 lets exact arithmetic still try every split."""
    return agent_count**2 if agent_count <= 4 else 12


# ---- Writing a market down for the checker

#: Agents whose value is listed set by set. With more, the table is too long for a certificate.
TABULATED_AGENTS = 16
#: How far a class's floats may stray from its exact figures, as a share of the largest. Single precision fits.
FLOAT_AGREEMENT = 1e-6
#: A cost's distribution function is read this share below each point, which is past any rounding of the point.
JUST_BELOW = 1e-9

# ---- Witnesses and floating-point evidence. No verdict rests on evidence, so it is worth only a short wait.

#: Seconds for a solver to find a mechanism, as a witness or as evidence.
MECHANISM_SECONDS = 20
#: Seconds for the evidence on the greedy, knapsack or multilinear program.
EVIDENCE_SECONDS = 2.0
#: Agents past which no solver is asked for evidence.
EVIDENCE_AGENTS = 2000
#: Agents with continuous costs past which no optimal mechanism is sought as evidence, since profiles multiply.
EVIDENCE_CONTINUOUS_AGENTS = 3
#: Points to which those costs are rounded, for the same reason.
EVIDENCE_COST_POINTS = 3

# ---- The search for bad markets

#: Trials in a round. Within it they are independent, so they can be spread over workers in any way.
SEARCH_ROUND_TRIALS = 100
#: Trials in one job for a worker, and between checkpoints: enough to repay sending the job.
SEARCH_BATCH_TRIALS = 10
#: Markets that a trial may draw before it gives up on finding one where the claim is decided.
SEARCH_DRAWS = 4
#: Like agents in a drawn market: enough to come near the Poisson limit, and few enough to decide quickly.
SEARCH_LIKE_AGENTS = 64
