"""One body of evidence: its observations, how it is to be fitted, and each fit once it is made."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple, get_args

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import EvidenceKind, FitName
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.evidence.arguments import Rows
from bbopt.market.evidence.covariates import ColumnsLike, Covariates, read_columns
from bbopt.market.evidence.doubts import CONTRADICTION, FALLING_CAUSE, why_thin, yes_rate_falls
from bbopt.market.evidence.families import FAMILIES
from bbopt.market.evidence.likelihood import ParametricFit, maximise_likelihood
from bbopt.market.evidence.observations import Observations
from bbopt.market.evidence.posterior import Posterior, draw_posterior
from bbopt.market.evidence.turnbull import Steps, turnbull

FITS = get_args(FitName)
#: The family that gives a smooth fit its covariates' effects. Its heavy tails forgive a wrong shape.
_FAMILY_FOR_SLOPES = "log-logistic"
_SLOPES_SEED = 1


class Fitting(NamedTuple):
    """How evidence is to be fitted, and what it is called."""

    fit: FitName = "steps"
    trust: bool = False
    source: str | None = None


class Evidence:
    """Observations of one `kind`, with their `covariates`. `remarks` say what reading them changed.

    Raises
    ------
    InputError
        If the observations cannot be fitted in this way.
    """

    def __init__(
        self,
        kind: EvidenceKind,
        observations: Observations,
        covariates: Covariates,
        fitting: Fitting,
        remarks: tuple[str, ...] = (),
    ) -> None:
        _require_fitting(fitting, covariates)
        self.kind = kind
        self.observations = observations
        self.covariates = covariates
        self.fitting = fitting
        self.fit = fitting.fit
        self._remarks = remarks
        self._posteriors: dict[int, Posterior] = {}
        self.mean_design: Floats = observations.counts @ covariates.design(observations.traits) / observations.total
        self.falls = kind == "responses" and yes_rate_falls(observations, self.design(observations.traits))
        if self.falls and self.fit != "steps" and not fitting.trust:
            raise InputError(f"{FALLING_CAUSE}. Correct that, or add trust = true to fit them as they are.", "fit")
        self.parametric: ParametricFit | None = self._maximise_likelihood()

    @classmethod
    def of(
        cls,
        kind: EvidenceKind,
        rows: Rows,
        columns: ColumnsLike,
        fitting: Fitting,
        remarks: tuple[str, ...] = (),
    ) -> Evidence:
        """From some `rows`, and the `columns` of their covariates."""
        is_counted = rows.counts > 0
        origins = rows.origins[is_counted]
        given = read_columns(columns, "covariates", int(rows.origins.max()) + 1)
        cells = {name: np.array(column, dtype=object)[origins].tolist() for name, column in given.items()}
        covariates = Covariates.of(cells)
        traits = covariates.traits(cells, len(origins), "covariates")
        observations = Observations.of(rows.low[is_counted], rows.high[is_counted], rows.counts[is_counted], traits)
        return cls(kind, observations, covariates, fitting, remarks)

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind the draws, which are large and can be made again."""
        return {**vars(self), "_posteriors": {}}

    def _maximise_likelihood(self) -> ParametricFit | None:
        if self.fit not in FAMILIES and not self.covariates:
            return None
        family = self.fit if self.fit in FAMILIES else _FAMILY_FOR_SLOPES
        design = self.design(self.observations.traits)
        return maximise_likelihood(self.observations, design, family, may_be_flat=self.falls)

    @cached_property
    def key(self) -> Hashable:
        """Equal for the same observations from the same source. Sellers whose keys are equal share one curve."""
        rows = self.observations
        digest = hashlib.sha256(np.column_stack([rows.low, rows.high, rows.counts, rows.traits]).tobytes())
        return digest.digest(), tuple(self.covariates.levels.items()), self.fitting.source

    def design(self, traits: Floats) -> Floats:
        """A column for each of the covariates' terms, less its mean over the evidence."""
        return self.covariates.design(traits) - self.mean_design

    @property
    def slopes(self) -> Floats:
        """Each term's effect on log cost."""
        return np.zeros(0) if self.parametric is None else self.parametric.slopes

    @cached_property
    def at_the_mean(self) -> Observations:
        """The observations as they would be at the mean covariates."""
        rows = self.observations
        return rows.divided_by(np.exp(self.design(rows.traits) @ self.slopes)) if self.covariates else rows

    @cached_property
    def steps(self) -> Steps:
        """The curve of greatest likelihood among all shapes, at the mean covariates."""
        return turnbull(self.at_the_mean)

    def posterior(self, draws: int = thresholds.DRAWS) -> Posterior:
        """So many curves from the smooth posterior, at the mean covariates."""
        if draws not in self._posteriors:
            self._posteriors[draws] = draw_posterior(self._residuals(), draws)
        return self._posteriors[draws]

    def _residuals(self) -> Observations:
        """The observations at the mean, spread out by as much as fitting the slopes drew them together."""
        if self.parametric is None or not self.covariates:
            return self.at_the_mean
        return self.at_the_mean.stretched(math.exp(self.parametric.location), math.sqrt(self._inflation(0)))

    def _inflation(self, spare: int) -> float:
        """The observations over their degrees of freedom, less `spare` more."""
        total = self.observations.total
        return total / max(total - len(self.slopes) - 1 - spare, 1)

    @property
    def slope_covariance(self) -> Floats:
        """That of the slopes' posterior: as for Student's t, whose variance takes two more degrees of freedom."""
        return np.zeros((0, 0)) if self.parametric is None else self.parametric.covariance * self._inflation(2)

    def slope_draws(self, draws: int) -> Floats:
        """A row of slopes for each draw, from the normal approximation to their posterior."""
        errors = np.random.default_rng(_SLOPES_SEED).standard_normal((draws, len(self.slopes)))
        return self.slopes + errors @ np.linalg.cholesky(self.slope_covariance).T

    def resampled(self, generator: np.random.Generator) -> Evidence:
        """One bootstrap draw, which is trusted whatever its trend."""
        fitting = self.fitting._replace(trust=True)
        return Evidence(self.kind, self.observations.resampled(generator), self.covariates, fitting)

    @property
    def name(self) -> str:
        """What notices call it."""
        return self.fitting.source or f"the {self.kind}"

    @property
    def contradiction(self) -> str | None:
        """The notice of a yes rate that falls with the price."""
        if not self.falls:
            return None
        return f"{CONTRADICTION}: in {self.name}, {FALLING_CAUSE}. Check that before you use these prices."

    @cached_property
    def thinness(self) -> str | None:
        """The notice of evidence that cannot fix a curve."""
        reason = why_thin(self.observations)
        if reason is None:
            return None
        return (
            f"In {self.name}, {reason}. That cannot fix a curve, so what other prices would get is largely a guess. "
            "Try more prices, or more sellers."
        )

    @property
    def doubts(self) -> list[str]:
        """The market's other notices. Steps guess at no other price, so there it is for a plan to tell of thinness."""
        remarks = [f"In {self.name}, {remark}" for remark in self._remarks]
        if self.covariates and self.observations.total < thresholds.OBSERVATIONS_FOR_A_TERM * (len(self.slopes) + 2):
            remarks.append(
                f"In {self.name}, {self.observations.total:,} observations are few for {len(self.slopes):,} "
                "covariate effect(s), so the curves may look surer than they are. Add evidence, or drop a covariate."
            )
        return [*remarks, self.thinness] if self.fit != "steps" and self.thinness else remarks


def _require_fitting(fitting: Fitting, covariates: Covariates) -> None:
    if not isinstance(fitting.fit, str) or fitting.fit not in FITS:
        raise unknown_name_error("fit", fitting.fit, FITS, "fit")
    if not isinstance(fitting.trust, bool | np.bool_):
        raise InputError("give true or false.", "trust")
    if not isinstance(fitting.source, str | None):
        raise InputError("give a name as text.", "source")
    if covariates and fitting.fit == "steps":
        raise InputError('a step curve has no covariates. Add fit = "smooth", or a parametric fit.', "covariates")
