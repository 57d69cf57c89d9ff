"""_observed_graph.csv and _observed_durations.csv."""

from collections.abc import Sequence

import numpy as np

from mabossgen.results.readers.lexicon import Lexicon
from mabossgen.results.readers.rows import Row
from mabossgen.simulation.estimates import Floats, Graph


def read_graph(count_rows: Sequence[Row], duration_rows: Sequence[Row], lexicon: Lexicon) -> Graph:
    names = count_rows[0].fields[1:]
    counts, durations = _square(count_rows, names), _square(duration_rows, names)
    numbers = lexicon.number(names)
    source, target = edges = np.nonzero(counts)
    states = lexicon.states[numbers]
    return Graph(states[source], states[target], counts[edges], durations[edges])


def _square(rows: Sequence[Row], names: list[str]) -> Floats:
    header, *body = rows
    if header.fields != ["State", *names] or [row.fields[0] for row in body] != names:
        raise header.refuse("expected the graph's states both across and down")
    table = np.zeros((len(names), len(names)))
    for row, values in zip(body, table, strict=True):
        row.expect_length(len(row.fields) == len(names) + 1, f"{len(names) + 1} fields")
        values[:] = row.numbers(row.fields[1:])
        if not np.all((values >= 0) & (values < np.inf)):
            raise row.refuse("expected finite numbers that are not negative")
    return table
