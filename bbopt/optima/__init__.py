"""Exact benchmarks for small markets. The classes are Pyomo models, open to inspection and export."""

from typing import TYPE_CHECKING

from bbopt.common.lazy import lazy_attributes

if TYPE_CHECKING:
    from bbopt.optima.deterministic import ExPostDeterministic
    from bbopt.optima.randomised import ExAnte, ExPost, FirstBest

__all__ = ["ExAnte", "ExPost", "ExPostDeterministic", "FirstBest"]

__getattr__ = lazy_attributes(
    __name__,
    {
        "ExAnte": "bbopt.optima.randomised",
        "ExPost": "bbopt.optima.randomised",
        "ExPostDeterministic": "bbopt.optima.deterministic",
        "FirstBest": "bbopt.optima.randomised",
    },
)
