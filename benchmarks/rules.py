"""Plans under the buyer's rules: what waves reach, and how long pricing and running them takes."""

from __future__ import annotations

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import bbopt
from benchmarks.commands import seconds
from benchmarks.timing import ROOT, SHARED, in_fresh_process, report, timed

_REFERENCE = ROOT / "tests" / "data" / "reference"
_WAVES = {
    "first-come, 1 wave": {"waves": 1},
    "first-come, 3 waves": {"waves": 3},
    "firm, 1 wave": {"waves": 1, "offers": "firm"},
    "firm, 3 waves": {"waves": 3, "offers": "firm"},
    "firm, 1 wave, risk 0.05": {"waves": 1, "offers": "firm", "overspend_risk": 0.05},
}
#: The shares of the bound that plain Lagrangian methods reach, in the order of `_WAVES`.
_SIMPLE_SHARES = {
    "lognormal_50": (0.863, 0.920, 0.556, 0.789, 0.683),
    "lognormal_200": (0.934, 0.974, 0.540, 0.785, 0.831),
}


def wave_shares() -> None:
    bounds = json.loads((_REFERENCE / "tuning_expected.json").read_text())
    leads = []
    for name, simple_shares in _SIMPLE_SHARES.items():
        market = bbopt.load(_REFERENCE / "tuning" / f"{name}.json")
        for (label, rules), simple in zip(_WAVES.items(), simple_shares, strict=True):
            plan = bbopt.price(market.replace(**rules), cost_of_rules=False)
            share = plan.expected_value / bounds[name]["grid_bound"]
            leads.append(share - simple)
            detail = f"simple methods reach {simple}; it overspends in {plan.overspend_chance:.2%}"
            report(f"{name}, {label}", share, " of the bound", detail, least=round(simple - 0.005, 3))
    report("mean lead over the simple methods", float(np.mean(leads)), "", least=0)


def _answer_two_waves(plan_path: Path, sheet: Path) -> None:
    """Write a sheet in which each seller has said yes or no by the toss of a coin, weighted as the first wave is."""
    plan = bbopt.load_plan(plan_path)
    campaign = plan.campaign()
    generator = np.random.default_rng(0)
    rows = ["agent,price,accepted"]
    for _ in range(2):
        for agent, price in campaign.next_wave():
            accepted = bool(generator.random() < plan.accept.mean())
            campaign.record(agent, price, accepted)
            rows.append(f"{agent},{price},{'yes' if accepted else 'no'}")
    sheet.write_text("\n".join(rows))


def jobs() -> None:
    """Whole commands, on the shared jobs if they are at hand and otherwise on the bundled ones."""
    yardstick = SHARED / "markets" / "generators.toml"
    markets = {name: SHARED / "cases" / "buying" / name / "market.toml" for name in ("survey", "landholders")}
    if not yardstick.exists():
        yardstick = ROOT / "models" / "crowd.toml"
        markets = {name: ROOT / "models" / f"{name}.toml" for name in ("survey", "tender")}
    plain = seconds("-m", "bbopt", "price", yardstick)
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "plan.json"
        sheet = Path(folder) / "answers.csv"
        for name, path in markets.items():
            pricing = seconds("-m", "bbopt", "price", path, "--out", plan)
            detail = f"{pricing:.1f} s and {plain:.1f} s"
            report(f"pricing {name} against {yardstick.name}", pricing / plain, "x the time", detail, most=3)
            _answer_two_waves(plan, sheet)
            running = seconds("-m", "bbopt", "next", plan, sheet)
            report(
                f"its third wave against pricing {name}", running / pricing, "x the time", f"{running:.1f} s", most=1
            )


def with_limits(size: int) -> bbopt.Market:
    """Different sellers in 3 waves, with a spending cap on each of 10 regions and a floor on each of 10 trades."""
    generator = np.random.default_rng(size)
    costs = bbopt.costs.Lognormal(generator.uniform(10, 90, size), 0.4)
    tags = {"region": generator.integers(10, size=size), "trade": generator.integers(10, size=size)}
    limits = [{"each": "region", "max_spend": 1.02 * size}, {"each": "trade", "min_hires": size // 40}]
    values = bbopt.values.Additive(generator.uniform(1, 4, size))
    return bbopt.Market(costs, values, 10 * size, tick=0.5, tags=tags, limits=limits, waves=3)


def _priced(size: int) -> tuple[float, float, float]:
    bbopt.price(with_limits(200), effort=0.01)
    elapsed, plan = timed(partial(bbopt.price, with_limits(size)))
    return elapsed, plan.expected_value / plan.bound_with_limits, plan.chance_all_met


def growth() -> None:
    (small, _, _), _ = in_fresh_process(_priced, 1000)
    (large, share, chance), peak = in_fresh_process(_priced, 10_000)
    detail = f"{large:.1f} s and {small:.1f} s; {share:.1%} of the bound, with floors met in {chance:.0%}"
    report("10,000 sellers with 20 limits and 3 waves against 1,000", large / small, "x the time", detail, most=15)
    report("its peak memory", peak, " GB", most=1)


def main() -> None:
    wave_shares()
    jobs()
    growth()
