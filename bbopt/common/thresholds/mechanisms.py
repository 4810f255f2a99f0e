"""Thresholds of the mechanisms and their searches. Amounts of work are for an effort of 1."""

import math

# Tolerances, each relative.

#: Rounding in a computed value. A smaller gain is a tie, which goes to whatever came first.
TIE = 1e-12
#: The same inside one step of a recursion, before rounding has built up.
STEP_TIE = 1e-13
#: Significant digits by which plans are ranked, so that a tie falls the same way in any unit.
RANKING_DIGITS = 11
#: How far two computations of one quantity may differ, such as a solver's and a recursion's.
AGREEMENT = 1e-9
#: Rounding in a computed probability, absolutely. A chance that falls short by less still meets the confidence.
CHANCE_ROUNDING = 1e-11
#: How far the expected spend may fall short of the budget while that still counts as binding.
BINDING_SLACK = 1e-7
#: Stands in for a zero divisor; its reciprocal times any amount stays finite.
LEAST_DIVISOR = 1e-200

# The paper's guarantees.

#: The market size past which g(k) comes from Stirling's bound, since its logarithms would cancel.
STIRLING_SIZE = 1e7
#: The market size past which the best epsilon is no longer told apart in floats.
LARGEST_SIZE = 1e18
#: How far inside its open range, relatively, epsilon is kept; and the margin over k = 4 that then leaves any.
EPSILON_MARGIN = 1e-9
SIZE_MARGIN = 1e-8
#: Points of the grid on which the best epsilon is sought, and times that it is narrowed: 16^8 in all.
EPSILON_GRID = 33
EPSILON_ZOOMS = 8
#: Bisections towards a jump in k, each of which solves the ex ante program once.
MOST_EPSILON_REFINEMENTS = 12

# Ex ante prices and groups.

#: Agents with a symmetric value past which the closure's common price serves, as the greedy gains nothing more.
MOST_GREEDY_SYMMETRIC_AGENTS = 64
#: Prices that a group may take; each is tried against every member.
MOST_GROUP_PRICES = 96
#: The share by which the multiplier is lowered, so that a member exactly at the margin is still offered a price.
MULTIPLIER_MARGIN = 1e-6
#: Factors on the members' willingness to pay that give the first group prices to try.
GENEROSITIES = (1.0, 1.2, 1.5, 2.5, 0.8)
#: In each pass over the groups, how many places from its present price a group looks, and at how many prices.
GROUP_REACHES = (math.inf, 6, 2, math.inf, 2)
GROUP_PRICES_TRIED = 9
#: State updates for scoring one set of group prices, and its share of the exact search's work.
GROUP_SCORING_WORK = 1e6
GROUP_EXACT_SHARE = 0.02

# Scoring and choosing.

#: Work for scoring one candidate, in simulated offers; a few milliseconds.
SCORING_WORK = 5e6
#: Runs that score a candidate, and that choose among finished plans. More would not change a choice.
MOST_SCORING_SAMPLES = 20_000
MOST_CHOOSING_SAMPLES = 50_000
#: Simulated offers for each finished list, and for each policy, when the best is chosen.
CHOOSING_LIST_WORK = 6e7
CHOOSING_POLICY_WORK = 3e6
#: Standard errors by which a sampled rival must lead before a start is given up.
CLEAR_LEAD = 2.0
#: Standard errors by which a plan must trail before it is not worth an exact evaluation.
HOPELESS_LAG = 6.0
#: Bytes of a list past which its score is not remembered, since it will hardly come up again.
LARGEST_REMEMBERED_LIST = 100_000

# Floors.

#: What a search counts the shortfall at, beside the chance of meeting the floors. It guides where that chance is 0.
SHORTFALL_WEIGHT = 1e-3
#: Multipliers on meeting the floors, as multiples of the best value, that may bound the search for a list.
FLOOR_MULTIPLIERS = (0.1, 0.4, 1.6, 6.4, 25.6)
#: The multiplier, in the same unit, at which the chance comes first and the value only breaks ties.
OVERRIDING_MULTIPLIER = 1e7
#: Policies that are solved between the most valuable and the likeliest to meet the floors.
MOST_FLOOR_CORNERS = 12
#: States times cost points, and pairs of ways to go on, up to which all policies are compared; about a second.
MOST_FRONTIER_TABLE_WORK = 300_000
MOST_FRONTIER_PAIRS = 300_000
#: Standard errors by which annealing's scenarios must pass the confidence, so that fresh draws still do.
ANNEALING_FLOOR_MARGIN = 3.0
#: What annealing charges for each unit of missing chance or of shortfall, as a multiple of all the value there is.
ANNEALING_FLOOR_SLOPE = 100.0

