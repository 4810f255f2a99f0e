"""From a market to a plan."""
