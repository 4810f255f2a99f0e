"""The built-in sealed-bid auctions, one in each file. Each is an `Auction`, as a user's own is."""
