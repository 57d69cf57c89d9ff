"""A record's arrays as pandas tables."""

import warnings
from bisect import bisect
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mabossgen.errors import ModelError
from mabossgen.results.record import Clusters, Record, beside_errors, likeliest_first, window_starts
from mabossgen.results.states import (
    OTHER,
    SEPARATOR,
    check_selection,
    entries,
    ranked_states,
    state_names,
    top_states,
    with_error_names,
)
from mabossgen.simulation.estimates import (
    Distribution,
    Floats,
    Series,
    distinct_states,
    state_order,
    unpack_states,
)

# Unless the caller says how many states to keep, a table stays within 256 MiB.
MAX_DEFAULT_CELLS = 2**25
# The cells of a row of stationary distributions, and the upkeep of its name.
_CELLS_IN_ROW = 12
# Longer lists of states are not worth keeping for the next table.
_FEW_COLUMNS = 64


def over_time(record: Record, names: Sequence[str], series: Series, errors: bool) -> pd.DataFrame:
    values = beside_errors(series) if errors else series.mean.copy()
    columns = with_error_names(names) if errors else names
    is_reused = names is record.outputs or len(columns) <= _FEW_COLUMNS
    index = _columns(*columns).view() if is_reused else pd.Index(columns)
    table = pd.DataFrame(values, _time_index(record), index, copy=False)
    if names == record.measured:  # It tells `fit` that the times are the starts of windows.
        table.attrs["time_tick"] = record.time_tick
    return table


def states(record: Record, errors: bool, top: int | None, min_probability: float) -> pd.DataFrame:
    ranked = ranked_states(record.state_runs(), top, min_probability)
    room = MAX_DEFAULT_CELLS // len(record.times)
    if top is None and len(ranked) > room:
        top = room
        warnings.warn(
            f"{len(ranked):,} states are too many for a column each: the likeliest {top:,} have"
            f" one and the rest are summed in {OTHER}. Pass top= or min_probability= to choose,"
            " or use state_entries(), which holds them all",
            stacklevel=3,
        )
    shown = top_states(record, np.sort(ranked[:top]))
    return over_time(record, shown.names, shown.series, errors)


def state_entries(record: Record) -> pd.DataFrame:
    runs = record.state_runs()
    run, window = entries(runs, np.arange(len(runs.state)))
    order = np.argsort(window, kind="stable")
    run, window = run[order], window[order]
    names = pd.Index(state_names(runs.states, record.outputs))
    columns = {
        "Time": record.times[window],
        "State": pd.Categorical.from_codes(runs.state[run].astype(np.int32), names),
        "Proba": runs.probability[run],
        "ErrorProba": runs.error[run],
    }
    return pd.DataFrame(columns, copy=False)


def entropy(record: Record, errors: bool) -> pd.DataFrame:
    transition = record.transition_entropy()
    columns = {
        "TH": transition.mean,
        "TH_error": transition.error if errors else None,
        "H": record.entropy(),
    }
    known = {name: values for name, values in columns.items() if values is not None}
    values = np.array(list(known.values())).T
    return pd.DataFrame(values, _time_index(record), _columns(*known).view(), copy=False)


@lru_cache(maxsize=8)
def _columns(*names: str) -> "pd.Index[str]":
    """Making an index of texts takes pandas as long as a small run takes."""
    return pd.Index(names)


def distribution(found: Distribution, nodes: Sequence[str]) -> pd.DataFrame:
    found = likeliest_first(found)
    table = _with_errors(state_names(found.states, nodes), "State", found.probability, found.error)
    # A name shows only the nodes that are on, and `with_initial` must know the others too.
    table.attrs["nodes"] = " ".join(nodes)
    return table


def fixed_points(record: Record) -> pd.DataFrame:
    found = likeliest_first(record.require(record.estimates.fixed_points, "fixed points"))
    table = distribution(found, record.nodes)
    levels = unpack_states(found.states, len(record.nodes)).astype(np.int64)
    by_node = pd.DataFrame(levels, table.index, _columns(*record.nodes).view(), copy=False)
    joined = pd.concat([table, by_node], axis=1)
    joined.attrs = table.attrs
    return joined