# Thrift.

#: The share of the best value that a plan may give up, if it spends under this share of what the best plan does.
THRIFT_LOSS = 1e-4
THRIFT_SPEND = 0.9
#: The share of what unlimited money would buy, from which a plan's last spending may be adding next to nothing.
NEARLY_FULL = 0.98
#: The share of the value past which a plan that saves too little shows that its family has nothing to offer.
HOPELESS_LOSS = 0.01
#: The factor between the first plans tried of a family, and how many such steps are taken at most.
THRIFT_STEP = 4.0
MOST_THRIFT_STEPS = 14
#: Times that the last step is halved: to 2% for lists, and to 9% for odds or a worth, which move prices less.
THRIFT_HALVINGS = 6
WORTH_HALVINGS = 4
#: The first ex ante budget that is tried, as a share of the best plan's spend.
FIRST_THRIFT_SHARE = 0.8
#: The first odds of keeping a yes when prices are lowered, which loses a fifth of them.
FIRST_SHADING = 4.0
#: How much more, relatively, the next plan must spend after one fails its second look. It doubles each time.
THRIFT_RETREAT = 0.02
#: State updates for computing a plan that is only being tried; a few hundredths of a second.
TRIAL_EXACT_WORK = 5e6
#: The same for a policy, whose updates are slower; about half a second.
TRIAL_POLICY_WORK = 8e5
#: The share of the runs that a first glance at a plan takes, and the fewest runs that say anything.
GLANCE_SHARE = 1 / 16
LEAST_GLANCE_SAMPLES = 32
#: Runs that compare a plan with the best, which see a loss of 0.01% several times over.
MOST_THRIFT_SAMPLES = 80_000
#: The standard error, relatively, below which the best plan's sampled value is set against a computed one.
STEADY_ERROR = 1e-5
#: Classes of sellers with different limits up to which each class has its prices lowered alone too.
MOST_SHADED_CLASSES = 6
#: How many times as many runs are taken where those leave the verdict open.
SECOND_LOOK_FACTOR = 5
#: States times cost points up to which an exact search is repeated for thrift even where money is scarce; 10 ms.
QUICK_TABLE_WORK = 3e6
#: Significant digits of a lowered price without a tick.
THRIFT_DIGITS = 3
#: A row's expected yeses, against its highest price's chance, below which it is left out. It would print as 0%.
LONG_SHOT = 0.005

# Short lists.

#: Rows for one entry, and the share of the value that more rows must add.
MOST_ROWS_FOR_AN_ENTRY = 3
SHORT_LIST_LOSS = 0.005
#: Work for scoring one short list, in simulated offers.
SHORTENING_WORK = 5e6
#: The shares of its range by which a row's size or price is moved, pass by pass.
SHORTENING_STEPS = (0.25, 0.1, 0.04)
#: The relative gain for which a change is kept; less is not worth the trials that it leads to.
SHORTENING_GAIN = 1e-5
#: The share of the long list's value within which a short one is good enough, and is changed no further.
SHORTENING_GOAL = 2e-4
#: The share of an entry's members up to which a row is a stray; what merging strays may lose; and how many are tried.
STRAY_SHARE = 0.01
STRAY_LOSS = 5e-5
MOST_STRAY_ROWS = 4
#: One merge is made at once for each so many rows, so that thousands of rows take few rounds.
ROWS_FOR_EACH_MERGE = 16

# The flat price.

#: Agents times hires up to which a flat price is valued by the budget recursion; about five milliseconds.
MOST_FLAT_RECURSION_WORK = 5_000_000
#: Distinct cost points up to which every one is a candidate.
MOST_LISTED_FLAT_PRICES = 1000
#: Continuous prices that are candidates besides those that divide the budget.
OTHER_FLAT_PRICES = 64
#: Among many flat rates, those valued in each round, and the relative gap at which samples can tell no finer.
RATES_AT_ONCE = 16
RATE_PRECISION = 0.005
#: Significant digits of a flat price that divides the budget, and the rounding that a division may leave.
FLAT_PRICE_DIGITS = 10
DIVISION_ROUNDING = 4e-16
#: What a divided budget is raised by, so that a cost point equal to it is not lost to rounding.
DIVISION_MARGIN = 1e-15

# The tuned list.

