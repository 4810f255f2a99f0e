"""Thresholds of the exact optima, and of the Pyomo models in general."""

from __future__ import annotations

import math

# Sizes past which a market is refused

#: Agents. Kinds list their members one by one, and no exact optimum is in reach of a market near this size.
MOST_AGENTS = 100_000
#: Cost profiles in an LP. Each brings many outcomes, so an LP with more is far out of reach.
MOST_LP_PROFILES = 30_000
#: Outcomes in an LP. Each is a Pyomo variable with rows of its own, which are slow to build and large to keep.
MOST_LP_OUTCOMES = 1_000_000
#: Cost profiles in the deterministic MILP. Seven agents with three cost points each fit, and already take very long.
MOST_MILP_PROFILES = 2_500
#: Variables that the deterministic MILP may add to express its value. More take too long to build and to solve.
MOST_MILP_VALUE_VARIABLES = 300_000
#: Cost profiles over which the first best is enumerated. Its mechanism keeps a row for each.
MOST_ENUMERATED_PROFILES = 300_000
#: Outcomes that the enumeration of the first best may look at, which takes some minutes.
MOST_ENUMERATED_OUTCOMES = 400_000_000
#: Cost points that a limit on profiles allows each profile, on average. It bounds the memory of their counts.
POINTS_PER_PROFILE = 200
#: Cost points that a limit on outcomes allows each outcome. It bounds the memory of their hires.
POINTS_PER_OUTCOME = 100
#: Rows of the knapsack model's curves. Each is a Pyomo expression, which is slow to build and large to keep.
MOST_KNAPSACK_ROWS = 1_000_000


def outcome_table_size(outcomes: float, points: int) -> float:
    """What a table of hires counts for against a limit on outcomes: its rows, or more if they are wide."""
    return max(outcomes, outcomes * points / POINTS_PER_OUTCOME)


# Sizes up to which an optimum takes a few seconds. Comparisons stop there, and brackets are as fine as fits.

#: Outcomes, were the budget no object, of the `ex-ante` LP.
QUICK_EX_ANTE_OUTCOMES = 25_000
#: Outcomes of the `ex-post` LP. It has more variables and rows for each than `ex-ante` does.
QUICK_EX_POST_OUTCOMES = 20_000
#: Outcomes of `first-best`, which are enumerated in arrays and need no solver.
QUICK_FIRST_BEST_OUTCOMES = 2_000_000
#: Cost profiles of `ex-post-deterministic`. Four agents with three cost points each fit.
QUICK_DETERMINISTIC_PROFILES = 85
#: Work of `best-adaptive`, in prices tried at states of its dynamic program.
QUICK_ADAPTIVE_WORK = 20_000_000
#: Price lists of `best-sequential`. Its search prunes most of them.
QUICK_SEQUENTIAL_LISTS = 20_000_000
#: Prices tried. Writing an adaptive policy out and auditing it costs about this much work at each state.
POLICY_WORK_PER_STATE = 100


def adaptive_work_by_budget(kind_sizes: list[int], budget_units: int, prices: int) -> int:
    """The work of `best-adaptive` if a state is who is unasked and how many whole units of budget are left."""
    states = math.prod(size + 1 for size in kind_sizes) * (budget_units + 1)
    return states * max(prices, POLICY_WORK_PER_STATE)


# Solving

#: Outcomes past which HiGHS uses the interior point method with crossover, there several times faster than simplex.
MOST_SIMPLEX_OUTCOMES = 5000
#: Rounds of cuts in the deterministic MILP. A market that needs more has costs that the solver cannot tell apart.
MOST_CUT_ROUNDS = 200
#: Relative gap within which the answer of a solver other than HiGHS is optimal. Their tolerances are no tighter.
OTHER_SOLVER_GAP = 1e-6
#: Outcomes that the enumeration of the first best aims to hold at once, which takes tens of megabytes.
OUTCOMES_AT_ONCE = 500_000
#: Outcomes that it may hold at once. Blocks are cut by the average profile, and some have many more outcomes.
MOST_OUTCOMES_AT_ONCE = 20 * OUTCOMES_AT_ONCE
#: Share of an agent's largest quantile. Chords of a knapsack curve whose slopes differ by no more are one line.
CHORD_TOLERANCE = 1e-12
#: Share of its largest term by which a chosen disjunct's constraint may be broken: a MILP solver's usual tolerance.
DISJUNCT_RELATIVE_SLACK = 1e-6
#: The same in the constraint's own units, for one whose terms are all near zero.
DISJUNCT_ABSOLUTE_SLACK = 1e-9


