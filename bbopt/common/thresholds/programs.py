"""Thresholds of the paper's programs, and of the column generation that the concave closure needs."""

import math

# When a solution is optimal

#: The relative gap within which a value meets its bound, with discrete costs. It leaves room for an LP's rounding.
DISCRETE_TOLERANCE = 1e-8
#: The same with continuous costs, whose prices are found by a search.
CONTINUOUS_TOLERANCE = 1e-6

# Rounding in sums of money

#: A share of the budget this small, left over or overspent, is the rounding of a long sum.
BUDGET_ROUNDING = 1e-13
#: The share by which a budget is stretched, so that purchases that fill it exactly still fit.
EXACT_FIT = 1e-14

# Buying hull segments

#: Ratios this close, relatively, are one tie. It is settled by position, so a change of units cannot alter it.
RATIO_TIE = 1e-12
#: One entry in this many is sampled to bracket the multiplier. A prime avoids patterns in the order of entries.
SAMPLE_STRIDE = 31
#: Entries past which the sample holds enough of them, a hundred, to be useful.
LEAST_SAMPLED_ENTRIES = 100 * SAMPLE_STRIDE
#: Multiples of the sample's share of the budget. Their multipliers usually lie on both sides of the true one.
GENEROUS_SAMPLE_BUDGET = 1.25
TIGHT_SAMPLE_BUDGET = 0.8

# The multiplier search on continuous costs

#: Searches at most. Each one after the first starts from peaks that the last one's grid missed.
MOST_MULTIPLIER_SEARCHES = 8
#: The relative gap at which the searches stop. It is half of what counts as optimal, for a margin.
MULTIPLIER_SEARCH_GAP = CONTINUOUS_TOLERANCE / 2
#: The first multiplier, as a share of all value over the budget. The last unit of money buys less than the mean.
FIRST_MULTIPLIER_SHARE = 0.25
#: Strides in the multiplier's logarithm: the first, its growth and the longest. They grow to reach any scale soon.
FIRST_LOG_STRIDE = 0.5
LOG_STRIDE_GROWTH = 1.5
LONGEST_LOG_STRIDE = 20
#: A multiplier whose logarithm is below this is taken as zero, before a value divided by it overflows.
LEAST_LOG_MULTIPLIER = -450
#: The least multiplier that a value is divided by, for the same reason.
LEAST_MULTIPLIER = 1e-200
#: How closely the root finder settles the logarithm, and its most steps. Both are ample for the gap above.
LOG_MULTIPLIER_TOLERANCE = 1e-12
MOST_ROOT_STEPS = 200
#: With less than this share of all value unbought, more money buys nothing that a figure would show.
SATURATION = 1e-10
#: A third response must beat two tied ones by this share of the value, which is more than rounding can.
RESPONSE_TIE = 1e-12
#: Prices, or acceptance probabilities, this close relatively differ only by the root finder's last step.
LEAST_JUMP = 1e-8
#: A relative rise in acceptance this large is an atom, however close the two prices are.
LEAST_ATOM = 1e-7
#: A lottery that settles no more than this share of the budget is rounded to a sure price.
LEAST_LOTTERY_SPEND = 1e-12
#: The significant digits of a price on a smooth curve. Further ones are the search's noise.
PRICE_DIGITS = 10

# The greedy

#: Past this many pieces, a value with no incremental form is bought in rounds, since each piece costs a gradient.
MOST_SINGLE_PIECES = 1500
#: Past this many agents, the same holds for a value that is no function of a sum, whose gradient is slower.
MOST_SINGLE_AGENTS = 64
#: The number of those rounds. Each spends about one percent of the budget, so marginal values stay fresh.
GREEDY_ROUNDS = 96
#: Samples behind a sampled gradient. An opaque value is called once for each agent and sample, so it gets fewer.
GRADIENT_SAMPLES = 128
OPAQUE_GRADIENT_SAMPLES = 32
#: The lazy greedy's work, in visits to a layer, for taking an agent off the heap and for following a link.
HEAP_WORK = 100
LINK_WORK = 4
#: Each time its work runs out again, the lazy greedy accepts a ratio this much further below the best, up to a cap.
RATIO_SHORTFALL_STEP = 0.01
MOST_RATIO_SHORTFALL = 0.25
#: Once its work has run out, it skips an agent with less than this share of all weight to give: no sum would show it.
NEGLIGIBLE_WEIGHT = 1e-18


