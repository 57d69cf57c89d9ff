"""A record from the files of one saved run, ours or MaBoSS's."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from mabossgen.errors import ModelError
from mabossgen.results.files.events import EVENT_SUFFIXES, read_events
from mabossgen.results.files.read_tables import (
    StateIndex,
    read_clusters,
    read_entropy,
    read_final,
    read_fixed_points,
    read_graph,
    read_last_window,
    read_nodes,
    read_probtraj,
)
from mabossgen.results.files.rows import Row, read_json_rows, read_lines, read_rows
from mabossgen.results.record import Clusters, Record, share_of_samples
from mabossgen.simulation.estimates import Deferred, Distribution, Estimates, Series

_Number = TypeVar("_Number", int, float)

REPORT = "_run.txt"
MAIN = ("_probtraj.csv", "_probtraj.json", "_finalprob.csv", "_finalprob.json", "_nodes.csv")
OTHERS = (
    *("_fp.csv", "_fp.json", "_observed_graph.csv", "_observed_durations.csv"),
    *("_statdist.csv", "_statdist_cluster.json", "_statdist_distrib.json"),
    *("_entropy.csv", "_lastprob.csv"),
    *EVENT_SUFFIXES,
)


class SavedRun:
    """The files under a `prefix` that belong to one run, which wrote the file `named`, if any.

    A run of this kind has one of the `main` files, and may have the `others`.
    """

    def __init__(
        self, prefix: str, named: str, main: Sequence[str] = MAIN, others: Sequence[str] = OTHERS
    ) -> None:
        self.prefix, self._main = prefix, main
        self._facts, self.nodes = _read_report(self._path(REPORT))
        present = [suffix for suffix in (*main, *others) if is_file(self._path(suffix))]
        self._suffixes = [suffix for suffix in present if self._is_reported(suffix)]
        if named in main and named not in self._suffixes:
            # It is left from an earlier run, of which the other files say nothing.
            self._facts, self.nodes, self._suffixes = {}, [], [named]
        self.exists = bool(set(self._suffixes) & set(main))
        if named and named in self._suffixes:
            self._suffixes.insert(0, named)

    def has(self, kind: str) -> bool:
        """Whether the run has a file of this `kind`, such as _probtraj, in any format."""
        return self._suffix(kind) is not None

    def rows(self, kind: str) -> tuple[Row, Iterator[Row]]:
        path = self._path(self._suffix(kind) or kind)
        rows = read_json_rows(path, kind) if path.suffix == ".json" else read_rows(path)
        first = next(rows, None)
        if first is None:
            raise ModelError(f"{path} is empty")
        return first, rows

    def all_rows(self, kind: str) -> list[Row]:
        first, others = self.rows(kind)
        return [first, *others]

    def fact(self, label: str) -> str:
        return self._facts.get(label, "")

    def number(self, label: str, default: _Number) -> _Number:
        try:
            return type(default)(self._facts.get(label, default))
        except ValueError:
            raise ModelError(f"{self._path(REPORT)}: {label} is not a number") from None

    def estimates(self, nodes: Series | None = None) -> Estimates:
        samples, seed = self.number("Sample Count", 0), self.number("Seed Pseudo Random", 0)
        return Estimates(samples, seed, kernel=self.fact("Kernel") or "unknown", nodes=nodes)

    def labelled(self, record: Record) -> Record:
        held = self.fact("Mutants")
        mutants = tuple(label for label in held.split() if label != "none") if held else None
        name, drugs = self.fact("Model") or Path(self.prefix).name, self.fact("Drugs").split()
        return replace(record, model_name=name, listed_mutants=mutants, listed_drugs=tuple(drugs))

    def _suffix(self, kind: str) -> str | None:
        return next((suffix for suffix in self._suffixes if suffix.startswith(f"{kind}.")), None)

    def _path(self, suffix: str) -> Path:
        return Path(self.prefix + suffix)

    def _is_reported(self, suffix: str) -> bool:
        if "Files" in self._facts:
            return suffix in self._facts["Files"].split()
        # MaBoSS lists no files. It writes no _nodes.csv, and leaves empty those it has no use for.
        is_ours = suffix == "_nodes.csv" and bool(self._facts)
        is_needed = suffix in self._main or self._path(suffix).stat().st_size > len("[]\n")
        return is_needed and not is_ours


def is_file(path: Path) -> bool:
    """Whether there is such a file. A path that cannot even be asked about is refused."""
    try:
        return path.is_file()
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror}") from None


def _read_report(path: Path) -> tuple[dict[str, str], list[str]]:
    """The `Label: value` lines that come before the network, and the network's nodes."""
    text = "\n".join(read_lines(path)) if is_file(path) else ""
    head, _, network = text.partition("- Network -")
    parts = (line.partition(":") for line in head.splitlines())
    facts = {label.strip(): value.strip() for label, colon, value in parts if colon}
    return facts, re.findall(r"(?m)^node (\w+) \{", network)


