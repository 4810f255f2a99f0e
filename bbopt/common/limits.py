"""Limits on input, set well above real use. docs/limits.md lists them."""

from __future__ import annotations

from bbopt.common.errors import LimitError
from bbopt.common.thresholds import common as thresholds

#: Bytes of a market, plan or table.
FILE_BYTES = 256 * 2**20
#: Bytes of a certificate.
CERTIFICATE_BYTES = 256 * 2**20
#: Entries of a market.
ENTRIES = 10_000_000
#: Agents of a market, counting every member of every entry.
AGENTS = 100_000_000
#: Agents, where each member of an entry needs its own row, as with coverage values.
LISTED_AGENTS = 10_000_000
#: Points of all a market's discrete costs together.
COST_POINTS = 100_000_000
#: The buyer's limits, once each `each` is written out.
BUYERS_LIMITS = 10_000
#: The `waves` of a market.
WAVES = 1000
#: Cells of a CSV file or a sheet.
TABLE_CELLS = 50_000_000
#: Levels of tables and lists inside each other in a TOML or JSON file.
NESTING = 32
#: The `steps` of a program.
STEPS = 1_000_000
#: The `samples` of an estimate.
SAMPLES = 100_000_000
#: The `effort` of a search.
EFFORT = 1000
#: Local worker processes.
WORKERS = 1024
#: Agents in a table of the values of all sets, which has 2^n items.
TABLE_AGENTS = 26
#: Amounts stay far enough inside floating point that their squares and ratios do too.
LARGEST_NUMBER = 1e100
#: Digits of a typed number.
NUMBER_DIGITS = 400


def require_within(amount: float, limit: float, what: str, remedy: str, field: str | None = None) -> None:
    """Refuse an `amount` of `what` above `limit`. Call it before the memory is taken."""
    if amount > limit:
        count = f"{amount:,.0f}" if amount < thresholds.LARGEST_SPELLED_COUNT else "more than 10^18"
        raise LimitError(f"{count} {what} is past the limit of {limit:,.0f}", field, remedy=remedy)
