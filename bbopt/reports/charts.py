"""Charts. Each function draws on the matplotlib axes that it is given, or on new ones, and returns them.

Series differ by line style, marker or hatch as well as by colour, so they survive print and colour blindness.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from bbopt.common.arrays import Floats
from bbopt.common.numbers import format_figure
from bbopt.common.results import printable
from bbopt.market.market import Market
from bbopt.plans.estimation import run_many
from bbopt.plans.outcomes import Runs
from bbopt.plans.plan import Plan
from bbopt.plans.simulation import default_samples
from bbopt.reports.budget_sweep import sweep_budgets
from bbopt.reports.comparison import Comparison
from bbopt.reports.narrative import percent
from bbopt.reports.paper_bounds import bounds

__all__ = ["cost_curves", "guarantees", "mechanisms", "spend_spread", "value_by_budget", "value_spread"]

#: From the palette of Okabe and Ito.
_BLUE, _ORANGE, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#b9c0c7"
_SERIES = [(_BLUE, "o", "-"), (_ORANGE, "s", "--"), (_GREEN, "^", "-.")]
_ROUND_STEPS = [1, 2, 5, 10]
_SWEPT_SHARES = ("1/4", "1/2", "1", "3/2", "2")


def _axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=_ROUND_STEPS))
        axis.set_major_formatter(FuncFormatter(lambda number, _: _short(number)))
    return ax


def _short(number: float) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= max(size, 1e4):
            return format_figure(number / size, 6) + suffix
    return format_figure(number, 6)


def _legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    for text in ax.legend(handles, labels, frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)  # a name may hold dollar signs


def mechanisms(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each mechanism's value against the upper bound."""
    ax, bound = _axes(ax, "Expected value", ""), comparison.upper_bound
    shown = [
        row
        for row in comparison.rows
        if row.value is not None and (row.kind == "mechanism" or row.name in ("proportional-share", "agn"))
    ]
    shown.sort(key=lambda row: (row.value, row.name == comparison.recommended))
    for place, row in enumerate(shown):
        chosen = row.name == comparison.recommended
        style: dict[str, Any] = (
            {"color": "white", "hatch": "////", "edgecolor": "#555"}
            if row.may_overspend
            else {"color": _BLUE if chosen else _GREY}
        )
        ax.barh(place, row.value or 0, height=0.7, **style)
        share = percent(row.share_of_bound)
        ax.annotate(
            share,
            (1.0, place),
            (2, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontsize="small",
            weight="bold" if chosen else "normal",
        )
    marks = [
        " (use this)" * (row.name == comparison.recommended) + " (may overspend)" * row.may_overspend for row in shown
    ]
    ax.set_yticks(
        range(len(shown)), [row.name + mark for row, mark in zip(shown, marks, strict=True)], fontsize="small"
    )
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=_ROUND_STEPS))
    if np.isfinite(bound):
        ax.axvline(bound, color="black", linestyle="--", linewidth=1)
        ax.annotate(
            f"upper bound {_short(float(f'{bound:.4g}'))}",
            (bound, 1.0),
            (0, 3),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right",
            fontsize="small",
        )
    ax.set_xlim(left=0)
    return ax


def default_sweep(comparison: Comparison) -> Sequence[Any]:
    """The comparison's own sweep, or a quick one from a quarter of the budget to twice it."""
    market = comparison.market
    budgets = {market.exact_budget * Fraction(share) for share in _SWEPT_SHARES[:: 2 if len(market) > 10_000 else 1]}
    return comparison.sweep or sweep_budgets(market, budgets, comparison.seed, comparison.effort / 10, None, 1)


