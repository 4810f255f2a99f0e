"""Fast methods for the programs. None of them uses cvxpy or Pyomo."""
