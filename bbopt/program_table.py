"""The one table from a program's name to the ways to solve it, and `bbopt.solve`, which reads it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import bbopt.optima  # these two load their classes, and so Pyomo or cvxpy, on first use
import bbopt.programs
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.choices import ProgramName, SolveMethod
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.optima import exact
from bbopt.optima.exact import Benchmark
from bbopt.programs.adapters.program import Program
from bbopt.programs.algorithms.closure_methods import solve_closure
from bbopt.programs.algorithms.greedy import solve_greedy
from bbopt.programs.algorithms.multilinear import solve_multilinear
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.step_search import solve_knapsack
from bbopt.programs.solution import Solution

#: Returns a model's class. It is a function so that the class is imported only when it is wanted.
ModelLoader = Callable[[], Callable[..., Program]]


@dataclass(frozen=True)
class ProgramEntry:
    """How one program is solved."""

    #: The special-purpose method. It takes the market, and `options` as keywords.
    direct: Callable[..., Solution]
    options: tuple[str, ...]
    #: The declarative form, if there is one.
    model: ModelLoader | None = None
    #: For an exact optimum, what kind of mechanism it is and how much work it takes.
    benchmark: Benchmark | None = None


def _exact_optimum(benchmark: Benchmark, model: ModelLoader | None = None) -> ProgramEntry:
    return ProgramEntry(benchmark.solve, ("time_limit", "points"), model, benchmark)


PROGRAMS: dict[ProgramName, ProgramEntry] = {
    "lagrangian": ProgramEntry(solve_lagrangian, ("cap_prices",), lambda: bbopt.programs.Lagrangian),
    "concave-closure": ProgramEntry(solve_closure, ("cap_prices", "time_limit"), lambda: bbopt.programs.ConcaveClosure),
    "multilinear": ProgramEntry(solve_multilinear, ("cap_prices", "time_limit", "seed")),
    "greedy": ProgramEntry(solve_greedy, ("steps", "cap_prices", "seed", "time_limit")),
    "knapsack": ProgramEntry(solve_knapsack, ("steps", "cap_prices", "time_limit"), lambda: bbopt.programs.Knapsack),
    "ex-ante": _exact_optimum(exact.EX_ANTE, lambda: bbopt.optima.ExAnte),
    "first-best": _exact_optimum(exact.FIRST_BEST, lambda: bbopt.optima.FirstBest),
    "ex-post": _exact_optimum(exact.EX_POST, lambda: bbopt.optima.ExPost),
    "ex-post-deterministic": _exact_optimum(exact.EX_POST_DETERMINISTIC, lambda: bbopt.optima.ExPostDeterministic),
    "best-adaptive": _exact_optimum(exact.BEST_ADAPTIVE),
    "best-sequential": _exact_optimum(exact.BEST_SEQUENTIAL),
}
#: The exact optima among them, in the same order.
BENCHMARKS = {name: entry.benchmark for name, entry in PROGRAMS.items() if entry.benchmark is not None}

#: The options that change a model, and so go to its constructor.
_MODEL_OPTIONS = ("steps", "cap_prices")
#: How many programs an error suggests.
_SUGGESTIONS = 3


def solve(
    market: Market,
    program: ProgramName | None = None,
    *,
    steps: int | None = None,
    cap_prices: bool = False,
    time_limit: float | None = None,
    solver: str | None = None,
    method: SolveMethod = "auto",
    points: int | None = None,
    write: PathLike | None = None,
    seed: int = 0,
    limits: bool = False,
) -> Solution:
    """Solve one of the paper's programs, or find an exact optimum of a small market.

    Parameters
    ----------
    market
        The market.
    program
        The paper's programs are "lagrangian", "concave-closure", "multilinear", "greedy" and "knapsack". The exact
        optima are "first-best", "ex-ante", "ex-post", "ex-post-deterministic", "best-adaptive" and
        "best-sequential". The default is "lagrangian" for additive values, and "concave-closure" otherwise.
    steps
        For "greedy" and "knapsack", the number of equal steps that the budget is cut into. By default the knapsack
        takes n^2 for n agents, and the greedy takes its limit as the steps grow.
    cap_prices
        Whether the paper's programs allow no price above the budget.
    time_limit
        The most seconds to take, counted once for building, solving and writing. By default there is no limit.
    solver
        The name of a solver that cvxpy finds installed. Naming one uses the model. The default is "HIGHS".
    method
        "model" uses the cvxpy or Pyomo model, "direct" uses the special-purpose method, and "auto" chooses.
    points
        For the exact optima, the number of points that continuous costs are rounded to. The default is as many as
        are quick.
    write
        An .lp or .mps file to export the model to. Naming one uses the model.
    seed
        The seed for a value that must be sampled.
    limits
        Whether to keep each of the market's limits, in expectation. That uses the model. By default a program counts
        fees, sizes and owned sellers, and ignores limits and waves.

    Returns
    -------
    Solution
        A value that is attained, a bound that is never exceeded, and how each was found.

    Raises
    ------
    InputError
        If a name is unknown, or the program has no such option.
    NotApplicableError
        If the program does not suit the market, or has no model where one is needed. No exact optimum takes fees.
    LimitError
        If the market is too large for the program.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, 1), budget=25, counts=100)
    >>> solution = bbopt.solve(market)
    >>> solution.program, solution.status, round(solution.value, 6)
    ('lagrangian', 'optimal', 50.0)
    >>> small = bbopt.Market(bbopt.costs.Fixed([2, 2, 2]), bbopt.values.Additive([6, 4, 2]), budget=3)
    >>> bbopt.solve(small).value, bbopt.solve(small, "best-adaptive").value
    (8.0, 6.0)
    """
    program = program or _default_program(market)
    if program not in PROGRAMS:
        raise unknown_name_error("program", program, PROGRAMS, "program")
    if method not in get_args(SolveMethod):
        raise unknown_name_error("method", method, get_args(SolveMethod), "method")
    entry = PROGRAMS[program]
    deadline = Deadline(time_limit)
    given = {
        "seed": require_int(seed, "seed"),
        "steps": _require_count_option(program, "steps", steps),
        "points": _require_count_option(program, "points", points),
        "cap_prices": cap_prices,
        "time_limit": time_limit,
    }
    if cap_prices and program == "ex-ante":
        raise InputError("ex-ante is uncapped by definition. Leave it out, or use concave-closure.", "cap_prices")
    options = {name: given[name] for name in entry.options}
    keeps_limits = limits and bool(market.limits)
    if keeps_limits:
        _require_model_for_limits(market, program, method)
    needs_model = keeps_limits or method == "model" or solver is not None or write is not None
    prefers_model = method == "auto" and time_limit is None and _is_tiny_closure(market, program)
    if not (needs_model or prefers_model):
        return entry.direct(market, **options)
    if entry.model is None or method == "direct":
        raise NotApplicableError(
            f"{program} is solved here without a solver's model", remedy="Leave out the solver and the file."
        )
    return _solve_by_model(market, entry.model, options, solver or "HIGHS", deadline, write, keeps_limits)


def _default_program(market: Market) -> ProgramName:
    return "lagrangian" if market.value.additive_weights is not None else "concave-closure"


def _require_count_option(program: ProgramName, name: str, count: int | None) -> int | None:
    """Refuse a count that is not a positive integer, or that this program would ignore."""
    if count is None:
        return None
    count = require_int(count, name, 1)
    if name not in PROGRAMS[program].options:
        takers = [other for other, entry in PROGRAMS.items() if name in entry.options]
        raise InputError(f"{program} has no {name}. Leave it out, or use {' or '.join(takers[:_SUGGESTIONS])}.", name)
    return count


def _require_model_for_limits(market: Market, program: ProgramName, method: SolveMethod) -> None:
    """Only the declarative models can keep limits."""
    has_model = PROGRAMS[program].model is not None
    if not has_model or (program == "knapsack" and market.value.additive_weights is None):
        remedy = f"Use {_default_program(market)}, or leave out `limits`."
        raise NotApplicableError(f"{program} cannot keep limits on this market", "limits", remedy=remedy)
    if method == "direct":
        raise NotApplicableError("the direct method cannot keep limits", "limits", remedy="Leave out `method`.")


def _is_tiny_closure(market: Market, program: ProgramName) -> bool:
    """Whether this is the closure program on so few sets and prices that the full LP is the plainest method."""
    is_tiny = market.agent_count <= thresholds.MOST_AGENTS_BY_MODEL and market.costs.is_discrete
    return program == "concave-closure" and is_tiny and market.value.sum_form is None


def _solve_by_model(
    market: Market,
    load_model: ModelLoader,
    options: dict[str, Any],
    solver: str,
    deadline: Deadline,
    write: PathLike | None,
    limits: bool,
) -> Solution:
    if write is not None:
        require_writable(write, (".lp", ".mps"), market.sources)
    model_class = load_model()
    model = model_class(market, limits=limits, **{name: options[name] for name in _MODEL_OPTIONS if name in options})
    solution = model.solve(solver, time_limit=deadline.remaining)
    if write is not None:
        model.write(write, time_limit=deadline.remaining)
    return solution
