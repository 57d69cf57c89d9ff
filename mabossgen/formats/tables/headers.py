"""Headers of several rows: levels of titles, the names of a DataFrame's index, and units."""

import re
from collections.abc import Iterable, Sequence

from mabossgen.formats.tables.cells import STATE_WORDS, is_blank, is_id_title
from mabossgen.formats.tables.numbers import is_number
from mabossgen.formats.tables.table import IsColumn, Row, Table
from mabossgen.model.warnings import warn

_UNITS_LABEL = re.compile(r"[#(\[]? ?units?[:)\]]?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|1?/[a-z]+|per [a-z]+|[a-z]+\^?-1|%|a\.?u\.?", re.IGNORECASE)
# What pandas leaves in a level of titles that says nothing.
_EMPTY_LEVEL = re.compile(r"|values?|Unnamed: \d+_level_\d+", re.IGNORECASE)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or a word such as ON."""
    return is_number(cell) or cell.upper() in STATE_WORDS


def joined_title(levels: Iterable[str], is_column: IsColumn) -> str:
    """One title for those of several levels, as ERK_mean is for ERK and mean in either order."""
    parts = list(dict.fromkeys(part for part in levels if not _EMPTY_LEVEL.fullmatch(part)))
    forwards, backwards = "_".join(parts), "_".join(reversed(parts))
    return backwards if is_column(backwards) and not is_column(forwards) else forwards


def with_whole_header(table: Table, is_column: IsColumn) -> Table:
    """The table with one row of titles, in place of the several that it may begin with."""
    while len(table.rows) > 1 and (
        titles := _further_titles(table.header.cells, table.rows[0].cells, is_column)
    ):
        table = table._replace(header=Row(table.header.line, titles), rows=table.rows[1:])
    return table


def _further_titles(titles: list[str], cells: list[str], is_column: IsColumn) -> list[str] | None:
    """The titles with this row's added, unless it is a row of the table's body."""
    written = _written(cells)
    if not written or any(map(is_value, written.values())):
        return None
    # pandas gives the names of the index a row of their own, under several levels of titles.
    if list(written) == list(range(count := len(written))) and not any(cells[count:]):
        names, above = (
            [is_column(each) or is_id_title(each) for each in row[:count]]
            for row in (cells, titles)
        )
        if any(names) and not any(above):
            return cells[:count] + titles[count:]
    # A title that spans several columns may stand over the first alone.
    spread = list(titles)
    for at in written:
        if at - 1 in written and not spread[at] and is_column(spread[at - 1]):
            spread[at] = spread[at - 1]
    joined = [
        joined_title([title, written.get(at, "")], is_column) for at, title in enumerate(spread)
    ]
    under_known = [at for at in written if is_column(spread[at])]
    is_level = any(joined[at] != spread[at] and is_column(joined[at]) for at in under_known)
    return joined if is_level and not any(map(_UNIT.fullmatch, written.values())) else None


def _written(cells: Sequence[str]) -> dict[int, str]:
    return {at: cell for at, cell in enumerate(cells) if not is_blank(cell)}


def without_units(table: Table, is_column: IsColumn) -> Table:
    """The table without a first row of units, of which a warning tells."""
    if len(table.rows) < 2 or not _has_units(table, is_column):
        return table
    warn(f"{table.source}:{table.rows[0].line}: this row is taken for units, and passed over")
    return table._replace(rows=table.rows[1:])


def _has_units(table: Table, is_column: IsColumn) -> bool:
    """Whether the first row holds no value, and either names units or lacks the others' id."""
    titles, first, second = (row.cells for row in (table.header, *table.rows[:2]))
    written = _written(first)
    if any(map(is_value, written.values())):
        return False
    if _UNITS_LABEL.fullmatch(first[0]):
        return True
    if any(is_id_title(titles[at]) for at in written):
        return False
    if known := [cell for at, cell in written.items() if is_column(titles[at])]:
        return all(map(_UNIT.fullmatch, known))
    has_ids = not titles[0] or is_id_title(titles[0])
    return has_ids and 0 not in written and not is_blank(second[0])
