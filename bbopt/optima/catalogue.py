"""Every program by name: `bbopt.solve`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import bbopt.optima
import bbopt.programs
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import require_int
from bbopt.market.market import Market
from bbopt.optima import exact
from bbopt.programs.algorithms.closure_methods import solve_closure
from bbopt.programs.algorithms.greedy import solve_greedy
from bbopt.programs.algorithms.multilinear import solve_multilinear
from bbopt.programs.algorithms.multiplier_search import solve_lagrangian
from bbopt.programs.algorithms.step_search import solve_knapsack
from bbopt.programs.solution import Solution


@dataclass(frozen=True)
class _Entry:
    """`direct` takes the `options` that it names. `model` is the declarative form, if there is one."""

    direct: Callable[..., Solution]
    options: tuple[str, ...]
    model: Callable[[], Any] | None = None


_EXACT_OPTIONS = ("time_limit", "points")
PROGRAMS = {
    "lagrangian": _Entry(solve_lagrangian, ("cap_prices",), lambda: bbopt.programs.Lagrangian),
    "concave-closure": _Entry(solve_closure, ("cap_prices", "time_limit"), lambda: bbopt.programs.ConcaveClosure),
    "multilinear": _Entry(solve_multilinear, ("cap_prices", "time_limit", "seed")),
    "greedy": _Entry(solve_greedy, ("steps", "cap_prices", "seed", "time_limit")),
    "knapsack": _Entry(solve_knapsack, ("steps", "cap_prices", "time_limit"), lambda: bbopt.programs.Knapsack),
    "ex-ante": _Entry(exact.solver("ex-ante"), _EXACT_OPTIONS, lambda: bbopt.optima.ExAnte),
    "first-best": _Entry(exact.solver("first-best"), _EXACT_OPTIONS, lambda: bbopt.optima.FirstBest),
    "ex-post": _Entry(exact.solver("ex-post"), _EXACT_OPTIONS, lambda: bbopt.optima.ExPost),
    "ex-post-deterministic": _Entry(
        exact.solver("ex-post-deterministic"), _EXACT_OPTIONS, lambda: bbopt.optima.ExPostDeterministic
    ),
    "best-adaptive": _Entry(exact.solver("best-adaptive"), _EXACT_OPTIONS),
    "best-sequential": _Entry(exact.solver("best-sequential"), _EXACT_OPTIONS),
}
METHODS = ("auto", "direct", "model")
_MOST_AGENTS_IN_FULL = 6


def solve(
    market: Market,
    program: str | None = None,
    *,
    steps: int | None = None,
    cap_prices: bool = False,
    time_limit: float | None = None,
    solver: str | None = None,
    method: str = "auto",
    points: int | None = None,
    write: PathLike | None = None,
    seed: int = 0,
) -> Solution:
    """Solve a program by name; by default `lagrangian` for additive values and `concave-closure` otherwise.

    `method` is `model` for the declarative form, `direct` for the special-purpose one, or `auto`. Naming a
    `solver`, or a file to `write`, uses the model. `points` is how finely continuous costs are bracketed.
    `time_limit` is in seconds, and is counted once for building, solving and writing.
    """
    program = program or ("lagrangian" if market.value.additive_weights is not None else "concave-closure")
    if program not in PROGRAMS:
        raise unknown_name_error("program", program, PROGRAMS, "program")
    if method not in METHODS:
        raise unknown_name_error("method", method, METHODS, "method")
    entry = PROGRAMS[program]
    deadline = Deadline(time_limit)
    given = {
        "steps": steps,
        "points": points,
        "cap_prices": cap_prices,
        "time_limit": time_limit,
        "seed": require_int(seed, "seed"),
    }
    for name in ("steps", "points"):
        if given[name] is not None:
            given[name] = require_int(given[name], name, 1)
            if name not in entry.options:
                users = [key for key, other in PROGRAMS.items() if name in other.options]
                raise InputError(f"{program} has no {name}. Leave it out, or use {' or '.join(users[:3])}.", name)
    if cap_prices and program == "ex-ante":
        raise InputError("ex-ante is uncapped by definition. Leave it out, or use concave-closure.", "cap_prices")
    options = {name: given[name] for name in entry.options}
    small = program == "concave-closure" and market.agent_count <= _MOST_AGENTS_IN_FULL and market.costs.is_discrete
    if method == "model" or solver is not None or write is not None:
        if entry.model is None or method == "direct":
            raise NotApplicableError(
                f"{program} is solved here without a solver's model", remedy="Leave out the solver and the file."
            )
        return _by_model(market, entry, options, solver, deadline, write)
    if small and method == "auto" and market.value.sum_form is None and time_limit is None:
        return _by_model(market, entry, options, None, deadline, None)
    return entry.direct(market, **options)


def _by_model(
    market: Market,
    entry: _Entry,
    options: dict[str, Any],
    solver: str | None,
    deadline: Deadline,
    write: PathLike | None,
) -> Solution:
    assert entry.model is not None
    if write is not None:
        require_writable(write, (".lp", ".mps"), market.sources)
    model = entry.model()(market, **{name: options[name] for name in ("steps", "cap_prices") if name in options})
    solution = model.solve(solver or "HIGHS", time_limit=deadline.remaining)
    if write is not None:
        model.write(write, time_limit=deadline.remaining)
    return solution
