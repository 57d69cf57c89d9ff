"""The ids of a table's rows."""

import re
from collections.abc import Iterable

from mabossgen.formats.tables import Table, is_blank, is_id_title, is_number, is_remark_title
from mabossgen.model.warnings import warn

_SUMMARY_WORDS = {"total", "totals", "sum", "mean", "average", "median"}
# What R, readr and pandas call a column that had no title.
_UNTITLED = re.compile(r"|X|\.\.\.1|Unnamed: 0|index")


def is_row_numbers(table: Table, at: int) -> bool:
    """Whether a column looks like the numbers that R and pandas put before a table's rows."""
    is_untitled = all(map(_UNTITLED.fullmatch, table.header.cells[: at + 1]))
    return is_untitled and all(row.cells[at].isdecimal() for row in table.rows)


def without_row_numbers(table: Table, candidates: Iterable[int]) -> list[int]:
    """The columns that may hold ids. Row numbers do so only if no other column can."""
    columns = list(candidates)
    others = [at for at in columns if not is_row_numbers(table, at)]
    return others if any(can_be_ids(table, at) for at in others) else columns


def can_be_ids(table: Table, at: int) -> bool:
    """Whether a column has the title of ids, or else cells that all differ and are no values."""
    title, cells = table.header.cells[at], [row.cells[at] for row in table.rows]
    is_values = all(
        is_blank(cell) or (is_number(cell) and not re.fullmatch(r"\d\d+", cell)) for cell in cells
    )
    if is_id_title(title):  # A gene may have such a title too.
        return not any(cell.startswith(("0.", "0,")) for cell in cells)
    return not (is_values or is_remark_title(title)) and len({*cells} - {""}) == len(cells)


def row_ids(table: Table, id_column: int | None) -> list[str]:
    """Each row's id, or without one its number. An id that is repeated is refused."""
    ids: dict[str, int] = {}
    for count, row in enumerate(table.rows, start=1):
        label = (id_column is not None and row.cells[id_column]) or str(count)
        if label in ids:
            earlier = table.rows[ids[label] - 1].line if table.is_file else ids[label]
            message = f"the id {label} is repeated from row {earlier}; give each row its own"
            raise table.cell_error(message, row, str(count), id_column or 0)
        ids[label] = count
    if (last := next(reversed(ids))).casefold() in _SUMMARY_WORDS:
        warn(f"{table.source}: the last row, {last}, is read like the others; is it a summary?")
    return list(ids)
