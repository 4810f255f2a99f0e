"""The version of the package, and of the files that it stores."""

__version__ = "0.1.0"

#: Written into markets, plans, certificates and checkpoints. A later number is refused.
FORMAT = 1
