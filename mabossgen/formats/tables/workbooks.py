"""A table from an Excel workbook, with its cells as Excel shows them."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile, is_zipfile

from mabossgen.errors import ModelError, listed
from mabossgen.formats.tables.cells import cell_of
from mabossgen.formats.tables.table import MOST_TITLE_LINES, IsColumn, Row, Table
from mabossgen.model.limits import MAX_FILE_BYTES
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike

# A sheet's XML takes several times the bytes of the same table as text.
_MOST_UNPACKED_BYTES = 8 * MAX_FILE_BYTES
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([$A-Z\d]+:[$A-Z\d]+)""")


class Sheet(NamedTuple):
    """`rows[0][0]` is the cell A1. An empty cell is None."""

    name: str
    rows: list[list[object]]


def is_workbook(path: PathLike) -> bool:
    """Told by the content, since text is often saved under a workbook's name, and the reverse."""
    try:
        if not Path(path).is_file() or not is_zipfile(path):
            return False
        with ZipFile(path) as archive:
            return any(name.startswith("xl/") for name in archive.namelist())
    except Exception:  # The reader of text says what is wrong with such a file.
        return False


def from_workbook(path: PathLike, is_column: IsColumn) -> Table:
    """The first sheet that names a known column, or else the first that holds anything."""
    known, unknown = [], []
    for name, values in read_sheets(path):
        rows = [Row(line, [*map(cell_of, row)]) for line, row in enumerate(values, start=1)]
        rows = [row for row in rows if any(row.cells)]
        heads = enumerate(rows[:MOST_TITLE_LINES])
        if (start := next((at for at, row in heads if any(map(is_column, row.cells))), -1)) >= 0:
            known.append((name, rows[start:]))
        elif rows:
            unknown.append((name, rows))
    if not known and not unknown:
        raise ModelError(f"{path} is empty; it needs a header and a row for each variant")
    name, rows = (known or unknown)[0]
    if others := [other for other, _ in known[1:]]:
        warn(f"{path}: the sheet {name} is read, and not {listed(others)}")
    width = max(len(row.cells) for row in rows)
    header, *body = (Row(line, cells + [""] * (width - len(cells))) for line, cells in rows)
    while body and width > 1 and " " in (note := body[-1].cells[0]) and _is_merged_note(body[-1]):
        warn(f"{path}:{body.pop().line}: {note!r} is taken for a remark, and passed over")
    return Table(str(path), header, body, ".")


def _is_merged_note(row: Row) -> bool:
    return row.cells[0] == row.cells[1] and len({*row.cells} - {""}) == 1


def read_sheets(path: PathLike) -> list[Sheet]:
    """The visible sheets. A formula gives its stored result, or without one its own text."""
    with ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise ModelError(f"{path} is too large; save the columns that are needed as CSV")
    try:
        with warnings.catch_warnings(action="ignore"):  # They are of styles and extensions.
            return _read(path)
    except Exception as error:  # A damaged archive or its XML can raise nearly anything.
        raise ModelError(f"cannot read the workbook {path}: {error}; save it again") from None


def _read(path: PathLike) -> list[Sheet]:
    sheets, merged, has_formulas = [], [], False
    for source in _sheets(path, results=False):
        sheets.append(sheet := Sheet(source.title, []))
        for cells in source.iter_rows():
            sheet.rows.append([cell.value for cell in cells])
            has_formulas = has_formulas or any(cell.data_type == "f" for cell in cells)
        # openpyxl tells of merged cells only if it builds the whole sheet, in far more memory.
        with source._get_source() as xml:
            merged.append(_MERGED.findall(xml.read()))
    if has_formulas:
        for sheet, source in zip(sheets, _sheets(path, results=True), strict=True):
            for values, cells in zip(sheet.rows, source.iter_rows(), strict=True):
                for at, cell in enumerate(cells):
                    # A result of "" has no value either, but it has the type of a text.
                    if cell.value is not None or cell.data_type != "n":
                        values[at] = cell.value
    return [
        Sheet(name, _unmerged(rows, ranges) if ranges else rows)
        for (name, rows), ranges in zip(sheets, merged, strict=True)
    ]


def _unmerged(rows: list[list[object]], ranges: list[bytes]) -> list[list[object]]:
    """Each cell of a merged range gets the value that the range shows."""
    from openpyxl.utils import range_boundaries

    width = max(map(len, rows), default=0)
    filled, room = [row + [None] * (width - len(row)) for row in rows], len(rows) * width
    for each in ranges:
        left, top, right, bottom = (at or 0 for at in range_boundaries(each.decode()))
        for row in filled[top - 1 : bottom] if left <= width else ():
            span = min(right, width) - left + 1
            row[left - 1 : right] = [filled[top - 1][left - 1]] * span
            if (room := room - span) < 0:
                raise ValueError("its merged cells overlap")
    # A row that is merged whole with the one above only makes that one taller.
    return [
        [] if at and row == filled[at - 1] and all(cell is None for cell in rows[at]) else row
        for at, row in enumerate(filled)
    ]


def _sheets(path: PathLike, results: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    with (
        Path(path).open("rb") as file,
        closing(load_workbook(file, read_only=True, data_only=results, keep_links=False)) as book,
    ):
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # Some programs state too few rows.
                yield sheet
