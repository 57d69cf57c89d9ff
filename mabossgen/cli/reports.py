"""The files of the commands that make one table."""

import argparse
import math
from pathlib import Path

from mabossgen.cli import loading
from mabossgen.formats.tables import text_field
from mabossgen.lazy import pd
from mabossgen.output import check_writable, staged


def check_outputs(
    arguments: argparse.Namespace, inputs: list[Path | None], outputs: list[Path | None]
) -> list[Path]:
    """The `outputs` that were asked for, which can be written and are none of the `inputs`."""
    written = [path for path in outputs if path is not None]
    read = [path for path in inputs if path is not None and path.exists()]
    loading.protect_inputs([*loading.files_read(arguments), *read], written)
    for path in written:
        check_writable(path)
    return written


def write_table(table: "pd.DataFrame", path: Path) -> None:
    """Write a CSV file in which users' text stays text, and NaN is a blank."""

    def field(cell: object) -> str:
        if isinstance(cell, float):
            return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
        return text_field(" / ".join(cell) if isinstance(cell, list) else str(cell))

    rows = [[*table.columns], *table.astype(object).to_numpy().tolist()]
    with staged() as stage:
        stage.path(path).write_text("".join(",".join(map(field, r)) + "\n" for r in rows), "utf-8")
