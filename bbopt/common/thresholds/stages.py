"""Thresholds of plans that are made in stages. Work is in steps of planning, of which a core does 10^7 in a second."""

import math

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
    """About half the prices on an entry's menu. Among many entries, the errors of a coarse menu cancel."""
    return int(min(max(200 / math.sqrt(entries), 6), 100))


# The worth of a place under a cap, and of a hire that a floor needs.

#: Halvings of the range in which they are sought, which runs from this factor below a typical worth to as far above.
MULTIPLIER_ROUNDS = 12
MULTIPLIER_RANGE = 1000.0

# Simulation.

#: Steps for a reported figure.
REPORTING_WORK = 2.5e7


def step_work(links_per_entry: float, is_linear: bool, slots: int) -> float:
    """What a step costs against the plainest. A link to a total costs five times one to a best score."""
    return 1 + links_per_entry * (0.02 if is_linear else 0.15) + 0.1 * (slots - 1)


def run_work(planning_work: float, stages: int, agents: int, is_opaque: bool) -> float:
    """Steps for one run. The first stage is planned once for all runs, and later ones have fewer left to price."""
    return 0.6 * planning_work * (stages - 1) + 0.15 * agents + 10 + (500 + 5 * agents) * is_opaque


def samples(work: float, work_per_run: float) -> int:
    """Runs that `work` pays for: enough to show a chance of a tenth, and no more than three digits need."""
    return int(min(max(work / work_per_run, 200), 100_000))


def runs_at_once(entries: int) -> int:
    """Runs in a block: about a tenth of a second's worth, so that Ctrl-C is heard."""
    return max(50_000 // entries, 1)


# The search for settings.

#: Steps for the whole search, and for each check of the result on fresh draws.
SEARCH_WORK = 5e7
CHECKING_WORK = 6e6
#: Simulated offers of a price list that take as long as one step.
OFFERS_PER_STEP = 100
#: Passes over all settings, and the usual number of trials for one setting in one pass.
SWEEPS = 5
TRIALS_PER_SETTING = 1.7
#: Runs for one trial: the least that can rank settings by value, the least that can by a chance, and the most.
LEAST_RUNS = 24
LEAST_RUNS_FOR_CHANCES = 120
MOST_RUNS = 8000
#: The factors on a setting's step after it helped, and after it did not.
STEP_GROWTH = 1.5
STEP_SHRINKAGE = 0.55
#: The share of the value that halving the spend is worth, over ln 2: thrift gives 0.01% for a tenth of the spend.
WORTH_OF_THRIFT = 0.001
#: The first guess at the share of the value that one standard deviation of safety costs.
COST_OF_SAFETY = 0.02
#: The standard deviations over which the penalty for an unsafe plan grows by a factor of e.
PENALTY_SCALE = 0.4
#: The standard deviations that missing the floors by their whole size counts for, where no run meets them.
SHORTFALL_DEVIATIONS = 10.0

# Checking a chance.

#: Standard errors by which a sampled chance must be on the safe side of its target.
SAFE_ERRORS = 3.0
#: Failures that a check must expect to see at the target, and how many times its usual runs it may take for that.
LEAST_EXPECTED_FAILURES = 20
MOST_EXTRA_RUNS = 10
#: The changes of the margins that are tried, in standard deviations, and the halvings between the last two.
MARGIN_STEPS = (0.1, 0.25, 0.6, 1.2, 2.5)
MARGIN_HALVINGS = 2

# Rivals, and floors that cannot be met.

#: Agents up to which the best list for offers made in turn is tried as a single wave.
MOST_AGENTS_FOR_A_RIVAL = 30
#: The effort, as a share of the user's, with which other budgets and other rules are priced.
SIDE_EFFORT = 0.15
#: Budgets that are tried for floors that this one cannot meet: so many growing ones, then so many halvings.
BUDGET_GROWTHS = 12
BUDGET_HALVINGS = 3