#: Agents past which only the budget scan runs, since one pass of a search would take all of its work.
MOST_SEARCHED_AGENTS = 20_000
#: Agents from which the exact search seldom applies, so that a first run compiles the other searches ahead.
LEAST_AGENTS_FOR_A_HEAD_START = 12
#: Different agents past which the scan stands in for `oblivious` and `any-size`, which would add a fifth to the time.
MOST_AGENTS_FOR_ALL_STARTS = 3000
#: Lists that a search starts from: the best of the scan, and the best of all.
SCANNED_STARTS = 3
MOST_STARTS = 5
#: Where the scan aims, in standard deviations of the spend above the budget, with the likeliest first.
SCAN_STEPS = (1, 0, 2, 4, -0.5, 8, 0.5, 20)
#: Rows below which both branches of a lottery are scored; in a longer list one row hardly matters.
MOST_ROWS_FOR_BOTH_BRANCHES = 100
#: Significant digits of a share of the budget, so that the scan visits the same shares in any unit.
SHARE_DIGITS = 6
#: Agents up to which random arrival is scored exactly, so that a local search can improve on annealing's samples.
MOST_EXACTLY_SHUFFLED_AGENTS = 6
#: The share of a local search's trials that also move the agent.
MOVING_SHARE = 0.3

# The exact search.

#: States of the dynamic program, lists, and state updates of the list search that take a few seconds.
EXACT_STATES = 8_000_000
EXACT_LISTS = 10**13
EXACT_LIST_WORK = 100_000_000
#: Entries, agents and ticks past which the exact search is not even sized up.
MOST_EXACT_ENTRIES = 64
MOST_EXACT_AGENTS = 400
MOST_EXACT_TICKS = 256
#: Moves of an exact policy; more would make its file too large to be of use.
MOST_POLICY_MOVES = 200_000
#: The least effort that sizes the exact search and re-solving, and the budget recursion: less would leave nothing.
LEAST_EXACT_EFFORT = 0.1
LEAST_RECURSION_EFFORT = 0.05

# The search grid and its budget bins.

#: How near a whole number of bins a price must be to count as one.
BIN_ROUNDING = 1e-9
#: Probabilities of a bin that are dropped before they become slow denormals, and that are left out of a gain.
NEGLIGIBLE_BIN = 1e-30
UNLIKELY_BIN = 1e-13
#: The fixed cost of one pass over the bins, in bins.
BIN_PASS_OVERHEAD = 30
#: The quantile of the ex ante prices that sets the working tick, so that the cheaper sellers are served too.
TYPICAL_PRICE_QUANTILE = 0.25
#: Ticks in that price: the fewest that will do, what to use if bins would give fewer, and the most that help.
LEAST_TICKS_IN_A_PRICE = 30
USUAL_TICKS_IN_A_PRICE = 100
MOST_TICKS_IN_A_PRICE = 2000
#: The share of probability at each end of a continuous cost that even steps of money leave out.
TAIL_SHARE = 1e-3
#: Prices accepted less than this share of the most often, or adding less than the next, buy nothing.
LEAST_USEFUL_ACCEPTANCE = 1e-5
LEAST_USEFUL_GAIN = 1e-7

# Coordinate ascent and the budget recursion. Work is in bins updated; 4e9 take a second or two.

ASCENT_WORK = 4e9
RECURSION_WORK = 4e9
#: Passes over every price that the work must pay for, which sets how fine the grid is.
ASCENT_PASSES = 24
RECURSION_PASSES = 12
#: The share of the ascent's work that may go to one pass over each start.
STARTS_SHARE = 1 / 8
#: The relative gain of a pass below which the ascent has converged.
ASCENT_CONVERGENCE = 1e-7
#: Passes for a new start at most, before the first moves, and after each round of moves.
MOST_FIRST_PASSES = 8
PASSES_BEFORE_MOVES = 6
PASSES_AFTER_MOVES = 3
#: Work in one round of moves, so that prices are brought up to date in between.
MOVE_ROUND_WORK = 5e8
#: Prices tried when an agent is moved; and the strides in their range, if they have a price and if they have none.
PRICES_TRIED_IN_A_MOVE = 5
STRIDES_NEAR_A_PRICE = 12
STRIDES_WITHOUT_A_PRICE = 5
#: A relative bonus for staying put, and the lead that a move needs, so that ties do not shuffle the list.
STAYING_BONUS = 1e-9
MOVING_LEAD = 1e-10
#: Random changes in one perturbation: at least, and fewer than.
PERTURBATION_SIZES = (2, 6)
#: Rows of the budget recursion's table, which the saved policy holds.
MOST_RECURSION_ROWS = 100_000

# Annealing. Work is in scenario updates; 1.6e9 take a second or two.

