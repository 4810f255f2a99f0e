"""The buyer's commands: start, price, evaluate, run a plan, and plan a budget."""

from pathlib import Path
from typing import Annotated

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, show, show_result, working_on
from bbopt.common.atomic_writes import require_writable
from bbopt.common.errors import InputError
from bbopt.common.results import Result

_OFFERS_SHOWN = 12


def init(
    name: Annotated[str | None, typer.Argument(help="The model to copy.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Copy an example market here, ready to edit; or list them."""
    from bbopt.files.bundled import bundled_models, copy_model

    if name is None and as_json:
        print_json({"models": bundled_models()})
    elif name is None:
        width = max(map(len, bundled_models()))
        print("\n".join(f"{model:{width}}  {summary}" for model, summary in bundled_models().items()))
        say("", "Copy one with: bbopt init NAME")
    elif as_json:
        print_json({"files": [str(path) for path in copy_model(name)]})
    else:
        copies = copy_model(name)
        say(f"Wrote {' and '.join(map(str, copies))}. Edit as needed, then run: bbopt price {copies[0]}")


def price(
    market: options.MarketFile,
    mechanism: options.Mechanism = None,
    out: Annotated[Path | None, typer.Option(metavar="PLAN", help="Save the plan as .json or .csv.")] = None,
    budget: options.Budget = None,
    effort: options.Effort = 1.0,
    epsilon: Annotated[float | None, typer.Option(help="The share of the budget that oblivious holds back.")] = None,
    exact_search: Annotated[bool, typer.Option(help="Solve small markets exactly.")] = True,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Say what to offer to whom, in what order, and what that is worth."""
    from bbopt.files.plan_files import PLAN_ENDINGS
    from bbopt.reports import narrative

    with working_on(market, budget) as loaded:
        if out is not None:
            require_writable(out, PLAN_ENDINGS[:1] if mechanism == "adaptive" else PLAN_ENDINGS, loaded.sources)
        plan = bbopt.price(loaded, mechanism, seed=seed, effort=effort, epsilon=epsilon, exact_search=exact_search)
        if out is not None:
            bbopt.save_plan(plan, out)
    if as_json:
        print_json(plan)
        return
    hidden = len(plan.schedule.offers) - _OFFERS_SHOWN
    say(f"The {plan.mechanism} plan for {market.name}", "")
    show(narrative.offers_table(plan, _OFFERS_SHOWN))
    if hidden > 0:
        say(
            f"... and {hidden:,} more."
            + (" Save them all with --out plan.csv." if out is None and plan.policy is None else ""),
            "",
        )
    say(narrative.instructions(plan), *narrative.worth(plan))
    if plan.mechanism not in ("tuned", "adaptive", "uniform"):  # for those, the share of the bound says more
        say(narrative.guarantee(plan))
    say(*(f"Note: {note}" for note in plan.notes), *([f"Saved the plan to {out}."] if out else []))


def evaluate(
    market: options.MarketFile,
    plan: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN", help="A saved plan, or a table with the columns agent and price.", readable=False
        ),
    ],
    order: Annotated[str | None, typer.Option(help="listed, random or worst; by default the market's arrival.")] = None,
    samples: Annotated[
        int | None, typer.Option(help="Simulate this many campaigns, even if the value can be computed.")
    ] = None,
    budget: options.Budget = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Say what any plan is worth, your own too."""
    with working_on(market, budget) as loaded:
        read = bbopt.load_plan(plan, loaded, sheet=sheet, decimal=decimal, encoding=encoding)
        noted = (
            loaded.replace(notices=[*loaded.notices, *read.notes]) if read.mechanism is None and read.notes else loaded
        )
        evaluation = bbopt.evaluate(noted, read, order, samples=samples, seed=seed)
    show_result(evaluation, as_json)


def next_offer(
    plan: Annotated[
        Path, typer.Argument(metavar="PLAN.json", help="A plan saved by `bbopt price --out`.", readable=False)
    ],
    responses: Annotated[
        Path, typer.Argument(metavar="RESPONSES", help="Your sheet: agent, price, accepted.", readable=False)
    ],
    who: Annotated[str | None, typer.Argument(metavar="[AGENT]", help="The same as --agent.")] = None,
    agent: Annotated[str | None, typer.Option(help="With random arrival: the agent who has just turned up.")] = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Give the next offer of a plan, from your sheet of answers."""
    from bbopt.files.tables.writing import NameReader

    loaded = bbopt.load_plan(plan)
    campaign = bbopt.resume(loaded, responses, sheet=sheet, decimal=decimal, encoding=encoding)
    named = agent or who
    offer = campaign.next_offer(None if named is None else NameReader(loaded.schedule.names).typed(named))
    if as_json:
        print_json(offer)
    else:
        print(offer.sentence())  # unwrapped, so that the name can be copied whole


def budgets(
    market: options.MarketFile,
    amounts: options.Budgets = None,
    target: Annotated[
        str | None, typer.Option(metavar="VALUE", help="Find the least budget that reaches this value.")
    ] = None,
    mechanism: options.Mechanism = None,
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Give the value at each budget, or the least budget for a target."""
    if (not amounts) == (target is None):
        raise InputError("give either --budgets 100 200 300 or --target 50, and not both.")
    with working_on(market) as loaded:
        if target is None:
            answer: Result = bbopt.value_by_budget(
                loaded, options.listed(amounts) or (), mechanism, seed=seed, effort=effort
            )
        else:
            answer = bbopt.least_budget(loaded, target, mechanism, seed=seed, effort=effort)
    show_result(answer, as_json)
