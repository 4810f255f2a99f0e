"""The door for mechanisms that are written as Python functions: adaptive policies and auctions."""
