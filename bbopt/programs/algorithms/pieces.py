"""What the greedy buys: each agent's cost curve, cut into pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.market.curves import Curves
from bbopt.programs.algorithms.steps import Steps


class Pieces(NamedTuple):
    """Agent i is sold in pieces `starts[i]:starts[i + 1]`, in turn. Each adds `widths` of quantile for `money`."""

    starts: Ints
    widths: Floats
    money: Floats

    @classmethod
    def of_curves(cls, curves: Curves) -> Pieces:
        """Whole hull segments: the limit of ever more steps."""
        return cls(curves.starts, curves.widths, curves.widths * curves.slopes)

    @classmethod
    def of_steps(cls, steps: Steps) -> Pieces:
        """The paper's small agents, each costing one step, after whatever is free."""
        widths = np.diff(steps.quantiles, axis=1, prepend=0.0)
        adds_quantile = widths > 0
        _, step_numbers = np.nonzero(adds_quantile)
        money = np.where(step_numbers > 0, 1.0, 0.0)
        return cls(starts_of(adds_quantile.sum(axis=1)), widths[adds_quantile], money)
