"""Telling which kind of result was saved under a prefix, and reading it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mabossgen.ensembles.result import EnsembleRecord, EnsembleResult
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.tables import text_of_field
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.populations.popmaboss import files as popmaboss
from mabossgen.populations.upmaboss import result as upmaboss
from mabossgen.results.base import BaseResult
from mabossgen.results.files.reading import MAIN, OTHERS, REPORT, SavedRun, is_file, read_record
from mabossgen.results.files.rows import read_csv
from mabossgen.results.files.saving import MEMBERS_SUFFIX
from mabossgen.results.record import Record
from mabossgen.results.result import Result
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Series
from mabossgen.stored import fits, populations

_CELLS = (*MAIN, *OTHERS, MEMBERS_SUFFIX)
_POPMABOSS = (popmaboss.SIMPLE, popmaboss.CUSTOM, popmaboss.POPULATIONS)
# Where one ends as another does, the longer comes first.
_SUFFIXES = (*_POPMABOSS, *_CELLS, REPORT, *upmaboss.SUFFIXES, *fits.SUFFIXES)
_FIRST_FILES = (popmaboss.SIMPLE, *MAIN, upmaboss.SUFFIXES[0], fits.SUFFIXES[0])


def read_result(prefix: PathLike) -> Any:
    """Read the result of a run, an ensemble, a population or a fit from its files.

    `prefix` is what they were saved under, or the path of any one of them. MaBoSS's and PopMaBoSS's
    own files are read too. The result is of the class that was saved, with the tables and plots
    that the files hold the numbers for. An error that they do not give is NaN.

    Examples
    --------
    >>> paths = result.save("out")
    >>> mabossgen.read_result("out").outputs
    ('Signal', 'Target')
    """
    name = os.fspath(prefix)
    # The file out_pop_probtraj.csv may be of the population "out" or of the run "out_pop".
    for named in [end for end in _SUFFIXES if name.endswith(end) and is_file(Path(name))] or [""]:
        if found := _readers(start := name.removesuffix(named), named):
            break
    else:
        raise ModelError(
            f"found no {start}_probtraj.csv, _finalprob.csv or _nodes.csv, nor the files of a "
            f"population or a fit{_nearest_prefix(Path(start + REPORT))}"
        )
    (_, read), *others = [each for each in found.items() if named in each[0]] or found.items()
    for suffixes, _ in others:
        warn(f"{start}{suffixes[0]} is of another result; to read that one, name the file")
    return read()


def _readers(prefix: str, named: str) -> dict[tuple[str, ...], Callable[[], BaseResult]]:
    """The reader of each result that is saved under the prefix, by the ends of its files' names."""
    found: dict[tuple[str, ...], Callable[[], BaseResult]] = {}
    cells, tissue = SavedRun(prefix, named), SavedRun(prefix, named, _POPMABOSS[:1], _POPMABOSS[1:])
    # A run and an UPMaBoSS population both write _nodes.csv, and the later one has replaced it.
    has_steps = populations.has_steps(prefix)
    if cells.exists and not (has_steps and cells.has("_nodes")):
        found[_CELLS] = lambda: _read_cells(cells)
    if tissue.exists:
        found[_POPMABOSS] = lambda: populations.read_popmaboss(tissue)
    if has_steps:
        found[upmaboss.SUFFIXES] = lambda: populations.read_upmaboss(prefix)
    if is_file(Path(prefix + fits.SUFFIXES[0])):
        found[fits.SUFFIXES] = lambda: fits.read_fit(prefix)
    return found


def _nearest_prefix(report: Path) -> str:
    paths = ((path, end) for end in _FIRST_FILES for path in report.parent.glob(f"*{end}"))
    prefixes = [path.name.removesuffix(end) for path, end in paths]
    return suggestion(report.name.removesuffix(REPORT), prefixes)


def _read_cells(saved: SavedRun) -> Result:
    record, path = read_record(saved), Path(saved.prefix + MEMBERS_SUFFIX)
    listed = saved.fact("Files").split()
    is_listed = MEMBERS_SUFFIX in listed
    # Reports of version 0.2.0 list neither themselves nor an ensemble's members.
    if not listed or not is_file(path) or (REPORT in listed and not is_listed):
        return Result(record)
    header, *rows = read_csv(path)
    if header.fields != (titles := ["member", *with_error_names(record.measured)]):
        if is_listed:
            raise header.refuse(f"expected a header of {', '.join(titles[:3])} and so on")
        return Result(record)
    values = np.array([row.numbers(row.fields[1:]) for row in rows])
    members = Series(values[:, ::2], values[:, 1::2])
    if not (is_listed or _could_be_pooled(members, record)):
        return Result(record)
    names = tuple(text_of_field(row.fields[0]) for row in rows)
    return EnsembleResult(EnsembleRecord.of(record, member_names=names, member_nodes=members))


def _could_be_pooled(members: Series, record: Record) -> bool:
    """Whether the run ends within the members' range. If not, their file is of an earlier run."""
    over_time, final = record.estimates.nodes, record.estimates.final_nodes
    end = over_time.mean[-1] if over_time else record.require(final, "nodes").mean
    low, high = np.fmin.reduce(members.mean), np.fmax.reduce(members.mean)
    return bool(np.allclose(end, np.clip(end, low, high), atol=1e-6))
