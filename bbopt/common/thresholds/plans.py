"""Thresholds of exact evaluation and simulation."""
