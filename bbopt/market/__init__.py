"""Costs, ironed curves, value functions and money."""
