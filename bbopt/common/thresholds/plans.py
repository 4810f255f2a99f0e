"""Thresholds of exact evaluation and simulation."""

# Exact evaluation. Work is in state updates, of which a core does about 10^8 in a second.

#: State updates that a reported figure may take before simulation takes over.
EXACT_WORK = 60_000_000
#: State updates for proving the worst order, which a user asks for by name and so will wait for.
WORST_ORDER_WORK = 3e8
#: State updates for a policy, whose states are sorted afresh at each step and so cost about five times as much.
EXACT_POLICY_WORK = 12_000_000
#: The fixed cost of asking one agent, in state updates.
WORK_PER_OFFER = 400
#: The fixed cost of one step of a policy, in state updates.
WORK_PER_POLICY_STEP = 1000
#: The cost of a state that must be sorted rather than merged, in state updates: in a long row, and in a mixture.
WORK_PER_SORTED_STATE = 8
WORK_PER_MIXED_STATE = 10
#: How many times slower the recursion runs on Python's integers than on 64-bit ones.
WIDE_MONEY_SLOWDOWN = 200
#: States held at once; about 100 MB.
MOST_STATES = 1_500_000
#: A probability below which a state is dropped, since it would only lengthen the recursion.
NEGLIGIBLE_PROBABILITY = 1e-60
#: Members of one row past which one binomial step is quicker than asking them in turn.
LONG_ROW = 48
#: Distinct agents with known costs past which one simulated run is quicker than the recursion.
LEAST_AGENTS_FOR_ONE_RUN = 100
#: Agents whom one 64-bit tag can tell apart.
MOST_TAGGED_AGENTS = 62
#: Agents up to which the values of all tags are listed once, for a search over many orders.
MOST_TABULATED_TAGS = 12
#: Calls of a user's function that one exact evaluation may make; a few seconds.
MOST_FUNCTION_CALLS = 50_000
#: Rows with lotteries, and ways for those to fall, that are each evaluated under an order's rule.
MOST_LOTTERY_ROWS = 8
MOST_LOTTERY_OUTCOMES = 256
#: Outcomes that are listed before the impossible ones are left out, so that listing them stays quick.
MOST_LISTED_LOTTERY_OUTCOMES = 20 * MOST_LOTTERY_OUTCOMES
#: Sets of agents already asked whose states are kept for random arrival: 11 distinct offers.
MOST_ASKED_SETS = 2048
#: Rows, agents and distinct orders up to which the worst order is proved: 8 distinct offers.
MOST_ROWS_IN_WORST_ORDER = 8
MOST_AGENTS_IN_WORST_ORDER = 400
MOST_ORDERS = 40_320
#: Agents for whom a policy's exact evaluation keeps a bit each: of who was asked at random, and of who was hired.
MOST_SHUFFLED_AGENTS = 14
MOST_REMEMBERED_AGENTS = 20

# The search for a bad order, where the worst cannot be proved.

#: Moves of single offers that are tried, on lists of up to so many rows.
ORDER_MOVES = 300
MOST_MOVED_OFFERS = 200
#: Work for scoring one order, in state updates or simulated offers. It is exact if a first try takes a tenth of this.
ORDER_SCORING_WORK = 3e6
#: Agents up to which the order found is listed by name.
MOST_NAMED_AGENTS = 1000
#: Agents up to which it is printed too, since it then fits a line or two.
MOST_PRINTED_AGENTS = 20

# Simulation. Work is in simulated offers, of which two cores do about 10^9 in a second.

