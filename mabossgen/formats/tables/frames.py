"""A pandas DataFrame as the table that it would be saved as."""

import re

from mabossgen.errors import ModelError
from mabossgen.formats.tables.cells import cell_of, is_id_title, is_remark_title
from mabossgen.formats.tables.headers import joined_title
from mabossgen.formats.tables.table import IsColumn, Row, Table
from mabossgen.formats.tables.wide import placed, wanted_columns
from mabossgen.lazy import pd


def from_frame(frame: object, is_column: IsColumn, is_wide: bool) -> Table:
    """Each level of an index that is more than a count becomes a column."""
    if isinstance(frame, pd.Series) and frame.name is not None:
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise ModelError(f"the table must be a path or a pandas DataFrame, not {frame!r}")
    titles = [
        joined_title(map(cell_of, each), is_column) if isinstance(each, tuple) else cell_of(each)
        for each in frame.columns
    ]
    wanted = list(range(len(titles)))
    if is_wide:  # This is what pandas calls a column that had no title in its file.
        titles = [re.sub(r"^Unnamed: [1-9]\d*$", "", title) for title in titles]
        wanted = wanted_columns(
            titles, [cell for row in _cells(frame[:1]) for cell in row], is_column
        )
    lines = [titles, *(placed(row, wanted, len(titles)) for row in _cells(frame.iloc[:, wanted]))]
    for level in reversed(_levels(frame, titles, is_column, is_wide)):
        column = [cell_of(level.name or "id"), *(cell for (cell,) in _cells(level.to_frame()))]
        # An index may have been made from a column that was kept.
        if not any(column == [line[at] for line in lines] for at in _places(lines[0], column[0])):
            lines = [[cell, *line] for cell, line in zip(column, lines, strict=True)]
    header, *rows = (Row(number, cells) for number, cells in enumerate(lines, start=1))
    return Table("the DataFrame", header, rows, ".", is_file=False)


def _places(titles: list[str], title: str) -> list[int]:
    return [at for at, each in enumerate(titles) if each == title]


def _cells(frame: "pd.DataFrame") -> list[list[str]]:
    values = frame.to_numpy(object, copy=True)
    values[pd.isna(values)] = None
    return [[*map(cell_of, row)] for row in values.tolist()]


def _levels(
    frame: "pd.DataFrame", titles: list[str], is_column: IsColumn, is_wide: bool
) -> "list[pd.Index[str]]":
    """The levels of the index that say something of the rows."""
    index, types = frame.index, pd.api.types
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    if is_wide and len(levels) > 1 and not any(is_column(str(name)) for name in index.names):
        # Patients may be told apart only by all levels together.
        names = (each for each in levels if each.is_unique and not types.is_integer_dtype(each))
        return [next(names, index.to_flat_index())]
    has_ids = len(levels) > 1 or any(
        is_id_title(title) or not (types.is_numeric_dtype(kind) or is_remark_title(title))
        for title, kind in zip(titles, frame.dtypes, strict=True)
        if not is_column(title)
    )
    is_count = has_ids or index.equals(pd.RangeIndex(len(frame)))
    return [
        each
        for each in levels
        if each.name is not None or not (is_count and types.is_integer_dtype(each))
    ]
