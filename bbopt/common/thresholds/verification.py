"""Thresholds of verification and the search for bad markets."""
