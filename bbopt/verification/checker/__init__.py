"""The trusted part of verification. It uses rationals and interval enclosures alone, and imports no solver.

`verify` and `check` run this same code. Solvers only propose witnesses, which are checked here.
"""
