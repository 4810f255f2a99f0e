"""Give up a trifle of value for a plan that spends much less, or that is much shorter."""
