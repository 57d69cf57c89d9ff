"""The one reader of a table whose rows are conditions, for sweeps, fits and scores alike."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

from mabossgen.api.arguments import as_state
from mabossgen.api.base import BaseModel
from mabossgen.conditions.attributes import with_stored_conditions
from mabossgen.conditions.condition import WILD_TYPE, Condition
from mabossgen.conditions.ids import is_row_numbers, without_row_numbers
from mabossgen.conditions.labels import LabelKind, Regimen, parse_label
from mabossgen.conditions.long_form import from_long_form
from mabossgen.conditions.midas import from_midas, is_midas_title
from mabossgen.conditions.titles import Column, ConditionTitles
from mabossgen.conditions.unread import BINARY, EXPECTED, STATE_WORDS, check_unread, is_result
from mabossgen.errors import ModelError
from mabossgen.formats.tables import (
    Numbers,
    is_blank,
    is_id_title,
    is_number,
    is_remark_title,
    read_table,
)
from mabossgen.lazy import pd
from mabossgen.model.levels import level_states
from mabossgen.model.network import Network
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike

_Value = TypeVar("_Value")

_SETTING = ("variable", "initial", "node", "dose")


class ConditionTable:
    """A table, with each row's condition in `conditions`, labelled by its text.

    With `observed`, it holds data too: a node's column is then `measured`, unless words such as OFF
    show that it holds the node. The caller reads those columns, their `errors` and the kinds that
    `observed` names (of "time", "max_time", "count" and "weight"), which are in `own`, by `read`.
    """

    def __init__(
        self,
        model: BaseModel[Any],
        source: "PathLike | pd.DataFrame",
        decimal: str | None = None,
        observed: Collection[str] | None = None,
    ) -> None:
        self.model, self.titles = model, ConditionTitles(model)
        self.has_data = observed is not None
        kinds = {*_SETTING, "readout", "error", "sd", *(observed or ())}
        if isinstance(source, str | os.PathLike):
            kinds.add("labels")  # In a DataFrame they may be ids, which then replace its index.

        def is_column(title: str) -> bool:
            is_midas = self.has_data and is_midas_title(title)
            return is_midas or any(each.kind in kinds for each in self.titles.meanings(title))

        written = read_table(source, is_column)
        table = with_stored_conditions(written, source)
        stored = range(len(written.header.cells), len(table.header.cells))
        reshaped, self._has_stored = None, bool(stored)
        if self.has_data and any(map(is_midas_title, table.header.cells)):
            reshaped = from_midas(table, model.network, decimal)
        elif self.has_data:
            reshaped = from_long_form(table, self.titles)
        self.table, self._is_reshaped = (table := reshaped or table), bool(reshaped)
        columns = self.titles.columns(table)
        self.own = {each.kind: at for at, each in columns.items() if each.kind in (observed or ())}
        self.errors = {
            Column(kind, self._first_level(name)): at
            for at, (kind, name) in columns.items()
            if kind in ("error", "sd")
        }
        if all(each.kind != "sd" for each in self.errors):
            self.own.pop("count", None)
        if "time" in self.own:
            self.own.pop("max_time", None)
        self.measured = self._measured(columns)
        self._settings = {
            at: each
            for at, each in columns.items()
            if each.kind in _SETTING and at not in self.measured.values()
        }
        self.label_kinds = {
            at: cast(LabelKind, each.name) for at, each in columns.items() if each.kind == "labels"
        }
        self.numbers = table.numbers(columns.keys() - self.label_kinds.keys(), decimal)
        self._parse = cache(partial(parse_label, model))
        self._labels = self._columns_of_labels(columns)
        self._regimen = self._columns_of_regimen(columns)
        # The columns that tell what the rows are, as a study's own table would.
        self.naming = sorted([*self._labels, *self._doses(), *self._regimen])
        used = {*self._settings, *self.naming, *self.own.values(), *self.errors.values()}
        self.naming = [at for at in self.naming if at not in stored]
        with_errors = {each.name for each in self.errors}
        used |= {at for name, at in self.measured.items() if self.has_data or name in with_errors}
        unread = [at for at in range(len(table.header.cells)) if at not in used]
        self.first_read = min(used, default=len(unread))
        self.id_column = self._id_column(unread)
        self.conditions = [self._condition(row) for row in range(len(table.rows))]
        self._check_blanks()
        self.has_conditions = bool(self._settings or self._labels)
        check_unread(self, unread)
        if not (self.has_data or self.has_conditions):
            raise self.column_error(f"no column sets anything; {EXPECTED}", 0)

    def read_labels(self, at: int) -> None:
        """Refuse the first cell of one of `label_kinds` that is no label."""
        for row in range(len(self.table.rows)):
            self.read(row, at, lambda text: self._parse(text, self.label_kinds[at], None))

    def read(self, row: int, column: int | None, read: Callable[[str], _Value]) -> _Value | None:
        """What `read` makes of a cell, or None for a blank. An error names the cell."""
        if column is None or is_blank(text := self.table.rows[row].cells[column]):
            return None
        if self.table.header.cells[column].endswith(("(%)", "[%]")) and not text.endswith("%"):
            text += "%"
        try:
            return read(text)
        except ModelError as error:
            raise self.error(str(error), row, column) from None

    def is_named_whole(self) -> bool:
        """Whether the `naming` columns alone give every row's condition."""
        named = (self._condition(row, ["dose"]) for row in range(len(self.conditions)))
        pairs = zip(named, self.conditions, strict=True)
        return not self._has_stored and all(
            {*a.label.split(";")} == {*b.label.split(";")} for a, b in pairs
        )

    def naming_cells(self, at: int) -> list[str | float]:
        """The cells of one of the `naming` columns, in which doses and times are numbers."""
        if at in self._labels or self._regimen.get(at) == "mode":
            return [row.cells[at] for row in self.table.rows]
        number, rows = partial(_read_value, numbers=self.numbers), range(len(self.table.rows))
        blank = math.inf if self._regimen.get(at) == "end" else 0.0
        return [self.read(row, at, number) or blank for row in rows]

    def error(self, message: str, row: int, column: int) -> ModelError:
        cells, ids = self.table.rows[row], getattr(self, "id_column", None)
        label = (ids is not None and cells.cells[ids]) or str(row + 1)
        return self.table.cell_error(message, cells, label, column)

    def column_error(self, message: str, column: int) -> ModelError:
        return ModelError(message, self.table.location(self.table.header, column))

    def cells(self, at: int) -> list[str]:
        """A column's cells that are not blank."""
        return [row.cells[at] for row in self.table.rows if not is_blank(row.cells[at])]

    def _doses(self) -> list[int]:
        return [at for at, each in self._settings.items() if each.kind == "dose"]

    def _first_level(self, name: str) -> str:
        """A species is on in the cells where it has any level above 0."""
        return self.model.network.levels.get(name, (name,))[0]

    def _measured(self, columns: dict[int, Column]) -> dict[str, int]:
        """In a table without data, measured columns are a study's results, beside their errors."""
        with_errors = {each.name for each in self.errors}
        measured: dict[str, int] = {}
        for at, (kind, name) in columns.items():
            words = {cell.upper() for cell in self.cells(at)} & {*STATE_WORDS, WILD_TYPE}
            node = self._first_level(name)
            is_share = kind == "node" and not words and (self.has_data or node in with_errors)
            if (is_share or kind == "readout") and measured.setdefault(node, at) != at:
                raise self.column_error(f"two columns measure {node}", at)
        for column, at in self.errors.items():
            if column.name not in measured:
                title = self.table.header.cells[at]
                message = f"the column {title} needs a column {column.name} of shares"
                raise self.column_error(message, at)
        may_be_meant_to_hold = self.has_data and len(measured) > 1 and not self._is_reshaped
        for name, at in measured.items() if may_be_meant_to_hold else ():
            is_binary = (cells := self.cells(at)) and all(map(BINARY.fullmatch, cells))
            if is_binary and name not in with_errors and columns[at].kind == "node":
                warn(
                    f"{self.table.source}: the column {self.table.header.cells[at]} has only 0 and "
                    "1, which are read as measured shares; to hold the node, write OFF and ON"
                )
        return measured

    def _columns_of_labels(self, known: Collection[int]) -> dict[int, LabelKind]:
        """A column that says nothing of the model may just name what the other columns set."""
        labels = {}
        for at, kind in self.label_kinds.items():
            cells = set(self.cells(at))
            read = [self._parsed(cell, kind) for cell in cells]
            is_explicit = any(each and each.text != WILD_TYPE for each in read)
            if is_explicit or (kind != "condition" and any("=" in cell for cell in cells)):
                labels[at] = kind
        if labels or self._settings:
            return labels
        for at, title in enumerate(self.table.header.cells):
            if at not in known and not is_remark_title(title):
                read = [self._parsed(cell, "condition") for cell in set(self.cells(at))]
                if any(each and each.text != WILD_TYPE for each in read):
                    labels[at] = "condition"
        return labels or self.label_kinds

    def _parsed(self, cell: str, kind: LabelKind) -> Condition | None:
        with suppress(ModelError):
            return self._parse(cell, kind, None)
        return None

    def _columns_of_regimen(self, columns: dict[int, Column]) -> dict[int, str]:
        """Without drugs, a column such as `start` has no meaning."""
        has_named_drugs = any(kind != "mutant" for kind in self._labels.values())
        return {
            at: each.name
            for at, each in columns.items()
            if each.kind == "regimen"
            if has_named_drugs or (self._doses() and each.name != "dose")
        }

    def _id_column(self, unread: list[int]) -> int | None:
        """The first whose cells all differ. One with the title of ids goes before the rest."""
        titles, is_count = self.table.header.cells, partial(is_row_numbers, self.table)
        candidates: list[int] = []
        for at in unread:
            cells = self.cells(at)
            is_text = bool(cells) and not any(map(is_number, cells))
            is_first = at < self.first_read and all(map(is_count, candidates))
            is_own = is_remark_title(titles[at]) or is_result(self, titles[at])
            if (titles[at] or cells) and not is_own:
                candidates += [at] * (is_first or is_text or is_id_title(titles[at]))

        def rank(at: int) -> tuple[bool, bool]:
            is_repeated = len({row.cells[at] for row in self.table.rows}) < len(self.table.rows)
            return bool(titles[at]) and not is_id_title(titles[at]), is_repeated

        return min(without_row_numbers(self.table, candidates), key=rank, default=None)

    def _condition(self, row: int, kinds: Collection[str] = _SETTING) -> Condition:
        given: dict[str, Any] = {}
        for at, part in self._regimen.items():
            value = self.read(row, at, str.lower if part == "mode" else self.numbers.read)
            given |= {} if value is None else {part: value}
        regimen = Regimen(**given)
        fields: dict[str, dict[str, Any]] = {"variable": {}, "initial": {}, "node": {}, "dose": {}}
        for at, (kind, name) in self._settings.items():
            if kind in kinds and not is_blank(self.table.rows[row].cells[at]):
                values = self.read(row, at, partial(self._setting, kind, name, regimen)) or {}
                if any(fields[kind].setdefault(key, new) != new for key, new in values.items()):
                    raise self.error("another column gives this node another level", row, at)
        *plain, doses = fields.values()
        drugs = tuple(drug for each in doses.values() for drug in each)
        condition = Condition("", plain[0], plain[1], plain[2], drugs)
        for at, kind in self._labels.items():
            add = partial(self._with_label, condition, kind, regimen)
            condition = self.read(row, at, add) or condition
        for at, part in self._regimen.items():
            if part == "dose" and part not in given and condition.drugs:
                raise self.error("this drug has no dose", row, at)
        return condition

    def _with_label(
        self, own: Condition, kind: LabelKind, regimen: Regimen, text: str
    ) -> Condition:
        return own.joined(self._parse(text, kind, regimen))

    def _setting(self, kind: str, name: str, regimen: Regimen, text: str) -> Mapping[str, object]:
        if kind == "dose":
            dose = read_share(text, self.numbers, "a dose")
            return {name: regimen._replace(dose=dose).drugs(self.model, name)}
        if kind == "variable":
            return {name: _read_value(text, self.numbers)}
        read = read_share if kind == "initial" else read_mutation
        return read_states(self.model.network, name, text, self.numbers, read)

    def _check_blanks(self) -> None:
        """An empty cell under a filled one may mean "the same again" as well as "nothing"."""
        rows = self.table.rows
        for at, kind in self._labels.items():
            for row in range(1, len(rows)):
                above = rows[row - 1].cells[at]
                parsed = None if rows[row].cells[at] or not above else self._parsed(above, kind)
                if parsed and parsed.text != WILD_TYPE:
                    message = f"this blank may mean {above} again, or no change; write that or WT"
                    raise self.error(message, row, at)
        time = self.own.get("time")
        times = [self.read(row, time, self.numbers.read) or 0 for row in range(len(rows))]
        later = [row for row in range(1, len(rows)) if times[row] > times[row - 1]]
        for at in self._settings:
            for row in later:
                if not rows[row].cells[at] and not is_blank(above := rows[row - 1].cells[at]):
                    message = f"this blank changes nothing; if it means {above} again, write that"
                    warn(str(self.error(message, row, at)))
                    break


def read_states(
    network: Network, name: str, text: str, numbers: Numbers, read: Callable[[str, Numbers], Any]
) -> Mapping[str, Any]:
    """What `read` makes of a cell for the node `name`. For a species the cell holds a level."""
    if name not in network.levels or text.upper() == WILD_TYPE:
        return dict.fromkeys(network.levels.get(name, (name,)), read(text, numbers))
    return level_states(
        network.levels[name], numbers.read(text) if text[0].isdigit() else text, name
    )


def read_share(text: str, numbers: Numbers, what: str = "a probability") -> float:
    """A cell's number from 0 to 1, for which ON and OFF may stand."""
    if not 0 <= (share := _read_value(text, numbers)) <= 1:
        raise ModelError(f"{what} is from 0 to 1, not {text}")
    return share


def read_mutation(text: str, numbers: Numbers) -> bool | None:
    """The state in which a cell holds its node, or None for WT."""
    if text.upper() == WILD_TYPE:
        return None
    return as_state(numbers.read(text) if text[0].isdigit() else text, "a mutation")


def _read_value(text: str, numbers: Numbers) -> float:
    return float(as_state(text, "a value")) if text.upper() in STATE_WORDS else numbers.read(text)
