"""Results in plain words and short tables, shared by the terminal and the saved reports."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from bbopt.common.numbers import as_text, format_figure, to_fraction
from bbopt.plans.plan import Offer, Plan

if TYPE_CHECKING:
    from bbopt.reports.comparison import Comparison
    from bbopt.verification.verify import Verification

#: The note of a row that may overspend. The table of rows says so already, so alone it needs no line of its own.
ON_AVERAGE = "keeps the budget only on average"


class TextTable(NamedTuple):
    """Cells as plain text. `align` has an l or an r for each column."""

    header: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]


def percent(share: float | None) -> str:
    """A share rounded down, so that "at least" stays true."""
    return "" if share is None else f"{math.floor(share * 1000 + 1e-6) / 10:.1f}%"


def figure(value: float | None, standard_error: float | None = 0.0, digits: int = 6) -> str:
    """A number with its sampling error, if it has one; blank if there is none to show."""
    if value is None or not math.isfinite(value):
        return ""
    return format_figure(value, digits) + (f" ± {format_figure(standard_error, 2)}" if standard_error else "")


def _prices(offer: Offer) -> str:
    texts = [as_text(to_fraction(price)) for price, _ in offer.prices]
    chances = [chance for _, chance in offer.prices]
    if chances == [1]:
        return texts[0]
    rest = [("no offer", 1 - sum(chances))] if sum(chances) < 1 - 1e-9 else []
    return " or ".join(
        f"{text} ({format_figure(100 * chance, 3)}%)" for text, chance in [*zip(texts, chances, strict=True), *rest]
    )


def offers_table(plan: Plan, limit: int | None) -> TextTable:
    """The first `limit` offers."""
    rows = [
        [
            str(number),
            offer.agent,
            f"{offer.count:,}",
            _prices(offer),
            "" if offer.accept_probability is None else f"{offer.accept_probability:.0%}",
        ]
        for number, offer in enumerate(plan.first_offers(limit), 1)
    ]
    return TextTable(
        ["#", "Agent", "How many", "Usual price" if plan.policy else "Price", "Chance of yes"], "rlrrr", rows
    )


def instructions(plan: Plan) -> str:
    """How to run the plan."""
    if not len(plan.schedule.offers):
        return "Make no offers: nobody who adds value would accept a permitted price within the budget."
    if plan.policy is not None:
        return "The prices change with the answers. Let 'bbopt next' give each offer, from the plan saved as JSON."
    orders = {
        "listed": "from the top down",
        "any": "in any order",
        "bang-per-buck": "by falling value per price, as listed",
        "price": "by falling price, as listed",
    }
    order = "as agents turn up" if plan.arrival == "random" else orders[plan.order]
    skip = "" if plan.may_overspend else " Skip anyone whose price is more than the budget that is left."
    draw = " Where a row has percentages, first draw each agent's price at those odds." * bool(
        plan.schedule.offers.is_lottery.any()
    )
    offers = plan.schedule.offers
    split = plan.arrival == "random" and bool((offers.counts < plan.schedule.counts[offers.entries]).any())
    share = (
        " Where a row is for only some of an entry's members, pick those at random beforehand, as 'bbopt next' does."
    )
    return f"Make these take-it-or-leave-it offers {order}.{skip}{draw}{share * split}"


def worth(plan: Plan, bound: float | None = None) -> list[str]:
    """What the plan yields, and how near the best that is."""
    value, bound = plan.expected_value or 0.0, plan.upper_bound if bound is None else bound
    kind = f"sampled, standard error {format_figure(plan.standard_error, 2)}" if plan.standard_error else "exact"
    spread = (
        f" One campaign typically differs from that value by about {format_figure(plan.value_sd, 2)}."
        if plan.value_sd
        else ""
    )
    sentences = [
        f"Expect a value of {format_figure(value)} ({kind}) "
        f"from about {format_figure(plan.expected_hires or 0, 3)} hires, "
        f"spending {format_figure(plan.expected_spend or 0)} of the budget of "
        f"{format_figure(float(plan.schedule.budget), 15)} on average.{spread}"
    ]
    if bound is not None and 0 < bound < math.inf:
        share = percent(min(value / bound, 1))
        reach = f"about {share} or more" if plan.standard_error else f"at least {share}"
        sentences.append(
            f"No truthful mechanism can expect more than {format_figure(bound)}, "
            f"so this is {reach} of the best possible."
        )
    if plan.cost_of_rules is not None:
        rules, cost, error = (
            plan.cost_of_rules,
            plan.cost_of_rules["cost"],
            plan.cost_of_rules["standard_error"],
        )
        amount = "nothing that can be measured" if cost <= 2 * error else f"{figure(cost, error, 3)} of value"
        sentences.append(
            f"Your rules ({', '.join(rules['rules'])}) cost {amount}: without them this method reaches "
            f"{format_figure(rules['value_without_rules'])}."
        )
    return sentences


def guarantee(plan: Plan) -> str:
    """What the paper's theorems say of the plan."""
    if plan.guarantee is None:
        return f"Theory alone guarantees no share: {plan.guarantee_reason}."
    size = (
        f" (market size k = {format_figure(plan.market_size, 3)})"
        if plan.market_size and math.isfinite(plan.market_size) and plan.mechanism not in ("tuned", "adaptive")
        else ""
    )
    return f"Theory alone guarantees {percent(plan.guarantee)} of the optimum{size}."


