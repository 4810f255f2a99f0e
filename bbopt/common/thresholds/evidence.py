"""Thresholds of the fits to evidence, and of the figures and plans that allow for its errors."""

# Doubts about the evidence.

#: The one-sided p-value below which a yes rate counts as falling with the price.
FALLING_P_VALUE = 0.001
#: Notices of one market's evidence that are given in full. The rest are counted.
MOST_DOUBTS = 6
#: Levels of a text covariate. More would be a column of names, each with a coefficient of its own.
MOST_CATEGORIES = 100
#: Observations for each parameter of a fit with covariates, below which it gets a notice.
OBSERVATIONS_FOR_A_TERM = 5

# Turnbull's estimate.

#: By how much, as a share, a step's score may pass its optimal level.
TURNBULL_TOLERANCE = 1e-10
TURNBULL_ROUNDS = 2_000
#: Halvings of a step that does not raise the likelihood.
TURNBULL_HALVINGS = 12
#: Decimals kept of a share, so that a quarter is stored as 0.25.
TURNBULL_DECIMALS = 9

# Maximum likelihood. Log prices and covariates are in units of their own spread.

#: The least information, in any direction, that counts as fixing a fit: a standard error of 10 such units.
LEAST_INFORMATION = 0.01
#: The range of the spread of log cost: from costs equal to six digits, to costs a factor of 20,000 apart.
SIGMA_RANGE = (1e-6, 10.0)
#: The most steps of the search, and the gain for each observation at which it stops.
LIKELIHOOD_STEPS = 2_000
LIKELIHOOD_GAIN = 1e-13
#: The longest Newton step from a point that counts as the maximum.
LONGEST_LAST_STEP = 2e-3
#: Rows whose likelihood is worked out together, so that they stay in the processor's cache.
ROWS_AT_ONCE = 16_384
#: The step of the differences from which the information is taken.
DIFFERENCE_STEP = 1e-5
#: The least singular value of covariates that are told apart, over the largest.
COLLINEAR = 1e-7

# The smooth posterior.

#: The observations that the mixture of lognormals is worth beside the evidence's own distribution. With fewer the
#: curve follows the mixture, and with many more it follows the steps.
CONCENTRATION = 200.0
#: Curves drawn from a posterior. Their mean errs by a twentieth of the posterior's own spread.
DRAWS = 500


