"""The columns of a table of conditions that nothing reads. Each is refused or named in a warning.

Only those that cannot change an answer go without a word: ids, row numbers and a study's results.
"""

import difflib
import re
from typing import TYPE_CHECKING

from mabossgen.conditions.condition import WILD_TYPE
from mabossgen.conditions.ids import is_row_numbers
from mabossgen.errors import listed, suggestion
from mabossgen.formats.tables import is_id_title, is_number, is_remark_title
from mabossgen.model.warnings import warn

if TYPE_CHECKING:
    from mabossgen.conditions.table import ConditionTable

STATE_WORDS = {"ON", "OFF", "TRUE", "FALSE"}
BINARY = re.compile(r"[01]([.,]0*)?")
EXPECTED = (
    "beside one of ids, columns are mutant, treatment, dose_NODE, and the model's $variables, "
    "nodes and NODE.istate"
)

_COUNTING_TITLE = re.compile(
    r"n|cells|replicates?|rep|experiment|batch|index|max_time", re.IGNORECASE
)
# What studies write beside their outputs.
_DERIVED_TITLE = re.compile(
    r"samples|size|meets_goal|(state|spare)_.+|.+_(bliss|hsa|share|median)(_error)?"
)
# A label, or what a score expects.
_DATA = re.compile(r"=|^[<>≤≥] *[-.,\d]|\d *\.\. *[-.\d]|^(up|down)$", re.IGNORECASE)
# Two letters swapped in a name of four are this alike.
_MISTYPED = 0.75


def check_unread(given: "ConditionTable", unread: list[int]) -> None:
    """Refuse a column that was probably meant to be read, and warn once of the others."""
    titles, passed, ids = given.table.header.cells, [], given.id_column
    is_untimed_result = given.has_data and given.errors and "time" not in given.own
    if is_untimed_result and ids is not None and not given.has_conditions:
        raise given.column_error(
            "these rows have ids, as a sweep's results do, but no column says what was done in "
            "them; add the columns of the sweep's own table, or a column mutant with WT",
            ids,
        )
    for at in unread:
        if not given.cells(at) and (given.has_data or not titles[at]):
            continue
        if at in given.label_kinds:
            # Pooling the rows of conditions that only their names tell apart gives a wrong fit.
            if given.has_data and _splits_conditions(given, at):
                given.read_labels(at)
        elif given.has_data:
            _refuse_lost_data(given, at)
        elif _looks_mistyped(given, at):
            hint = suggestion(titles[at], given.titles.known) or f"; {EXPECTED}"
            raise given.column_error(f"unknown column {titles[at] or 'without a name'}{hint}", at)
        if at in given.label_kinds or at == given.id_column:
            _warn_of_telling_names(given, at)
        if not _is_harmless(given, at):
            passed.append(titles[at] or f"number {at + 1}")
    if passed:
        lack = "hold no data" if given.has_data else "set nothing"
        is_pooled = given.has_data and any(
            _splits_conditions(given, at) for at in unread if at == given.id_column
        )
        warn(
            f"{given.table.source}: these columns {lack} and are passed over: {listed(passed)}"
            + "; rows that differ only in them count as replicates of one condition" * is_pooled
        )


def _is_harmless(given: "ConditionTable", at: int) -> bool:
    title = given.table.header.cells[at]
    if at == 0 and is_row_numbers(given.table, at):
        return True
    if given.has_data:
        return (is_id_title(title) or not (title or at)) and not _splits_conditions(given, at)
    return at == given.id_column or is_result(given, title)


def is_result(given: "ConditionTable", title: str) -> bool:
    """Whether a study may have written the column of this `title` beside its conditions."""
    titles = given.table.header.cells
    is_pair = f"{title}_error" in titles or (title.endswith("_error") and title[:-6] in titles)
    return is_pair or bool(given.errors and _DERIVED_TITLE.fullmatch(title))


def _splits_conditions(given: "ConditionTable", at: int) -> bool:
    """Whether the column tells apart rows of one condition. A count must do so at one time."""
    rows, time = given.table.rows, given.own.get("time")
    cells = [row.cells[at] for row in rows]
    labels = [condition.label for condition in given.conditions]
    if time is not None and at not in given.label_kinds and all(map(str.isdecimal, cells)):
        labels = [f"{label} {row.cells[time]}" for label, row in zip(labels, rows, strict=True)]
    return len(set(zip(labels, cells, strict=True))) > len(set(labels))


def _refuse_lost_data(given: "ConditionTable", at: int) -> None:
    title, cells = given.table.header.cells[at], given.cells(at)
    if (
        is_remark_title(title)
        or is_id_title(title)
        or is_row_numbers(given.table, at)
        or _COUNTING_TITLE.fullmatch(title)
        or _DERIVED_TITLE.fullmatch(title)
        or not (title or at)
    ):
        return
    column, words = f"the column {title or 'without a name'}", {*STATE_WORDS, WILD_TYPE}
    if any(is_number(cell) or cell.upper() in words or _DATA.search(cell) for cell in cells):
        kind = "variable" if title.startswith("$") else "node"
        hint = suggestion(title, given.titles.known) or f"; {EXPECTED}"
        raise given.column_error(f"{column} names no {kind} of the model{hint}", at)
    if any(_nodes_in(given, cell) for cell in cells if " " not in cell):
        raise given.column_error(
            f"{column} names nodes, but does not say what is done to them; write AKT=OFF in a "
            "column mutant, or AKT in a column treatment",
            at,
        )


def _nodes_in(given: "ConditionTable", text: str) -> set[str]:
    network = given.model.network
    words = {text, *re.findall(r"\w+", text), *re.findall(r"[^\W_]+", text)}
    return {node for word in words if network.has(word) for node in network.nodes_of(word)}


def _warn_of_telling_names(given: "ConditionTable", at: int) -> None:
    """A row's name may speak of a node to which nothing is done in that row."""
    for row, condition in enumerate(given.conditions):
        name = given.table.rows[row].cells[at]
        is_label = at in given.label_kinds or "=" in name
        if is_label and _nodes_in(given, name) - _nodes_in(given, condition.label):
            message = (
                f"{name} is taken for a name, and changes nothing; to hold a node, write as in "
                "AKT=OFF in a column mutant"
            )
            warn(str(given.error(message, row, at)))
            return


def _looks_mistyped(given: "ConditionTable", at: int) -> bool:
    title, cells = given.table.header.cells[at], {cell.upper() for cell in given.cells(at)}
    folded = title.casefold()
    if is_result(given, title) or is_row_numbers(given.table, at):
        return False
    if folded.startswith("$") or "istate" in folded or given.titles.has(f"${title}"):
        return folded != "id"
    if is_id_title(title) or is_remark_title(title):
        return False
    if cells & STATE_WORDS and cells <= STATE_WORDS | {WILD_TYPE, "0", "1"}:
        return True
    if not any(cell in STATE_WORDS or is_number(cell) for cell in cells):
        return False
    is_first = at == given.id_column and at < given.first_read
    if not is_first and (not title or all(map(BINARY.fullmatch, cells))):
        return True
    names = [name.casefold().removeprefix("$") for name in given.titles.known]
    return bool(difflib.get_close_matches(folded.removeprefix("dose_"), names, 1, _MISTYPED))
