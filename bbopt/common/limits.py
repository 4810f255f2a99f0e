"""Limits on input, set well above real use. docs/limits.md lists them."""

from __future__ import annotations

from bbopt.common.errors import LimitError

FILE_BYTES = 256 * 2**20
CERTIFICATE_BYTES = 256 * 2**20
ENTRIES = 10_000_000
AGENTS = 100_000_000
#: Where each member of an entry needs its own row, as with coverage values.
LISTED_AGENTS = 10_000_000
COST_POINTS = 100_000_000
TABLE_CELLS = 50_000_000
NESTING = 32
STEPS = 1_000_000
SAMPLES = 100_000_000
EFFORT = 1000
WORKERS = 1024
#: A table of the values of all sets has 2^n items.
TABLE_AGENTS = 26
#: Amounts stay far enough inside floating point that their squares and ratios do too.
LARGEST_NUMBER = 1e100
NUMBER_DIGITS = 400


def require_within(amount: float, limit: float, what: str, remedy: str, field: str | None = None) -> None:
    """Refuse an `amount` of `what` above `limit`. Call it before the memory is taken."""
    if amount > limit:
        count = f"{amount:,.0f}" if amount < 10**18 else "more than 10^18"
        raise LimitError(f"{count} {what} is past the limit of {limit:,.0f}", field, remedy=remedy)
