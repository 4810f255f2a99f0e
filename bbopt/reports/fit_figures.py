"""The figures of one fit: its curve, its band, its likelihood, and what was observed."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.costs import Cost, Discrete
from bbopt.market.costs.fitted_curves import curve_at_the_mean
from bbopt.market.costs.polyline import Line, Polyline
from bbopt.market.evidence.evidence import Evidence
from bbopt.market.evidence.families import FAMILIES
from bbopt.market.evidence.observations import weighted_quantiles

_TAILS = [(1 - thresholds.LEVEL) / 2, (1 + thresholds.LEVEL) / 2]


class FitFigures:
    """Everything is at the evidence's mean covariates. Unless its fit is smooth, the band takes `side_draws`."""

    def __init__(self, evidence: Evidence, side_draws: int) -> None:
        self.evidence = evidence
        self._posterior = evidence.posterior(thresholds.DRAWS if evidence.fit == "smooth" else side_draws)
        self.curve: Cost = self.steps() if evidence.fit == "steps" else curve_at_the_mean(evidence)

    def steps(self) -> Discrete:
        """The curve of greatest likelihood among all shapes."""
        prices, accept, _ = self.evidence.steps
        masses = np.diff(accept, prepend=0.0)
        return Discrete(np.append(prices, 0.0), np.append(masses, 0.0), max(1 - masses.sum(), 0.0))

    def band(self, prices: Floats) -> tuple[Floats, Floats]:
        """The ends of the posterior's central range at each price."""
        accept = self._posterior.at(prices[:, None], np.arange(len(self._posterior.accept)))
        low, high = np.quantile(accept, _TAILS, axis=1)
        return low, high

    def median_interval(self) -> tuple[float, float]:
        """The ends of the posterior's central range for the median."""
        knots, accept = self._posterior
        ones = np.ones(len(accept))
        medians = Polyline([Line(knots, row) for row in accept], np.arange(len(accept)), ones, ones).quantile(0.5)
        low, high = np.quantile(medians, _TAILS, method="nearest").tolist()
        return low, high

    def observed(self, most: int) -> tuple[Floats, Floats, Floats]:
        """Up to `most` prices, the share seen to accept each, and how many were asked there or nearby.

        Answers give their yes rates. The other kinds give their steps, and no such counts.
        """
        rows = self.evidence.at_the_mean
        if self.evidence.kind != "responses":
            prices, accept, _ = self.evidence.steps
            if len(prices) > most:
                shares = (np.arange(most) + 0.5) / most
                chosen = np.unique(weighted_quantiles(prices, np.diff(accept, prepend=0.0), shares))
                prices, accept = prices[chosen], accept[chosen]
            return prices, accept, np.zeros(len(prices))
        is_yes = np.isfinite(rows.high)
        prices, places = np.unique(np.where(is_yes, rows.high, rows.low), return_inverse=True)
        asked = np.bincount(places, rows.counts).astype(np.float64)
        yeses = np.bincount(places, rows.counts * is_yes)
        if len(prices) <= most:
            return prices, yeses / asked, asked
        firsts = np.unique(weighted_quantiles(prices, asked, np.arange(most) / most))
        totals = np.add.reduceat(asked, firsts)
        return np.add.reduceat(asked * prices, firsts) / totals, np.add.reduceat(yeses, firsts) / totals, totals

    def log_likelihood(self) -> float:
        """That of the fitted curve."""
        evidence = self.evidence
        if evidence.fit == "steps":
            return evidence.steps.log_likelihood
        if evidence.fit in FAMILIES and evidence.parametric is not None:
            return evidence.parametric.log_likelihood
        rows = evidence.observations
        factors = np.exp(evidence.design(rows.traits) @ evidence.slopes)
        high = rows.high / factors
        low = np.where(rows.is_point, np.nextafter(high, -np.inf), rows.low / factors)
        chances = np.where(np.isinf(high), 1.0, self.curve.cdf(high)) - self.curve.cdf(low)
        has_density = rows.is_point & (chances < thresholds.LEAST_ATOM)
        chances = np.where(has_density, self.curve.pdf(high) / factors, chances)
        return float(rows.counts @ np.log(np.maximum(chances, np.finfo(np.float64).tiny)))

    def coefficients(self) -> dict[str, float]:
        """The parameters that have a name. The intercept is for covariates of 0, and a category's first level."""
        evidence = self.evidence
        slopes = dict(zip(evidence.covariates.terms, evidence.slopes.tolist(), strict=True))
        fit = evidence.parametric
        if fit is None or evidence.fit not in FAMILIES:
            return slopes
        own = {"intercept": fit.location - float(evidence.mean_design @ fit.slopes), "sigma": fit.sigma}
        own |= {"zero_share": fit.zero} if fit.zero else {}
        return own | {f"{term} (covariate)" if term in own else term: slope for term, slope in slopes.items()}
