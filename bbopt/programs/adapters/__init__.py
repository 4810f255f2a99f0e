"""The public model classes: add, remove, solve, sweep, write and print, for cvxpy and for Pyomo."""
