"""The researcher's commands: decide claims, check certificates, and search for bad markets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, show, show_result, working, working_on
from bbopt.common.errors import InputError

if TYPE_CHECKING:
    from bbopt.verification.families import FamilyName


def verify(
    market: options.MarketFile,
    claim: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A claim to decide, or `all`. May be repeated.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a certificate for `bbopt check`.")
    ] = None,
    steps: options.Steps = None,
    points: options.Points = None,
    budget: options.Budget = None,
    as_json: options.AsJson = False,
) -> None:
    """Prove or refute the paper's claims on a market."""
    from bbopt.reports.narrative import verdicts_table

    with working_on(market, budget) as loaded:
        verification = bbopt.verify(loaded, claim, certificate=certificate, steps=steps, points=points)
    if as_json:
        print_json(verification)
    else:
        show(verdicts_table(verification))
        say(", ".join(f"{count} {verdict}" for verdict, count in verification.facts()[:4]) + ".")
        say("Proved and refuted rest on exact arithmetic; an undecided claim's figures are floating-point evidence.")
        say(*(f"{name} is false here. It says: {verification[name].statement}." for name in verification.refuted))
        say(
            *(f"Note: {note}" for note in verification.notes),
            *([f"Wrote {certificate}."] if certificate else []),
        )
    raise typer.Exit(1 if verification.refuted else 0)


def check(
    certificate: Annotated[Path, typer.Argument(metavar="CERTIFICATE", readable=False)],
    as_json: options.AsJson = False,
) -> None:
    """Recompute a certificate's figures, with no solver."""
    with working():
        outcome = bbopt.check(certificate)
    show_result(outcome, as_json)
    raise typer.Exit(0 if outcome.valid else 1)


def search(
    claim: Annotated[str, typer.Argument(metavar="CLAIM", help="A claim's id; `bbopt claims` lists them.")],
    trials: Annotated[int, typer.Option(help="How many markets to try.")] = 1000,
    family: Annotated[
        list[str] | None,
        typer.Option(help="identical, symmetric, additive, budget-additive, coverage or facility; by default all."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="MARKET", help="Where to save the worst; by default CLAIM-SEED.toml."),
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Progress is kept here; by default beside the market.")
    ] = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Search small markets for a claim's worst ratio. Run it again to resume."""
    target = out or Path(f"{claim}-{seed}.toml")
    kept = checkpoint or target.with_name(f"{target.stem}.checkpoint.json")
    if out is None and target.exists() and not kept.exists():
        raise InputError("it exists already. Choose a name with --out.", file=str(target))
    with working():
        found = bbopt.search(
            claim,
            trials=trials,
            seed=seed,
            families=cast("list[FamilyName] | None", family),
            out=target,
            checkpoint=kept,
            scheduler=scheduler,
            workers=workers,
        )
    show_result(found, as_json)
    if found.market is not None and not as_json:
        say(f"Saved it to {target}. See both sides with: bbopt verify {target} --claim {claim}")
    raise typer.Exit(1 if found.verdict == "refuted" else 0)


def claims(as_json: options.AsJson = False) -> None:
    """List the claims that verify and search know."""
    from bbopt.reports.narrative import TextTable
    from bbopt.verification.checker.claims import CLAIMS

    if as_json:
        keys = ("id", "source", "statement", "named_only")
        print_json({"claims": [{key: getattr(claim, key) for key in keys} for claim in CLAIMS.values()]})
        return
    show(
        TextTable(
            ["Claim", "Statement"],
            "ll",
            [[claim.id + " *" * claim.named_only, claim.statement] for claim in CLAIMS.values()],
        )
    )
    say("* A slip in the paper, or a claim that is true by construction. It runs only when --claim names it.")
