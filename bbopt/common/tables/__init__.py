"""A table's cells and columns, whether they come from a file or from a pandas frame."""
