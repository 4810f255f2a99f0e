"""The buyer's rules: fees, tags, limits and waves."""
