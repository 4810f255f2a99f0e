"""Thresholds of numbers, sampling, messages and workers."""

# Numbers

#: Digits on each side of a fraction's bar. Exact sums of typed numbers get long; Python prints up to 4,300.
FRACTION_DIGITS = 4000
#: The least budget, tick or cap. Prices and gains are fractions of those, and need room above the least float.
LEAST_DIVISIBLE = 1e-300

# Rare events

#: Occurrences in a plain sample. An event that is expected more often is measured well without forcing.
FEW_OCCURRENCES = 50
#: A probability. A likelier event is not rare, however small the sample.
RARE_PROBABILITY = 0.01
#: A probability. One over a smaller one, times the runs, would overflow.
LEAST_FORCED_PROBABILITY = 1e-290
#: Standard errors. Rare events are forced if one of them would move the mean by more, and so be noticed.
NOTICEABLE_SHIFT = 0.5
#: Runs. With fewer, neither half of a sample would show its spread.
LEAST_RUNS_TO_SPLIT = 8
#: The least standard error of a sampled figure, in its own unit. An error of 0 stands for "exact".
LEAST_ERROR = 1e-300

# Messages and printed results

#: Characters of a user's text that a message quotes, so that it stays a line or two long.
QUOTED_CHARACTERS = 60
#: Characters of an unknown name that are compared with the known ones. The comparison takes quadratic time.
COMPARED_CHARACTERS = 200
#: Known names that are searched for the nearest one, so that an error about a huge market still comes at once.
COMPARED_NAMES = 5000
#: Known names that a message lists, which fill a few lines.
LISTED_NAMES = 40
#: Rows of a result's table that are printed, which fit one screen.
SHOWN_ROWS = 20
#: The size of an amount from which a message stops spelling it out, since nobody reads so many digits.
LARGEST_SPELLED_COUNT = 10**18
#: The sizes between which a figure is easier to read without an exponent.
LEAST_PLAIN_FIGURE = 1e-5
LARGEST_PLAIN_FIGURE = 1e16

# Workers

#: Seconds to wait for a Dask scheduler. A live one answers at once, and a wrong address should fail soon.
CONNECT_SECONDS = 10

#: New objects between two garbage collections in the command's own process. Python's 700 suits a smaller heap.
OBJECTS_BETWEEN_COLLECTIONS = 50_000
