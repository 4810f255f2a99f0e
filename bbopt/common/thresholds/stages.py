"""Thresholds of plans that are made in stages. Work is in steps of planning, of which a core does 10^7 in a second."""

from typing import Any

# What a stage may offer, and how it foresees the value.

#: Agents up to which a value with no structure is stored as a table of sets; 16,384 numbers.
MOST_TABULATED_AGENTS = 14
#: Beyond that, each agent's gain is sampled on so many sets, in which any other is hired with this chance.
GAIN_SAMPLES = 64
TYPICAL_HIRING_CHANCE = 0.3
#: The fineness of the round tick on which continuous prices go: about so many to the budget.
TICKS_IN_BUDGET = 20_000
#: Digits kept of a chance or a weight that only guides planning, so that a saved plan stays small.
GUIDING_DIGITS = 6
#: The most waves that a plan uses. The gain from one more falls about as the square of their number.
MOST_WAVES = 12
#: Stages of an adaptive plan whose offers go out one at a time.
STAGES_IN_TURN = 6


def menu_size(entries: int) -> int:
    """The prices of an entry's menu before it is thinned. At 50, a lognormal market loses under 0.1% to the grid."""
    return int(min(max(500_000 / entries, 8), 50 if entries > 40 else 120))


#: Items of all menus up to which none is dropped.
MOST_UNTHINNED_ITEMS = 12_000
#: Beyond that, the items that are kept, by how many places they lie from one that is likely to be offered.
KEPT_DISTANCES = (0, 1, 2, 4, 7, 12, 20, 33, 54, 88)
#: The standard deviations of hires to spare at which those are found.
USUAL_FLOOR_MARGIN = 2.0

# The worth of a place under a cap, and of a hire that a floor needs.

#: Halvings of the range in which they are sought, which runs from this factor below a typical worth to as far above.
MULTIPLIER_ROUNDS = 12
MULTIPLIER_RANGE = 1000.0


def full_at(caps: Any) -> Any:
    """The expected hires from which a cap counts as full. Whole offers seldom fill it to the brim."""
    return 0.98 * caps - 0.25


# Simulation.

#: Steps for a reported figure.
REPORTING_WORK = 1.5e7
#: Prices that are compared in the time of one step.
PRICES_PER_STEP = 16


def step_work(links_per_entry: float, is_linear: bool, slots: int) -> float:
    """What a step costs against the plainest. A link to a total costs five times one to a best score."""
    return 1 + links_per_entry * (0.02 if is_linear else 0.15) + 0.1 * (slots - 1)


def run_work(planning_work: float, stages: int, agents: int, is_opaque: bool) -> float:
    """Steps for one run: of planning, of asking each agent, of starting each stage, and of valuing the hires."""
    return planning_work + 0.2 * agents + 15 * stages + (500 + 5 * agents) * is_opaque


