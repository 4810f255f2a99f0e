"""Thresholds of the solver adapters. Unless it says otherwise, a tolerance is absolute on a model scaled to size 1."""

# Scaling

#: The objective's largest term after scaling. Above 1, so that its small terms clear the dual tolerance.
OBJECTIVE_SIZE = 256.0
#: Passes that tighten the variables' bounds from the rows. Each pass follows one more link in a chain of rows.
BOUND_PASSES = 3
#: The share of a row's terms by which such a bound is loosened, so that rounding cannot cut off a solution.
BOUND_SLACK = 1e-12

# Rechecks

#: The relative gap that an answer may have: from HiGHS, and from other solvers, some of which stop short of a vertex.
HIGHS_GAP = 1e-8
OTHER_SOLVER_GAP = 1e-6
#: A point may break a row by this many times that gap, since rounding its integers moves it.
VIOLATION_FACTOR = 10
#: Duals count as shadow prices if their bound is this near the value, relative to the objective's size.
DUAL_TOLERANCE = 1e-6
#: A reduced value this small on an unbounded variable is the solver's rounding. It would make any bound infinite.
REDUCED_VALUE_ROUNDING = 1e-9 * OBJECTIVE_SIZE
#: The tangent LP's duals are a conic model's if the two optima agree this closely, relatively.
TANGENT_TOLERANCE = 1e-4
#: How far a user's constraint may be broken: relative to its largest term, and absolutely where all are zero.
CONSTRAINT_TOLERANCE = 1e-6
CONSTRAINT_FLOOR = 1e-12

# HiGHS

#: Its feasibility tolerances. With its defaults, a knapsack of amounts near 1e9 overspends.
HIGHS_FEASIBILITY = 1e-9
#: The tightest that it accepts: for a second attempt, and for a basis that is then solved exactly.
HIGHS_TIGHTEST_FEASIBILITY = 1e-10
#: It drops smaller matrix entries, and accepts no lower setting.
HIGHS_SMALLEST_ENTRY = 1e-12
#: Seconds between looks at its thread, which is how long Ctrl-C may wait.
POLL_SECONDS = 0.1

# Other solvers

#: Tolerances that let each solver's answer pass the recheck.
CLARABEL_TOLERANCE = 1e-11
FIRST_ORDER_TOLERANCE = 1e-9
SCIP_FEASIBILITY = 1e-8
#: Iterations for OSQP, whose default is far too few for that tolerance.
OSQP_ITERATIONS = 1_000_000
#: The least time limit, in seconds, since some solvers take 0 to mean none.
LEAST_SECONDS = 1e-9
#: The greatest, which is 23 days. GLPK's limit is a C int of milliseconds, and SCIP's has a ceiling too.
MOST_SECONDS = 2e6
#: Milliseconds added to GLPK's limit. Its clock is coarse, and it must not stop before the deadline.
GLPK_EXTRA_MILLISECONDS = 2

# LP and MPS files

#: A variable is rescaled if its coefficient is this many times all that its row can hold. Past that, a reader's
#: tolerance on the variable (1e-7) would be a tenth of the row.
MOST_LEVERAGE = 2.0**20
#: A row is rescaled if its largest term lies outside these, where a reader's absolute tolerances stop suiting it.
LEAST_PLAIN_ROW = 2.0**-10
MOST_PLAIN_ROW = 2.0**20

# Exact LPs

#: Visits to matrix entries that exact pivots may make, before the solver's basis is judged too far from optimal.
PIVOT_WORK = 30_000_000
#: Pivots for each row after which Bland's rule takes over. It is slower than the largest gain, but cannot cycle.
PIVOTS_BEFORE_BLAND = 4


def most_pivots(entry_count: int) -> int:
    """The pivots that this work pays for. Each is counted as a visit to every entry, and a thousand more."""
    return max(PIVOT_WORK // (entry_count + 1000), 2)


# The cheapest set that has the full value

#: The share of a need, or of the full value, by which a set may miss it through rounding.
COVER_SLACK = 1e-9
#: The share by which a sum of outlays may pass a cap through rounding.
CAP_ROUNDING = 1e-13
#: Links up to which the integer search takes a fraction of a second.
MOST_QUICK_COVER_LINKS = 2000
#: Links past which only the greedy runs, since even the LP would take many seconds.
MOST_COVER_LINKS = 500_000
#: Entries on which the integer search may branch. Those with larger reduced costs seldom change the optimum.
COVER_CORE = 150
#: The nodes of that search. Nearly all that it gains comes from the heuristics at the first.
COVER_NODES = 50
#: Agents up to which a value that can only be called is searched. Each takes a few calls on sets of that size.
MOST_CALLED_COVER_AGENTS = 2000


def cover_gap(link_count: int) -> float:
    """The relative gap to the solver's bound at which the search stops. A plan may spend 15% over the least."""
    return 0.001 if link_count <= MOST_QUICK_COVER_LINKS else 0.03


def cover_pivots(link_count: int) -> int:
    """The pivots that the covering LP gets. Each is counted as a visit to every link, and a thousand more."""
    return 2_000_000_000 // (link_count + 1000)
