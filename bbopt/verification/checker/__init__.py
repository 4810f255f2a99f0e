"""The trusted part of verification. It uses rationals and interval enclosures alone, and imports no solver.

`verify` and `check` run this same code. Solvers only propose witnesses, which are checked here.

It keeps its own copy of the mathematics, so that a fault in the solvers' code cannot hide in a verdict. `certificate`
asks each of the `claims` for its two sides. Those come from `quantities`, which works each one out once, on an
`exact_market`, with the other modules here.
"""