def read_record(saved: SavedRun) -> Record:
    """All that the files of a run of single cells hold. An error that they do not give is NaN."""
    record = _with_whole_states(_read_outputs(saved), saved)
    if saved.has("_observed_graph") and saved.has("_observed_durations"):
        state_index = StateIndex(saved.prefix)
        tables = saved.all_rows("_observed_graph"), saved.all_rows("_observed_durations")
        estimates = replace(record.estimates, graph=read_graph(*tables, state_index))
        record = replace(record, estimates=estimates, graph_nodes=state_index.nodes)
    extras = read_events(saved.has, saved.rows, record.estimates.samples)
    return saved.labelled(replace(record, estimates=replace(record.estimates, extras=extras)))


def _read_outputs(saved: SavedRun) -> Record:
    estimates = saved.estimates()
    samples = estimates.samples
    state_index = StateIndex(saved.prefix)
    readouts = tuple(saved.fact("Readouts").split()) if saved.has("_nodes") else ()
    # The index must meet every name before any is made a state.
    nodes = probtraj = last_window = None
    if saved.has("_nodes"):
        nodes = read_nodes(*saved.rows("_nodes"), state_index, readouts)
    else:
        state_index.declare(saved.fact("Output nodes").split())
    if saved.has("_probtraj"):
        probtraj = read_probtraj(*saved.rows("_probtraj"), state_index)
    # These stand in for a table of states that passed its budget, and only a report can say so.
    has_parts = bool(saved.fact("Files")) and nodes is not None and probtraj is None
    if has_parts and saved.has("_lastprob"):
        last_window = read_last_window(*saved.rows("_lastprob"), state_index)
    if saved.has("_finalprob"):
        final = read_final(saved.all_rows("_finalprob"), state_index, samples)
        shares = share_of_samples(final.node_probabilities(state_index), samples)
        unknown = [math.nan] * len(readouts)
        estimates = replace(
            estimates,
            final=_with_known_errors(final.distribution(state_index), estimates),
            final_nodes=Series(*(np.append(part, unknown) for part in shares)),
        )

    times, max_time = None, saved.number("Max Time", math.nan)
    if probtraj:
        times = probtraj.times
        estimates = replace(
            estimates,
            nodes=probtraj.nodes(state_index),
            hamming=probtraj.hamming,
            transition_entropy=probtraj.transition_entropy,
            entropy=probtraj.entropy,
            states=Deferred(probtraj.runs(state_index)),
            last_window=probtraj.windows[-1].distribution(state_index),
        )
    if last_window:
        estimates = replace(estimates, last_window=last_window.distribution(state_index))
    if has_parts and saved.has("_entropy"):
        times, transition_entropy, hamming = read_entropy(*saved.rows("_entropy"))
        estimates = replace(estimates, transition_entropy=transition_entropy, hamming=hamming)
    if nodes:
        node_times, series = nodes
        if len(node_times) == 1 and node_times[0] > 0:  # The max_time of a final run.
            max_time = float(node_times[0])
            estimates = replace(estimates, final_nodes=series.at(0))
        elif times is None or np.array_equal(times, node_times):
            times, estimates = node_times, replace(estimates, nodes=series)
        else:
            raise ModelError(
                f"{saved.prefix}_nodes.csv has other times than the file of states beside it;"
                " is one of them cut short, or from another run?"
            )

    step = float(times[1]) if times is not None and len(times) > 1 else math.nan
    time_tick = saved.number("Time Tick", step)
    return Record(
        estimates, (), state_index.nodes, (), time_tick, max_time, times, listed_readouts=readouts
    )


def _with_whole_states(record: Record, saved: SavedRun) -> Record:
    estimates, state_index = record.estimates, StateIndex(saved.prefix)
    state_index.declare(saved.nodes)
    fixed_points = clusters = None
    if saved.has("_fp"):
        fixed_points = read_fixed_points(*saved.rows("_fp"), state_index, estimates.samples)
    for kinds in (["_statdist"], ["_statdist_cluster", "_statdist_distrib"]):
        if clusters is None and all(map(saved.has, kinds)):
            first, others = saved.rows(kinds[0])
            rows = chain([first], others, *map(saved.all_rows, kinds[1:]))
            clusters = read_clusters(first, rows, state_index, record.is_exact)

    if fixed_points:
        found = _with_known_errors(fixed_points.distribution(state_index), estimates)
        record = replace(record, estimates=replace(estimates, fixed_points=found))
    if clusters:
        share, listed = clusters
        parts = [part.distribution(state_index) for part in listed]
        record = replace(
            record, clusters=Deferred(Clusters.of(share, parts, len(state_index.nodes)))
        )
    return replace(record, nodes=state_index.nodes)


def _with_known_errors(found: Distribution, estimates: Estimates) -> Distribution:
    is_exact = estimates.kernel == "exact"
    return found._replace(error=np.zeros_like(found.error)) if is_exact else found
