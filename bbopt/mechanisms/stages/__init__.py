"""The search for plans that are made in stages: waves, and lists and policies under limits."""
