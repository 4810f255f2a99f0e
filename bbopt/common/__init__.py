"""What every layer shares: errors, limits, exact numbers, results and progress."""