def side_draws(curves: int) -> int:
    """The draws of a posterior that only reported figures use. Errors of many curves average out."""
    return DRAWS if curves <= 4 else max(DRAWS * 4 // curves, 48)


#: The spread of log cost that is assumed before any evidence, and the observations that this belief is worth.
USUAL_SPREAD = 0.6
USUAL_SPREAD_WEIGHT = 2
LEAST_SPREAD = 1e-3
#: The share of the particles that a step of tempering leaves effective, and the moves that each then makes.
EFFECTIVE_SHARE = 0.5
MOVES = 10
#: The share of moves that the length of a move is tuned to get accepted.
ACCEPTED_SHARE = 0.25
#: Halvings that find a step of tempering.
TEMPERING_HALVINGS = 16
#: Edges of the bins in which the mixture sees samples: so many evenly spaced, and so many at quantiles.
SAMPLE_EDGES = 12
#: How far outside the least and the greatest sample the outer edges lie, as a share of the spread.
EDGE_MARGIN = 0.05
#: Ends of intervals that are kept. Beyond that, each moves to the nearest of so many.
MOST_ENDS = 64
#: Repeated samples that get an atom of their own.
MOST_ATOMS = 64
#: Knots of a curve: evenly spaced in log price, at quantiles of the mixture, and at quantiles of the samples.
EVEN_KNOTS = 32
QUANTILE_KNOTS = 64
#: The share of the mixture that lies beyond the knots at either end.
TAIL_SHARE = 5e-4
#: Decimals kept of a log price, so that a change of unit changes no draw.
LOG_DECIMALS = 9
#: Rounds of sharing intervals out among their cells: for the mean weights, and from there for each draw.
MEAN_SHARING_ROUNDS = 5_000
DRAW_SHARING_ROUNDS = 300
#: The change in a probability at which those rounds stop.
MEAN_SHARING_TOLERANCE = 1e-7
DRAW_SHARING_TOLERANCE = 2e-5
#: The factor between the errors of a covariate shift for which mean curves are kept, and the least that counts.
BLUR_FACTOR = 1.2
LEAST_BLUR = 0.005
#: Nodes of the quadrature over that error.
BLUR_NODES = 15

# Figures over the posterior.

#: The share of the posterior within a likely interval, or a band.
LEVEL = 0.9
#: Prices at which `fit` lists a curve.
LISTED_PRICES = 10
#: A jump in a smooth curve from which a sample counts by its probability, and not by the density.
LEAST_ATOM = 1e-9


def worlds(entries: int) -> int:
    """The joint draws of all curves in which a market is simulated. Each holds a chance for every price."""
    return int(min(max(1_000_000 / entries, 50), DRAWS))


#: Curves whose pairing with the worlds is kept in memory.
REMEMBERED_CURVES = 1_024


def likely_runs(usual: int, worlds: int) -> tuple[int, int]:
    """The worlds, and the runs in each, behind likely figures, where other figures take `usual` runs.

    Two runs in a world tell its luck from its curves. Beyond 100, that luck no longer shows.
    """
    total = max(int(0.15 * usual), min(usual, 2 * DRAWS), 32)
    used = min(worlds, total // 2)
    return used, min(total // used, 100)


#: The least runs behind a chance over the posterior.
LEAST_CHANCE_RUNS = 64
#: By how much, as a share, a figure may pass the end of a range through rounding.
RANGE_ROUNDING = 1e-9
#: The gain from a smooth fit above which a plan says so.
NOTABLE_GAIN = 0.02
#: The share of the user's effort that the search for that gain takes, and the shares of the budget that it starts from.
GAIN_EFFORT = 0.06
SIDE_SCAN_TRIALS = 4

# Plans that hedge and learn.


def scoring_runs(sample_share: float) -> int:
    """The most runs that score a list over the posterior. Lists meet the same worlds, so a few in each will do."""
    return DRAWS * max(int(8 * sample_share), 1)


#: The share of the effort that goes to a search which takes the mean curves as true, and so only finds a start.
START_EFFORT = 0.3
#: The share of the effort with which a policy that learns between offers is tuned. Its settings matter little.
LEARNER_EFFORT = 0.25
#: Where the tiers of a rising list end, as shares of each entry's members. The last ones mop up what is left.
TIER_ENDS = (0.25, 0.5, 0.7, 0.87)
#: The steps by which the logarithms of the tiers' prices are moved.
HEDGING_STEPS = (0.16, 0.08, 0.04, 0.02)


def hedging_trials(effort: float) -> int:
    """The most lists that are scored."""
    return int(80 * min(effort, 4) ** 0.5)


#: Digits of a tier's price, where there is no tick.
HEDGED_DIGITS = 4


def factors(slopes: int) -> int:
    """The factors that carry what sellers who share evidence have in common: six for the curve, and one a slope."""
    return min(6 + slopes, 16)


#: Offers from which those factors are found, and the decimals kept of each one's loadings.
FACTOR_ROWS = 1_000
LOADING_DECIMALS = 5
#: Added to the variance of an answer, so that offers that are nearly sure of theirs do not decide the factors.
LEAST_ANSWER_VARIANCE = 0.02
#: The least chance of a yes on a menu, as a share of its best. A smooth curve gives even an insulting price a little.
LEAST_MENU_CHANCE = 0.01
#: Where the share of an early wave starts, and its first step, in a plan that learns.
LEARNING_SHARE = (0.55, 0.12)
#: Prices that an adaptive campaign may compare in all. Beyond that, it is priced again only every few offers.
LEARNING_WORK = 150_000
#: The times that a campaign is priced again while its settings are tuned.
TUNING_BATCHES = 12
#: The share of the likely value that an adaptive plan may give up in order to learn.
LEARNING_ALLOWANCE = 0.01
