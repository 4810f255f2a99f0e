"""Thresholds of the solver adapters."""
