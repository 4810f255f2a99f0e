"""The searches behind the `tuned` and `adaptive` mechanisms."""
