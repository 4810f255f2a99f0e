# The public names, for type checkers and for lazy_loader.

from .adapters.cvxpy_closure import ConcaveClosure as ConcaveClosure
from .adapters.cvxpy_lagrangian import Lagrangian as Lagrangian
from .adapters.program import Program as Program
from .adapters.pyomo_knapsack import Knapsack as Knapsack
