"""The concave closure of a value function at a point (`d:submodular-extensions`)."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.market.values.correlated import closed_form_at
from bbopt.market.values.set_function import SetFunction


def closure_at(value: SetFunction, q: Floats) -> float:
    """V+(q): the best expected value of a distribution over sets with marginals `q`."""
    closed_form = closed_form_at(value, q, np.ones(len(q), dtype=np.int64))
    if closed_form is not None:
        return closed_form
    from bbopt.market.values.marginals_master import best_with_marginals  # it loads SciPy and HiGHS

    return best_with_marginals(value, q)
