"""Thresholds of the exact optima."""

#: Agents. Kinds list their members one by one, and no exact optimum is in reach of a market near this size.
MOST_AGENTS = 100_000