#: Simulated offers for a list's reported figure, and for a policy's, whose offers cost about forty times as much.
LIST_SIMULATION_WORK = 3e8
POLICY_SIMULATION_WORK = 8e6
#: Runs that are stepped together; their state then stays in the first-level cache. They are counted in 16 bits.
RUNS_AT_ONCE = 1024
#: Items of a (runs, agents) array that are held at once: of booleans for a list, and of 8 bytes for the rest.
LIST_ITEMS_AT_ONCE = 2**25
POLICY_ITEMS_AT_ONCE = 2**23
DRAWS_AT_ONCE = 2**22
#: Runs in a block below which the steps no longer vectorise: for a list, and for a policy.
LEAST_LIST_BLOCK = 16
LEAST_POLICY_BLOCK = 256
#: Sets that are drawn for the ex ante value of a function with no closed form; its error is then 1/64 of its spread.
EX_ANTE_SAMPLES = 4096
#: With random arrival, one run in so many follows those who refuse, to count the offers sent. The others skip them.
COUNTED_RUN_STRIDE = 4
#: Decimals kept of a chance that is pooled from blocks of runs; far finer than any sample's error.
POOLED_DECIMALS = 12
#: Expected acceptances in a row below which the offers sent are not worked out from the hires.
FEW_ACCEPTANCES = 1e-12
#: Entries up to which results by tag include the tag `name`, which has a label for each.
MOST_ENTRIES_BY_NAME = 2000
#: Simulated offers for figures by entry, or a chance of overspending, that go beside a computed value.
SIDE_SIMULATION_WORK = 3e7
#: The least runs for a figure that is given only a share of the usual work.
LEAST_SIDE_RUNS = 64
#: Limits that get a line each in print; a screenful.
MOST_PRINTED_LIMITS = 24
#: Standard errors by which a sampled chance must miss its target before a note says so.
NOTED_ERRORS = 2.0
#: How far two members' rates may differ by rounding alone, relatively.
RATE_ROUNDING = 1e-9
#: Runs from which a policy's usual offers are read. It is odd, so that each has a median.
WATCHED_RUNS = 101

# Tolerances, each relative.

#: Rounding in a sum of probabilities or in a ratio; differences below it are ties, whatever the unit.
TIE = 1e-12
#: What rounding can leave of a variance of zero, as a share of the mean square.
VARIANCE_ROUNDING = 1e-13
#: What rounding can leave of a lottery's probability once all its prices are taken out.
LOTTERY_ROUNDING = 1e-14
#: How far typed probabilities may pass 1, as thirds written to ten digits do.
TYPED_PROBABILITY_SLACK = 1e-9
#: How far a computed value may pass its bound by rounding alone.
BOUND_ROUNDING = 1e-11
#: Digits of a price that a spreadsheet keeps, less one for its own rounding.
SHEET_DIGITS = 14
#: Stands in for a zero divisor when offers are ranked; its reciprocal times any amount stays finite.
LEAST_DIVISOR = 1e-100
#: Names of a market that help to find the header of a user's table.
NAMES_FOR_FINDING_HEADERS = 1000


def list_samples(run_work: float, work: float) -> int:
    """Runs of a list that `work` pays for: enough for an error to mean something, and no more than six digits need."""
    return int(min(max(work / run_work, 32), 200_000))


def policy_samples(agents: int, step_work: float, work: float) -> int:
    """The same for a policy."""
    return int(min(max(work / agents / step_work, 64), 100_000))


def asking_work(agents: int, in_random_order: bool) -> float:
    """Simulated offers that one run of a list costs. Shuffled runs do not vectorise, and take ten times as long."""
    return agents * (10.0 if in_random_order else 1.0)


def valuing_work(agents: int, links: float, is_opaque: bool) -> float:
    """Simulated offers that valuing one run's hires costs: by a call of a user's function, or by a pass over links."""
    return 50_000 + 500 * agents if is_opaque else 8 * agents + links


def policy_step_work(agents: int, is_opaque: bool) -> float:
    """What one step of a policy costs if it must value a set, against one that need not."""
    return 1 + agents / 200 + 100 * is_opaque


def linked_policy_step_work(links_per_agent: float, agents_per_target: float) -> float:
    """The same where an agent's gain is read off their targets, each of which is searched for a hired rival."""
    return 1 + links_per_agent * min(agents_per_target, 50) / 200
