"""PopMaBoSS's files: whole populations, the mean population, and the custom output."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import BudgetError
from mabossgen.model.warnings import warn
from mabossgen.populations.popmaboss.engine import PopRecord
from mabossgen.populations.popmaboss.readout import Columns, Populations
from mabossgen.results.files.notation import (
    FOUR_DECIMALS,
    SIX_DECIMALS,
    TEN_DIGITS,
    Notation,
    time_labels,
)
from mabossgen.results.files.saving import Files, report_text
from mabossgen.results.record import beside_errors
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Deferred, Floats

_Table = TypeVar("_Table")

POPULATIONS = "_pop_probtraj.csv"
SIMPLE = "_simple_pop_probtraj.csv"
CUSTOM = "_custom_pop_probtraj.csv"
REPORT = "_run.txt"
SUFFIXES = (POPULATIONS, SIMPLE, CUSTOM, REPORT)
MEANS = f"{' Means ':-^105}"
SIZE_COLUMNS = ("Pop", "Var", "extinct")


def texts(record: PopRecord, *, hexfloat: bool) -> Files:
    """Each file's content by the end of its name. A table that is too large costs no other."""
    writer = _Writer(time_labels(record.common), Notation(bool(hexfloat), json=False))
    files: Files = {}
    entropy = size_entropy = np.full(len(writer.times), np.nan)
    if populations := _within_budget(record.populations, POPULATIONS):
        entropy = entropy_of(populations.columns, len(writer.times))
        size_entropy = _size_entropy(populations, len(writer.times))
        files[POPULATIONS] = writer.table(populations.columns, entropy)
    counts = _within_budget(record.counts, f"the states of {SIMPLE}")
    mean, variance, _ = record.size.mean.T
    further = {"Pop": mean, "Var": variance, "H": size_entropy}
    files[SIMPLE] = writer.table(counts.shares if counts else None, entropy, further)
    if record.custom and (custom := _within_budget(record.custom, CUSTOM)):
        files[CUSTOM] = writer.table(custom, entropy_of(custom, len(writer.times)))
    files[REPORT] = chain(report_text(record.common, list(files)), _means(record, writer))
    return files


def _means(record: PopRecord, writer: "_Writer") -> Iterator[str]:
    """The report ends with the size and the outputs, whose errors PopMaBoSS's files lack."""
    common = record.common
    titles = ["Time", *with_error_names([*SIZE_COLUMNS, *common.outputs])]
    yield f"{MEANS}\n" + "\t".join(titles) + "\n"
    rows = zip(*map(beside_errors, (record.size, common.node_series())), strict=True)
    for time, row in zip(writer.times, rows, strict=True):
        yield "\t".join([time, *writer.notation.numbers(np.concatenate(row), TEN_DIGITS)]) + "\n"


def entropy_of(columns: Columns, windows: int) -> Floats:
    return _entropy(columns.runs.first, columns.runs.probability, windows)


def _size_entropy(populations: Populations, windows: int) -> Floats:
    runs = populations.columns.runs
    _, size = np.unique(populations.sizes, return_inverse=True)
    pairs, pair = np.unique(size[runs.state] * windows + runs.first, return_inverse=True)
    probability = np.bincount(pair, runs.probability).astype(np.float64, copy=False)
    return _entropy(pairs % windows, probability, windows)


def _entropy(window: NDArray[np.integer], probability: Floats, windows: int) -> Floats:
    sums = np.bincount(window, -probability * np.log2(probability), windows)
    return np.where(sums > 0, sums, 0.0)


def _within_budget(table: Deferred[_Table | BudgetError], what: str) -> _Table | None:
    if isinstance(found := table(), BudgetError):
        warn(f"there is no room for {what}: {found}")
        return None
    return found


class _Writer:
    def __init__(self, times: Sequence[str], notation: Notation) -> None:
        self.times, self.notation = times, notation

    def table(
        self, columns: Columns | None, entropy: Floats, further: dict[str, Floats] | None = None
    ) -> Iterator[str]:
        """PopMaBoSS computes no TH and no distances, and their columns only keep their places."""
        zeros = np.zeros(len(self.times))
        heads = [("TH", zeros), ("ErrorTH", zeros), ("H", entropy), ("HD=0", zeros + 1)]
        heads += (further or {}).items()
        windows = columns.runs.first if columns else np.zeros(0, np.uint32)
        widths = np.bincount(windows, minlength=len(self.times))
        yield "\t".join(["Time", *(name for name, _ in heads)])
        # pyMaBoSS finds the end of the other columns by the first State.
        yield "\tState\tProba\tErrorProba" * max(widths.max(), 1) + "\n"
        numbers = np.column_stack([values for _, values in heads])
        entries = np.split(np.argsort(windows, kind="stable"), np.cumsum(widths)[:-1])
        for time, head, chosen in zip(self.times, numbers, entries, strict=True):
            fields = self._entries(columns, chosen) if columns else ()
            yield "\t".join([time, *self.notation.numbers(head, FOUR_DECIMALS), *fields]) + "\n"

    def _entries(self, columns: Columns, chosen: NDArray[np.intp]) -> Iterator[str]:
        names, runs = columns
        triples = zip(
            map(names.__getitem__, runs.state[chosen].tolist()),
            self.notation.numbers(runs.probability[chosen], SIX_DECIMALS),
            self.notation.numbers(runs.error[chosen], SIX_DECIMALS),
            strict=True,
        )
        return chain.from_iterable(triples)