def profiles_at_once(profiles: int, outcomes: int) -> int:
    """How many profiles have about `OUTCOMES_AT_ONCE` outcomes, if all of them together have `outcomes`."""
    return max(OUTCOMES_AT_ONCE * profiles // outcomes, 1)


# Reading and auditing a mechanism

#: Probability up to which an outcome in an LP's solution is the solver's rounding, and is dropped.
NEGLIGIBLE_OUTCOME = 1e-13
#: Probability up to which a chance of being hired, or of nobody being hired, is rounding. Nothing is divided by it.
NEGLIGIBLE_PROBABILITY = 1e-12
#: Share of the largest price that a lie may gain, and of the budget that the mean spend may exceed it by. Both are
#: put down to the solver's rounding.
AUDIT_TOLERANCE = 1e-7
#: Probability by which a profile's outcomes may sum to more than 1, from rounding in the sum.
PROBABILITY_SUM_TOLERANCE = 1e-9
#: Share of the budget by which one outcome's payments may exceed it. It allows only for summing them in floats.
OUTCOME_BUDGET_TOLERANCE = 1e-12
#: Outcomes up to which a mechanism's JSON lists them. A longer list is megabytes that nobody reads.
MOST_LISTED_OUTCOMES = 20_000

# Brackets for continuous costs

#: Cost points that a user may ask for in a bracket. With more, even two agents have too many profiles.
MOST_BRACKET_POINTS = 1000
#: Cost points to try for a bracket, from the finest down, until the rounded market is quick.
BRACKET_POINTS = (48, 32, 24, 16, 12, 8, 6, 5, 4, 3, 2)
#: Agents past which the coarsest bracket is taken without trying the others, since even sizing them is slow.
MOST_AGENTS_TO_FIT_A_BRACKET = 1000
#: Share of one interval's probability that lies above the last cost point of an unbounded cost.
BRACKET_TAIL_SHARE = 0.1
#: Quantile up to which even steps of money run. Beyond it a long tail would stretch them all.
BRACKET_BULK_QUANTILE = 0.98
#: Share of the top cost point below which a point is as good as zero, and would make the unit of money absurd.
NEGLIGIBLE_COST_SHARE = 1e-100
#: Significant digits of the lowest cost point, which is rounded down. So many leave the bound as tight as it was.
LOWEST_POINT_DIGITS = 12
#: Significant digits of the other cost points. So few keep the unit of money coarse and the prices readable.
POINT_DIGITS = 4

# The exact optima of posted prices

#: States of the dynamic program; about a gigabyte.
MOST_STATES = 120_000_000
#: Cost points up to which that holds; the work grows with them, so more allow fewer states.
USUAL_COST_POINTS = 64
#: States, and state updates of the list search, between two looks at the clock.
STATES_AT_ONCE = 1_000_000
LIST_WORK_AT_ONCE = 20_000_000
#: Lists that `best-sequential` takes on, and moves that `best-adaptive` writes out.
MOST_LISTS = 10**10
MOST_OPTIMAL_MOVES = 2_000_000
#: Agents past which lists are not counted, and the count that stands for "too many".
MOST_COUNTED_AGENTS = 1000
COUNTLESS = 10**30
#: A power past which a count of states is beyond any limit, and would only overflow.
MOST_COUNTED_MEMBERS = 50
#: Rounding in one move's value, relatively. A move that gains less is not made.
MOVE_ROUNDING = 1e-14
