"""Claims, certificates and the search for bad markets."""