ANNEALING_WORK = 1.6e9
#: Scenario updates between two looks at whether to stop; about a tenth of a second.
ANNEALING_WORK_AT_ONCE = 1e8
#: Chains, each from its own start. It is fixed, so that the result does not depend on the cores.
CHAINS = 2
#: Bins, and prices for each agent, of its grid. It uses no bins, so they only set the working tick.
ANNEALING_BINS = 2000
ANNEALING_PRICES = 48
#: Temperatures, as shares of what one hire adds: hot enough to swap a hire, then cold enough to settle.
HOT = 0.05
COLD = 0.008
#: Rounds of cooling, and then rounds at zero from the best list seen.
COOLING_ROUNDS = 40
SETTLING_ROUNDS = 5
#: Moves for each agent below which a chain cannot help.
LEAST_MOVES_PER_AGENT = 5
#: Counts of who covers each layer in each scenario; 80 MB a chain.
MOST_LAYER_COUNTS = 20_000_000
#: Scenarios below which vector instructions cost more to set up than they save.
LEAST_VECTORISED_SCENARIOS = 8
#: A nudged price moves by up to one part in this many of its range.
NUDGES_IN_A_RANGE = 10

# Re-solving.

#: Agents past which no re-solving policy is tried, since its table and its simulation both grow with their square.
MOST_RESOLVED_AGENTS = 3000
#: Prices for each agent; the saved policy holds them all.
RESOLVING_PRICES = 32
#: Agents who stand for "whoever turns up next" at each step.
AGENTS_AVERAGED = 48
#: Sets that are drawn for a marginal value with no closed form.
MARGINAL_SAMPLES = 64
#: Runs that measure how later hires overlap an agent, for a built-in value and for a user's function.
OVERLAP_RUNS = 128
OPAQUE_OVERLAP_RUNS = 16
#: Powers of that overlap, and factors on it, that are tried as the discount.
OVERLAP_POWERS = (1.0, 0.5)
DISCOUNT_FACTORS = (1.0, 0.85, 1.2)
#: Simulated offers that score each of those policies.
RESOLVING_SCORING_WORK = 1e6
#: Significant digits of a saved policy's tables.
POLICY_DIGITS = 7

# The least budget.

#: Steps in a budget, at least, at which the search stops: 0.05%.
BUDGET_RESOLUTION = 2000
#: Distinct prices past which their common unit is not sought; and units in a step past which it is ignored.
MOST_EXACT_PRICES = 1000
MOST_UNITS_IN_A_STEP = 1000
#: The first factor by which a budget is raised: for the bound from a guess, and for the plan from the bound's budget.
BOUND_GROWTH = 4.0
PLAN_GROWTH = 1.05
#: The factor is squared each time, up to this.
MOST_GROWTH = 100
#: Under limits, a search gives up past this many times what it would cost to pay everybody the highest price. The
#: margin is for mechanisms that aim at a share of the budget.
AMPLE_MARGIN = 10
#: The share of willing sellers that this highest price may miss, since some costs have no highest.
AMPLE_TAIL = 1e-12
#: Times that a budget is raised, and that the bracket is narrowed; each covers any range that floats hold.
MOST_RAISES = 40
MOST_NARROWINGS = 200
#: How many times smaller than the first guess a budget may get, where any positive one would do.
MOST_SHRINKAGE = 10**30
#: Standard errors by which a target must pass a sampled ceiling to be refused.
UNREACHABLE_LEAD = 4


def _clip(amount: float, least: float, most: float) -> int:
    return int(min(max(amount, least), most))


