"""The modeller's command."""

from pathlib import Path
from typing import Annotated, cast

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import say, say_notes, show_result, working_on
from bbopt.common.choices import ProgramName, SolveMethod

_PROGRAMS = (
    "lagrangian, concave-closure, multilinear, greedy, knapsack, ex-ante, first-best, ex-post, "
    "ex-post-deterministic, best-adaptive or best-sequential."
)


def solve(
    market: options.MarketFile,
    program: Annotated[str | None, typer.Option(help=_PROGRAMS)] = None,
    steps: options.Steps = None,
    cap_prices: Annotated[bool, typer.Option("--cap-prices", help="Allow no price above the budget.")] = False,
    limits: Annotated[bool, typer.Option("--limits", help="Keep the market's limits, in expectation.")] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then report the value and bound so far.")
    ] = None,
    write: Annotated[Path | None, typer.Option(metavar="FILE", help="Export the model as .lp or .mps.")] = None,
    solver: Annotated[str | None, typer.Option(help="Any solver that cvxpy finds installed; by default HIGHS.")] = None,
    method: Annotated[str, typer.Option(help="auto, direct, or model for the declarative form.")] = "auto",
    points: options.Points = None,
    budget: options.Budget = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Solve one of the paper's programs, or an exact optimum."""
    with working_on(market, budget) as loaded:
        solution = bbopt.solve(
            loaded,
            cast(ProgramName | None, program),
            steps=steps,
            cap_prices=cap_prices,
            time_limit=time_limit,
            solver=solver,
            method=cast(SolveMethod, method),
            points=points,
            write=write,
            seed=seed,
            limits=limits,
        )
    show_result(solution, as_json)
    if as_json:
        return
    say_notes(loaded.notices)
    if write is not None:
        say(f"Wrote the model to {write}.")
