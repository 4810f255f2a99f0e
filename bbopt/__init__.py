"""Posted prices for buying on a budget from sellers whose costs are private.

Describe a market with `Market`, `costs` and `values`, or read one with `load`. Then `price` makes a plan for it,
`evaluate` values any plan, `solve` solves one of the paper's programs, `compare` sets the mechanisms side by side,
and `verify` proves or refutes the paper's claims on it.

The public names are listed in `__init__.pyi`. Each is imported when first used, so `import bbopt` loads no solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
