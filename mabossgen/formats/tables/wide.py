"""Keeping only the useful cells of a table as wide as omics are. All would not fit memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from mabossgen.formats.tables.cells import is_blank, is_id_title
from mabossgen.formats.tables.headers import is_value
from mabossgen.formats.tables.table import IsColumn, Row

# Ids may follow one or two columns of row numbers.
_FIRST_COLUMNS = 3
_MOST_TEXT_COLUMNS = 50


def wanted_columns(titles: Sequence[str], first: Sequence[str], is_column: IsColumn) -> list[int]:
    """The known columns, and any whose place, title or `first` cell suits a column of ids."""
    texts = (
        at
        for at, cell in enumerate(first)
        if cell.strip("0123456789.") and not (is_blank(cell) or is_value(cell))
    )
    kept = {*range(_FIRST_COLUMNS), *islice(texts, _MOST_TEXT_COLUMNS)}
    return [
        at
        for at, title in enumerate(titles)
        if at in kept or not (titles[at - 1] and title) or is_column(title) or is_id_title(title)
    ]


def blanked(rows: Iterator[Row], is_column: IsColumn) -> Iterator[Row]:
    """The header, and then each row with only its wanted cells."""
    head = list(islice(rows, 2))
    yield from head[:1]
    if len(head) < 2:
        return
    width = len(titles := head[0].cells)
    wanted = wanted_columns(titles, head[1].cells, is_column)
    shifted = [0, *(at + 1 for at in wanted_columns(titles, head[1].cells[1:], is_column)), width]
    for line, cells in chain(head[1:], rows):
        if len(cells) in (width, width + 1):
            # A longer row may start with an id that has no title, or else end in a blank.
            places = wanted if len(cells) == width else wanted + shifted
            cells = placed([cells[at] for at in places], places, len(cells))
        yield Row(line, cells)


def placed(cells: Iterable[str], places: Iterable[int], width: int) -> list[str]:
    """A row that is blank but for these cells."""
    row = [""] * width
    for at, cell in zip(places, cells, strict=True):
        row[at] = cell
    return row
