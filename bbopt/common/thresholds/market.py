"""Thresholds of costs, values and money."""
