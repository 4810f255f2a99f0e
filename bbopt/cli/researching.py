"""The researcher's commands: decide claims, check certificates, and search for bad markets."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import bbopt
from bbopt.cli import options
from bbopt.cli.terminal import print_json, say, say_notes, show_result, show_table, working, working_on
from bbopt.common.errors import InputError

if TYPE_CHECKING:
    from bbopt.verification.families import FamilyName

#: The exit code when a claim is refuted or a certificate is invalid.
_FALSE_VERDICT = 1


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
    with working_on(market, budget) as loaded:
        verification = bbopt.verify(loaded, claim, certificate=certificate, steps=steps, points=points)
    if as_json:
        print_json(verification)
    else:
        _show_verification(verification, certificate)
    if verification.refuted:
        raise typer.Exit(_FALSE_VERDICT)


def _show_verification(verification: "bbopt.Verification", certificate: Path | None) -> None:
    from bbopt.reports.text_tables import verdicts_table
    from bbopt.verification.verify import count_verdicts

    show_table(verdicts_table(verification.claims))
    counts = ", ".join(f"{count} {verdict}" for verdict, count in count_verdicts(verification.claims).items())
    say(f"{counts}.")
    say("Proved and refuted rest on exact arithmetic; an undecided claim's figures are floating-point evidence.")
    for claim in verification.refuted:
        say(f"{claim} is false here. It says: {verification[claim].statement}.")
    say_notes(verification.notes)
    if certificate is not None:
        say(f"Wrote {certificate}.")


def check(
    certificate: Annotated[Path, typer.Argument(metavar="CERTIFICATE", readable=False)],
    as_json: options.AsJson = False,
) -> None:
    """Recompute a certificate's figures, with no solver."""
    with working():
        outcome = bbopt.check(certificate)
    show_result(outcome, as_json)
    if not outcome.valid:
        raise typer.Exit(_FALSE_VERDICT)


def search(
    claim: Annotated[str, typer.Argument(metavar="CLAIM", help="A claim's id; `bbopt claims` lists them.")],
    trials: Annotated[int, typer.Option(help="How many markets to try.")] = 1000,
    family: Annotated[
        list[str] | None,
        typer.Option(
            help="identical, symmetric, additive, budget-additive, coverage or facility, by default all; or targets."
        ),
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
    checkpoint = checkpoint or target.with_name(f"{target.stem}.checkpoint.json")
    if out is None and target.exists() and not checkpoint.exists():
        raise InputError("it exists already. Choose a name with --out.", file=str(target))
    with working():
        found = bbopt.search(
            claim,
            trials=trials,
            seed=seed,
            families=cast("list[FamilyName] | None", family),
            out=target,
            checkpoint=checkpoint,
            scheduler=scheduler,
            workers=workers,
        )
    show_result(found, as_json)
    if found.market is not None and not as_json:
        say(f"Saved it to {target}. See both sides with: bbopt verify {target} --claim {claim}")
    if found.verdict == "refuted":
        raise typer.Exit(_FALSE_VERDICT)


def claims(as_json: options.AsJson = False) -> None:
    """List the claims that verify and search know."""
    from bbopt.reports.text_tables import claims_table
    from bbopt.verification.checker.claims import CLAIMS

    if as_json:
        keys = ("id", "source", "statement", "named_only")
        print_json({"claims": [{key: getattr(claim, key) for key in keys} for claim in CLAIMS.values()]})
        return
    show_table(claims_table(CLAIMS.values()))
    say("* A slip in the paper, or a claim that is true by construction. It runs only when --claim names it.")
