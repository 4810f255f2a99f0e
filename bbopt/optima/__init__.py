"""Exact benchmarks for small markets. The classes are Pyomo models, open to inspection and export."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
