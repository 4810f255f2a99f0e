"""Results as short tables, shared by the terminal and the saved reports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from bbopt.common.numbers import as_text, format_chance, format_figure, to_fraction
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.rules.tags import NAME
from bbopt.reports.formatting import TextTable, format_value, labelled

if TYPE_CHECKING:  # each command loads only the layers that it uses
    from bbopt.plans.next_steps import WaveOffer
    from bbopt.plans.plan import Offer, Plan
    from bbopt.reports.paper_bounds import Bounds
    from bbopt.verification.checker.claims.claim import Claim, Finding

_VERDICT_ORDER = ("refuted", "proved", "undecided", "not-applicable")
_GUARANTEE_LABELS = {
    "sequential": "Additive sequential, or symmetric",
    "sequential_as_printed": "  as the paper prints it",
    "oblivious": "Additive oblivious",
    "oblivious_submodular": "Submodular oblivious",
    "oblivious_submodular_greedy": "  with greedy prices",
    "epsilon": "  their best epsilon",
    "any_size": "Any size",
}


def offers_table(plan: Plan, limit: int | None) -> TextTable:
    """The first `limit` offers."""
    rows = []
    for number, offer in enumerate(plan.first_offers(limit), 1):
        accept = "" if offer.accept_probability is None else f"{offer.accept_probability:.0%}"
        asked = "" if offer.chance_asked is None or plan.waves else f"{offer.chance_asked:.0%}"
        rate = format_value(offer.rate)
        mark = "beyond the evidence" if offer.beyond_evidence else ""
        rows.append([str(number), offer.agent, f"{offer.count:,}", _format_prices(offer), rate, accept, asked, mark])
    price_heading = labelled("Usual price" if plan.policy and not plan.waves else "Price", plan.currency)
    header = ["#", "Agent", "How many", price_heading, "Per unit", "Chance of yes", "Chance asked", "Note"]
    table = TextTable(header, "rlrrrrrl", rows)
    return table.without_empty_columns() if rows else table


def breakdown(plan: Plan, limit: int) -> list[str | TextTable]:
    """The tables by limit and by tag, each cut at `limit` labels, with what to know of them; empty without any."""
    from bbopt.plans.breakdown import accuracy_of  # a command that shows no plan loads no market

    tables = [table for table in (limits_table(plan, limit), tags_table(plan, limit)) if table.rows]
    if not tables:
        return []
    blocks: list[str | TextTable] = [f"What a whole campaign comes to, on average ({accuracy_of(plan)}):", *tables]
    labels = [len(by_label) for tag, by_label in plan.by_tag.items() if tag != NAME]
    if max([len(plan.limits), *labels]) > limit:
        blocks.append(
            f"Only the first {limit} limits, and labels of each tag, are shown. 'bbopt price --json' has all."
        )
    return blocks


def limits_table(plan: Plan, limit: int | None) -> TextTable:
    """What the plan does under each of the first `limit` limits."""
    rows = [
        [
            figures["name"],
            *(str(figures.get(key, "")) for key in ("min_hires", "max_hires", "max_spend")),
            format_value(figures["expected_hires"], digits=4),
            format_value(figures["expected_spend"]),
            format_chance(figures["chance_met"]),
        ]
        for figures in plan.limits[:limit]
    ]
    hires = "Hires with owned" if any("owned" in figures for figures in plan.limits) else "Hires"
    most_spend, spend = (labelled(heading, plan.currency) for heading in ("Most spend", "Spend"))
    header = ["Limit", "Least hires", "Most hires", most_spend, hires, spend, "Chance met"]
    return TextTable(header, "lrrrrrr", rows).without_empty_columns()


def tags_table(plan: Plan, limit: int | None) -> TextTable:
    """The expected figures for the first `limit` labels of each tag but `name`."""
    rows = []
    for tag, by_label in plan.by_tag.items():
        for label, figures in list(by_label.items())[: 0 if tag == NAME else limit]:
            counts = [format_value(figures[key], digits=4) for key in ("expected_offers", "expected_hires")]
            owned = f"{figures['owned']:,.0f}" if figures.get("owned") else ""
            rows.append([tag, label, owned, *counts, format_value(figures["expected_spend"])])
    header = ["Tag", "Label", "Owned", "Offers", "New hires", labelled("Spend", plan.currency)]
    return TextTable(header, "llrrrr", rows).without_empty_columns()


def wave_table(offers: Sequence[WaveOffer]) -> TextTable:
    """A wave's offers, with neighbouring members of an entry who get one price on one row."""
    rows = []
    for (_, price), alike in groupby(
        offers, key=lambda offer: (offer.agent.rpartition("#")[0] or offer.agent, offer.price)
    ):
        names = [offer.agent for offer in alike]
        rows.append([", ".join(_runs_of_members(names)), f"{len(names):,}", as_text(to_fraction(price))])
    return TextTable(["Agent", "How many", "Price"], "lrr", rows)


def _runs_of_members(names: Sequence[str]) -> list[str]:
    """The names, with each run of consecutive numbers shown by its ends."""

    def offset(pair: tuple[int, str]) -> int | str:
        place, name = pair
        number = name.rpartition("#")[2]
        return int(number) - place if number.isdecimal() else name

    runs = [[name for _, name in run] for _, run in groupby(enumerate(names), key=offset)]
    return [run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]


def _format_prices(offer: Offer) -> str:
    """One price, or each price of a lottery with its probability."""
    draws = [(as_text(to_fraction(price)), probability) for price, probability in offer.prices]
    probabilities = [probability for _, probability in draws]
    if probabilities == [1]:
        return draws[0][0]
    if sum(probabilities) < 1 - thresholds.LOTTERY_ROUNDING:
        draws.append(("no offer", 1 - sum(probabilities)))
    return " or ".join(f"{text} ({format_figure(100 * probability, 3)}%)" for text, probability in draws)


def verdicts_table(findings: Iterable[Finding]) -> TextTable:
    """Each claim with both sides, refuted ones first and those that do not apply last."""
    rows = []
    for finding in sorted(findings, key=lambda finding: _VERDICT_ORDER.index(finding.verdict)):
        has_a_side = finding.left is not None or finding.right is not None
        rows.append(
            [
                finding.id,
                finding.verdict,
                format_value(finding.left),
                finding.relation if has_a_side else "",
                format_value(finding.right),
                format_value(finding.slack, digits=3),
                finding.reason or "",
            ]
        )
    return TextTable(["Claim", "Verdict", "Left", "", "Right", "Slack", "Note"], "llrlrrl", rows)


def claims_table(claims: Iterable[Claim]) -> TextTable:
    """Each claim in words. A star marks one that runs only when named."""
    rows = [[f"{claim.id} *" if claim.named_only else claim.id, claim.statement] for claim in claims]
    return TextTable(["Claim", "Statement"], "ll", rows)


def guarantees_table(bounds: Bounds) -> TextTable:
    """The paper's guarantees, with a column for each market size."""
    sizes = [f"k = {format_value(row['k'])}" for row in bounds.rows]
    rows = []
    for key, label in _GUARANTEE_LABELS.items():
        shares = [format_value(row[key], digits=3) or "none" for row in bounds.rows]
        rows.append([label, *shares])
    return TextTable(["Proved share of the optimum", *sizes], "l" + "r" * len(sizes), rows)
