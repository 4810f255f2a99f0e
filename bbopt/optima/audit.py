"""The verdict of an audit, which looks only at what a mechanism does and never at the model that found it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from bbopt.common.errors import SolverError
from bbopt.common.numbers import format_figure
from bbopt.common.results import Result

#: The properties that an audit confirms or denies.
Promise = Literal["truthful", "individually_rational", "within_budget", "within_budget_on_average"]


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Result):
    """What a mechanism was found to do, from its hires and payments alone.

    Attributes
    ----------
    truthful : bool
        Whether no agent gains, in expectation over the mechanism's coins, by reporting another cost.
    individually_rational : bool
        Whether every hire is paid at least their cost, in every outcome.
    within_budget : bool
        Whether the payments fit the budget in every outcome.
    within_budget_on_average : bool
        Whether they fit it in expectation.
    value : float
        The expected value of those hired.
    expected_spend : float
        The expected total of the payments.

    Examples
    --------
    The first best pays only costs, so a cheap seller would gain by claiming to be dear.

    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=4, counts=2)
    >>> audit = bbopt.solve(market, "first-best").mechanism.audit()
    >>> audit.truthful, audit.within_budget, round(audit.value, 6)
    (False, True, 1.75)
    """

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

    def require(self, *properties: Promise) -> Audit:
        """Insist that the audit confirms some properties.

        Parameters
        ----------
        *properties
            The names of the attributes that must be true.

        Returns
        -------
        Audit
            This audit.

        Raises
        ------
        SolverError
            If one of them is false.
        """
        for name in properties:
            if not getattr(self, name):
                raise SolverError(
                    f"the solver's mechanism failed its audit: {name} is false", remedy="Try another solver."
                )
        return self

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def facts(self) -> Sequence[tuple[str, str]]:
        return [(name.replace("_", " "), _as_text(finding)) for name, finding in asdict(self).items()]


def _as_text(finding: bool | float) -> str:
    if isinstance(finding, bool):
        return "yes" if finding else "no"
    return format_figure(finding, 10)
