"""Thresholds of the paper's programs."""
