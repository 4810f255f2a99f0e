"""Thresholds of plans under a modeller's own constraints. Rows and gains are measured as shares of their sizes."""

from bbopt.common.thresholds import solvers

# Checking

#: The share of its largest term by which a constraint may be broken, as in a program's own recheck.
CONSTRAINT_TOLERANCE = solvers.CONSTRAINT_TOLERANCE
#: The share of that tolerance below which a slack, or its error, is only the rounding of sums.
ERROR_ROUNDING = 1e-6
#: Equal parts of a sample, whose spread gives the error of any function of the figures.
BATCHES = 16
#: Standard errors by which a sampled slack may be negative, with the constraint still said to hold.
ERRORS_ALLOWED = 3.0
#: Standard errors of slack that a search aims at, and that its result must have on the search's own draws.
ERRORS_AIMED_AT = 4.0
ERRORS_PROVED = 2.0

# Asking first those whom a floor needs

#: Orders that are tried. Each can only move more sellers forward, for a floor that the last one broke.
REORDERINGS = 5
#: Entries up to which each is taken away in turn, to see whom a constraint that is not linear needs.
MOST_PROBED_ENTRIES = 2000
#: A fall in a slack that is only rounding.
NO_CHANGE = 1e-12
#: A relative improvement that is worth another order, or a longer search.
CLEAR_GAIN = 1e-4
#: A quantile that permitted prices miss by more than this gets a note.
MISSED_QUANTILE = 1e-6
#: So does an expected spend on them that is this share above the budget.
NOTED_EXCESS = 0.05

# The lotteries and their forecast

#: Members are asked in about this many slots, unless there are more entries.
USUAL_SLOTS = 120
#: Prices of a continuous cost from which a slot's choices are picked.
CANDIDATE_PRICES = 512
#: Half of a slot's choices are accepted with a probability within this factor of the solution's.
NEAR_FACTOR = 1.6
#: Multiples of the solution's quantiles that a group's common price is tried at.
GROUP_REACHES = (0.8, 1.0, 1.15, 1.4, 2.0)
#: Bins of the budget. With more units of money than this, amounts are shared between neighbouring bins.
MOST_BINS = 600
#: The share of a bin by which a whole number of them may be off through rounding.
BIN_ROUNDING = 1e-9
#: A choice's weight, a state's probability and a total's slope that count as none.
NO_WEIGHT = 1e-9
NO_MASS = 1e-14
NO_SLOPE = 1e-11
#: Drawn sets behind the forecast of a value that has no closed form.
VALUE_SAMPLES = 512
#: The factor by which calibration may change an entry's forecast, up or down.
MOST_CORRECTION = 20.0
#: The least size of a row, as a share of what it would be if every entry had the mean q and spend.
LEAST_SIZE_SHARE = 0.05
#: Slots times rows past which each step's LP, which is dense, takes minutes.
MOST_SLOT_ROWS = 300_000


def choices_each(entry_count: int, row_count: int) -> int:
    """Prices in a slot's lottery, so that a step's LP has about 100,000 terms."""
    return min(max(100_000 // (entry_count * row_count), 6), 32)


def random_orders(slot_count: int) -> int:
    """Orders over which a forecast for random arrival is averaged. One order misleads less among many slots."""
    return min(max(400 // slot_count, 4), 24)


# Climbing

#: What a unit of shortfall takes from the gain, stage by stage.
PENALTIES = (4.0, 60.0, 10_000.0)
#: The factor by which a penalty is raised where it leaves an own variable unbounded.
PENALTY_GROWTH = 10.0
#: A total shortfall that is none: in a forecast, and in true figures. Both are well inside the check's tolerance.
NO_SHORTFALL = 1e-9
NO_TRUE_SHORTFALL = 2e-8
#: An expected gain that is not worth a step.
LEAST_PROGRESS = 1e-7
#: The shares of its expected gain below which a step cuts the radius, and above which it doubles it.
POOR_STEP = 0.25
GOOD_STEP = 0.7
RADIUS_CUT = 3.0
LEAST_RADIUS = 1e-9
#: Steps of a climb after a small change, and of one that only has rows to mend.
SHORT_CLIMB = 8
REPAIR_STEPS = 6
#: The first radius of such a repair, as a multiple of the shortfall.
REPAIR_REACH = 30.0
#: Times that the slots are sorted by their worth.
SORTINGS = 3
#: The chance that a slot which is moved gets another price too.
REPRICING_CHANCE = 0.4
#: Attempts to fix lotteries at one price, the gain that they may give up in the forecast, and the most in truth.
ROUNDINGS = 16
ROUNDING_LOSS = 1e-3
MOST_ROUNDING_LOSS = 5e-3
#: Corrections of the forecast, after each of which the rows are mended.
SETTLINGS = 8
#: The work of a search at effort 1, which takes a few seconds.
SEARCH_WORK = 3e9


def step_work(choice_count: int, bin_count: int, total_count: int) -> float:
    """The work of one step: the passes over the bins, the LP's terms, and what any LP takes."""
    return choice_count * (total_count + 1.0) * (bin_count + 600) + 4e6


def first_steps(effort: float, work_each: float) -> int:
    """The steps of the climb from a start."""
    return int(min(max(effort * SEARCH_WORK / 6 / work_each, SHORT_CLIMB), 40))


def patience(slot_count: int) -> int:
    """Changes in a row that may fail before a search ends."""
    return 8 * slot_count
