"""Thresholds of costs, values and money."""

import math

# Probabilities

#: A probability. Typed ones may miss a sum of 1, or the range from 0 to 1, by this much through rounding.
PROBABILITY_SLACK = 1e-9
#: A probability. Below it, one less a float has lost over three of its digits, so it is worked out exactly.
SMALL_COMPLEMENT = 1e-3
#: A probability that stands for "any at all". It leaves room above the least float.
LEAST_PROBABILITY = 1e-300
#: A share by which a sum of masses may fall short: eight masses of 0.1 must still reach 0.8.
SUMMED_MASS_ROUNDING = 1e-13
#: A share of two units in the last place, by which a distribution function may fall short of its true value.
CDF_ROUNDING = 4e-16
#: A share by which one multiplication or division may round a price or a probability, with room to spare.
PRODUCT_ROUNDING = 1e-15

# Cost curves

#: Prices on which a continuous cost's curve is traced to iron it or to judge its regularity. Finer than any plot.
CURVE_RESOLUTION = 8192
#: A probability by which a quantile may pass the end of a curve through rounding, and still be on it.
CURVE_END_SLACK = 1e-12
#: A share by which a curve may lie above its hull through rounding, and still be regular.
REGULARITY_SLACK = 1e-9
#: A share by which a slope may fall through rounding, so that a price on a straight stretch stays a vertex.
SLOPE_SLACK = 1e-12
#: A share. A quantile this close to a vertex is taken to be the vertex, so that rounding makes no lotteries.
AT_VERTEX = 1e-10
#: A share. An expected number of members this close to a whole one is taken to be whole, for the same reason.
WHOLE_MEMBER_SLACK = 1e-12
#: A price. A support that bisection finds to start below it starts at zero: only underflow says otherwise.
NEAR_ZERO_PRICE = 1e-30

# Price grids

#: Prices in the grids of all a market's entries together, which keeps each array near 64 MB.
GRID_POINTS = 8_000_000
#: Prices in one entry's grid: the fewest that outline a curve, and the most that pay for their time.
COARSEST_GRID = 8
FINEST_GRID = 256
#: Significant digits of a grid's prices, so that a plan's prices are short to write.
GRID_DIGITS = 7
#: Significant digits of the highest price that the budget allows after fees. Rounding down to them costs under 0.001%.
CAPPED_PRICE_DIGITS = 6
#: Halvings of the probability to which a grid follows each tail. Much further, 1 less it rounds to 1.
TAIL_HALVINGS = 44
#: A multiple of a grid's resolution. A discrete cost with more points is traced by its quantiles, to bound memory.
LISTED_POINTS_FACTOR = 4


