"""Thresholds of comparisons, reports and the command line."""
