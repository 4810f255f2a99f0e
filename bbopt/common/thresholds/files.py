"""Thresholds of the file readers."""
