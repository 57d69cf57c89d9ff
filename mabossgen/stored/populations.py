"""The results of PopMaBoSS and UPMaBoSS populations, from their files."""

import math
import re
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mabossgen.errors import BudgetError, Location, ModelError
from mabossgen.populations.popmaboss import files
from mabossgen.populations.popmaboss.engine import PopRecord
from mabossgen.populations.popmaboss.readout import Columns, Counts, Populations, columns_of
from mabossgen.populations.popmaboss.result import PopMaBoSSResult
from mabossgen.populations.upmaboss.checkpoint import read_checkpoint
from mabossgen.populations.upmaboss.result import Curves, UPMaBoSSResult, result_paths
from mabossgen.results.files.read_tables import StateIndex, check_total, numbers_over_time
from mabossgen.results.files.reading import REPORT, SavedRun, is_file
from mabossgen.results.files.rows import Row, read_csv, read_lines
from mabossgen.results.record import Record
from mabossgen.results.states import active_nodes
from mabossgen.simulation.estimates import Deferred, Floats, Series, state_order

_ABSENT = "the files that this result was read from lack this table"


class _Entries(NamedTuple):
    """A file's columns of plain numbers by their titles, and its triples by their windows."""

    numbers: dict[str, Floats]
    names: list[str]
    window: list[int]
    series: Series

    def columns(self, order: list[str], series: Series | None = None) -> Columns:
        places = {name: at for at, name in enumerate(order)}
        column = np.array([places[name] for name in self.names], np.intp)
        return columns_of(order, column, np.array(self.window, np.uint32), series or self.series)


def read_popmaboss(saved: SavedRun) -> PopMaBoSSResult:
    simple = _read_entries(saved, files.SIMPLE)
    times = simple.numbers["Time"]
    index = StateIndex(saved.prefix)
    index.declare(saved.fact("Output nodes").split())
    index.number(states := list(dict.fromkeys(simple.names)))
    states = [states[at] for at in state_order(index.states)]

    populations: Populations | BudgetError = BudgetError(_ABSENT)
    extinct = np.full((2, len(times)), np.nan)
    if saved.has(Path(files.POPULATIONS).stem):
        whole = _read_entries(saved, files.POPULATIONS, times)
        sizes = {name: sum(map(int, re.findall(r":(\d{1,18})\}", name))) for name in whole.names}
        order = sorted(sizes, key=lambda name: (sizes[name], name))
        populations = Populations(
            whole.columns(order), np.array([*map(sizes.get, order)], np.uint64)
        )
        is_empty, extinct[:] = np.array(whole.names) == "[]", 0
        extinct[:, np.array(whole.window)[is_empty]] = np.array(whole.series)[:, is_empty]
    custom = None
    if saved.has(Path(files.CUSTOM).stem):
        values = _read_entries(saved, files.CUSTOM, times)
        custom = values.columns(sorted(set(values.names), key=_custom_value))

    size, nodes = _means(saved, times, index.nodes) or _derived(simple, extinct, index.nodes)
    mean = simple.series.mean * size.mean[simple.window, 0]
    cells = simple.columns(states, Series(mean, np.full_like(mean, np.nan)))
    has_counts = states or not size.mean[:, 0].any()
    counts = Counts(cells, simple.columns(states)) if has_counts else BudgetError(_ABSENT)
    tick = saved.number("Time Tick", float(times[1]) if len(times) > 1 else math.nan)
    end = saved.number("Max Time", math.nan)
    estimates = saved.estimates(nodes=nodes)
    common = Record(estimates, tuple(saved.nodes), index.nodes, (), tick, end, listed_times=times)
    deferred = None if custom is None else Deferred[Columns | BudgetError](custom)
    return PopMaBoSSResult(
        PopRecord(saved.labelled(common), size, Deferred(counts), Deferred(populations), deferred)
    )


