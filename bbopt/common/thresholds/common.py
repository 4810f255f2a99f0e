"""Thresholds of rare events and shared helpers."""
