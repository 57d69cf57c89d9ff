"""A table from text: its separator, the line of its header, and R's column of row names."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from mabossgen.errors import Location, ModelError
from mabossgen.formats.files import read_text
from mabossgen.formats.tables.cells import SPACES, is_blank, is_id_title, one_line
from mabossgen.formats.tables.headers import is_value
from mabossgen.formats.tables.table import MOST_TITLE_LINES, IsColumn, Row, Table
from mabossgen.formats.tables.wide import blanked
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike

# Each separator with the decimal mark that goes with it. A table of one column takes the first.
_SEPARATORS = {"\t": ".", ",": ".", ";": ",", "|": "."}
# Where nothing else decides, a comma is likelier than the others to stand inside a cell.
_LIKELIEST_SEPARATORS = "\t;,|"
_MOST_WIDE_BYTES = 512 * 2**20
# What Cyrillic, Greek or Asian code pages look like when they are read as Windows-1252.
_GARBLED = re.compile("[\x80-\xff\u0152-\u0153\u0160-\u0161\u017d-\u017e\u0192\u2013-\u2122]{4,}")
_FENCE = re.compile(r"^ *(```|~~~).*", re.MULTILINE)
_RULE = re.compile(r":?-{2,}:?|:-:?|-:")
_QUOTED_NAME = re.compile(r'"[^"]*" [^ ]')


def from_text(path: PathLike, is_column: IsColumn, is_wide: bool) -> Table:
    """The header and the rows under it, each made as wide as the header."""
    text = read_text(path, _MOST_WIDE_BYTES) if is_wide else read_text(path)
    if not text.isascii() and (garbled := _GARBLED.search(text)):
        warn(f"{path} holds {garbled[0]!r}; if that is garbled, save the table as UTF-8")
    try:
        lines = [*islice(_lines(text), MOST_TITLE_LINES + 1)]
        separator, start = find_header(lines, is_column)
        # A table that was pasted from Markdown ends at its closing fence.
        if fence := _FENCE.search(text, sum(map(len, lines[:start]))):
            text = text[: fence.start()]
        is_quoted = all(line.startswith('"') for line in lines[start:] if line.strip())
        # R puts one space between cells, even around an empty one. People align their columns.
        found = _rows(text, separator, str(path), separator == " " and is_quoted)
        found = (row for row in found if row.line == start or (row.line > start and _is_data(row)))
        rows = list(blanked(found, is_column) if is_wide else found)
    except csv.Error as error:
        raise ModelError(f"{path} is not a table: {error}") from None
    if not rows:
        raise ModelError(f"{path} is empty; it needs a header and a row for each variant")
    header, *body = rows
    if body and all(_RULE.fullmatch(cell) for cell in body[0].cells if cell):
        del body[0]
    if _has_row_names(header.cells, body, is_column, separator, is_quoted):
        header = Row(header.line, ["", *header.cells])
    table = Table(str(path), header, body, _SEPARATORS.get(separator, "."))
    _warn_of_footnote(table)
    # A decimal comma without quotes makes its row longer than the others, if only by a blank.
    ragged = separator == "," and len({len(row.cells) for row in body}) > 1
    return table._replace(rows=[_fitted(table, row, ragged, separator) for row in body])


def _is_data(row: Row) -> bool:
    """A line that starts with # and a space is a comment."""
    return not (len(row.cells) == 1 and row.cells[0].startswith("# "))


def _warn_of_footnote(table: Table) -> None:
    """Words without a separator may as well be the id of a row that changes nothing."""
    for line, cells in table.rows[-1:]:
        if len(cells) == 1 < len(table.header.cells) and " " in cells[0]:
            warn(f"{table.source}:{line}: {cells[0]!r} is read as a row; is it a remark?")