def pilot_runs(entries: int) -> int:
    """Runs in which a policy's work is counted. In a large market they differ little."""
    return min(max(2000 // entries, 1), 32)


def samples(work: float, work_per_run: float) -> int:
    """Runs that `work` pays for: enough to show a chance of a tenth, and no more than three digits need."""
    return int(min(max(work / work_per_run, 200), 100_000))


def runs_at_once(entries: int) -> int:
    """Runs in a block: about a tenth of a second's worth, so that Ctrl-C is heard."""
    return max(50_000 // entries, 1)


# The search for settings.

#: Steps for each check of the result on fresh draws.
CHECKING_WORK = 5e6
#: Simulated offers of a price list that take as long as one step.
OFFERS_PER_STEP = 100
#: Passes over all settings, and the usual number of trials for one setting in one pass.
SWEEPS = 5
TRIALS_PER_SETTING = 1.7
#: How many times those trials are made, where the work allows more than the most runs need.
SPARE_TRIALS = 1.5
#: Runs for one trial: the least that can rank settings by value, and the least that can by a chance.
LEAST_RUNS = 24
LEAST_RUNS_FOR_CHANCES = 120
#: The relative spread below which two measures of a run's luck count as one.
COLLINEAR = 1e-3
#: Standard errors by which a move must gain, so that the search does not drift with the noise.
NEEDED_LEAD = 0.7
#: The factors on a setting's step after it helped, and after it did not.
STEP_GROWTH = 1.5
STEP_SHRINKAGE = 0.55
#: The share of the value that cutting the spend by a factor of e counts for. It only breaks ties.
WORTH_OF_SPEND = 1e-6
#: The share of the value by which waves that always fit may trail at their start, and still be tuned.
HOPEFUL_LAG = 0.06
#: The change of a margin from which the cost of safety is first measured, and the range of that cost: the share
#: of the value that one standard deviation takes.
TRIAL_MARGIN = 0.4
COSTS_OF_SAFETY = (0.003, 0.5)
#: The standard deviations over which the penalty for an unsafe plan grows by a factor of e.
PENALTY_SCALE = 0.4
#: The standard deviations that missing the floors by their whole size counts for, where no run meets them.
SHORTFALL_DEVIATIONS = 10.0

#: The most that a penalty's weight changes at once, as a power of e, and how many such changes one pass is worth.
MOST_REWEIGHING = 2.0
REWEIGHINGS_PER_SWEEP = 2.5
#: The standard deviations to spare from which a trial counts as safe.
ENOUGH_TO_SPARE = 0.1
#: Stand in for a value of zero, and for a spend of zero as a share of the budget, under a logarithm.
LEAST_VALUE = 1e-300
LEAST_SPEND = 1e-9
#: Decimals of a score that count, so that rounding breaks no tie.
SCORE_DECIMALS = 10


def search_work(entries: int) -> float:
    """Steps for the whole search: a few seconds, and more where few runs would otherwise be left for a trial."""
    return 3e7 * max(entries / 1000, 1) ** 0.5


def share_of_trials(effort: float, entries: int) -> float:
    """The share of the usual trials that are made. Each has a fixed cost by the entry, and large markets need few."""
    return min(effort, 4) ** 0.5 * min(2000 / entries, 1)


def most_runs(stages: int, effort: float) -> int:
    """Runs for one trial beyond which the noise is below what settings can gain. A list has no control variates."""
    return int((4000 if stages > 1 else 20_000) * min(max(effort, 0.05), 10))


# Checking a chance.

#: The share of a reported figure's exact work that one check of a list may take.
EXACT_CHECKING_SHARE = 0.05
#: Standard errors by which a sampled chance must be on the safe side of its target.
SAFE_ERRORS = 3.0
#: Failures that a check must expect to see at the target, and how many times its usual runs it may take for that.
LEAST_EXPECTED_FAILURES = 20
MOST_EXTRA_RUNS = 10
#: The changes of the margins that are tried, in standard deviations.
MARGIN_STEPS = (0.1, 0.25, 0.6, 1.2, 2.5)
#: The halvings between the last two: after a simulation, and after a computation, which is quick and has no noise.
SAMPLED_HALVINGS = 1
EXACT_HALVINGS = 4
#: The weights on large offers with which one firm wave is checked too, from none to one that shuns them.
OTHER_LUMPINESS = (0.0, 2.0, 6.0)

# One firm wave with no risk, as an integer program.

#: Entries up to which whole offers are large enough beside the budget for the program to beat the greedy choice.
MOST_ENTRIES_IN_KNAPSACK = 400
#: Offers that it may choose among, which are those with the least reduced costs; its nodes; and its relative gap.
KNAPSACK_CORE = 400
KNAPSACK_NODES = 300
KNAPSACK_GAP = 2e-4

#: The share of the usual return from which an early wave's least return is lowered, in the search for thrift.
FIRST_LEAST_RETURN = 0.25
#: Halvings in that search. It only prepares for the one over all waves.
EARLY_THRIFT_HALVINGS = 1
#: The share of a reported figure's runs on which a staged plan is compared with others.
COMPARING_SHARE = 0.2

# Rivals, and floors that cannot be met.

#: Agents up to which the best list for offers made in turn is tried as a single wave.
MOST_AGENTS_FOR_A_RIVAL = 30
#: The effort, as a share of the user's, with which other budgets and other rules are priced.
SIDE_EFFORT = 0.15
#: The search for a budget that meets the floors starts from one that pays this share of the willing sellers.
NEARLY_ALL = 0.9999
#: It looks no lower than this share of that, halves the range so often, and stops once the ends have this ratio.
LEAST_BUDGET_SHARE = 1e-6
BUDGET_HALVINGS = 9
BUDGET_PRECISION = 1.06
#: Digits of the budget that it names.
BUDGET_DIGITS = 3
#: Multiplications for the exact chance that enough sellers accept; about a second.
MOST_FLOOR_WORK = 1e9
