"""Adaptive policies: rules whose next offer depends on the answers so far."""
