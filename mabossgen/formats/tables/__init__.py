"""Tables as people have them: DataFrames, workbooks, and text in any usual encoding and style."""

import os

from mabossgen.errors import ModelError
from mabossgen.formats.tables.cells import (
    is_blank,
    is_id_title,
    is_remark_title,
    one_line,
    text_field,
    text_of_field,
)
from mabossgen.formats.tables.frames import from_frame
from mabossgen.formats.tables.headers import with_whole_header, without_units
from mabossgen.formats.tables.numbers import DECIMAL_MARKS, Numbers, is_number
from mabossgen.formats.tables.table import IsColumn, Row, Table
from mabossgen.formats.tables.text import find_header, from_text
from mabossgen.formats.tables.workbooks import from_workbook, is_workbook
from mabossgen.lazy import pd
from mabossgen.output import PathLike

__all__ = [
    "DECIMAL_MARKS",
    "Numbers",
    "Row",
    "Table",
    "find_header",
    "is_blank",
    "is_id_title",
    "is_number",
    "is_remark_title",
    "one_line",
    "read_table",
    "text_field",
    "text_of_field",
]


def read_table(
    source: "PathLike | pd.DataFrame", is_column: IsColumn, *, is_wide: bool = False
) -> Table:
    """A table of at least one row, from a DataFrame, an `.xlsx` workbook or a text file.

    A file's header is the first line that names a known column. A title may stand above it.
    A table that `is_wide`, as omics are, may be larger, and its unknown columns may be left blank.
    """
    if not isinstance(source, str | os.PathLike):
        table = from_frame(source, is_column, is_wide)
    elif is_workbook(source):
        table = from_workbook(source, is_column)
    else:
        table = from_text(source, is_column, is_wide)
    if table.is_file:
        table = without_units(with_whole_header(table, is_column), is_column)
    if not table.rows:
        raise ModelError(f"{table.source} has no rows under a header")
    return table