def recommendation(comparison: Comparison) -> list[str]:
    """Which plan to use, and what the alternatives would change."""
    plan, plans = comparison.plan, comparison.plans
    value, sentences = (
        plan.expected_value or 0.0,
        [f"Use the {comparison.recommended} price list. It never overspends."],
    )
    sentences += worth(plan, comparison.upper_bound)

    def change(name: str) -> float:
        if name not in plans or not value:
            return 0.0
        gap = (plans[name].expected_value or 0) - value
        return (
            gap / value if abs(gap) > 2 * math.hypot(plans[name].standard_error or 0, plan.standard_error or 0) else 0.0
        )

    if change("adaptive") >= 0.001:
        sentences.append(
            f"If you can set each price as the answers come in, the adaptive plan adds {change('adaptive'):.1%}."
        )
    if change("uniform") <= -0.001:
        sentences.append(f"The best single flat price would give {-change('uniform'):.1%} less.")
    return sentences


def loss(comparison: Comparison) -> list[str]:
    """The cost of incentives and the cost of simplicity."""
    parts, exactly = comparison.loss, comparison.optimum is not None
    if not math.isfinite(parts["optimal_mechanism"]):
        return ["No bound on the optimal mechanism is known here, so the loss cannot be split."]
    best = (
        f"the best truthful mechanism gets {'' if exactly else 'at most '}{format_figure(parts['optimal_mechanism'])}"
    )
    rules = (
        ", with your tick and rules,"
        if comparison.market.limits_prices or comparison.market.arrival == "random"
        else ""
    )
    simplicity = (
        f"Cost of simplicity: {'' if exactly else 'at most '}{format_figure(parts['cost_of_simplicity'], 3)}. "
        f"Posted prices{rules} get {format_figure(parts['posted_prices'])}, and {best}."
    )
    if parts["cost_of_incentives"] is None:
        return ["Cost of incentives: not known, because the first best is too large to work out.", simplicity]
    known = f"A buyer who knew every cost would get {figure(parts['first_best'], parts['first_best_standard_error'])}"
    if not exactly and not parts["cost_of_incentives"]:
        return [
            f"Cost of incentives: not known. {known}, and the optimal mechanism is too large to work out.",
            simplicity,
        ]
    amount = (
        f"{'' if exactly else 'about '}{format_figure(parts['cost_of_incentives'], 3)}{'' if exactly else ' or more'}"
    )
    return [f"Cost of incentives: {amount}. {known}, and {best}.", simplicity]


