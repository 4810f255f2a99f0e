"""A seeded search over small markets for the one on which a claim comes closest to failing.

Trials run in rounds. In each, half of the trials draw a fresh market, and half change the round's parent: the worst
market of the rounds before it. Every trial has its own seed, so it does not matter where or when it runs.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from random import Random
from typing import Any, Literal, NamedTuple

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.executor import executor
from bbopt.common.numbers import format_figure, require_int
from bbopt.common.progress import task
from bbopt.common.results import Result
from bbopt.common.thresholds import verification as thresholds
from bbopt.common.version import FORMAT
from bbopt.files.documents import read_document, reading, write_json
from bbopt.files.market_files import from_dict, save_market
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.quantities import Quantities
from bbopt.verification.families import FAMILIES, USUAL_FAMILIES, FamilyName, Spec, mutate
from bbopt.verification.proposals import Proposer

#: A ratio can differ from 1 in its fifth digit and still be a counterexample.
_RATIO_DIGITS = 8


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Result):
    """The worst market that `search` found for a claim.

    Attributes
    ----------
    claim : str
        The claim's id.
    seed : int
        The seed of the search.
    trials : int
        How many markets were tried, counting those before a checkpoint.
    ratio : float or None
        The side of the claim that should be larger, over the other. Below 1, the claim fails on `market`.
    verdict : {"proved", "refuted"} or None
        The claim's verdict on `market`, in exact arithmetic.
    market : mapping or None
        The worst market, as `from_dict` reads it. The last three are None if no market tried gave a ratio.

    Examples
    --------
    >>> import bbopt
    >>> found = bbopt.search("sequential-guarantee", trials=10, families=["additive"], workers=1)
    >>> bbopt.verify(bbopt.from_dict(found.market), found.claim).claims[0].verdict
    'proved'
    """

    claim: str
    seed: int
    trials: int
    ratio: float | None
    verdict: Literal["proved", "refuted"] | None
    market: Mapping[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> Sequence[tuple[str, str]]:
        head = [("claim", self.claim), ("markets tried", f"{self.trials:,}, with seed {self.seed}")]
        if self.ratio is None or self.market is None:
            return [*head, ("worst ratio", "none: the claim was decided on no market tried")]
        ratio = format_figure(self.ratio, _RATIO_DIGITS)
        return [
            *head,
            ("worst ratio", f"{ratio} (from the ends of exact enclosures; below 1 the claim fails)"),
            ("verdict there", str(self.verdict)),
            ("market", repr(from_dict(self.market))),
        ]


@dataclass(frozen=True)
class _Candidate:
    """A market on which the claim is decided, and how close it comes to failing there."""

    ratio: float
    verdict: Literal["proved", "refuted"]
    market: Spec


class _Batch(NamedTuple):
    """One job for a worker: some trials of one round."""

    claim: str
    seed: int
    families: Sequence[FamilyName]
    trials: range
    parent: Spec | None


@dataclass
class _Progress:
    """How far a search has come. Its fields, after `format`, are the keys of a checkpoint."""

    claim: str
    seed: int
    families: list[FamilyName]
    done: int = 0
    parent: Spec | None = None
    worst: _Candidate | None = None

    def to_checkpoint(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self)}

    def start_round(self, trials: int) -> list[_Batch]:
        """The batches from here to the end of the round, or to `trials`. A round that is resumed keeps its parent."""
        done_in_round = self.done % thresholds.SEARCH_ROUND_TRIALS
        if done_in_round == 0:
            self.parent = None if self.worst is None else self.worst.market
        end = min(trials, self.done - done_in_round + thresholds.SEARCH_ROUND_TRIALS)
        batches = []
        for first in range(self.done, end, thresholds.SEARCH_BATCH_TRIALS):
            numbers = range(first, min(first + thresholds.SEARCH_BATCH_TRIALS, end))
            batches.append(_Batch(self.claim, self.seed, self.families, numbers, self.parent))
        return batches


def search(
    claim: str,
    *,
    trials: int = 1000,
    seed: int = 0,
    families: Iterable[FamilyName] | None = None,
    out: PathLike | None = None,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> SearchResult:
    """Search small markets for the one on which a claim comes closest to failing, or fails by most.

    Each market is decided in exact arithmetic. The result does not depend on `workers` or `scheduler`, nor on
    whether the search was stopped and resumed.

    Parameters
    ----------
    claim : str
        The claim's id. `bbopt claims` lists them.
    trials : int, default 1000
        How many markets to try in all.
    seed : int, default 0
        Seeds the draws.
    families : iterable of str, optional
        The families from which markets are drawn. "identical" and "symmetric" have up to 64 like agents. "additive",
        "budget-additive", "coverage", "facility" and "targets" have two to four unlike ones. By default all but
        "targets" are used.
    out : path, optional
        Where to save the worst market, as .toml or .json.
    checkpoint : path, optional
        Where progress is saved as the search goes. If the file exists, the search goes on from there.
    scheduler : str, optional
        The address of a Dask cluster on which to run.
    workers : int, optional
        The number of local processes; by default one a core.

    Returns
    -------
    SearchResult
        The worst market, with the claim's ratio and verdict there.

    Raises
    ------
    InputError
        If the claim or a family is unknown, or the checkpoint is damaged or belongs to another search.
    WorkerLostError
        If a process or the scheduler goes away. The same call then resumes from the checkpoint.

    Examples
    --------
    >>> import bbopt
    >>> found = bbopt.search("discretisation", trials=10, families=["additive"], workers=1)
    >>> found.verdict, round(found.ratio, 4)
    ('proved', 1.25)
    """
    if claim not in CLAIMS:
        raise unknown_name_error("claim", claim, CLAIMS, "claim")
    trials = require_int(trials, "trials", 1)
    limits.require_within(trials, limits.SAMPLES, "trials", "Ask for fewer.", "trials")
    family_names = _require_families(families)
    if out is not None:
        _require_output(out, checkpoint)
    progress = _Progress(claim, require_int(seed, "seed"), family_names)
    if checkpoint is not None and require_writable(checkpoint).exists():
        _resume(progress, checkpoint)

    with executor(scheduler, workers) as map_jobs, task(f"Searching for {claim}", trials) as advance:
        advance(min(progress.done, trials))
        while progress.done < trials:
            batches = progress.start_round(trials)
            for batch, candidate in zip(batches, map_jobs(_run_batch, batches), strict=True):
                progress.done = batch.trials.stop
                progress.worst = _worse_of(progress.worst, candidate)
                if checkpoint is not None:
                    write_json(checkpoint, progress.to_checkpoint())
                advance(len(batch.trials))

    worst = progress.worst
    if worst is None:
        return SearchResult(claim, progress.seed, progress.done, ratio=None, verdict=None, market=None)
    if out is not None:
        save_market(from_dict(worst.market), out)
    return SearchResult(claim, progress.seed, progress.done, worst.ratio, worst.verdict, worst.market)


def _require_families(families: Iterable[FamilyName] | None) -> list[FamilyName]:
    names = list(families or USUAL_FAMILIES)
    for name in names:
        if name not in FAMILIES:
            raise unknown_name_error("family", name, FAMILIES, "family")
    return names


def _require_output(out: PathLike, checkpoint: PathLike | None) -> None:
    require_writable(out, (".toml", ".json"))
    if checkpoint is not None and Path(out).resolve() == Path(checkpoint).resolve():
        raise InputError("it is the checkpoint too. Choose another name.", file=str(out))


def _resume(progress: _Progress, checkpoint: PathLike) -> None:
    """Bring a search that has not begun up to its checkpoint."""
    stored = read_document(checkpoint)
    fresh = progress.to_checkpoint()
    with reading(checkpoint):
        if set(stored) != set(fresh) or any(
            stored[key] != fresh[key] for key in ("format", "claim", "seed", "families")
        ):
            raise InputError("it is not a checkpoint of this claim, seed and families. Name another, or delete it.")
        try:
            progress.done = require_int(stored["done"], "done")
            progress.parent = stored["parent"]
            if progress.parent is not None:
                ExactMarket(mutate(progress.parent, Random(0)))  # a damaged parent fails here, and not in a worker
            if stored["worst"]:
                progress.worst = _judge(progress.claim, stored["worst"]["market"])  # a stored ratio is not trusted
        except Exception:
            raise InputError("it is damaged. Delete it to start the search again.") from None


def _run_batch(batch: _Batch) -> _Candidate | None:
    worst = None
    for trial in batch.trials:
        worst = _worse_of(worst, _run_trial(batch, trial))
    return worst


def _run_trial(batch: _Batch, trial: int) -> _Candidate | None:
    """Draw markets until the claim gives a ratio on one. An even trial changes the parent, if there is one."""
    generator = Random(f"{batch.seed}/{trial}")
    for _ in range(thresholds.SEARCH_DRAWS):
        if batch.parent is not None and trial % 2 == 0:
            market = mutate(batch.parent, generator)
        else:
            draw_market = FAMILIES[generator.choice(batch.families)]
            market = draw_market(generator)
        candidate = _judge(batch.claim, market)
        if candidate is not None:
            return candidate
    return None


def _judge(claim: str, market: Spec) -> _Candidate | None:
    """The claim's ratio and verdict on a market; None where it is not decided or has no ratio."""
    exact = ExactMarket(market)
    steps = thresholds.default_steps(exact.agent_count)
    finding = CLAIMS[claim].decide(Quantities(exact, Proposer(None, steps), steps))
    if finding.verdict not in ("proved", "refuted") or finding.left is None or finding.right is None:
        return None
    sides = [finding.left, finding.right]
    if finding.relation == "<=":
        sides.reverse()
    elif finding.relation == "==":
        sides.sort()  # so that a difference either way gives a ratio below 1
    numerator, denominator = sides
    return _Candidate(numerator / denominator, finding.verdict, market) if denominator > 0 else None


def _worse_of(earlier: _Candidate | None, later: _Candidate | None) -> _Candidate | None:
    """A refutation is worse than any proof. In a tie the earlier stays, so batching does not change the result."""
    if earlier is None or later is None:
        return earlier or later
    return min(earlier, later, key=lambda candidate: (candidate.verdict != "refuted", candidate.ratio))
