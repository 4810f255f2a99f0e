"""The public classes of the exact optima: they build a statement, solve it, and read and audit its mechanism."""