def greedy_draws(agent_count: int, target_count: int) -> int:
    """The scenarios of the lazy greedy on targets with amounts: 256, or down to 16 so that they fit in about 30 MB."""
    return min(max(4_000_000 // (agent_count + target_count), 16), 256)


# The budget in steps

#: Agents times steps in a table of quantiles, which then takes 400 MB.
MOST_STEP_ITEMS = 50_000_000
#: Agents times steps that the default number of steps keeps within, so that the table is made in a moment.
DEFAULT_STEP_ITEMS = 4_000_000
#: Past this many items a table on continuous costs is not refined, since each item takes a search for a price.
MOST_REFINED_STEP_ITEMS = 20_000
#: Rounds of that refinement. Each adds one price for every item, and the bound covers what they still miss.
STEP_REFINEMENTS = 6
#: The slope, in money for a unit of quantile, past a curve's end. It is beyond any price, and its square is finite.
SLOPE_PAST_END = 1e150
#: Ways to share out the steps that the exact search takes on, should it be unable to prune any.
MOST_ALLOCATIONS = 300_000_000


def default_steps(agent_count: int) -> int:
    """The paper's n^2 steps, held down on large markets so that the table stays small."""
    return max(min(agent_count**2, DEFAULT_STEP_ITEMS // agent_count), 1)


# The multilinear program

#: Vertex combinations times agents that the exact search takes on: when it is asked for, and inside a plan.
PATIENT_SEARCH_WORK = 3e8
QUICK_SEARCH_WORK = 2e6
#: Array items that the exact search expands at once: 4 MB, which is many for NumPy's overhead and few for memory.
SEARCH_ITEMS_AT_ONCE = 2**19
#: The relative gain for which the exact search changes its best point, so that rounding does not break a tie.
LEAST_SEARCH_GAIN = 1e-13
#: The relative gain for which a climb takes another step. A smaller one would not show in a figure.
LEAST_CLIMB_GAIN = 1e-10
#: Rounds of a climb on a sampled or opaque value, where a round is slow and a small gain may be noise.
SAMPLED_CLIMB_ROUNDS = 3
#: Samples behind each value that a climb compares. All points share the draws, so few will do.
CLIMB_SAMPLES = 1024
#: The shares of the way to the linear optimum that a Frank-Wolfe step tries, in place of a line search.
FRANK_WOLFE_STEPS = (1.0, 0.3, 0.1, 0.02)
#: Agents tried on each side of an exchange. Every pair costs one value.
EXCHANGE_CANDIDATES = 3
#: The relative nudge that moves a quantile off a vertex, to find the segments on its two sides.
VERTEX_NUDGE = 1e-12


def greedy_work(search_work: float) -> float:
    """The lazy greedy's work before a search. It gets ten units for each of the search's, as its own are cheaper."""
    return 10 * (search_work or QUICK_SEARCH_WORK)


def climb_rounds(search_work: float, segment_count: int) -> int:
    """The rounds that this work pays for, up to 300. Each is counted as 20 passes over the segments and an overhead."""
    return int(min(search_work / 20 / (segment_count + 2000), 300))


# Upper bounds

#: Seconds that a bound gets even when time is up, which is enough for the tight one on a small market.
LEAST_BOUND_SECONDS = 0.5
#: Agents up to which a quick bound solves the closure program, if their sets are tabulated. No table is larger.
MOST_EXACT_BOUND_AGENTS = 26
#: The lazy greedy's work in finding the point for a bound. Any point gives a true bound, so little is spent.
BOUND_GREEDY_WORK = 2e7
#: Sets whose marginal values are averaged into one bound. More tighten it little, and each costs n values.
BOUND_SAMPLED_SETS = 16
#: Steps of the descent on the dual of the coverage LP. By the last, its step has shrunk a hundredfold.
DESCENT_STEPS = 150
#: The descent's first step, as a share of a layer's weight, and the factor by which each step shrinks.
DESCENT_FIRST_STEP = 0.3
DESCENT_DECAY = 0.97
#: The share of the last direction that the descent keeps, which damps a subgradient's zigzag.
DESCENT_MOMENTUM = 0.6
#: Expected hires past one that count in a layer's subgradient, so that a crowded layer does not overshoot.
MOST_EXCESS_COVER = 2
#: Past this many agents the descent runs on the coarse grid, since each step passes over every segment.
MOST_FINE_DESCENT_AGENTS = 2000

# The bound under the buyer's caps

#: Blocks that the entries are cut into. More take fewer rounds, each with a larger LP.
CAPPED_BLOCKS = 100
#: Rounds of the search for the duals. Any duals give a true bound, so this only ends a search that does not converge.
MOST_CAPPED_ROUNDS = 200
#: The share of the way from the master's duals back to the best so far at which the next responses are taken.
DUAL_STEADINESS = 0.5
#: Entries up to which each round searches for prices that have no closed form. Past it they come from a grid.
MOST_SEARCHED_CAPPED_ENTRIES = 200
#: The relative slack of the proof over all prices in that case. It is of the order of what the grid misses.
ROUGH_SURPLUS_TOLERANCE = 1e-3
#: How much faster than the shares the logarithms of the rows' weights move, in the descent on the coverage LP.
ROW_WEIGHT_PACE = 3
#: The relative gaps at which the search for the duals stops. Each is a tenth of what counts as optimal.
DISCRETE_CAPPED_GAP = DISCRETE_TOLERANCE / 10
CONTINUOUS_CAPPED_GAP = CONTINUOUS_TOLERANCE / 10

# Which method solves the concave closure program

#: Agents up to which a closed form lists its sets: there are n + 1 of them, of n items each.
MOST_LISTED_AGENTS = 1000
#: Agents up to which sets are generated by a MILP, and the seconds that this gets if the caller set no limit.
MOST_MILP_AGENTS = 120
MILP_SECONDS = 300.0
#: Agents up to which sets are generated where pricing is only a sort, or where the caller set a time limit.
MOST_COLUMN_AGENTS = 1200
#: Agents up to which `solve` uses the model by default, as the full LP is then tiny.
MOST_AGENTS_BY_MODEL = 6
#: Agents up to which a model holds every set: by default (4,096 sets), and on request (a million).
FULL_MODEL_AGENTS = 12
MOST_FULL_MODEL_AGENTS = 20
#: Agents up to which a model generates sets. It is compiled afresh in each round.
MOST_GENERATED_MODEL_AGENTS = 200
#: The direct method finds a model's first sets. It gets this many seconds at most, and this share of a time limit,
#: which leaves time to solve the model on them.
SEED_SECONDS = 60.0
SEED_TIME_SHARE = 0.5

# Column generation

#: The reduced value that a new set must have, in units of the objective's size. Less is the duals' rounding.
LEAST_REDUCED_VALUE = 1e-10
#: A new price must gain this many times as much, since a smooth curve always has a slightly better one.
PRICE_GAIN_FACTOR = 30
#: How far the closure at a point may miss its marginals, and its bound in units of the objective's size.
CLOSURE_RECHECK = 1e-8
#: The likeliest sets from which a local search starts. Each start costs a whole search.
MOST_SEARCH_STARTS = 48
#: The share of the best single value added to every agent at the start, so that each gets into some first set.
START_WEIGHT_SHARE = 1e-9
#: The objective's size is at least this share of the best single or total value, which bounds its coefficients.
LEAST_OBJECTIVE_SHARE = 1e-6
#: The least budget dual, in objective sizes for each budget, that an agent's dual is divided by.
LEAST_BUDGET_DUAL = 1e-13
#: Budgets that a new price may cost in expectation while money is free. That is enough to make the budget bind.
FREE_PRICE_BUDGETS = 2
#: Probability left over in a distribution that is only rounding, and so is not given to the empty set.
PROBABILITY_ROUNDING = 1e-13

# Finding the best set at given duals

#: Agents up to which the table of all sets is scanned: for a value that has a MILP too, and for any other.
MOST_SCANNED_STRUCTURED_AGENTS = 22
MOST_SCANNED_AGENTS = 20
#: Blocks of the table, each of which gives its best set. Many new sets in a round save rounds.
SCANNED_BLOCKS = 64
#: Sizes of set that give their best set in a round, for a function of the number hired, for the same reason.
BEST_SIZES = 4
#: Moves in one tabu search. It is short, since a MILP follows if it finds nothing.
TABU_MOVES = 40
#: Moves for which an agent stays put: the least, and how many lengths the starts cycle through, so that they differ.
LEAST_TABU_TENURE = 4
TABU_TENURES = 5
#: The gain in value over the best set so far that lifts a ban. Less is rounding.
TABU_ASPIRATION = 1e-12

# Grids of prices for continuous costs

#: Prices for each entry on the coarse grid, from which every refinement starts.
COARSE_GRID = 16
#: The factor by which a grid grows where a model has no solution and no duals. Three rounds reach the finest grid.
GRID_GROWTH = 8
#: The most prices for each entry, and in all, that a model is given. They end the search for a feasible grid.
FINEST_GRID = 8192
MOST_GRID_POINTS = 300_000
#: The relative gain from prices off the grid at which refinement stops. The rest of the tolerance is the solver's.
REFINEMENT_GAP = 0.4 * CONTINUOUS_TOLERANCE
#: Prices that refinement may add for each entry. It ends a refinement that does not converge.
MOST_ADDED_PRICES = 200
#: A payment's dual below this share of its quantile's dual is taken as zero, before their ratio overflows.
LEAST_PAYMENT_DUAL = 1e-100


def finest_grid(entry_count: int) -> int:
    """The most prices for each entry in a model of this many entries."""
    return min(FINEST_GRID, math.floor(MOST_GRID_POINTS / entry_count))


# Solving and reading a cvxpy model

#: Rounds of adding sets and prices. It ends a generation that does not converge.
MOST_MODEL_ROUNDS = 2000
#: A total shortfall of probability that is none, and one that is taken as none if it can fall no further.
NO_SHORTFALL = 1e-10
NEGLIGIBLE_SHORTFALL = 1e-8
#: The share of a shortfall that duals must prove before the search for columns ends. Weaker cuts take more rounds.
PROVED_SHORTFALL_SHARE = 0.9
#: Tangents of each continuous curve with which an outer approximation starts. They leave it within about 1%.
FIRST_TANGENTS = 12
#: Choices of the integer variables that an outer approximation may try. Each takes a MILP and a column generation.
MOST_INTEGER_ROUNDS = 200
#: The share of its terms' size by which an objective may be off through rounding. It matters where they cancel.
OBJECTIVE_ROUNDING = 1e-11
#: A set's probability, or a quantile's share of the largest, that is only the solver's rounding.
SOLVER_ZERO = 1e-12
#: The most probability that may be trimmed from an answer as the solver's rounding, with its duals still reported.
MOST_TRIMMED = 1e-4
