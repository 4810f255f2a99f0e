"""The paper's programs. The classes are models that take your own constraints."""

from typing import TYPE_CHECKING

from bbopt.common.lazy import lazy_attributes

if TYPE_CHECKING:
    from bbopt.programs.concave_closure import ConcaveClosure
    from bbopt.programs.declarative import Program
    from bbopt.programs.knapsack_model import Knapsack
    from bbopt.programs.lagrangian import Lagrangian

__all__ = ["ConcaveClosure", "Knapsack", "Lagrangian", "Program"]

__getattr__ = lazy_attributes(
    __name__,
    {
        "ConcaveClosure": "bbopt.programs.concave_closure",
        "Knapsack": "bbopt.programs.knapsack_model",
        "Lagrangian": "bbopt.programs.lagrangian",
        "Program": "bbopt.programs.declarative",
    },
)
