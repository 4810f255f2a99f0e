"""What the smooth fit costs: in time against steps, in time as evidence grows, and in value where it is plentiful."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import bbopt
from bbopt import costs
from benchmarks.pilots import TRUTHS, fit_to_pilot, market_of
from benchmarks.timing import ROOT, SHARED, report, timed

PLENTIFUL = [SHARED / "markets" / f"{name}.toml" for name in ("crowd_workers", "power_offers")]
OTHERS = [SHARED / "markets" / "incentives.toml", ROOT / "models" / "survey.toml", ROOT / "models" / "tender.toml"]
ANSWERS = (100_000, 1_000_000)


def load_with_fit(path: Path, fit: str) -> bbopt.Market:
    """The market with this fit for all its evidence."""
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    for sellers in [*document.get("agents", []), *filter(None, [document.get("roster")])]:
        if sellers["cost"]["kind"] in ("samples", "responses", "intervals"):
            sellers["cost"]["fit"] = fit
    return bbopt.from_dict(document, path.parent)


def compare_times(what: str, build: Any, mechanism: Any = None) -> dict[str, bbopt.Plan]:
    """Price `build(fit)` under both fits, from reading to the plan, and report the ratio of the times."""
    runs = {fit: timed(lambda fit=fit: bbopt.price(build(fit), mechanism), 2) for fit in ("steps", "smooth")}
    (steps, _), (smooth, _) = runs.values()
    report(f"{what}: smooth / steps", smooth / steps, " times", f"{smooth:.1f} s against {steps:.1f} s", most=3)
    return {fit: plan for fit, (_, plan) in runs.items()}


def markets_in_files() -> None:
    """Time on each market, and on those with plentiful evidence the smooth plan's value on the step curve."""
    for path in filter(Path.exists, [*PLENTIFUL, *OTHERS]):
        plans = compare_times(path.stem, lambda fit, path=path: load_with_fit(path, fit))
        if path in PLENTIFUL:
            value = bbopt.evaluate(load_with_fit(path, "steps"), plans["smooth"]).expected_value
            loss = 100 * (1 - value / plans["steps"].expected_value)
            report(f"{path.stem}: the smooth plan's loss on the step curve", loss, "%", most=1.5)


def pilots() -> None:
    """Time on a small pilot, for each way of sending offers."""
    for design in ("30 samples", "60 answers"):
        for label, waves, mechanism in (("a list", None, None), ("3 waves", 3, None), ("adaptive", None, "adaptive")):

            def build(fit: str, design: str = design, waves: int | None = waves) -> bbopt.Market:
                return market_of(fit_to_pilot(TRUTHS["lognormal"], design, 0, fit), 1200, waves)

            compare_times(f"{design}, {label}", build, mechanism)


def many_answers() -> None:
    """Each answer is to a price of its own, which is the hardest case."""
    generator = np.random.default_rng(0)
    prices = generator.uniform(2, 30, max(ANSWERS))
    accepted = generator.random(len(prices)) < TRUTHS["lognormal"].cdf(prices)
    for fit in ("steps", "smooth", "lognormal", "log-logistic", "weibull"):
        few, many = (
            timed(lambda size=size, fit=fit: costs.Responses(prices[:size], accepted[:size], fit=fit).cdf(10), 4)[0]
            for size in ANSWERS
        )
        report(f"{fit} fit, 1,000,000 answers / 100,000", many / few, " times", f"{many:.1f} s", most=15)


def main() -> None:
    """All of them."""
    markets_in_files()
    pilots()
    many_answers()
