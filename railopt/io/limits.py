"""How much a reader takes. Each limit lies well above a 2,000 km line or a 24 h trace."""

MEGABYTE = 1_000_000

MOST_FILE_BYTES = 32 * MEGABYTE
MOST_YAML_BYTES = 8 * MEGABYTE
MOST_UNPACKED_BYTES = 128 * MEGABYTE
"""Of a workbook or another zip archive, and of the tables in a folder."""

MOST_NESTING = 32
MOST_ALIASED_VALUES = 1_000_000
"""What all YAML aliases of a file may stand for together."""

MOST_ROWS = 1_000_000
MOST_CELLS = 10_000_000
MOST_TITLE_ROWS = 100
MOST_FILES = 100
"""The tables in a folder or an archive."""
