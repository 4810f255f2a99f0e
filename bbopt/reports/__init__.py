"""Comparisons, charts and the HTML page."""
