"""The buyer's commands: start, price, evaluate, run a plan, and plan a budget."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, say_notes, show_blocks, show_result, show_table, working_on
from bbopt.common.atomic_writes import require_writable
from bbopt.common.choices import DecimalMark, EvaluationOrder, MechanismName
from bbopt.common.errors import InputError
from bbopt.common.results import Result

if TYPE_CHECKING:
    from bbopt.plans.next_steps import NextWave
    from bbopt.plans.plan import EvaluatedPlan, Plan

_OFFERS_SHOWN = 12
_LABELS_SHOWN = 24
_FIRM_REPLIES = "Fill in `accepted` as the replies come."
# Filled in where it stands, a late yes could take the place of an earlier one in a lower row.
_FIRST_COME_REPLIES = "Add each reply as a new row at the end, since the order of the rows decides who came first."


def init(
    name: Annotated[str | None, typer.Argument(help="The model to copy.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Copy an example market here, ready to edit; or list them."""
    from bbopt.files.bundled import bundled_models, copy_model

    if name is None:
        _list_models(bundled_models(), as_json)
        return
    copies = [str(path) for path in copy_model(name)]
    if as_json:
        print_json({"files": copies})
    else:
        say(f"Wrote {' and '.join(copies)}. Edit as needed, then run: bbopt price {copies[0]}")


def _list_models(summaries: dict[str, str], as_json: bool) -> None:
    if as_json:
        print_json({"models": summaries})
        return
    width = max(map(len, summaries))
    for model, summary in summaries.items():
        print(f"{model:{width}}  {summary}")
    say("", "Copy one with: bbopt init NAME")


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
    from bbopt.mechanisms.head_start import head_start
    from bbopt.mechanisms.pricing import DEFAULT, PLANNING, may_have_a_policy

    name = cast(MechanismName | None, mechanism)
    with working_on(market, budget) as loaded:
        if out is not None:
            endings = (".json",) if may_have_a_policy(loaded, name) else PLAN_ENDINGS
            require_writable(out, endings, loaded.sources)
        with head_start(loaded) if (name or DEFAULT) in PLANNING else nullcontext():
            plan = bbopt.price(loaded, name, seed=seed, effort=effort, epsilon=epsilon, exact_search=exact_search)
        if out is not None:
            bbopt.save_plan(plan, out)
    if as_json:
        print_json(plan)
    else:
        _show_plan(plan, market.name, out)


def _show_plan(plan: "EvaluatedPlan", market_name: str, saved_to: Path | None) -> None:
    from bbopt.reports import narrative, text_tables

    for warning in narrative.warnings(plan):
        say(warning, "")
    say(f"The {plan.mechanism} plan for {market_name}", *narrative.likely_outcome(plan), "")
    show_table(text_tables.offers_table(plan, _OFFERS_SHOWN))
    hidden = len(plan.schedule.offers) - _OFFERS_SHOWN
    if hidden > 0:
        hint = " Save them all with --out plan.csv." if saved_to is None and not plan.adapts else ""
        say(f"... and {hidden:,} more.{hint}", "")
    show_blocks(text_tables.breakdown(plan, _LABELS_SHOWN))
    say(narrative.instructions(plan))
    say(*narrative.expectations(plan, plan.upper_bound))
    if plan.search is None:  # of a plan that a search found, the share of the bound says more
        say(narrative.guarantee(plan))
    say_notes(narrative.other_notes(plan))
    if saved_to is not None:
        say(f"Saved the plan to {saved_to}.")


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
    mark = cast(DecimalMark | None, decimal)
    order_name = cast(EvaluationOrder | None, order)
    with working_on(market, budget) as loaded:
        loaded_plan = bbopt.load_plan(plan, loaded, sheet=sheet, decimal=mark, encoding=encoding)
        if loaded_plan.mechanism is None and loaded_plan.notes:  # the notes from reading a user's own table
            loaded = loaded.replace(notices=[*loaded.notices, *loaded_plan.notes])
        evaluation = bbopt.evaluate(loaded, loaded_plan, order_name, samples=samples, seed=seed)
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
    out: Annotated[
        Path | None, typer.Option(metavar="WAVE.csv", help="With waves: write the rows to add to your sheet.")
    ] = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Give the next offer or wave of a plan, from your sheet of answers."""
    from bbopt.files.tables.writing import NameReader

    mark = cast(DecimalMark | None, decimal)
    loaded = bbopt.load_plan(plan)
    campaign = bbopt.resume(loaded, responses, sheet=sheet, decimal=mark, encoding=encoding)
    name = agent or who
    if loaded.waves is not None:
        if name is not None:
            raise InputError("this plan sends its offers in waves, so nobody turns up. Leave the name out.", "agent")
        _show_wave(loaded, campaign.status(), out, [str(plan), str(responses)], as_json)
        return
    if out is not None:
        raise InputError("it writes a wave, and this plan makes its offers one at a time. Leave it out.", "out")
    if name is not None:
        name = NameReader(loaded.schedule.names).typed(name)
    offer = campaign.next_offer(name)
    if as_json:
        print_json(offer)
    else:
        print(offer.sentence())  # unwrapped, so that the name can be copied whole


def _show_wave(plan: "Plan", status: "NextWave", out: Path | None, inputs: list[str], as_json: bool) -> None:
    from bbopt.common.atomic_writes import write_text
    from bbopt.common.limits import FILE_BYTES
    from bbopt.files.response_sheets import wave_sheet_text
    from bbopt.reports import text_tables

    if out is not None:
        write_text(require_writable(out, (".csv",), inputs), wave_sheet_text(plan, status.offers), FILE_BYTES)
    if as_json:
        print_json(status)
        return
    say(status.sentence(), "")
    for heading, offers in (("To send:", status.offers), ("Pending:", status.pending)):
        if offers and status.pending:
            say(heading)
        show_table(text_tables.wave_table(offers))
    if status.turned_away:
        say(f"Turn away, since their yes no longer fitted: {', '.join(status.turned_away)}.")
    if out is not None and status.offers:
        how_to_reply = _FIRM_REPLIES if plan.schedule.rule.is_firm else _FIRST_COME_REPLIES
        say(f"Wrote the offers to {out}. Add its rows to your sheet. {how_to_reply}")
    elif out is not None:
        say(f"There is no offer to send, so {out} has no rows.")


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
    wants_sweep = bool(amounts)
    wants_least_budget = target is not None
    if wants_sweep == wants_least_budget:
        raise InputError("give either --budgets 100 200 300 or --target 50, and not both.")
    name = cast(MechanismName | None, mechanism)
    answer: Result
    with working_on(market) as loaded:
        if target is None:
            swept = options.split_amounts(amounts) or []
            answer = bbopt.value_by_budget(loaded, swept, name, seed=seed, effort=effort)
        else:
            answer = bbopt.least_budget(loaded, target, name, seed=seed, effort=effort)
    show_result(answer, as_json)
