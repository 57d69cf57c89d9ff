"""What a study's table knows beyond its columns: its `attrs`, or the record beside its file."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mabossgen.formats.tables import Table
from mabossgen.output import PathLike

ATTRIBUTES = "attributes"
# Where ids alone name the rows: the ids' title and each one's condition, as one text of JSON.
CONDITIONS = "conditions"


def fingerprint_path(output: PathLike) -> Path:
    """The `.study` file beside the output, or beside its target if it is a link."""
    return Path(f"{os.path.realpath(output)}.study")


def attributes_of(table: object) -> Mapping[Any, Any]:
    """What a study's columns cannot say: its table's `attrs`, or those stored beside its file."""
    if not isinstance(table, str | os.PathLike):
        return getattr(table, "attrs", {})
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        stored = json.loads(fingerprint_path(table).read_bytes())
        ended = {} if "steady_state" in stored else {"max_time": float(stored["max_time"])}
        return ended | {key: str(value) for key, value in stored.get(ATTRIBUTES, {}).items()}
    return {}


def with_stored_conditions(table: Table, source: object) -> Table:
    """The `table` with a column of the conditions that a study stored for its ids, if it did."""
    try:
        title, conditions = json.loads(attributes_of(source)[CONDITIONS])
        at = table.header.cells.index(title)
    except (KeyError, ValueError, TypeError):
        return table
    if not {"condition", "variant"}.isdisjoint(table.header.cells):
        return table
    rows = []
    for row in table.rows:
        # A file keeps a spreadsheet from taking an id for a formula.
        name = row.cells[at] if row.cells[at] in conditions else row.cells[at].removeprefix("'")
        if name not in conditions:
            message = "the study that made this table had no such row; add a column condition"
            raise table.cell_error(message, row, name, at)
        rows.append(row._replace(cells=[*row.cells, conditions[name]]))
    header = table.header._replace(cells=[*table.header.cells, "variant"])
    return table._replace(header=header, rows=rows)
