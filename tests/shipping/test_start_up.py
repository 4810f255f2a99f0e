import os
import subprocess
import sys

import numba.core.caching

import bbopt
from bbopt.common.jit import kernel
from tests.support.markets import MODELS, REFERENCE


def modules_loaded_by(*arguments):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bbopt", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=True,
    )
    return {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}


def test_help_and_a_small_additive_price_load_only_what_they_need():
    assert not modules_loaded_by("--help") & {"numpy", "rich", "pydantic"}
    loaded = modules_loaded_by("price", MODELS / "skipping.toml")
    assert "numba" in loaded
    assert not loaded & {"cvxpy", "pyomo", "pandas", "matplotlib", "highspy"}


def test_kernels_are_cached_between_runs(tmp_path):
    script = (
        "import bbopt; from bbopt.market.costs.discrete import _accumulate as k; bbopt.costs.Fixed(1); "
        "print(len(k.stats.cache_hits))"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        for _ in range(2)
    ]
    assert [run.stdout.strip() for run in runs] == ["0", "1"]


def test_kernels_work_where_no_cache_can_be_written(monkeypatch):
    def read_only(locator):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", read_only)

    def double(number):
        return 2 * number

    compiled = kernel(double)
    assert (compiled(4), compiled.stats.cache_path) == (8, None)


def test_a_head_start_compiles_the_very_kernels_that_pricing_calls():
    from bbopt.mechanisms.head_start import compile_search
    from bbopt.mechanisms.tuning.annealing.chain import _try_moves
    from bbopt.mechanisms.tuning.coordinate_ascent import _move_each, _reprice_each

    market = bbopt.load(REFERENCE / "tuning" / "lognormal_50.json")
    for arrival in ("chosen", "random"):
        bbopt.price(market.replace(arrival=arrival), effort=0.1, cost_of_rules=False)
    kernels = (_move_each, _reprice_each, _try_moves)
    for_pricing = [list(kernel.signatures) for kernel in kernels]
    assert all(for_pricing)
    compile_search("ascent")
    compile_search("annealing")
    assert [kernel.signatures for kernel in kernels] == for_pricing
