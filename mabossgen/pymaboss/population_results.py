"""The result that pyMaBoSS's `PopSimulation` takes its tables from."""

import os
import warnings
from dataclasses import replace
from functools import partial, partialmethod
from pathlib import Path

import numpy as np

from mabossgen.errors import BudgetError, ModelError
from mabossgen.output import PathLike
from mabossgen.populations.popmaboss import files
from mabossgen.populations.popmaboss.engine import PopRecord, last_populations
from mabossgen.populations.popmaboss.readout import Columns, columns_of
from mabossgen.results.files.saving import write_files
from mabossgen.results.states import top_columns
from mabossgen.simulation.estimates import Deferred, Floats, Series, computed

# Values and errors have a row for each of the times, and a column for each of the names.
_Table = tuple[Floats, list[float], list[str], Floats]


class PopulationArrays:
    """cmaboss's result of a population. A table is (values, times, names, errors)."""

    def __init__(self, record: PopRecord) -> None:
        custom = record.custom and Deferred(partial(_without_negatives, record.custom))
        self._record = replace(record, custom=custom)
        self._stored: str | None = None  # The prefix under which all files have been written.
        self._times = [k * record.common.time_tick for k in range(len(record.size.mean))]

    def get_probtraj(self) -> _Table:
        return self._table(computed(self._record.populations).columns)

    def get_last_probtraj(self) -> _Table:
        return self._table(last_populations(self._record).columns, last=True)

    def get_entropy_trajectory(self) -> tuple[Floats, list[float], list[str]]:
        values = np.zeros((len(self._times), 3))
        columns = computed(self._record.populations).columns
        values[:, 2] = files.entropy_of(columns, len(self._times))
        return values, list(self._times), ["TH", "ErrorTH", "H"]

    def display_run(self, path: PathLike, hexfloat: bool = False) -> None:
        """pyMaBoSS takes this file for the sign of a stored run, so the others come with it."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        texts = files.texts(self._record, hexfloat=hexfloat)
        if os.fspath(path).endswith(files.REPORT):
            self._stored = os.fspath(path).removesuffix(files.REPORT)
            write_files(self._stored, texts)
        else:
            write_files(path, {"": texts[files.REPORT]})

    def display_probtraj(self, path: PathLike, simple: PathLike, hexfloat: bool = False) -> None:
        paths = {files.POPULATIONS: os.fspath(path), files.SIMPLE: os.fspath(simple)}
        if any(name != f"{self._stored}{suffix}" for suffix, name in paths.items()):
            computed(self._record.populations)
            texts = files.texts(self._record, hexfloat=hexfloat)
            write_files("", {name: texts[suffix] for suffix, name in paths.items()})

    def display_fp(self, path: PathLike, hexfloat: bool = False) -> None:
        """Write nothing: what PopMaBoSS lists as fixed points are no probabilities."""

    def _simple(self, *, last: bool) -> _Table:
        """As in cmaboss, the variance of the size stands in the place of its error."""
        shares, times, names, errors = self._table(computed(self._record.counts).shares, last=last)
        mean, variance, _ = self._record.size.mean[-len(times) :].T
        values, errors = np.column_stack([mean, shares]), np.column_stack([variance, errors])
        return values, times, ["Population", *names], errors

    def _custom(self, *, last: bool) -> _Table:
        if self._record.custom is None:
            raise ModelError("this model has no custom output; call set_custom_pop_output first")
        return self._table(computed(self._record.custom), last=last)

    get_simple_probtraj = partialmethod(_simple, last=False)
    get_simple_last_probtraj = partialmethod(_simple, last=True)
    get_custom_probtraj = partialmethod(_custom, last=False)
    get_custom_last_probtraj = partialmethod(_custom, last=True)

    def _table(self, columns: Columns, *, last: bool = False) -> _Table:
        names, runs = columns
        times = self._times[-1:] if last else list(self._times)
        if last:
            at = runs.stop == len(self._times)
            listed = [names[state] for state in runs.state[at]]
            return runs.probability[None, at], times, listed, runs.error[None, at]
        series = top_columns(runs, len(times), np.arange(len(names)), list(names)).series
        return series.mean, times, list(names), series.error


def _without_negatives(table: Deferred[Columns | BudgetError]) -> Columns | BudgetError:
    """MaBoSS drops a negative custom output, and so notebooks write -1 for "leave out"."""
    if isinstance(found := table(), BudgetError):
        return found
    names, runs = found
    if "nan" in names:
        warnings.warn("custom outputs that are no number are left out", stacklevel=1)
    is_kept = np.array([name.isdigit() for name in names], np.bool_)
    at, column = is_kept[runs.state], np.cumsum(is_kept) - 1
    kept, series = [*filter(str.isdigit, names)], Series(runs.probability[at], runs.error[at])
    return columns_of(kept, column[runs.state[at]], runs.first[at], series)
