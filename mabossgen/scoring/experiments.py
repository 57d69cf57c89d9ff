"""Reading known experiments: a table of conditions and expectations, or boolmore's TSV."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import compress
from pathlib import Path
from typing import Any

from mabossgen.api.base import BaseModel
from mabossgen.attractors.flips import written_rates
from mabossgen.conditions.attributes import attributes_of
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.labels import parse_label
from mabossgen.conditions.table import ConditionTable
from mabossgen.conditions.titles import Column
from mabossgen.errors import ModelError
from mabossgen.formats.tables import Numbers, Row, Table, is_blank, read_table
from mabossgen.lazy import pd
from mabossgen.model.expressions import ZERO
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.scoring.observations import Expectation, Experiment, Observation

# A value that comes with its standard error may be missed by this many, as chance would.
_ERRORS_ALLOWED = 4
# A bound that is written with < or > is itself outside the range.
_STRICT = -2e-9
_BOUND = re.compile(r"([<>]=?|[≤≥]) *(.+)")
_BOOLMORE_TITLES = ("ID", "Score", "Source", "Perturbation", "Observed node", "Categorization")
_BOOLMORE_STATES = {"KO": "OFF", "CA": "ON"}
_CATEGORIES = {
    "OFF": (-math.inf, 0.0),
    "OFF/Some": (-math.inf, 0.5),
    "Some": (0.25, 0.75),
    "Some/ON": (0.5, math.inf),
    "ON": (1.0, math.inf),
}


def read_observations(
    model: BaseModel[Any], source: "PathLike | pd.DataFrame", tolerance: float, decimal: str | None
) -> list[Observation]:
    """The table that `score` describes. Rows that contradict each other are refused."""
    reader = _boolmore_rows if _is_boolmore(source) else _table_rows
    rows = [*reader(model, source, tolerance, decimal)]
    if not rows:
        raise ModelError(
            "the experiments observe nothing; give a column for a node, with a share, a range "
            "such as >0.8, up or down. A column with ON or OFF holds its node"
        )
    _check_pairs(rows)
    return rows


def _table_rows(
    model: BaseModel[Any], source: "PathLike | pd.DataFrame", tolerance: float, decimal: str | None
) -> Iterator[Observation]:
    given = ConditionTable(model, source, decimal, ("time", "max_time", "weight"))
    changes, numbers = _Changes(model), given.numbers
    ended = attributes_of(source).get("max_time")  # A study's table is of its own max_time.
    for kind, meaning in (("time", "max_time"), ("weight", "1")):
        if kind in given.own and 0 < len(given.cells(given.own[kind])) < len(given.conditions):
            warn(f"{given.table.source}: a blank {kind} is taken for {meaning}")
    for at, condition in enumerate(given.conditions):
        times = given.own.get("time", given.own.get("max_time"))
        time = given.read(at, times, partial(numbers.amount, "a time"))
        weight = given.read(at, given.own.get("weight"), partial(numbers.amount, "a weight"))
        if (time := ended if time is None else time) == model.settings.max_time:
            time = None
        experiment = Experiment(condition, time, changes.of(condition))
        for name, column in given.measured.items():
            errors = given.errors.get(Column("error", name))
            error = given.read(at, errors, partial(numbers.amount, "a standard error")) or 0
            # A population's columns count cells.
            is_share = name in model.nodes and model.settings.init_pop is None
            read = partial(_expectation, numbers, tolerance, error, is_share=is_share)
            if expectation := given.read(at, column, read):
                if expectation.is_relative and not experiment.changes:
                    message = "the wild type cannot be up or down against itself"
                    raise given.error(message, at, column)
                label = _row_name(given.table, at, given.id_column)
                yield Observation(
                    label, experiment, name, expectation, 1 if weight is None else weight
                )


def _row_name(table: Table, at: int, ids: int | None) -> str:
    """Its id, or else its line in the file or its number in the DataFrame."""
    row = table.rows[at]
    return (ids is not None and row.cells[ids]) or str(row.line if table.is_file else at + 1)


def _expectation(
    numbers: Numbers, tolerance: float, error: float, text: str, *, is_share: bool
) -> Expectation:
    def number(part: str) -> float:
        if not re.match(r"[-+\N{MINUS SIGN}]?[.,]?\d", part):
            raise ModelError(f"expected a share, >0.8, <0.2, 0.2..0.5, up or down, not {text!r}")
        value = numbers.read(part)
        if not math.isfinite(value) or (is_share and not -1e-12 <= value <= 1 + 1e-12):
            raise ModelError(f"a share of cells is from 0 to 1, not {part}")
        return value

    if text.lower() == "up":
        return Expectation("up", tolerance, math.inf, _STRICT, is_relative=True)
    if text.lower() == "down":
        return Expectation("down", -math.inf, -tolerance, _STRICT, is_relative=True)
    if bound := _BOUND.fullmatch(text):
        limit, slack = number(bound[2]), _STRICT if bound[1] in ("<", ">") else 0
        ends = (-math.inf, limit) if bound[1][0] in "<≤" else (limit, math.inf)
        return Expectation(text, *ends, slack)
    if ".." in text:
        low, high = (number(part.strip()) for part in text.split("..", 1))
        if low > high:
            raise ModelError(f"the range {text} is empty; write its lower end first")
        return Expectation(text, low, high)
    value = number(text)
    reach = max(tolerance * max(1, abs(value)), _ERRORS_ALLOWED * error)
    return Expectation(value, value - reach, value + reach)


def _is_boolmore(source: object) -> bool:
    start = str([*getattr(source, "columns", ())]).encode()
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        with suppress(OSError), Path(source).open("rb") as file:
            start = file.read(4096).replace(b"\0", b"")
    return b"categorization" in start.lower()


def _boolmore_rows(
    model: BaseModel[Any], source: "PathLike | pd.DataFrame", tolerance: float, decimal: str | None
) -> Iterator[Observation]:
    titles = [title.casefold() for title in _BOOLMORE_TITLES]
    table = read_table(source, lambda title: title.casefold() in titles)
    header = [title.casefold() for title in table.header.cells]
    if faulty := [title for title in _BOOLMORE_TITLES if header.count(title.casefold()) != 1]:
        message = f"boolmore's table needs one column {faulty[0]}"
        raise ModelError(message, table.location(table.header, 0))
    ids, weights, inputs, held, observed, categories = map(header.index, titles)
    numbers, changes = table.numbers([weights], decimal), _Changes(model)
    parse = cache(partial(parse_label, model, kind="mutant"))

    def held_in(text: str, others: Condition) -> Condition:
        word = r"\s+(KO|CA)\s*(?=[,;]|$)"
        label = re.sub(
            word, lambda state: f"={_BOOLMORE_STATES[state[1].upper()]}", text, flags=re.I
        )
        return others if is_blank(text) else others.joined(parse(label.replace(",", ";")))

    def category(text: str) -> Expectation:
        for name, (low, high) in _CATEGORIES.items():
            if name.casefold() == text.casefold():
                return Expectation(name, low, high, tolerance * (name in ("ON", "OFF")))
        raise ModelError(f"a category is one of {', '.join(_CATEGORIES)}, not {text!r}")

    def measured(name: str) -> str:
        return name if name in model.measured else model.network.name_of(name)

    for at, row in enumerate(table.rows):
        cell = partial(_cell, table, row, label := _row_name(table, at, ids))
        condition = cell(inputs, partial(held_in, others=Condition()))
        condition = cell(held, partial(held_in, others=condition))
        experiment = Experiment(condition, None, changes.of(condition))
        weight = cell(weights, partial(numbers.amount, "a weight"))
        yield Observation(
            label, experiment, cell(observed, measured), cell(categories, category), weight
        )


def _cell(table: Table, row: Row, label: str, column: int, read: Any) -> Any:
    try:
        return read(row.cells[column])
    except ModelError as error:
        raise table.cell_error(str(error), row, label, column) from None


class _Changes:
    """Tells what a condition does that the wild type has not done already."""

    def __init__(self, model: BaseModel[Any]) -> None:
        self._model, self._settings = model, model.settings
        # The probability with which the wild type starts each node on, if it says.
        self._chances = {
            name: math.fsum(compress(group.probabilities, column))
            for group in model.settings.initial
            for name, column in group.columns()
        }
        self._is_input = cache(self._never_flips)

    def of(self, condition: Condition) -> frozenset[str]:
        settings, found = self._settings, set()
        starts = {
            name: on for name, on in condition.initial.items() if name not in condition.mutations
        }
        for name, on in condition.mutations.items():
            if on is not None and self._is_input(name):
                starts[name] = on
            elif settings.mutations.get(name) != on:
                found.add(f"{name}={on}")
        for name, chance in starts.items():
            if chance != self._chances.get(name, 0.5):
                found.add(f"{name}.istate={chance:g}")
        values = {n: v for n, v in condition.parameters.items() if v != settings.variables.get(n)}
        rest = Condition(
            "", values, {}, {}, condition.drugs, condition.rate_factors, condition.rules
        )
        return frozenset(found | {*rest.text.split(";")} - {Condition().text})

    def _never_flips(self, name: str) -> bool:
        network, settings = self._model.network, self._settings
        node = network.nodes[network.index(name)]
        is_plain = name not in settings.schedules and name not in settings.mutations
        # In an ensemble, a node whose rules differ has only a description.
        is_plain &= bool(node.attributes) or not node.texts.get("description", "").endswith("rules")
        return is_plain and written_rates(node, settings.variables) == (ZERO, ZERO)


def _check_pairs(rows: list[Observation]) -> None:
    """Of ranges on a line, two miss each other if the highest start lies past the lowest end."""
    groups: dict[object, list[Observation]] = {}
    for row in rows:
        key = (*row.experiment[1:], row.node, row.expectation.is_relative)
        groups.setdefault(key, []).append(row)
    for group in groups.values():
        high = max(group, key=lambda row: row.expectation.low - row.expectation.slack)
        low = min(group, key=lambda row: row.expectation.high + row.expectation.slack)
        gap = high.expectation.low - low.expectation.high
        if gap > high.expectation.slack + low.expectation.slack + 1e-12:
            first, second = sorted((high, low), key=rows.index)
            raise ModelError(
                f"rows {first.row} and {second.row} contradict each other: under "
                f"{first.experiment.condition.label}, {first.node} cannot be both "
                f"{first.expectation.written} and {second.expectation.written}. Keep one, or give "
                "a range that holds both"
            )
