"""Each fitted curve beside its evidence: `bbopt.fit`."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import EvidenceKind, FitName
from bbopt.common.results import Result, to_json_data
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.costs.provenance import Use, uses_of_evidence
from bbopt.market.market import Market
from bbopt.reports.fit_figures import FitFigures


@dataclass(frozen=True, eq=False)
class Fit:
    """One curve, for a seller with the evidence's mean covariates and before any `never`.

    Attributes
    ----------
    agents : tuple of str
        The entries whose costs rest on it.
    source : str
        What the evidence is called.
    kind : {"samples", "responses", "intervals"}
        What the evidence is.
    fit : str
        How the curve was estimated.
    observations : int
        How many sellers were observed.
    log_likelihood : float
        That of the curve, by the density of cost and with no binomial coefficients. A step or an atom counts by
        its probability, so fits to samples are comparable only where both are continuous.
    coefficients : mapping of str to float
        Each covariate's effect on log cost. A parametric fit has the `intercept` and `sigma` of log cost too, and
        the `zero_share` if some cost nothing.
    median : float or None
        The least price that half accept; None if no price gets so many.
    median_interval : (float, float)
        The central 90% of that price under the smooth posterior. An end may be infinite.
    curve : tuple of mapping
        At some prices of the evidence: the `price`, the share `observed` to accept it, the curve's `accept`, and the
        `low` and `high` ends of its 90% band under the smooth posterior.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Responses([5, 10], accepted=[5, 15], offers=20, fit="log-logistic")
    >>> (found,) = bbopt.fit(bbopt.Market(cost, budget=100, counts=30)).fits
    >>> found.observations, round(found.median, 2)
    (40, 7.07)
    """

    agents: tuple[str, ...]
    source: str
    kind: EvidenceKind
    fit: FitName
    observations: int
    log_likelihood: float
    coefficients: Mapping[str, float]
    median: float | None
    median_interval: tuple[float, float]
    curve: tuple[Mapping[str, float], ...]
    _figures: FitFigures

    def __repr__(self) -> str:
        return f"Fit({self.source}, {self.fit}, {self.observations:,} observations)"


@dataclass(frozen=True, repr=False, eq=False)
class Fits(Result):
    """What `fit` found.

    Attributes
    ----------
    fits : tuple of Fit
        One for each body of evidence, in the order of the entries that first use them.
    notes : tuple of str
        The market's notices, and every doubt about the evidence.
    currency : str or None
        The label for prices.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Samples([3, 4, 4, 10]), budget=20, counts=9)
    >>> bbopt.fit(market).to_dict()["fits"][0]["median"]
    4.0
    """

    fits: tuple[Fit, ...]
    notes: tuple[str, ...]
    currency: str | None

    def to_dict(self) -> dict[str, Any]:
        fits = [{key: item for key, item in vars(each).items() if not key.startswith("_")} for each in self.fits]
        return to_json_data({"fits": fits, "level": thresholds.LEVEL, "notes": self.notes, "currency": self.currency})

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        keys = ("source", "fit", "observations", "median", "log_likelihood")
        return [{key: getattr(each, key) for key in keys} for each in self.fits[:limit]]

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("curves", f"{len(self.fits):,}, estimated from evidence"), *(("note", note) for note in self.notes)]


def fit(market: Market) -> Fits:
    """Show each curve that rests on evidence beside that evidence, with a band for what is not known.

    Parameters
    ----------
    market : Market
        A market with costs of the kinds `samples`, `responses` or `intervals`.

    Returns
    -------
    Fits
        The curves, which `charts.evidence` draws. There is none if no cost rests on evidence.

    Examples
    --------
    >>> import bbopt
    >>> cost = bbopt.costs.Responses([5, 10, 15], accepted=[2, 10, 16], offers=20, fit="smooth")
    >>> middle = bbopt.fit(bbopt.Market(cost, budget=300, counts=300)).fits[0].curve[1]
    >>> [round(middle[key], 1) for key in ("price", "observed", "low", "accept", "high")]
    [10.0, 0.5, 0.4, 0.5, 0.7]
    """
    by_curve: dict[Hashable, list[Use]] = {}
    for use in sorted(uses_of_evidence(market.unit_costs), key=lambda use: use.entries.min()):
        by_curve.setdefault((use.basis.evidence.key, use.basis.evidence.fit), []).append(use)
    notes = list(market.notices)
    for use in (use for uses in by_curve.values() for use in uses):
        notes += filter(None, [use.basis.evidence.contradiction, *use.basis.doubts(), use.basis.evidence.thinness])
    fits = tuple(_fit_of(market, uses, thresholds.side_draws(len(by_curve))) for uses in by_curve.values())
    return Fits(fits, tuple(dict.fromkeys(notes)), market.currency)


def _fit_of(market: Market, uses: list[Use], side_draws: int) -> Fit:
    evidence = uses[0].basis.evidence
    figures = FitFigures(evidence, side_draws)
    entries = np.unique(np.concatenate([use.entries for use in uses]))
    median = float(figures.curve.quantile(0.5))
    return Fit(
        agents=tuple(market.names[entry] for entry in entries.tolist()),
        source=evidence.name,
        kind=evidence.kind,
        fit=evidence.fit,
        observations=evidence.observations.total,
        log_likelihood=figures.log_likelihood(),
        coefficients=figures.coefficients(),
        median=median if math.isfinite(median) else None,
        median_interval=figures.median_interval(),
        curve=_curve_rows(figures),
        _figures=figures,
    )


def _curve_rows(figures: FitFigures) -> tuple[dict[str, float], ...]:
    prices, observed, _ = figures.observed(thresholds.LISTED_PRICES)
    low, high = figures.band(prices)
    columns: dict[str, Floats] = {"price": prices, "observed": observed, "accept": figures.curve.cdf(prices)}
    columns |= {"low": low, "high": high}
    return tuple(dict(zip(columns, row, strict=True)) for row in np.column_stack(list(columns.values())).tolist())
