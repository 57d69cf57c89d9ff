"""Patients, from PROFILE's tables of mutations, initial states and rates."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from mabossgen.api.base import BaseModel
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.ids import can_be_ids, is_row_numbers, row_ids, without_row_numbers
from mabossgen.conditions.table import read_mutation, read_share, read_states
from mabossgen.conditions.titles import Titles
from mabossgen.errors import ModelError, listed
from mabossgen.formats.tables import Numbers, Table, is_blank, is_id_title, is_number, read_table
from mabossgen.lazy import pd
from mabossgen.model.network import Network
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike

# From a column's node and a cell to the values of nodes, of which a species has several.
_Reader: TypeAlias = Callable[[str, str, Numbers], Mapping[str, object]]


@dataclass(frozen=True)
class Patient:
    """A node's level v scales its `rate_up` by `factor` ** (2v - 1), and its `rate_down` back."""

    id: str
    factor: float
    mutations: dict[str, bool | None] = field(default_factory=dict)  # None lets a node go
    initial: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)

    def condition(self) -> Condition:
        scales = {node: self.factor ** (2 * level - 1) for node, level in self.levels.items()}
        factors = {node: (scale, 1 / scale) for node, scale in scales.items()}
        return Condition(self.id, {}, self.levels | self.initial, self.mutations, (), factors)


class _PatientTable(NamedTuple):
    table: Table
    ids: list[str]
    id_column: int | None
    nodes: dict[int, str]
    others: list[str]


def read_patients(
    model: BaseModel[Any],
    sources: Mapping[str, Sequence["PathLike | pd.DataFrame"]],
    factor: float,
    decimal: str | None,
) -> list[Patient]:
    """The patients of all tables, in the order in which they first appear.

    `sources` has the keys "mutants", "initial" and "rates", each with no, one or several tables.
    Where tables of one kind disagree, the earlier wins.
    """
    network = model.network
    names = {title: model.nodes[at] for title, at in network.indices.items()}
    titles = Titles(names | {species: species for species in network.levels})
    sheets = {
        kind: [_read_patient_table(each, kind, titles) for each in given]
        for kind, given in sources.items()
    }
    every = [sheet for some in sheets.values() for sheet in some]
    if not every:
        raise ModelError("a cohort needs a table of patients: give mutants, initial or rates")
    patients = {label: Patient(label, factor) for sheet in every for label in sheet.ids}
    readers: dict[str, tuple[str, _Reader]] = {
        "mutants": ("mutations", partial(read_states, network, read=read_mutation)),
        "initial": ("initial", partial(read_states, network, read=read_share)),
        "rates": ("levels", partial(_read_levels, network)),
    }
    for kind, (part, read) in readers.items():
        for sheet in sheets[kind]:
            _enter(sheet, [getattr(patients[each], part) for each in sheet.ids], read, decimal)
    _check_matching(every, patients)
    if others := [*dict.fromkeys(title for sheet in every for title in sheet.others)]:
        warn(f"these columns are not nodes of the model, and are passed over: {listed(others, 20)}")
    return list(patients.values())


def _read_patient_table(
    source: "PathLike | pd.DataFrame", kind: str, titles: Titles[str]
) -> _PatientTable:
    table = read_table(source, titles.has, is_wide=True)
    if not isinstance(source, str | os.PathLike):
        table = table._replace(source=f"the table of {kind}")
    header, nodes = table.header.cells, titles.columns(table)
    in_use = [
        at
        for at, title in enumerate(header)
        if at not in nodes and (title or any(row.cells[at] for row in table.rows))
    ]
    first = min([*nodes, *in_use])
    if not nodes or (first in nodes and any(titles.has(row.cells[first]) for row in table.rows)):
        raise ModelError(
            f"no column of {table.source} is a node of the model; it needs a row for each patient "
            "and a column for each node, and not the other way round"
        )
    id_column = _id_column(table, in_use, first)
    for count, row in enumerate(table.rows, start=1):
        if id_column is not None and not row.cells[id_column]:
            raise table.cell_error("this patient has no id", row, str(count), id_column)
    in_use = [at for at in in_use if at != id_column and (at or not is_row_numbers(table, at))]
    others = [header[at] or f"number {at + 1}" for at in in_use]
    return _PatientTable(table, row_ids(table, id_column), id_column, nodes, others)


def _id_column(table: Table, candidates: list[int], first: int) -> int | None:
    """The column titled as ids, or else the first or an untitled one, unless it holds values."""
    if (kept := without_row_numbers(table, candidates)) != candidates:
        candidates = [at for at in kept if can_be_ids(table, at)]
        first = candidates[0]
    for at in candidates:
        if is_id_title(table.header.cells[at]) and can_be_ids(table, at):
            return at
    for at in candidates:
        title, cells = table.header.cells[at], [row.cells[at] for row in table.rows]
        is_values = all(
            is_blank(cell) or (is_number(cell) and cell[0] in "01" and not cell[1:2].isdigit())
            for cell in cells
        )
        if at == first and not (title and is_values):
            return at
        # Remarks have no title either, but they leave gaps or repeat.
        if not (title or is_values) and len({*cells} - {""}) == len(cells):
            return at
    return None


def _enter(
    sheet: _PatientTable, entries: list[dict[str, object]], read: _Reader, decimal: str | None
) -> None:
    table, numbers = sheet.table, sheet.table.numbers(sheet.nodes, decimal)
    for row, label, values in zip(table.rows, sheet.ids, entries, strict=True):
        for at, node in sheet.nodes.items():
            if not is_blank(text := row.cells[at]):
                try:
                    for name, value in read(node, text, numbers).items():
                        values.setdefault(name, value)
                except ModelError as error:
                    place = f"of patient {label}" if table.is_file else f"in {table.source}"
                    raise table.cell_error(f"{error} ({place})", row, label, at) from None


def _read_levels(network: Network, node: str, text: str, numbers: Numbers) -> dict[str, float]:
    return dict.fromkeys(network.nodes_of(node), read_share(text, numbers, "a normalised level"))


def _check_matching(sheets: list[_PatientTable], patients: Iterable[str]) -> None:
    if len(sheets) == 1:
        return
    gaps = []
    for sheet in sheets:
        source, own = sheet.table.source, set(sheet.ids)
        if sheet.id_column is None:
            raise ModelError(f"{source} has no column of ids, by which to match its patients")
        counts = [[str(at) for at in range(start, start + len(own))] for start in (0, 1)]
        if is_row_numbers(sheet.table, sheet.id_column) and sheet.ids in counts:
            warn(
                f"{source} has row numbers but no column of ids, and so its patients are matched "
                "by their order; if another column names them, call it patient"
            )
        if not any(own.intersection(other.ids) for other in sheets if other is not sheet):
            other = next(other for other in sheets if other is not sheet)
            gaps.append(
                f"{source} shares no patient with the others: it has ids such as {sheet.ids[0]}, "
                f"and {other.table.source} such as {other.ids[0]}"
            )
        elif missing := [label for label in patients if label not in own]:
            gaps.append(f"{source} lacks {listed(missing)}")
    if gaps:
        warn(f"patients keep the model's settings where a table lacks them: {'; '.join(gaps)}")