def grid_resolution(entries: int) -> int:
    """How many prices each continuous cost's grid gets in a market of so many entries."""
    return min(max(GRID_POINTS // entries, COARSEST_GRID), FINEST_GRID)


def tail_points(resolution: int) -> int:
    """How many prices a grid adds for each tail."""
    return max(resolution // 8, 4)


def shortening_tolerance(digits: int) -> float:
    """The share by which rounding a price to `digits` digits may move its acceptance. A larger move is an atom."""
    return 10.0 ** (3 - digits)


# Built-in costs

#: Points in a row. Up to here, sorting by insertion inside the kernel beats a call of NumPy's sort.
SHORT_ROW = 32
#: The range of virtual costs that are inverted, in money. Their ratios to any parameter stay finite.
LEAST_VIRTUAL_COST = 1e-150
LARGEST_VIRTUAL_COST = 1e150
#: Steps of Newton's method, far more than its quadratic convergence needs.
NEWTON_STEPS = 100
#: A relative step at which Newton's method stops. The error left is about its square.
NEWTON_TOLERANCE = 1e-9
#: Offers at one price. Floats hold every count up to here, with room for their sums.
LARGEST_COUNT = 1e15

# SciPy's distributions

#: Points of a batch of finite lattices up to which it is listed as a discrete cost, in about 8 MB an array.
MOST_LISTED_POINTS = 1_000_000
#: Atoms of an endless lattice, shifted by a fraction such as 1/3, that are posted as fractions. Each takes time.
EXACT_ATOMS = 10_000
#: A probability. Those atoms start at this quantile, since no plan offers a price that is accepted less often.
FIRST_EXACT_QUANTILE = 1e-12
#: The quantile up to which SciPy is asked for a lattice's grid. It finds far ones by summing every mass before them.
LATTICE_BODY = 0.99
#: Steps past that quantile to which the grid goes on, in geometric strides.
LATTICE_TAIL_STEPS = 4096
#: Masses of a lattice that are summed at first, and the factor by which that grows. Most lattices end early.
FIRST_SUMMED = 64
SUMMED_GROWTH = 4
#: Masses that are summed one by one at most. The sums then take 32 MiB.
MOST_SUMMED = 2**22
#: A sum of masses this near to 1 has reached it, but for the rounding of the masses.
COMPLETE_MASS = 1 - 1e-12
#: Points of the geometric grid on which a smooth tail is summed. They lie about 0.01% apart.
SMOOTH_TAIL_POINTS = 200_000
#: Arrays of summed masses, and of summed tails, that are kept. Each may take tens of MiB.
KEPT_SUMS = 32
KEPT_TAILS = 8
#: Sets of shape parameters whose interpolation and far quantiles are kept. Each is small, and slow to make.
KEPT_SHAPES = 4096
#: The error in probability that an interpolated distribution function is built to, near the least that SciPy allows.
INTERPOLATION_ERROR = 1e-12
#: The probability by which it may differ from SciPy's own, whose quadrature is good to about 1e-8.
INTERPOLATION_AGREEMENT = 1e-7
#: The quantiles at which the two are compared: both tails and the body.
INTERPOLATION_CHECKS = (0.001, 0.1, 0.5, 0.9, 0.999)
#: The probability in a tail that is too far out for some of SciPy's formulas.
FAR_TAIL = 1e-10
#: Standardised prices past which NaN from a family, or from a random variable, is overflow and stands for 1.
FAMILY_OVERFLOW = 1e90
VARIABLE_OVERFLOW = 1e100


def lattice_tail_points(resolution: int) -> int:
    """How many prices a lattice's grid adds past `LATTICE_BODY`."""
    return max(resolution // 2, 4)


# Users' own classes

#: The probability by which a user's functions may miss each other, or fall, through rounding.
USER_SLACK = 1e-7
#: The relative step in price over which a density is estimated, and by which a price is moved off an atom.
PRICE_STEP = 1e-6
#: A price. Beyond it a user's formula may overflow, and the last probability that it gave is taken to hold.
FAR_PRICE = 1e15
#: Rows of a user's batch that are checked, so that a large batch is built quickly.
CHECKED_ROWS = 16
#: Equal steps in probability at which each row is checked, which cover its body at any scale.
CHECKED_QUANTILES = 64
#: Prices on a geometric grid at which it is checked too, and the least of them. They cover its tails.
CHECKED_PRICES = 1000
LEAST_CHECKED_PRICE = 1e-12
#: The probabilities with which agents join the sets on which a user's value is tried, from nobody to everyone.
TRIAL_DENSITIES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
#: The relative difference between a value's `exact` and `of_sets` that single-precision arithmetic may explain.
VALUE_AGREEMENT = 1e-6

# The best price for one seller

#: The factor by which a bound on surplus is raised, to cover the rounding in working it out.
SURPLUS_ROUNDING = 1 + 1e-13
#: The share of the expected willingness to pay by which that bound may be loose. Programs prove gaps of 1e-6.
SURPLUS_TOLERANCE = 2e-7
#: A share of the mean entry's tolerance that every entry gets, so that one who buys little takes little work.
LEAST_TOLERANCE_SHARE = 1 / 8
#: The share of its tolerance by which a price must beat the best so far, so that rounding replaces none.
IMPROVEMENT_SHARE = 1 / 16
#: Entries that are bounded together, and the price intervals that they may have open. Both bound memory.
BOUNDED_AT_ONCE = 256
MOST_INTERVALS = 4_000_000
#: Halvings of an interval, enough to go from any price down to the least float.
MOST_HALVINGS = 1200
#: Bits by which the search for a peak narrows its bracket, which is near the precision of a float.
PEAK_BITS = 44
#: A share of the tick. A bracket this narrow holds at most one allowed price, so the search stops.
PEAK_TICK_SHARE = 1 / 4


def peak_pieces(entries: int) -> int:
    """Into how many pieces each round cuts a bracket: about 2,048 prices a round, which fill one NumPy call."""
    return min(max(2048 // entries, 2), 64)


def peak_rounds(pieces: int) -> int:
    """How many such rounds narrow a bracket by `PEAK_BITS`."""
    return int(PEAK_BITS / math.log2(pieces)) + 1


# Money

#: Units in a budget. Below this, the sum of a budget and a price fits a signed 64-bit integer.
WIDEST_BUDGET = 2**61
#: Distinct prices that are turned into fractions one by one. More are converted as an array, for speed.
MOST_CONVERTED_PRICES = 5000
#: Digits after the budget's first that a unit keeps where prices are rounded up. It is the most that 64 bits hold.
ROUNDED_DIGITS = 17
#: Digits after the budget's first, and ticks in a budget, that floats count without error.
EXACT_DIGITS = 14
MOST_EXACT_TICKS = 2**50
#: A share by which a price is raised before it is rounded up, to cover the rounding of its division by the unit.
DIVISION_ROUNDING = 2**-50
#: The largest denominator, such as the 3 of thirds, that a rounded unit keeps exact. A larger one costs digits.
LARGEST_KEPT_DENOMINATOR = 10**6

# Values

#: Agents up to which a table of all sets is quick to make: with a known structure, and by evaluating each set.
TABULATED_STRUCTURED_AGENTS = 18
TABULATED_AGENTS = 16
#: Agents of a value that is saved set by set. Its file then lists 65,535 sets.
MOST_SAVED_AGENTS = 16
#: Sets that are evaluated in one call while a table is made, which bounds memory.
SETS_AT_ONCE = 2**14
#: A share of the largest value by which a table's marginals may break a property through rounding.
SHAPE_SLACK = 1e-13
#: Digits after the largest weight's first that a lattice of weights may use, well inside a float's.
LATTICE_DIGITS = 9
#: A share by which a weight may miss that lattice through rounding.
LATTICE_SLACK = 1e-14
#: A probability. A set that is less likely in a systematic sample comes from rounding, and is dropped.
LEAST_SET_PROBABILITY = 1e-14
#: A probability by which a distribution over sets may miss a marginal through rounding.
MARGINAL_SLACK = 1e-12
#: Sets that are drawn by default for the multilinear extension, and for its gradient, which costs n times more.
VALUE_SAMPLES = 4096
GRADIENT_SAMPLES = 256
#: Items of a (sets, agents) matrix that are held at once. As floats they take 32 MiB.
MATRIX_ITEMS = 2**22
#: Items of all the matrices that one estimate draws, which bounds its work on a large market.
MOST_SAMPLED_ITEMS = 2**27
#: Sets that are drawn however large the market is, so that there is a spread to measure.
LEAST_SAMPLES = 16
#: Undecided agents whose sets may be listed instead of sampled.
MOST_ENUMERATED_AGENTS = 14
#: Sets that may be listed for each one that would be drawn: an exact figure is worth that much more work.
ENUMERATION_FACTOR = 4
#: Items of the table, and steps of arithmetic, of the recursion over total weight. The table then takes 240 MB.
MOST_RECURSION_ITEMS = 30_000_000
MOST_RECURSION_STEPS = 240_000_000
#: Steps of the recursion over each target's total that take a few milliseconds, and so always beat a sample.
QUICK_RECURSION_STEPS = 1_000_000
#: Undecided suppliers of a target whose sets are past any limit on work. Counting more would only overflow.
UNLISTABLE_SUPPLIERS = 60


def affordable_samples(samples: int, agents: int) -> int:
    """How many of the sets that were asked for are drawn."""
    return min(samples, max(MOST_SAMPLED_ITEMS // agents, LEAST_SAMPLES))


def target_recursion_is_quick(steps: float, items: float, links: int, samples: int) -> bool:
    """Whether the recursion over each target's total costs no more than following the links of `samples` sets."""
    most_steps = min(max(samples * links, QUICK_RECURSION_STEPS), MOST_RECURSION_STEPS)
    return steps <= most_steps and items <= MOST_RECURSION_ITEMS


def enumeration_is_quick(undecided: int, agents: int, samples: int) -> bool:
    """Whether listing every set of the undecided agents beats drawing `samples` sets."""
    if undecided > MOST_ENUMERATED_AGENTS:
        return False
    sets = 2**undecided
    return sets <= ENUMERATION_FACTOR * samples and sets * agents <= MATRIX_ITEMS


# Printing

#: Characters of a cost's parameters, and names of a market, that `repr` shows. They fill a line or two.
SHOWN_CHARACTERS = 200
SHOWN_NAMES = 10
