"""Thresholds of the exact optima."""
