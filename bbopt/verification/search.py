"""A seeded search over small markets for the one on which a claim comes closest to failing."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bbopt.common import limits
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.executor import executor
from bbopt.common.numbers import format_figure, require_int
from bbopt.common.progress import task
from bbopt.common.results import Result
from bbopt.common.version import FORMAT
from bbopt.files.documents import read_document, reading, write_json
from bbopt.files.market_files import from_dict, save_market
from bbopt.verification.checker.claims import CLAIMS
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.facts import Facts
from bbopt.verification.families import FAMILIES, Spec, changed
from bbopt.verification.proposals import Proposer
from bbopt.verification.verify import default_steps

#: Half of a round's trials change the worst market of the rounds before it, and half are fresh.
_ROUND, _BATCH = 100, 10
#: A trial draws again, up to this often, where the claim does not apply.
_DRAWS = 4


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Result):
    """`ratio` is the claim's larger side over its smaller one on `market`; below 1, the claim fails there."""

    claim: str
    seed: int
    trials: int
    ratio: float | None
    verdict: str | None
    market: Mapping[str, Any] | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> Sequence[tuple[str, str]]:
        head = [("claim", self.claim), ("markets tried", f"{self.trials:,}, with seed {self.seed}")]
        if self.ratio is None or self.market is None:
            return [*head, ("worst ratio", "none: the claim was decided on no market tried")]
        return [
            *head,
            (
                "worst ratio",
                f"{format_figure(self.ratio, 8)} (from the ends of exact enclosures; below 1 the claim fails)",
            ),
            ("verdict there", str(self.verdict)),
            ("market", repr(from_dict(self.market))),
        ]


def judged(claim: str, market: Spec) -> dict[str, Any] | None:
    """The claim's ratio and verdict on a market; None where it is not decided or has no ratio."""
    exact = ExactMarket(market)
    steps = default_steps(sum(exact.sizes))
    record = CLAIMS[claim].decide(Facts(exact, Proposer(None, steps), steps))
    if record["verdict"] not in ("proved", "refuted"):
        return None
    sides = record["left"], record["right"]
    large, small = {">=": sides, "<=": sides[::-1], "==": sorted(sides)}[record["relation"]]
    return {"ratio": large / small, "verdict": record["verdict"], "market": market} if small > 0 else None


def _worse(first: Any, second: Any) -> Any:
    """In a tie the earlier find stays, so the result does not depend on how trials are batched."""
    return min(
        first,
        second,
        key=lambda find: (find["verdict"] != "refuted", find["ratio"]) if find else (True, math.inf),
    )


def _run_batch(job: tuple[str, int, Sequence[str], range, Spec | None]) -> dict[str, Any] | None:
    claim, seed, families, trials, parent = job
    worst = None
    for trial in trials:
        generator = random.Random(f"{seed}/{trial}")
        for _ in range(_DRAWS):
            fresh = parent is None or trial % 2
            market = FAMILIES[generator.choice(families)](generator) if fresh else changed(parent or {}, generator)
            if (find := judged(claim, market)) is not None:
                break
        worst = _worse(worst, find)
    return worst


def search(
    claim: str,
    *,
    trials: int = 1000,
    seed: int = 0,
    families: Iterable[str] | None = None,
    out: PathLike | None = None,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> SearchResult:
    """Try `trials` markets of the named `families`, and save the worst to `out`.

    With a `checkpoint` file, progress is saved as it goes, and a search that was stopped goes on from there.
    The result is the same on any number of `workers`, and on the Dask cluster at `scheduler`.
    """
    if claim not in CLAIMS:
        raise unknown_name_error("claim", claim, CLAIMS, "claim")
    names, trials = list(families or FAMILIES), require_int(trials, "trials", 1)
    limits.require_within(trials, limits.SAMPLES, "trials", "Ask for fewer.", "trials")
    for name in (name for name in names if name not in FAMILIES):
        raise unknown_name_error("family", name, FAMILIES, "family")
    if out is not None:
        require_writable(out, (".toml", ".json"))
        if checkpoint is not None and Path(out).resolve() == Path(checkpoint).resolve():
            raise InputError("it is the checkpoint too. Choose another name.", file=str(out))
    state = _state({"format": FORMAT, "claim": claim, "seed": require_int(seed, "seed"), "families": names}, checkpoint)
    with executor(scheduler, workers) as spread, task(f"Searching for {claim}", trials) as advance:
        advance(min(state["done"], trials))
        while state["done"] < trials:
            if state["done"] % _ROUND == 0:
                state["parent"] = state["worst"] and state["worst"]["market"]
            end = min(trials, (state["done"] // _ROUND + 1) * _ROUND)
            batches = [range(first, min(first + _BATCH, end)) for first in range(state["done"], end, _BATCH)]
            finds = spread(_run_batch, [(claim, state["seed"], names, batch, state["parent"]) for batch in batches])
            for batch, find in zip(batches, finds, strict=True):
                state |= {"done": batch.stop, "worst": _worse(state["worst"], find)}
                if checkpoint is not None:
                    write_json(checkpoint, state)
                advance(len(batch))
    worst = state["worst"] or dict.fromkeys(("ratio", "verdict", "market"))
    if out is not None and worst["market"] is not None:
        save_market(from_dict(worst["market"]), out)
    return SearchResult(claim, state["seed"], state["done"], **worst)


def _state(identity: dict[str, Any], checkpoint: PathLike | None) -> dict[str, Any]:
    fresh = {**identity, "done": 0, "parent": None, "worst": None}
    if checkpoint is None or not require_writable(checkpoint).exists():
        return fresh
    stored = read_document(checkpoint)
    with reading(checkpoint):
        if set(stored) != set(fresh) or any(stored[key] != item for key, item in identity.items()):
            raise InputError("it is not a checkpoint of this claim, seed and families. Name another, or delete it.")
        try:
            if stored["parent"] is not None:
                ExactMarket(changed(stored["parent"], random.Random(0)))
            worst = stored["worst"] and judged(
                identity["claim"], stored["worst"]["market"]
            )  # a stored ratio is not trusted
            return stored | {"done": require_int(stored["done"], "done"), "worst": worst or None}
        except Exception:
            raise InputError("it is damaged. Delete it to start the search again.") from None
