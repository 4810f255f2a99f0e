"""What a plan is, how it runs, and what it is worth."""
