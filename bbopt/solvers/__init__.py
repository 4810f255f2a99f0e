"""Thin adapters that set options, scale, solve and recheck. Only they know solver statuses."""
