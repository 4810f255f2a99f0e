"""Evidence as a saved market holds it, with no reference to its table."""

from __future__ import annotations

import math
from typing import Any

from bbopt.market.evidence.evidence import Evidence

#: In place of an end that an interval does not have. Neither JSON nor TOML has both a null and an infinity.
NO_END = ""


def evidence_to_dict(evidence: Evidence) -> dict[str, Any]:
    """The keys of one of a market file's `[[evidence]]`."""
    rows = evidence.observations
    stored: dict[str, Any] = {"kind": evidence.kind, "fit": evidence.fit}
    if evidence.fitting.trust:
        stored["trust"] = True
    if evidence.fitting.source is not None:
        stored["source"] = evidence.fitting.source
    for key, ends in (("low", rows.low), ("high", rows.high)):
        stored[key] = [end if math.isfinite(end) else NO_END for end in ends.tolist()]
    stored["count"] = [int(count) for count in rows.counts.tolist()]
    if evidence.covariates:
        stored["covariates"] = evidence.covariates.columns(rows.traits)
    return stored
