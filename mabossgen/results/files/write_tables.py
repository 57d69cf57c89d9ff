"""The text of the tables of estimates: _probtraj, _nodes, _fp, _finalprob and the like."""

from collections.abc import Iterator, Sequence

import numpy as np

from mabossgen.errors import OutputError
from mabossgen.results.files.notation import (
    FOUR_DECIMALS,
    SIX_DIGITS,
    TEN_DIGITS,
    EntryWriter,
    Notation,
    Punctuation,
    json_list,
    time_labels,
)
from mabossgen.results.record import Record, beside_errors, decimals_of
from mabossgen.results.states import distance_names, state_names, with_error_names
from mabossgen.simulation.estimates import (
    Distribution,
    Floats,
    Graph,
    States,
    distinct_states,
    unpack_states,
)

_STATES_AT_ONCE = 1024

# MaBoSS lists every state of the graph's nodes. Past so many nodes we list those that it reached.
MAX_NODES_IN_FULL = 10
MAX_GRAPH_STATES = 2**13


def probtraj_csv(record: Record, notation: Notation) -> Iterator[str | memoryview]:
    writer = _entry_writer(record, notation, Punctuation("", "\t", "\t", "\t", ""))
    distances = record.hamming().mean.shape[1]
    yield "\t".join(["Time", "TH", "ErrorTH", "H", *distance_names(distances)])
    yield "\tState\tProba\tErrorProba" * writer.widest + "\n"
    for head in _window_columns(record, notation):
        yield "\t".join(head)
        yield from writer.next_window()
        yield "\n"


def probtraj_json(record: Record, notation: Notation) -> Iterator[str | memoryview]:
    quote = notation.quote
    punctuation = Punctuation(
        ",", '{"state":"', f'","proba":{quote}', f'{quote},"err_proba":{quote}', quote + "}"
    )
    writer = _entry_writer(record, notation, punctuation)
    yield "["
    for window, (time, th, th_error, h, *distances) in enumerate(_window_columns(record, notation)):
        yield "," if window else ""
        yield f'{{"tick":{time},"TH":{th},"ErrorTH":{th_error},"H":{h},'
        yield f'"HD":[{",".join(distances)}],"probas":['
        yield from writer.next_window()
        yield "]}"
    yield "]"


def nodes_csv(record: Record, notation: Notation) -> Iterator[str]:
    series = record.estimates.nodes
    if series is None:
        series = record.require(record.estimates.final_nodes, "nodes at max_time").at(None)
        times = [f"{record.max_time:.{max(4, decimals_of(record.max_time))}f}"]
    else:
        times = time_labels(record)
    notation = notation._replace(json=False)
    yield ",".join(["Time", *with_error_names(record.measured)]) + "\n"
    for time, row in zip(times, beside_errors(series), strict=True):
        yield ",".join([time, *notation.numbers(row, TEN_DIGITS)]) + "\n"


def entropy_csv(record: Record, notation: Notation) -> Iterator[str]:
    """Yield the columns of a `_probtraj.csv` that need no table of states."""
    distances = record.hamming().mean
    yield "\t".join(["Time", "TH", "ErrorTH", *distance_names(distances.shape[1])]) + "\n"
    rows = np.column_stack([*record.transition_entropy(), distances]) + 0.0
    notation = notation._replace(json=False)
    for time, row in zip(time_labels(record), rows, strict=True):
        yield "\t".join([time, *notation.numbers(row, TEN_DIGITS)]) + "\n"


def last_window_csv(found: Distribution, nodes: Sequence[str], notation: Notation) -> Iterator[str]:
    yield "State\tProba\tErrorProba\n"
    notation = notation._replace(json=False)
    for probability, error, name in _state_rows(found, nodes, notation, with_errors=True):
        yield f"{name}\t{probability}\t{error}\n"


def _entry_writer(record: Record, notation: Notation, punctuation: Punctuation) -> EntryWriter:
    names = notation.names(record.outputs)
    return EntryWriter(
        record.state_runs(), len(record.times), names, punctuation, notation.hexfloat
    )