def member_resolution(agents: int) -> int:
    """Prices on each agent's continuous cost curve: about 8,000 in all, but enough to trace a curve."""
    return _clip(8000 // agents, 12 if agents > 10_000 else 32, 256)


def epsilon_trials(distinct_agents: int, is_cheap: bool, is_slow: bool) -> int:
    """Values of epsilon to try. Each solves the ex ante program, at a cost that grows with the agents."""
    affordable = (2e6 if is_cheap else 300) / distinct_agents
    return _clip(affordable, 2, 4 if is_slow else 24)


def scoring_budgets(work: float) -> tuple[float, float]:
    """One score's work as state updates and as simulated offers. An exact try that fails should waste little."""
    return work / 8, work * 4


def flat_price_resolution(entries: int) -> int:
    """Prices on each continuous cost that give candidates; with many entries, a few each are plenty."""
    return 8 if entries > 1000 else 64


def flat_hire_counts(agents: int) -> int:
    """Numbers of hires, evenly spread in their logarithm, that divide the budget. Up to 10,000 agents it is all."""
    return min(20 * agents, 200_000)


def flat_values_at_once(agents: int) -> int:
    """Flat prices that are valued in each round of the search for a non-additive value."""
    return _clip(2e5 / agents, 7, 48)


def flat_ceilings_at_once(entries: int) -> int:
    """Flat prices that get a ceiling in each round. A ceiling takes one pass over the entries."""
    return _clip(8_000_000 / entries, 9, 4000)


def flat_price_precision(entries: int) -> float:
    """The relative width at which the search stops. In a large market the value is flat near its peak."""
    return 0.01 if entries > 20_000 else 0.0


def most_hopeful_flat_prices(entries: int, agents: int, is_cheap: bool) -> float:
    """Flat prices that may each be valued because their ceiling is high enough."""
    return 4000 if is_cheap and agents <= 3000 else min(2e5 / entries, 60)


def hopeful_values_at_once(entries: int) -> int:
    """Where there are more, how many of them are valued in each round."""
    return _clip(2e5 / entries, 5, 24)


def scan_trials(entries: int, is_opaque: bool, effort: float) -> int:
    """Shares of the budget that the scan tries; fewer where each solve is slow."""
    size_factor = min(1, (3000 / entries) ** 0.3)
    return _clip(14 * effort * size_factor / (3 if is_opaque else 1), 3, 40)


def scan_spread(spend_sd: float, budget: float) -> float:
    """The scan's step, as a share of the budget. A large market gains nothing from aiming far above it."""
    return min(max(spend_sd / (budget or 1), 1e-4), 0.5) if spend_sd else 0.1


def group_trials(entries: int, effort: float) -> int:
    """Sets of group prices that are scored."""
    return _clip(effort * 4000 / entries, 2, 60 * effort + 5)


def local_search_trials(agents: int, effort: float) -> int:
    """Single changes that are scored."""
    return math.ceil(effort * min(20 * agents, 120))


def thrift_halvings(entries: int) -> int:
    """Times that thrift halves its last step in the ex ante budget; fewer where each solve is slow."""
    return THRIFT_HALVINGS if entries <= MOST_SEARCHED_AGENTS else 4


def shortening_trials(agents: int, effort: float) -> int:
    """Changes to a short list that are scored, in about a tenth of the time that the search for the long one took."""
    return math.ceil(effort * _clip(25_000 / agents, 20, 100))


def budget_bins(rows: int, effort: float) -> int:
    """Bins of the budget that keep a table of `rows` by bins near 50 MB, or up to four times that at high effort."""
    return _clip(6_000_000 * min(max(effort, 1), 4) / rows, 64, 20_000)


def prices_per_agent(agents: int, bins: int, work: float) -> int:
    """Prices that keep one pass over agents, prices and bins near `work`."""
    return _clip(work / agents / bins, 10, 256)


def most_perturbations(agents: int) -> int:
    """Restarts of the ascent, after which a short list has nothing new to show."""
    return min(300, 12 * agents)


def swapping_passes(affordable_passes: float, orders_tried: int) -> int:
    """Passes that swap neighbours in the budget recursion's order. Each costs four plain ones."""
    return int(min((affordable_passes - orders_tried) / 4, 200))


def annealing_scenarios(agents: int, offers: float, links_touched: float, work: float) -> int:
    """Scenarios to anneal on: as many as leave about 1,500 sqrt(agents) moves, and enough to tell lists apart."""
    return _clip(work / (offers + links_touched) / (1500 * agents**0.5), 512, 16_384)


def expected_offers(offers_at_the_start: int) -> int:
    """The length of a list while it is annealed, which runs a little over that of its start."""
    return offers_at_the_start + 4


def annealing_move_work(scenarios: int, offers: float, links_touched: float, is_shuffled: bool) -> float:
    """Scenario updates that one move costs. Shuffled scenarios do not vectorise."""
    return (scenarios + 3) * (offers * (3 if is_shuffled else 1) + 2 * links_touched) + 40


def annealing_moves(agents: int, choices: int, move_work: float, work: float) -> int:
    """Moves of a chain: what the work pays for, but no more than a small market has use for."""
    return min(int(work / move_work), 400 * agents * choices)


def annealing_warmth(moves: int, choices: int) -> float:
    """A factor on every temperature. A chain with few moves for each choice cannot afford to wander."""
    return min(1.0, moves / (300 * choices))


def hottest(agents: int) -> float:
    """The first temperature. Among few agents, a better list may be a whole hire away."""
    return HOT * max(1.0, 32 / agents)


def resolving_bins(agents: int) -> int:
    """Bins that keep a re-solving policy's table, which is saved, near 250,000 numbers."""
    return _clip(250_000 / agents, 64, 1000)
