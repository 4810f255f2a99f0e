"""Compare what a plan or an evaluation states with what the separate simulator finds."""

import math
from collections import defaultdict

from tests.support import simulator
from tests.support.brute import number

#: Standard errors that a sampled figure may be off. Thousands of figures are compared.
ERRORS = 5
#: A sample of n runs may miss whatever has a chance below this over n.
UNSEEN = 12


def runs_of(run, *, most=250, samples=150):
    """Every run and 0; or, if there are more than `most`, a sample and its size."""
    try:
        return simulator.every_run(run, most), 0
    except simulator.TooManyRuns:
        return simulator.sampled_runs(run, samples), samples


def stated_figures(result):
    data = result.to_dict()
    totals = ("expected_value", "expected_spend", "expected_hires", "chance_all_met", "overspend_chance")
    figures = {(key,): data[key] for key in totals}
    figures["spend_over_budget",] = data["expected_overspend"] * data["overspend_chance"]
    for limit in data["limits"]:
        for key in ("expected_hires", "expected_spend", "chance_met"):
            figures["limits", limit["name"], key] = limit[key]
    for tag, by_label in data["by_tag"].items():
        for label, own in by_label.items():
            figures |= {("by_tag", tag, label, key): figure for key, figure in own.items() if key != "owned"}
    for row, offer in enumerate(data["offers"]):
        figures["offers", row, "chance_asked"] = offer["chance_asked"]
    return figures


def assert_agrees(result, runs, own_samples, rows=()):
    """Every figure is right: to rounding if it is said to be exact, and otherwise within its sampling error."""
    world = runs[0][0].world
    columns = defaultdict(list)
    for books, chance in runs:
        for key, figure in simulator.figures_of(books, rows).items():
            columns[key].append((float(figure), float(chance)))
    stated = {key: figure for key, figure in stated_figures(result).items() if rows or key[0] != "offers"}
    assert set(stated) == set(columns)

    for key, column in columns.items():
        mean = math.fsum(figure * chance for figure, chance in column)
        deviation = math.sqrt(math.fsum(((figure - mean) ** 2) * chance for figure, chance in column))
        unit = float(world.budget) if "spend" in key[-1] and "chance" not in key[-1] else 1.0
        size = max(unit, *(figure for figure, _ in column))
        sizes = [count for count in (_samples_behind(result, key), own_samples) if count]
        allowed = sum(ERRORS * deviation / math.sqrt(count) + UNSEEN * size / count for count in sizes)
        assert abs(stated[key] - mean) <= allowed + 1e-9 * size, (key, stated[key], mean)
        if key == ("expected_value",) and result.standard_error and not own_samples:
            assert abs(stated[key] - mean) <= ERRORS * result.standard_error + UNSEEN * size / sizes[0]


def _samples_behind(result, key):
    """A plan gives the size of one sample only, which is never the larger."""
    if key not in (("expected_value",), ("expected_spend",), ("expected_hires",)):
        return result.breakdown_samples
    if hasattr(result, "samples"):
        return result.samples
    is_exact = not result.standard_error and (key == ("expected_value",) or not result.breakdown_samples)
    return 0 if is_exact else result.breakdown_samples or 1000


def mean_of(runs, key):
    return float(sum(simulator.figures_of(books)[key,] * chance for books, chance in runs))


def runs_of_plan(world, plan, **sizes):
    """A policy runs through its campaign, and a list under the simulator's own rule. A list's rows come too."""
    if plan.policy is not None:
        return *runs_of(lambda choose: simulator.run_campaign(world, plan, choose), **sizes), ()
    rows = simulator.rows_of(world, plan.offers)
    terms = {
        "order": "random" if plan.arrival == "random" else plan.order,
        "stop_after": plan.stop_after,
        "enforced": plan.mechanism != "ex-ante" or not plan.may_overspend,
    }
    return *runs_of(lambda choose: simulator.run_list(world, rows, choose, **terms), **sizes), rows


def assert_prices_are_allowed(books):
    """Prices are on the tick, and a group has one rate, rounded down to it."""
    world = books.world
    tick = number(world.spec.get("tick", 0))
    rates = []
    for seller, price in books.prices.items():
        assert not tick or price % tick == 0
        agent = world.spec["agents"][world.sellers[seller].entry]
        if "group" in agent:
            size = number(agent.get("size", 1))
            rates.append((price / size, (price + tick) / size))
    if rates:
        lowest, highest = max(low for low, _ in rates), min(high for _, high in rates)
        assert lowest < highest if tick else lowest <= highest * (1 + 1e-9), books.prices
