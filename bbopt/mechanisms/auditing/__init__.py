"""The audit of an auction: a search for bids on which it is not truthful, underpays or overspends."""
