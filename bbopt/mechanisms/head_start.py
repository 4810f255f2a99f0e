"""On a first run, compile the longest kernels of `tuned` on another core, while pricing compiles the rest.

numba compiles one kernel at a time in a process, so this takes a second process. It leaves its work in the cache,
where pricing finds it on reaching the search. If it is late or fails, pricing compiles for itself as usual.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from bbopt.common.jit import cores, is_first_run
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.costs.discrete import Fixed
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.tuned import suits_the_recursion
from bbopt.mechanisms.tuning.annealing.search import anneal
from bbopt.mechanisms.tuning.coordinate_ascent import CoordinateAscent
from bbopt.mechanisms.tuning.search_grid import SearchGrid
from bbopt.plans.draws import draw

_ASCENT = "ascent"
_ANNEALING = "annealing"
#: Enough work for a search of two sellers to reach each of its kernels.
_WORK = 1e6


@contextmanager
def head_start(market: Market) -> Iterator[None]:
    """Within the block, the search that `tuned` will need for this market is compiled on the side."""
    search = _ASCENT if suits_the_recursion(market) else _ANNEALING
    is_searched = thresholds.LEAST_AGENTS_FOR_A_HEAD_START <= market.agent_count <= thresholds.MOST_SEARCHED_AGENTS
    if not (is_searched and cores() > 1 and sys.executable and is_first_run(draw)):
        yield
        return
    # The option -P keeps the user's folder, and any module of theirs in it, off the path.
    command = [sys.executable, "-P", "-m", __name__, search]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.kill()  # numba writes each file of its cache whole or not at all


def compile_search(search: str) -> None:
    """Run one of the searches on a tiny market."""
    market = Market(Fixed([1, 2]), budget=2)
    grid = SearchGrid.of(ExAnteSolver.of(market, seed=0), most_bins=2, pass_work=_WORK)
    starts = [grid.nearest_list(Offers.fixed([1], 2.0))]
    if search == _ASCENT:
        CoordinateAscent(grid, market.value.singles()[market.entry_of], _WORK, 0).best_from(starts)
    else:
        anneal(grid, starts, _WORK, seed=0)


if __name__ == "__main__":
    compile_search(sys.argv[1])