def value_by_budget(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The value of the tuned, flat and paper's prices at each budget, under the bound."""
    ax, records = _axes(ax, "Budget", "Expected value"), default_sweep(comparison)
    names, lines = list(dict.fromkeys(record["name"] for record in records)), list[Any]()
    for name, (colour, marker, dashes) in zip(names, [*_SERIES, ("black", "", ":")], strict=True):
        points = [(record["budget"], record["value"]) for record in records if record["name"] == name]
        lines += ax.plot(
            *zip(*points, strict=True),
            color=colour,
            marker=marker,
            linestyle=dashes,
            markersize=5,
            zorder=5 - len(lines),
        )
    ax.axvline(comparison.market.budget, color=_GREY, linewidth=1, zorder=0)
    _legend(ax, [lines[-1], *lines[:-1]], ["upper bound", *names[:-1]])
    ax.set_ylim(bottom=0)
    return ax


def _runs(market: Market, plan: Plan, seed: int) -> Runs:
    shuffled = market.arrival == "random"
    return run_many(
        market, plan.schedule.in_market(market), shuffled, min(default_samples(market, shuffled), 4000), seed
    )


def _histogram(ax: Axes | None, outcomes: Floats, label: str) -> Axes:
    ax, levels = (
        _axes(ax, label, f"Share of {len(outcomes):,} simulated campaigns"),
        np.unique(np.float32(outcomes)),
    )
    gap = float(np.diff(levels).min()) if len(levels) > 1 else abs(float(levels[0])) / 10 or 1.0
    span = float(levels[-1] - levels[0])
    # Bins are whole multiples of the gap between outcomes, or their heights would alternate.
    width = gap * np.ceil(span / gap / 28) if span else gap
    # Each bar ends at its largest outcome, so that none seems to pass the budget.
    edges = (
        float(levels[-1]) + min(gap, width / 100) / 2 - width * np.arange(int(span / width) + 2, dtype=np.float64)[::-1]
    )
    ax.hist(
        np.float32(outcomes),
        edges.tolist(),
        weights=np.full(len(outcomes), 1 / len(outcomes)),
        color=_GREY,
        edgecolor="white",
        linewidth=0.5,
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.axvline(outcomes.mean(), color=_BLUE, linewidth=2, label="mean")
    return ax


def spend_spread(market: Market, plan: Plan, ax: Axes | None = None, seed: int = 0) -> Axes:
    """How the spend varies between campaigns."""
    ax = _histogram(ax, _runs(market, plan, seed).spends, "Spend")
    ax.axvline(market.budget, color="black", linestyle="--", linewidth=1, label="budget")
    _legend(ax, *ax.get_legend_handles_labels())
    return ax


def value_spread(market: Market, plan: Plan, ax: Axes | None = None, seed: int = 0) -> Axes:
    """How the value varies between campaigns."""
    ax = _histogram(ax, _runs(market, plan, seed).values, "Value")
    _legend(ax, *ax.get_legend_handles_labels())
    return ax


def cost_curves(
    market: Market, plan: Plan | None = None, ax: Axes | None = None, agents: Sequence[str] | None = None
) -> Axes:
    """Cost curves (thin), their ironing (thick) and the plan's prices, for up to three `agents`."""
    ax = _axes(ax, "Chance of acceptance", "Expected payment")
    offers = None if plan is None else plan.schedule.in_market(market).offers
    asked = (
        np.arange(len(market))
        if offers is None or not len(offers)
        else offers.entries[np.sort(np.unique(offers.entries, return_index=True)[1])]
    )
    entries = (
        [market.names.index(name) for name in agents]
        if agents
        else list(dict.fromkeys(asked[[0, len(asked) // 2, -1]].tolist()))
    )
    handles, labels = [], []
    for entry, (colour, marker, dashes) in zip(entries, _SERIES, strict=False):
        cost, row = market.costs.locate(entry)
        chosen = np.zeros(0) if offers is None else np.unique(offers.prices[offers.entries[offers.price_rows] == entry])
        prices, accept = cost.curve_points(row)
        discrete = cost.as_discrete() is not None
        kept = (
            (accept <= 0.98 * accept.max(initial=0))
            | (prices <= chosen.max(initial=0))
            | (discrete and len(prices) <= 30)
        )
        prices, accept = (np.append(0, column[kept][:: max(int(kept.sum()) // 400, 1)]) for column in (prices, accept))
        ax.plot(
            accept,
            prices * accept,
            color=colour,
            linewidth=0.8,
            marker="." if discrete and len(prices) <= 40 else "",
        )
        ax.plot(accept, cost.ironed_curve(accept, row), color=colour, linewidth=2.2, linestyle=dashes)
        ax.plot(
            cost.cdf(chosen, row),
            chosen * cost.cdf(chosen, row),
            marker,
            color="white",
            markeredgecolor="black",
            markersize=7,
            zorder=5,
        )
        handles += ax.plot(
            [],
            [],
            color=colour,
            linewidth=2.2,
            linestyle=dashes,
            marker=marker,
            markerfacecolor="white",
            markeredgecolor="black",
        )
        name = printable(market.names[entry])
        labels.append(name if len(name) <= 28 else name[:27] + "…")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _legend(ax, handles, labels)
    return ax


def guarantees(ax: Axes | None = None, largest: float = 1000) -> Axes:
    """The paper's figure: the sequential guarantee against the oblivious one at its best epsilon."""
    ax, sizes = (
        _axes(ax, "Market size k", "Guaranteed share of the optimum"),
        np.geomspace(1, max(largest, 10), 200),
    )
    rows = bounds(*sizes.tolist()).rows
    series = {
        "sequential": "sequential",
        "oblivious, best epsilon": "oblivious",
        "the best epsilon": "epsilon",
    }
    for (label, key), (colour, _, dashes) in zip(series.items(), _SERIES, strict=True):
        ax.plot(
            sizes,
            np.array([row[key] for row in rows], dtype=np.float64),
            color=colour,
            linestyle=dashes,
            label=label,
        )
    ax.set(xscale="log", ylim=(0, 1))
    _legend(ax, *ax.get_legend_handles_labels())
    return ax
