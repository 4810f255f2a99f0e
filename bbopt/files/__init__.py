"""Market files, users' tables and saved plans."""
