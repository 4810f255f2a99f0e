"""Thresholds of comparisons, reports and the command line."""

# ---- Which rows a comparison runs. Each limit keeps one row to a few seconds.

#: Seconds for an exact optimum. Past them its row gives the value and the bound so far.
OPTIMUM_SECONDS = 20.0
#: Seconds for the knapsack or the multilinear program, on which no recommendation rests.
RELAXATION_SECONDS = 5.0
#: Agents in an exact optimum, which can be this many only where their costs are known.
OPTIMUM_AGENTS = 1000
#: Points to which continuous costs are rounded, to judge how large an exact optimum would be.
SIZING_COST_POINTS = 3
#: Agents in the greedy, where values are not additive.
GREEDY_AGENTS = 200_000
#: Agents in the multilinear program, where values are not additive.
MULTILINEAR_AGENTS = 20_000
#: Agents in the knapsack program with additive values.
ADDITIVE_KNAPSACK_AGENTS = 300
#: Agents in the knapsack program with other values, where it must search over the splits of the budget.
KNAPSACK_AGENTS = 5
#: Agents in a baseline, which holds several arrays with a cost for each agent in each run.
BASELINE_AGENTS = 2_000_000
#: Agents in iterative pruning, whose eight runs then take about a second.
PRUNING_AGENTS = 1000
#: Agents with additive values whose first best is found among all sets. With more, the last seller is divisible.
INTEGRAL_FIRST_BEST_AGENTS = 12


def knapsack_steps(agent_count: int, has_discrete_costs: bool) -> int:
    """The paper's n^2 steps, held down to what solves quickly. Continuous costs make every step a new price."""
    return min(agent_count**2, 400 if has_discrete_costs else 36)


# ---- Baselines


def baseline_runs(agent_count: int) -> int:
    """Runs that draw about 500,000 costs, which takes a second or so. Eight are the fewest that give an error."""
    return int(min(max(500_000 / agent_count, 8), 20_000))


def first_best_runs(agent_count: int) -> int:
    """Runs in which the first best is found: enough to look at about 2^27 sets in all, and at least 64."""
    return max(2**27 >> agent_count, 64)


#: The share by which a set's costs may pass the budget: the rounding of their sum.
SET_COST_ROUNDING = 1e-14
#: The share of an auction's usual work that the rows `clock` and `iterative-pruning` get: a few tenths of a second.
CLOCK_ROW_SHARE = 0.1
#: The share of an audit's usual work that a user's own auction gets, to decide whether a bound applies to its row.
ROW_AUDIT_SHARE = 0.25

# ---- What counts as a difference

#: Standard errors by which another list must beat the default to be recommended. Several are tried, so it is strict.
RECOMMENDATION_ERRORS = 3
#: The share by which it must beat the default as well, so that rounding decides nothing.
RECOMMENDATION_ROUNDING = 1e-9
#: Standard errors past which a sentence reports a difference in value.
REPORTED_ERRORS = 2
#: The least change in value that a sentence reports, as a share. A smaller one would print as 0.0%.
REPORTED_CHANGE = 0.001
#: Tenths of a percent added before a share is rounded down, so that 0.29 does not print as 28.9%.
PERCENT_ROUNDING = 1e-6
#: A lottery's probabilities that sum to within this of 1 leave nothing for "no offer".
LOTTERY_ROUNDING = 1e-9

# ---- If the prior is wrong

#: The factors by which every cost is scaled: a small error and a large one, in each direction.
COST_FACTORS = (0.75, 0.9, 1.1, 1.25)
#: The share of a policy's usual runs that each factor gets, so that all four take about half as long as its figures.
SCALED_POLICY_SHARE = 0.125
#: Work, as plans count it, within which the plan must be computable for its resamples to be computed too.
BOOTSTRAP_TRIAL_WORK = 2e6
#: Work for computing one resample. It is twice that, so that few resamples fall back on simulation.
BOOTSTRAP_EXACT_WORK = 4e6
#: Work for simulating one resample, so that all of them together take a few seconds.
BOOTSTRAP_SIMULATION_WORK = 6e6


def bootstrap_resamples(agent_count: int) -> int:
    """200 put five in each tail of a 95% interval. Past 100,000 agents each is slow, and 40 must do."""
    return 200 if agent_count <= 100_000 else 40


def bootstrap_policy_runs(usual_runs: int) -> int:
    """Runs of a policy in one resample. All of them take as long as its figures did, but each needs 20 at least.

    Every resample meets the same draws, so sampling moves the interval a little and hardly widens it.
    """
    return max(usual_runs // 200, 20)


# ---- Charts and saved reports

#: A comparison's effort is divided by this for a chart's own sweep, of which only the shape shows.
QUICK_SWEEP_EFFORT_DIVISOR = 10
#: The share of the usual runs behind each sampled point of that sweep.
QUICK_SWEEP_SAMPLE_SHARE = 0.1
#: Entries past which that sweep has three budgets rather than five, since each takes seconds.
FULL_SWEEP_ENTRIES = 10_000
#: Campaigns in a histogram: enough for steady bars.
HISTOGRAM_RUNS = 4000
#: Agents, and outcomes of the ex post LP, up to which a report decides the paper's claims in a few seconds.
VERIFIED_AGENTS = 30
VERIFIED_OUTCOMES = 17_000