def _window_columns(record: Record, notation: Notation) -> Iterator[list[str]]:
    transition, distances = record.transition_entropy(), record.hamming().mean
    entropy = record.require(record.entropy(), "entropies")
    # Adding zero turns -0, which the entropy of a certain state can be, into 0.
    rows = np.column_stack([*transition, entropy, distances]) + 0.0
    for time, row in zip(time_labels(record), rows, strict=True):
        yield [time, *notation.numbers(row, FOUR_DECIMALS)]


def fixed_points_csv(
    found: Distribution, nodes: Sequence[str], notation: Notation
) -> Iterator[str]:
    yield f"Fixed Points ({len(found.states)})\n"
    if len(found.states):
        yield "\t".join(["FP", "Proba", "State", *nodes]) + "\n"
    rows = zip(_state_rows(found, nodes, notation), _levels(found.states, len(nodes)), strict=True)
    for number, ((probability, name), levels) in enumerate(rows, start=1):
        yield f"#{number}\t{probability}\t{name}\t{levels}\n"


def fixed_points_json(
    found: Distribution, nodes: Sequence[str], notation: Notation
) -> Iterator[str]:
    yield f'{{"count":{len(found.states)},"points":'
    yield from json_list(
        f'{{"num":{number},"value":{probability},"state":"{name}"}}'
        for number, (probability, name) in enumerate(_state_rows(found, nodes, notation), start=1)
    )
    yield "}"


def final_text(found: Distribution, nodes: Sequence[str], notation: Notation) -> Iterator[str]:
    rows = _state_rows(found, nodes, notation)
    if not notation.json:
        return (f"{probability}\t{name}\n" for probability, name in rows)
    entries = (f'{{"proba":{probability},"state":"{name}"}}' for probability, name in rows)
    return json_list(entries)


def _state_rows(
    found: Distribution, nodes: Sequence[str], notation: Notation, with_errors: bool = False
) -> Iterator[tuple[str, ...]]:
    nodes = notation.names(nodes)
    columns = (found.probability, found.error) if with_errors else (found.probability,)
    for start in range(0, len(found.states), _STATES_AT_ONCE):
        part = slice(start, start + _STATES_AT_ONCE)
        numbers = (notation.numbers(column[part], SIX_DIGITS) for column in columns)
        yield from zip(*numbers, state_names(found.states[part], nodes), strict=True)


def _levels(states: States, nodes: int) -> Iterator[str]:
    """For each state, a digit for every node with tabs between."""
    for start in range(0, len(states), _STATES_AT_ONCE):
        bits = unpack_states(states[start : start + _STATES_AT_ONCE], nodes)
        text = np.full((len(bits), 2 * nodes), ord("\t"), np.uint8)
        text[:, ::2] = bits.view(np.uint8) + ord("0")
        text[:, -1] = ord("\n")
        yield from text.tobytes().decode().splitlines()


class GraphFiles:
    def __init__(self, graph: Graph, nodes: Sequence[str]) -> None:
        listed = [graph.source, graph.target]
        if len(nodes) <= MAX_NODES_IN_FULL:
            listed.append(np.arange(2 ** len(nodes), dtype=np.uint64)[:, None])
        states, position = distinct_states(np.concatenate(listed))
        if len(states) > MAX_GRAPH_STATES:
            raise OutputError(
                f"its {len(states):,} states pass the limit of {MAX_GRAPH_STATES:,} for square"
                " tables; set in_graph for fewer nodes, or use observed_graph() in Python"
            )
        self._graph = graph
        self._names = state_names(states, nodes)
        self._sources, self._targets = position[: 2 * len(graph.changes)].reshape(2, -1).tolist()

    def counts_csv(self) -> Iterator[str]:
        return self._square(self._graph.changes, "%.17g")

    def durations_csv(self) -> Iterator[str]:
        return self._square(self._graph.duration, SIX_DIGITS)

    def _square(self, values: Floats, pattern: str) -> Iterator[str]:
        names = self._names
        edges: list[list[tuple[int, float]]] = [[] for _ in names]
        for source, target, value in zip(self._sources, self._targets, values, strict=True):
            edges[source].append((target, value))

        yield "\t".join(["State", *names]) + "\n"
        for name, row in zip(names, edges, strict=True):
            cells = ["0"] * len(names)
            for target, value in row:
                cells[target] = pattern % value
            yield "\t".join([name, *cells]) + "\n"
