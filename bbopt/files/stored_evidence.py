"""The evidence in a saved market, and the costs that name it."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import StrictBool

from bbopt.common.arrays import Floats
from bbopt.common.choices import EvidenceKind, FitName
from bbopt.common.errors import InputError
from bbopt.common.thresholds.market import LARGEST_COUNT
from bbopt.files.cost_spec import CostSpec, Resolver
from bbopt.files.schema import Sources, Spec, inside, validate
from bbopt.market import costs
from bbopt.market.amounts import Amounts
from bbopt.market.costs.basis import Basis
from bbopt.market.costs.fitted import Fitted
from bbopt.market.evidence.arguments import Rows
from bbopt.market.evidence.evidence import Evidence, Fitting
from bbopt.market.evidence.observations import NO_LOWER_END
from bbopt.market.evidence.stored import NO_END

_REMEDY = "Save the market again."


class _StoredEvidence(Spec):
    kind: EvidenceKind
    fit: FitName = "steps"
    trust: StrictBool = False
    source: str | None = None
    low: list[Any]
    high: list[Any]
    count: list[Any]
    covariates: dict[str, list[Any]] | None = None


def read_stored_evidence(stored: Any) -> Evidence:
    """What `evidence_to_dict` gave, checked."""
    spec = validate(_StoredEvidence, stored)
    low = _read_ends(spec.low, NO_LOWER_END, "low")
    high = _read_ends(spec.high, np.inf, "high")
    counts = Amounts(spec.count, "count").vector("count").floats
    if not len(low) == len(high) == len(counts) > 0:
        raise InputError(f"`low`, `high` and `count` must list as many items, and at least one. {_REMEDY}")
    ends = np.isfinite(low).astype(np.int64) + np.isfinite(high)
    is_answer = (ends == 1) | (high == 0)
    if np.any(low > high) or not ends.all() or (spec.kind == "responses" and not is_answer.all()):
        raise InputError(f"an observation's ends are missing or out of order. {_REMEDY}", "low")
    if np.any((counts < 1) | (counts % 1 > 0) | (counts > LARGEST_COUNT**2)):
        raise InputError(f"it does not hold whole numbers from 1 up. {_REMEDY}", "count")
    rows = Rows(low, high, counts, np.arange(len(counts)))
    return Evidence.of(spec.kind, rows, spec.covariates, Fitting(spec.fit, spec.trust, spec.source))


def _read_ends(ends: list[Any], otherwise: float, field: str) -> Floats:
    numbers = Amounts([0 if end == NO_END else end for end in ends], field).vector(field).floats
    return np.where([end == NO_END for end in ends], otherwise, numbers)


class FittedSpec(CostSpec):
    """A cost of a saved market. Its `evidence` is a place in the market's `[[evidence]]`, or such a table itself."""

    batches = False
    evidence: Any
    at: dict[str, Any] | None = None

    def basis(self, resolve: Resolver, sources: Sources) -> Basis:
        """What the cost rests on."""
        if isinstance(self.evidence, dict):
            with inside("evidence"):
                evidence = read_stored_evidence(self.evidence)
        elif type(self.evidence) is int and 0 <= self.evidence < len(sources.stored_evidence):
            evidence = sources.stored_evidence[self.evidence]
        else:
            raise InputError(f"it is not the place of one of the market's [[evidence]]. {_REMEDY}", "evidence")
        if any(isinstance(cell, list | dict) for cell in (self.at or {}).values()):
            raise InputError("give one number or category for each covariate.", "at")
        return Basis.of(evidence, self.at, resolve(self.never))

    def build(self, resolve: Resolver, sources: Sources) -> costs.Cost:
        basis = self.basis(resolve, sources)
        if basis.evidence.fit == "steps":
            raise InputError(f"its fit is `steps`, which is saved as a discrete cost. {_REMEDY}", "evidence")
        return Fitted([basis])
