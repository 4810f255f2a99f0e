"""Thresholds of reading files. Each bounds the work on a huge or damaged file, or settles a guess about one."""

# Encodings

#: Bytes at the start of a file that are searched for the zero bytes of UTF-16. A header and a few rows fit.
UTF16_HEAD_BYTES = 4096
#: The share of those that must be zero, at even or at odd places. UTF-8 has none, and ASCII in UTF-16 has half.
UTF16_ZERO_SHARE = 1 / 8
#: Characters outside ASCII for each one that is not valid UTF-8. With more, it is UTF-8 with something pasted in.
CHARACTERS_PER_STRAY_BYTE = 3
#: Lines with bytes outside ASCII from which a code page is guessed. More add time and no certainty.
SAMPLED_LINES = 2000
#: Agents' names that are looked for in each reading of a table, for the same reason.
EXPECTED_NAMES = 1000
#: Decimals of the detector's two scores that count. Smaller differences are noise, and the usual page then wins.
CHAOS_DECIMALS = 2
COHERENCE_DECIMALS = 1

# Documents

#: Parts of a dotted key at which a TOML file is refused unparsed. The parser takes quadratic time and memory on one.
LONG_KEY_PARTS = 200
#: Characters of a number without an exponent up to which a float is sure to hold it as it was typed.
SHORT_NUMBER_CHARACTERS = 15

# Tables

#: Characters, rows, and cells of a row that are searched for the header. Titles above one are far shorter.
HEADER_CHARACTERS = 2**20
HEADER_ROWS = 100
HEADER_CELLS = 2000
#: Cells that a row counts as at least, towards the limit on a table, since the row itself takes memory.
LEAST_CELLS_A_ROW = 4
#: Rows that are consulted for the decimal mark. A table that has not shown its mark by then is ambiguous.
DECIMAL_MARK_ROWS = 2000
#: Rows at the end among which a total is looked for: room for a total, a mean and a note.
SUMMARY_ROWS = 3
#: Rows that must stand above a total. One row and its copy are no sum.
LEAST_SUMMED_ROWS = 2
#: The share by which a total may miss the sum of the rows, since a sheet shows it rounded.
SUMMARY_TOLERANCE = 1e-4

# Frames

#: The likeness, from 0 to 1, at which a plan's column is taken for a misspelt one. "probabilty" has 0.95 and "cuont"
#: 0.8, while "owner" beside "order" has 0.6.
MISSPELT_COLUMN_LIKENESS = 0.8
#: The share by which a rate times its size may miss its price. A plan gives rates to 12 digits.
RATE_TOLERANCE = 1e-9

# Workbooks

#: Characters of a number as a sheet shows it. If it is no longer, it is what was meant, and the rest is rounding.
SHOWN_NUMBER_CHARACTERS = 12
#: A multiple of the limit on a file's bytes to which a workbook may unpack, since XML is wordier than CSV.
UNPACKED_FACTOR = 2
#: Digits and letters of a cell's reference that are read. Either is already far past the limit on cells.
ROW_DIGITS = 12
COLUMN_LETTERS = 8

# Messages, which stay a few lines long

#: Characters that are quoted of a wrong format number, and of a workbook reader's own error.
QUOTED_FORMAT_CHARACTERS = 40
QUOTED_ERROR_CHARACTERS = 80
#: Distinct cells, and characters of each, that are shown when a filter leaves no rows.
SHOWN_CELLS = 8
SHOWN_CELL_CHARACTERS = 30