def sensitivity_table(comparison: Comparison) -> TextTable:
    """The recommended plan under other costs."""
    plan = comparison.plan
    base = {
        "cost_factor": 1.0,
        "value": plan.expected_value,
        "standard_error": plan.standard_error,
        "expected_spend": plan.expected_spend,
    }
    rows = []
    for row in sorted([*comparison.sensitivity, base], key=lambda row: row["cost_factor"]):  # type: ignore[arg-type,return-value]
        shift, value = (row["cost_factor"] or 0) - 1, row["value"] or 0.0
        label = f"{abs(shift):.0%} {'higher' if shift > 0 else 'lower'}" if shift else "as assumed"
        change = f"{value / plan.expected_value - 1:+.1%}" if shift and plan.expected_value else ""
        rows.append([label, figure(value, row["standard_error"]), change, figure(row["expected_spend"])])
    return TextTable(["If costs are", "Value", "Change", "Spend"], "lrrr", rows)


def bootstrap(comparison: Comparison) -> list[str]:
    """What the limited evidence leaves open."""
    found = comparison.bootstrap
    if found is None:
        return []
    return [
        f"The costs come from limited evidence. Resampling it {found['resamples']} times puts the plan's value from "
        f"{format_figure(found['low'], 4)} to {format_figure(found['high'], 4)} (a 95% interval). "
        "The prices were chosen on that same evidence, so lean low."
    ]


def rows_table(rows: Iterable[Mapping[str, Any]]) -> TextTable:
    """The rows of a comparison that have a figure."""
    listed = []
    for row in (row for row in rows if row["value"] is not None):
        value = figure(row["value"], row["standard_error"]) + (
            f" to {figure(row['bound'])}" if row["status"] == "at least" else ""
        )
        note = "may overspend" if row["may_overspend"] else row["fidelity"] or ""
        shares = [percent(row[key]) for key in ("share_of_bound", "share_of_optimum", "guarantee")]
        listed.append(
            [
                row["name"],
                row["kind"],
                value,
                *shares,
                figure(row["expected_spend"], digits=4),
                figure(row["market_size"], digits=3),
                f"{row['seconds']:.2f}",
                note,
            ]
        )
    table = TextTable(
        ["Name", "Kind", "Value", "Of bound", "Of optimum", "Guarantee", "Spend", "k", "Seconds", "Note"],
        "llrrrrrrrl",
        listed,
    )
    used = [column for column in range(len(table.header)) if any(row[column] for row in listed)]
    return TextTable(
        [table.header[i] for i in used],
        "".join(table.align[i] for i in used),
        [[row[i] for i in used] for row in listed],
    )


ROWS_KEY = (
    "Values are exact, except that ± marks a sampled one with its standard error, a range brackets an optimum, "
    "and a bound is never exceeded."
)


def notes_table(rows: Iterable[Mapping[str, Any]]) -> TextTable:
    """What else to know of each row; first the rows with a figure, then why the others have none."""
    noted = [row for row in rows if row["note"] not in (None, ON_AVERAGE)]
    noted.sort(key=lambda row: row["value"] is None)
    return TextTable(["Method", "Note"], "ll", [[f"{row['name']} ({row['kind']})", row["note"]] for row in noted])


def sweep_table(records: Sequence[Mapping[str, Any]]) -> TextTable:
    """A sweep, with one row for each budget."""
    names = list(dict.fromkeys(record["name"] for record in records))
    cells = {
        (record["budget"], record["name"]): figure(record["value"], record["standard_error"]) for record in records
    }
    rows = [
        [format_figure(budget, 12), *(cells[budget, name] for name in names)]
        for budget in dict.fromkeys(budget for budget, _ in cells)
    ]
    return TextTable(["Budget", *names[:-1], "upper bound"], "r" * (len(names) + 1), rows)


def verdicts_table(verification: Verification) -> TextTable:
    """Each claim with both sides, refuted ones first and those that do not apply last."""
    ranks = {"refuted": 0, "proved": 1, "undecided": 2, "not-applicable": 3}
    rows = [
        [
            claim.id,
            claim.verdict,
            figure(claim.left),
            claim.relation if claim.left is not None or claim.right is not None else "",
            figure(claim.right),
            figure(claim.slack, digits=3),
            claim.reason or "",
        ]
        for claim in sorted(verification.claims, key=lambda claim: ranks[claim.verdict])
    ]
    return TextTable(["Claim", "Verdict", "Left", "", "Right", "Slack", "Note"], "llrlrrl", rows)
