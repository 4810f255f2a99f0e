"""The paper's programs. The classes are models that take your own constraints."""

from typing import TYPE_CHECKING

from bbopt.common.lazy import lazy_attributes

if TYPE_CHECKING:
    from bbopt.programs.adapters.cvxpy_closure import ConcaveClosure
    from bbopt.programs.adapters.cvxpy_lagrangian import Lagrangian
    from bbopt.programs.adapters.program import Program
    from bbopt.programs.knapsack_model import Knapsack

__all__ = ["ConcaveClosure", "Knapsack", "Lagrangian", "Program"]

__getattr__ = lazy_attributes(
    __name__,
    {
        "ConcaveClosure": "bbopt.programs.adapters.cvxpy_closure",
        "Knapsack": "bbopt.programs.knapsack_model",
        "Lagrangian": "bbopt.programs.adapters.cvxpy_lagrangian",
        "Program": "bbopt.programs.adapters.program",
    },
)
