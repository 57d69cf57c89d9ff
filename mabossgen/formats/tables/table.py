"""A table as rows of cells, whatever it was read from."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from mabossgen.errors import Location, ModelError
from mabossgen.formats.tables.numbers import Numbers

# Whether a title is one that the caller knows.
IsColumn: TypeAlias = Callable[[str], bool]

MOST_TITLE_LINES = 20


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """Rows as wide as the header. Each cell is one line of text, without outer spaces."""

    source: str
    header: Row
    rows: list[Row]
    usual_mark: str
    is_file: bool = True

    def location(self, row: Row, column: int) -> Location | None:
        """A cell's place in the file. A DataFrame has no lines to point to."""
        return Location(self.source, row.line, column + 1) if self.is_file else None

    def cell_error(self, message: str, row: Row, label: str, column: int) -> ModelError:
        """An error that names a cell by its place in the file, or else by its row's `label`."""
        title = self.header.cells[column]
        place = title if self.is_file else f"in the row {label}, column {title}"
        return ModelError(f"{place}: {message}", self.location(row, column))

    def numbers(self, columns: Iterable[int], decimal: str | None = None) -> Numbers:
        """The reader of the numbers in these columns. `decimal` is "point" or "comma"."""
        texts = (row.cells[at] for at in columns for row in self.rows)
        return Numbers(texts, self.usual_mark, decimal if self.is_file else decimal or "point")
