"""The numbers of a run as pyMaBoSS defines and arranges them, where that differs from our way."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mabossgen.results.files.write_tables import GraphFiles
from mabossgen.results.record import Record
from mabossgen.results.states import NIL, entries, state_names, top_states
from mabossgen.simulation.estimates import Floats, Series, is_on, unpack_states


def states_above(record: Record, cutoff: float | None) -> tuple[list[str], Series]:
    runs = record.state_runs()
    kept = np.arange(len(runs.states))
    if cutoff is not None:
        kept = kept[np.unique(runs.state[runs.probability > cutoff])]
    names, series, _ = top_states(record, kept)
    return names[: len(kept)], series.columns(slice(len(kept)))


def summed_state_errors(record: Record) -> Floats:
    """pyMaBoSS's error of each output of `record`: the sum of those of the states that have it."""
    runs = record.state_runs()
    run, window = entries(runs, np.arange(len(runs.state)))
    state, error = runs.state[run], runs.error[run]
    sums = np.zeros_like(record.node_series().mean)
    for node in range(len(record.outputs)):
        sums[:, node] = np.bincount(window, error * is_on(runs.states, node)[state], len(sums))
    return sums


def fixed_points(record: Record, nodes: Sequence[str], first_number: int) -> pd.DataFrame:
    found = record.require(record.estimates.fixed_points, "fixed points")
    described = {
        "FP": [f"#{first_number + row}" for row in range(len(found.states))],
        "Proba": found.probability,
        "State": state_names(found.states, record.nodes),
    }
    bits = unpack_states(found.states, len(record.nodes)).astype(np.int64)
    levels = pd.DataFrame(bits, columns=list(record.nodes))[list(nodes)]
    return pd.concat([pd.DataFrame(described), levels], axis=1)


def observed_graph(record: Record, *, durations: bool = False) -> pd.DataFrame:
    if not record.graph_nodes:
        return pd.DataFrame(0.0, pd.Index([NIL], name="State"), [NIL])
    graph = record.require(record.estimates.graph, "observed graph")
    files = GraphFiles(graph, record.graph_nodes)
    text = "".join(files.durations_csv() if durations else files.counts_csv())
    table = pd.read_csv(io.StringIO(text), sep="\t", index_col=0, na_filter=False)
    return table.astype(np.float64)