def _has_row_names(
    titles: list[str], body: Sequence[Row], is_column: IsColumn, separator: str, is_quoted: bool
) -> bool:
    """R's `write.table` gives its row names, or else row numbers, no cell in the header.

    But a last separator lengthens every row too, and so does a decimal comma without quotes.
    """
    names = [row.cells[0] for row in body]
    if not titles[0] or any(len(row.cells) != len(titles) + 1 for row in body):
        return False
    if any(map(is_blank, names)) or not (is_quoted or any(row.cells[-1] for row in body)):
        return False
    is_sure = separator != "," or any("." in cell for row in body for cell in row.cells[1:])
    if all(name.isdecimal() for name in names):
        return len(set(names)) == len(names) and (is_sure or is_quoted)
    if is_id_title(titles[0]):
        return separator != "," and (is_quoted or all(row.cells[0] == row.cells[1] for row in body))
    values = [name for name in names if is_value(name) and not name.isdecimal()]
    return (is_quoted or not values) and (is_sure or is_column(titles[0]))


def find_header(lines: Sequence[str], is_column: IsColumn | None = None) -> tuple[str, int]:
    """The separator of a table that starts with these lines, and the number of its header's line.

    That line is the first to name a known column. Without one, the separator is the one that most
    lines hold, and the header is the first of those.
    """
    for number, line in enumerate(lines, start=1) if is_column else ():
        counts = {mark: len([*filter(is_column, _split(line, mark))]) for mark in _SEPARATORS}
        if any(counts.values()):
            # Of R's table with one column, only the rows show the spaces.
            is_single = not any(mark in line for mark in _SEPARATORS)
            rows = [row for row in lines[number:] if row.strip()]
            if is_single and rows and all(map(_QUOTED_NAME.match, rows)):
                return " ", number
            return max(counts, key=counts.__getitem__), number
    if is_column and (number := _header_between_spaces(lines, is_column)):
        return " ", number
    separator = max(_LIKELIEST_SEPARATORS, key=lambda mark: sum(mark in line for line in lines))
    return separator, next((at for at, line in enumerate(lines, start=1) if separator in line), 1)


def _header_between_spaces(lines: Sequence[str], is_column: IsColumn) -> int:
    """The number of the line that names most columns, or 0. A title may name some as well."""
    cells = [_split(line.strip(), " ") if line.strip() else [] for line in lines]
    counts = [
        len([*filter(is_column, titles)]) if len(below) >= len(titles) > 1 else 0
        for titles, below in pairwise(cells)
    ]
    return counts.index(max(counts)) + 1 if any(counts) else 0


def _lines(text: str) -> Iterator[str]:
    """Each with its end. A StringIO would take four more bytes for each character."""
    return (line[1] + "\n" for line in re.finditer(r"(.*)\n?", text) if line[0])


def _split(line: str, separator: str) -> list[str]:
    return [*map(one_line, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))]


def _rows(text: str, separator: str, source: str, is_exact: bool) -> Iterator[Row]:
    """The rows that are not blank. An unclosed quote shows by swallowing an added empty line."""
    lines = _lines(text)
    if separator == " " and not is_exact:
        lines = ("\n" if line.startswith("# ") else line.strip() + "\n" for line in lines)
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=not is_exact)
    line, cells = 1, []
    for cells in reader:
        row = Row(line, [*map(one_line, cells)] if SPACES.search("".join(cells)) else cells)
        if any(row.cells):
            yield row
        line = reader.line_num + 1
    if cells:
        raise ModelError("a quote is never closed", Location(source, row.line, len(cells)))


def _fitted(table: Table, row: Row, ragged: bool, separator: str) -> Row:
    width = len(table.header.cells)
    if separator == " " and len(row.cells) != width:
        raise ModelError(
            f"this row has {len(row.cells)} cells and the header {width}; between spaces, "
            "write NA for an empty cell, and put quotes around one that holds a space",
            table.location(row, min(width, len(row.cells))),
        )
    if any(row.cells[width:]) or (ragged and len(row.cells) > width):
        raise ModelError(
            f"this row has {len(row.cells)} cells and the header {width}; "
            "a cell that holds the separator, such as a decimal comma, needs quotes",
            table.location(row, width),
        )
    return Row(row.line, (row.cells + [""] * width)[:width])