def _read_entries(saved: SavedRun, suffix: str, times: Floats | None = None) -> _Entries:
    header, rows = saved.rows(Path(suffix).stem)
    start = header.fields.index("State") if "State" in header.fields else len(header.fields)
    titles = ["Time", "Pop", "Var"] if times is None else ["Time"]
    if header.fields[0] != "Time" or not set(titles) <= set(header.fields[:start]):
        raise header.refuse(f"expected a header with {', '.join(titles)}")
    heads, names, window, values = list[Row](), list[str](), list[int](), [np.zeros((2, 0))]
    for row in rows:
        triples = row.fields[start:]
        is_whole = len(row.fields) >= start and len(triples) % 3 == 0
        row.expect_length(is_whole, f"{start} numbers and then triples")
        values.append(np.array([row.probabilities(triples[1::3]), row.numbers(triples[2::3])]))
        # A population without cells has no shares, and PopMaBoSS drops some custom values.
        if suffix == files.POPULATIONS or (triples and suffix == files.SIMPLE):
            check_total(row, values[-1][0])
        names += triples[::3]
        window += [len(heads)] * (len(triples) // 3)
        heads.append(row._replace(fields=row.fields[:start]))
    table = numbers_over_time(header._replace(fields=header.fields[:start]), heads)
    if times is not None and not np.array_equal(table[:, 0], times):
        raise header.refuse(f"its times are not those of {files.SIMPLE}; is one cut short?")
    numbers = dict(zip(header.fields, table.T, strict=False))
    return _Entries(numbers, names, window, Series(*np.hstack(values)))


def _custom_value(name: str) -> float:
    return int(name) if re.fullmatch(r"-?\d{1,400}", name) else math.inf


def _means(
    saved: SavedRun, times: Floats, outputs: tuple[str, ...]
) -> tuple[Series, Series] | None:
    path = saved.prefix + REPORT
    lines = enumerate(read_lines(Path(path)), 1) if saved.fact("Files") else ()
    rows = [
        Row(line.split(), Location(path, number, 1))
        for number, line in dropwhile(lambda each: each[1].strip() != files.MEANS, lines)
        if line.strip()
    ]
    if len(rows) < 2:
        return None
    table, first = numbers_over_time(rows[1], rows[2:]), len(files.SIZE_COLUMNS)
    if not np.array_equal(table[:, 0], times) or table.shape[1] != 1 + 2 * (first + len(outputs)):
        raise rows[1].refuse(f"this table does not match {files.SIMPLE}; is one cut short?")
    both = Series(table[:, 1::2], table[:, 2::2])
    return both.columns(slice(first)), both.columns(slice(first, None))


def _derived(simple: _Entries, extinct: Floats, outputs: tuple[str, ...]) -> tuple[Series, Series]:
    """The size and the outputs as far as PopMaBoSS's own columns give them."""
    size = np.column_stack([simple.numbers["Pop"], simple.numbers["Var"], extinct[0]])
    size_error = np.column_stack([np.full((len(size), 2), np.nan), extinct[1]])
    shares, places = np.full((len(size), len(outputs)), np.nan), {}
    shares[simple.window] = 0
    for name, window, share in zip(simple.names, simple.window, simple.series.mean, strict=True):
        if name not in places:
            places[name] = [*map(outputs.index, active_nodes(name))]
        shares[window, places[name]] += share
    return Series(size, size_error), Series(shares, np.full_like(shares, np.nan))


def has_steps(prefix: str) -> bool:
    """Whether the files of an UPMaBoSS population are there, and no later run has replaced one."""
    ratios, nodes, *_ = result_paths(prefix)
    return is_file(ratios) and is_file(nodes) and "Step" in next(read_lines(nodes), "")[:6]


def read_upmaboss(prefix: str) -> UPMaBoSSResult:
    *paths, last = result_paths(prefix)
    if not is_file(last):
        raise ModelError(f"found no {last}, which holds the population's last cells")
    checkpoint, tables = read_checkpoint(last), []
    for path in paths:
        header, *rows = read_csv(path)
        if header.fields[:2] != ["Step", "Time"]:
            raise header.refuse("expected a header that begins with Step, Time")
        tables.append((header.fields[2:], numbers_over_time(header, rows)))
    ratios, nodes, variables = (Curves(names, values[:, 2:]) for names, values in tables)
    times = tables[0][1][:, 1]
    runs = len(times) - (not len(checkpoint.cells.states))
    is_whole = len(nodes.values) == len(variables.values) == runs and ratios.names == ["PopRatio"]
    if not (is_whole and math.isclose(times[-1], checkpoint.time)):
        raise ModelError(f"the files of {prefix} have different steps; is one of them cut short?")
    checkpoint = checkpoint._replace(model_name=checkpoint.model_name or Path(prefix).name)
    return UPMaBoSSResult(checkpoint.seed, checkpoint, times, ratios, nodes, variables)
