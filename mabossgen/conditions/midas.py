"""MIDAS, CellNOpt's table of treatments (`TR:`), times (`DA:`) and values (`DV:`)."""

import re
from collections.abc import Iterator

from mabossgen.conditions.condition import WILD_TYPE
from mabossgen.conditions.titles import Titles
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.tables import Numbers, Row, Table, is_blank
from mabossgen.model.network import Network

_TITLE = re.compile(r"(TR|DA|DV|ID) *: *(.+)")
_ROLE = re.compile(r"(?i)(.+?):(?:(cell.?(?:line|type)s?)|(stimul\w+|cytokines?)|(inhibitors?))")
# These only say that a row has no treatment.
_NO_TREATMENT = re.compile(r"(?i)no[-_]?(?:cyto|lig|inhib)")


def is_midas_title(title: str) -> bool:
    """Whether a column's `title` is one of MIDAS's."""
    return title.startswith(("TR:", "DA:", "DV:"))


def from_midas(table: Table, network: Network, decimal: str | None) -> Table:
    """The same data under `condition`, `time` and the nodes, with a row for each time.

    The values keep their lines and columns, so that errors point into the user's file.
    """
    titles = table.header.cells
    named: dict[str, dict[int, str]] = {"TR": {}, "DA": {}, "DV": {}, "ID": {}}
    for at, title in enumerate(titles):
        if match := _TITLE.fullmatch(title):
            named[match[1]][at] = match[2]
    numbers = table.numbers([*named["TR"], *named["DA"], *named["DV"]], decimal)
    labels = _labels(table, named["TR"], network, numbers)
    clocks = {name.casefold(): at for at, name in named["DA"].items()}
    times = {}
    for at, name in named["DV"].items():
        if (time := clocks.get(name.casefold(), clocks.get("all"))) is None:
            message = f"DV:{name} needs a column DA:{name} or DA:ALL, with its times"
            raise ModelError(message, table.location(table.header, at))
        times[at] = time
    if not times:
        message = "MIDAS data need a column such as DV:ERK, with the values"
        raise ModelError(message, table.location(table.header, 0))
    time_at = min(named["DA"])
    emptied = {*named["TR"], *named["DA"], *named["ID"]}

    def rows_of(row: Row, label: str) -> Iterator[Row]:
        for time in dict.fromkeys(row.cells[at] for at in times.values()):
            other = {at for at, clock in times.items() if row.cells[clock] != time} | emptied
            cells = ["" if at in other else cell for at, cell in enumerate(row.cells)]
            cells[time_at] = time
            yield Row(row.line, [*cells, label])

    header = ["" if at in emptied else named["DV"].get(at, old) for at, old in enumerate(titles)]
    header[time_at] = "time"
    rows = [
        new for row, label in zip(table.rows, labels, strict=True) for new in rows_of(row, label)
    ]
    return table._replace(header=Row(table.header.line, [*header, "condition"]), rows=rows)


def _labels(
    table: Table, treatments: dict[int, str], network: Network, numbers: Numbers
) -> list[str]:
    """A stimulus is held on or off, and an inhibitor beats it, as in CellNOpt."""
    nodes = Titles({name: name for name in (*network.indices, *network.levels)})
    parts: list[dict[str, str]] = [{} for _ in table.rows]
    cell_lines = []
    for at, title in treatments.items():
        role = _ROLE.fullmatch(title)
        name = role[1] if role else title
        if _NO_TREATMENT.fullmatch(name):
            continue
        doses = [_dose(table, number, at, numbers) for number in range(len(table.rows))]
        try:
            if role and role[2]:
                cell_lines += [name] * any(doses)
                if len(cell_lines) > 1 or (any(doses) and not all(doses)):
                    raise ModelError("the rows are of several cell lines; keep those of one")
                continue
            found = _treated(nodes, name, role)
            if not found and any(doses):
                raise ModelError(f"it names no node{suggestion(name, network.indices)}")
        except ModelError as error:
            raise ModelError(f"TR:{title}: {error}", table.location(table.header, at)) from None
        for node, is_inhibitor in found:
            for own, dose in zip(parts, doses, strict=True):
                if not is_inhibitor:
                    state = f"={'ON' if dose else 'OFF'}" if dose in (0, 1) else f".istate={dose}"
                    own.setdefault(node, node + state)
                elif dose == 1:
                    own[node] = f"{node}=OFF"
                elif dose:
                    own[f"{node} drug"] = f"{node}={dose}"
    return [";".join(own.values()) or WILD_TYPE for own in parts]


def _treated(nodes: Titles[str], name: str, role: re.Match[str] | None) -> list[tuple[str, bool]]:
    """The node that a treatment acts on, if any, with whether it inhibits it."""
    found = [(node, bool(role and role[4])) for node in nodes.meanings(name)]
    if name.endswith("i") and not (role and role[3]):
        inhibited = [(node, True) for node in nodes.meanings(name[:-1])]
        found = (inhibited or found) if role else found + inhibited
    if len(found) > 1:
        raise ModelError(
            f"it may mean {' or '.join(node for node, _ in found)}; spell it as the model does, "
            "and end the title with :Stimuli or :Inhibitors"
        )
    return found


def _dose(table: Table, number: int, column: int, numbers: Numbers) -> float:
    """In MIDAS, a blank is no treatment."""
    row = table.rows[number]
    try:
        dose = 0.0 if is_blank(row.cells[column]) else numbers.read(row.cells[column])
        if not 0 <= dose <= 1:
            raise ModelError(f"a treatment is 0, 1 or a share of cells, not {row.cells[column]}")
    except ModelError as error:
        raise table.cell_error(str(error), row, str(number + 1), column) from None
    return dose
