"""The link from a batch of costs to the evidence that it rests on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.costs.parameters import batch_size, require_probabilities
from bbopt.market.evidence.covariates import ColumnsLike, labels_by_column, read_columns
from bbopt.market.evidence.evidence import Evidence
from bbopt.market.labels import shared_labels


class Basis(NamedTuple):
    """What a batch of costs rests on: the `evidence`, and each row's `traits` and chance `never` to accept.

    With `draws`, the curve is the mean of so many from the smooth posterior, whatever the evidence's own fit.
    `curve` numbers the evidence among a market's.
    """

    evidence: Evidence
    traits: Floats
    never: Amounts
    draws: int | None = None
    curve: int = 0

    @classmethod
    def of(cls, evidence: Evidence, at: ColumnsLike, never: Numbers) -> Basis:
        """For sellers whose covariates are `at` these values."""
        columns = read_columns(at, "at")
        wanted = evidence.covariates.levels
        if columns and not wanted:
            raise InputError("it gives the sellers' covariates, but the evidence has none. Add `covariates`.", "at")
        for name in () if hasattr(at, "columns") else columns:  # a frame may have other columns too
            if name not in wanted:
                raise unknown_name_error("covariate", name, wanted, "at")
        for name in wanted:
            if name not in columns:
                raise InputError(f"the sellers' {name!r} is missing. Give each covariate's value for them.", "at")
        traits = evidence.covariates.traits(columns, max(map(len, columns.values()), default=1), "at")
        refusing = require_probabilities(never, "never")
        size = batch_size(at=len(traits), never=refusing.floats.size)
        by_row = Amounts(refusing.broadcast((size,), "never"), "never")
        by_row.labels = shared_labels({**labels_by_column(at, "at"), "never": refusing.labels})
        return cls(evidence, np.broadcast_to(traits, (size, traits.shape[1])), by_row)

    @property
    def design(self) -> Floats:
        """Each row's centred design."""
        return self.evidence.design(self.traits)

    def doubts(self) -> list[str]:
        """The evidence's notices, and one for each covariate that some seller has beyond its range."""
        evidence = self.evidence
        doubts = list(evidence.doubts)
        for place, (name, levels) in enumerate(evidence.covariates.levels.items()):
            seen = evidence.observations.traits[:, place]
            outside = np.count_nonzero((self.traits[:, place] < seen.min()) | (self.traits[:, place] > seen.max()))
            if levels is None and outside:
                doubts.append(
                    f"In {evidence.name}, {name} runs from {format_figure(seen.min())} to "
                    f"{format_figure(seen.max())}. The costs of {outside:,} seller(s) outside that are extrapolated."
                )
        return doubts

    def to_spec(self, row: int) -> dict[str, Any]:
        """One row, in the keys of a market file. Its `evidence` is left as the object, for the caller to write."""
        spec: dict[str, Any] = {"evidence": self.evidence}
        if self.evidence.covariates:
            columns = self.evidence.covariates.columns(self.traits[row : row + 1])
            spec["at"] = {name: cell for name, (cell,) in columns.items()}
        return {**spec, "never": self.never.to_json(row)} if self.never.floats[row] else spec


def _locate_rows(bases: Sequence[Basis], rows: Ints) -> tuple[Ints, Ints]:
    """For rows that are counted through bases laid end to end, the basis of each and its row there."""
    first_rows = starts_of(np.array([len(basis.traits) for basis in bases]))
    places = np.searchsorted(first_rows, rows, side="right") - 1
    return places, rows - first_rows[places]


def split_by_basis(bases: Sequence[Basis], rows: Ints) -> Iterator[tuple[Basis, Ints, Ints]]:
    """Each basis that holds some of such rows, with their places in `rows` and their rows in the basis."""
    places, own_rows = _locate_rows(bases, rows)
    order = np.argsort(places, kind="stable")
    starts = starts_of(np.bincount(places))
    for place in np.flatnonzero(np.diff(starts)).tolist():
        chosen = order[starts[place] : starts[place + 1]]
        yield bases[place], chosen, own_rows[chosen]


def spec_of_row(bases: Sequence[Basis], row: int) -> dict[str, Any]:
    """`Basis.to_spec` for one such row."""
    places, rows = _locate_rows(bases, np.array([row]))
    return bases[places[0]].to_spec(int(rows[0]))
