"""The verdict of an audit, which looks only at what a mechanism does and never at the model that found it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from bbopt.common.errors import SolverError
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result

#: Gains from lying, as a share of the largest price, that are put down to the solver's rounding.
AUDIT_TOLERANCE = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Result):
    """`within_budget` is in every outcome, and `within_budget_on_average` in expectation."""

    truthful: bool
    individually_rational: bool
    within_budget: bool
    within_budget_on_average: bool
    value: float
    expected_spend: float

    @property
    def passed(self) -> bool:
        """Whether the mechanism is truthful, individually rational and never overspends."""
        return self.truthful and self.individually_rational and self.within_budget

    def require(self, *properties: str) -> Audit:
        """This audit, or an error if it does not confirm all of `properties`."""
        for name in properties:
            if not getattr(self, name):
                raise SolverError(
                    f"the solver's mechanism failed its audit: {name} is false", remedy="Try another solver."
                )
        return self

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> Sequence[tuple[str, str]]:
        shown = {True: "yes", False: "no"}
        return [
            (key.replace("_", " "), shown[item] if isinstance(item, bool) else format_figure(item, 10))
            for key, item in asdict(self).items()
        ]
