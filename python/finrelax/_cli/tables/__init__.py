"""Tables of text, as spreadsheets, pandas, R, NumPy and Fortran write them.

`read` takes a table through these steps:

1. `text` decodes it, `comments` empties its comments, and `title` sets a first line aside.
2. `dialect` finds the delimiter, and splits the lines into rows of cells.
3. `top` judges the columns by the first rows. `heading` finds the header among those, and `skipped`
   checks that no row of numbers is taken for it or for a title.
4. `columns` decides which hold names and which hold values, and `body` reads them all.

Then `settle` compares the tables of a command.
"""

from finrelax._cli.tables.read import Table, read_table
from finrelax._cli.tables.settle import settle
from finrelax._cli.tables.text import Choices, Source, read_bytes
from finrelax._cli.tables.write import is_table, write_table

__all__ = [
    "Choices",
    "Source",
    "Table",
    "is_table",
    "read_bytes",
    "read_table",
    "settle",
    "write_table",
]
