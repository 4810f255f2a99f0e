"""The one reader of users' tables: it finds a file's rows, and checks and filters those of a file or a frame."""
