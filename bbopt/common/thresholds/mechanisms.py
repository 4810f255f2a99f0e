"""Thresholds of the mechanisms and their searches."""