def final_nodes(record: Record) -> pd.DataFrame:
    found = record.require(record.estimates.final_nodes, "nodes at max_time")
    table = _with_errors(record.measured, "Node", found.mean, found.error)
    if record.readouts:  # `with_initial` must not take these rows for nodes.
        table.attrs["readouts"] = " ".join(record.readouts)
    return table


def stationary(clusters: Clusters, nodes: Sequence[str], top: int | None) -> pd.DataFrame:
    check_selection(top, 0)
    sizes = np.diff(clusters.offsets)
    top = _states_that_fit(sizes, nodes) if top is None else top
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    # Complex numbers sort by both parts, and unlike lexsort gain from the clusters being in order.
    order = np.argsort(cluster - 1j * clusters.probability, kind="stable")
    rank = np.arange(len(order)) - clusters.offsets[cluster]
    rest = np.bincount(cluster, clusters.probability[order] * (rank >= top))

    # The row after a cluster's `top` states stands for all its others.
    cluster, order, is_rest = (column[rank <= top] for column in (cluster, order, rank == top))
    states, numbers = distinct_states(clusters.states[order[~is_rest]])
    state = np.full(len(order), len(states))
    state[~is_rest] = numbers
    names = state_names(states, nodes) + [OTHER] * bool(is_rest.any())
    # From codes, since pandas would otherwise sort what can be millions of long names.
    levels: list[Any] = [range(1, len(sizes) + 1), names]
    codes: list[Any] = [cluster, state]
    index = pd.MultiIndex(levels, codes, names=["Cluster", "State"], verify_integrity=False)
    columns = {
        "Proba": np.where(is_rest, rest[cluster], clusters.probability[order]),
        "ErrorProba": np.where(is_rest, np.nan, clusters.error[order]),
        "ClusterProba": clusters.share.mean[cluster],
        "ErrorClusterProba": clusters.share.error[cluster],
    }
    return pd.DataFrame(columns, index)


def _states_that_fit(sizes: NDArray[np.intp], nodes: Sequence[str]) -> int:
    """How many states each cluster may list, if a name has half of the nodes."""
    rows = MAX_DEFAULT_CELLS // (_CELLS_IN_ROW + len(SEPARATOR.join(nodes)) // 2 // 8)
    largest = int(sizes.max(initial=1))
    top = 1 + bisect(range(2, largest + 1), rows, key=lambda top: np.minimum(sizes, top).sum())
    if top < largest:
        warnings.warn(
            f"{sizes.sum():,} states are too many for a row each: the likeliest {top:,} of each"
            f" cluster have one and the rest are summed in {OTHER}. Pass top= to choose",
            stacklevel=4,
        )
    return top


def observed_graph(record: Record) -> pd.DataFrame:
    if record.run and not record.graph_nodes:
        raise ModelError("no node is in the observed graph; choose some with `A.in_graph = 1;`")
    if record.run and record.is_exact and record.estimates.graph is None:
        raise ModelError("an exact solution observes no trajectories; simulate to get the graph")
    graph = record.require(record.estimates.graph, "observed graph")
    order = state_order(np.hstack([graph.target, graph.source]))
    ends = [state_names(end[order], record.graph_nodes) for end in (graph.source, graph.target)]
    index = pd.MultiIndex.from_arrays(ends, names=["Source", "Target"])
    count = pd.Series(graph.changes[order], index)
    share = count / count.groupby(level="Source").transform("sum")
    return pd.DataFrame({"Count": count, "Proba": share, "Duration": graph.duration[order]})


def _with_errors(names: Sequence[str], title: str, values: Floats, errors: Floats) -> pd.DataFrame:
    columns = _columns("Proba", "ErrorProba").view()
    # Told the type of the names, pandas takes half as long over them.
    texts = np.fromiter(names, object, len(names))
    index = pd.Index(texts, dtype=columns.dtype, name=title, copy=False)
    return pd.DataFrame(np.array([values, errors]).T, index, columns, copy=False)


def _time_index(record: Record) -> "pd.Index[float]":
    if record.listed_times is not None:
        return pd.Index(record.listed_times, name="Time")
    return _window_index(record.time_tick, len(record.node_series().mean)).view()


@lru_cache(maxsize=1)
def _window_index(time_tick: float, count: int) -> "pd.Index[float]":
    """Tables of the same windows share their times, as a new index is a tenth of a small run."""
    times = window_starts(time_tick, count)
    times.flags.writeable = False
    return pd.Index(times, name="Time", copy=False)
