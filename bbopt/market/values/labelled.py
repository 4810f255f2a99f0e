"""Values that remember the pandas index of their data."""

from __future__ import annotations

from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats
from bbopt.market.labels import Labels, labels_of, require_same
from bbopt.market.values.base import Value


class Labelled(Value):
    """A value function whose agents may have come with an index, which other data for them must share."""

    _labels: Labels = None

    def _require_quantiles(self, quantiles: ArrayLike) -> Floats:
        require_same(labels_of(quantiles), "quantiles", self._labels, "the value")
        return super()._require_quantiles(quantiles)
