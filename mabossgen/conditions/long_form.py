"""Data with a row for each measurement, as R's tidy tables and a fit's own residuals are."""

import re

from mabossgen.conditions.titles import ERROR_SUFFIXES, ConditionTitles
from mabossgen.errors import suggestion
from mabossgen.formats.tables import Table

_ROLES = {
    "name": "node|readout|output|variable|name|marker|protein",
    "value": "observed|value|share|mean",
    "result": "fitted|residual",
    **ERROR_SUFFIXES,
}


def from_long_form(table: Table, titles: ConditionTitles) -> Table | None:
    """The same rows with a column for each node, if one column names it and another holds it."""
    header = table.header.cells
    roles = {
        at: role
        for at, title in enumerate(header)
        for role, form in _ROLES.items()
        if re.fullmatch(form, title, re.IGNORECASE) and not titles.has(title)
    }
    places = {role: at for at, role in roles.items()}
    if not all([*roles.values()].count(role) == 1 for role in ("name", "value")):
        return None
    for number, row in enumerate(table.rows, 1):
        name = row.cells[places["name"]]
        if not any(each.kind in ("node", "readout") for each in titles.meanings(name)):
            message = f"{name!r} is no node or readout{suggestion(name, titles.known)}"
            raise table.cell_error(message, row, str(number), places["name"])
    added = [
        (name, at, name if role == "value" else f"{name}_{header[at]}")
        for name in dict.fromkeys(row.cells[places["name"]] for row in table.rows)
        for at, role in roles.items()
        if role not in ("name", "result")
    ]

    def emptied(cells: list[str]) -> list[str]:
        """The other columns keep their places, so that errors point into the user's file."""
        return ["" if at in roles else cell for at, cell in enumerate(cells)]

    def widened(cells: list[str]) -> list[str]:
        return emptied(cells) + [cells[at] * (cells[places["name"]] == own) for own, at, _ in added]

    return table._replace(
        header=table.header._replace(cells=emptied(header) + [title for *_, title in added]),
        rows=[row._replace(cells=widened(row.cells)) for row in table.rows],
    )
