"""_fp and _finalprob: states at max_time."""

from collections.abc import Iterator, Sequence

import numpy as np

from mabossgen.results.names import state_names
from mabossgen.results.writers.notation import SIX_DIGITS, Notation, separated
from mabossgen.simulation.estimates import Distribution, States, unpack_states

_STATES_AT_ONCE = 1024


def fixed_points_csv(
    found: Distribution, nodes: Sequence[str], notation: Notation
) -> Iterator[str]:
    yield f"Fixed Points ({len(found.states)})\n"
    if len(found.states):
        yield "\t".join(["FP", "Proba", "State", *nodes]) + "\n"
    rows = zip(_rows(found, nodes, notation), _levels(found.states, len(nodes)), strict=True)
    for number, ((probability, name), levels) in enumerate(rows, start=1):
        yield f"#{number}\t{probability}\t{name}\t{levels}\n"


def fixed_points_json(
    found: Distribution, nodes: Sequence[str], notation: Notation
) -> Iterator[str]:
    yield f'{{"count":{len(found.states)},"points":['
    yield from separated(
        f'{{"num":{number},"value":{probability},"state":"{name}"}}'
        for number, (probability, name) in enumerate(_rows(found, nodes, notation), start=1)
    )
    yield "]}"


def final_csv(found: Distribution, nodes: Sequence[str], notation: Notation) -> Iterator[str]:
    for probability, name in _rows(found, nodes, notation):
        yield f"{probability}\t{name}\n"


def final_json(found: Distribution, nodes: Sequence[str], notation: Notation) -> Iterator[str]:
    rows = _rows(found, nodes, notation)
    yield "["
    yield from separated(f'{{"proba":{value},"state":"{name}"}}' for value, name in rows)
    yield "]"


def _rows(
    found: Distribution, nodes: Sequence[str], notation: Notation
) -> Iterator[tuple[str, str]]:
    nodes = notation.names(nodes)
    for start in range(0, len(found.states), _STATES_AT_ONCE):
        part = slice(start, start + _STATES_AT_ONCE)
        probabilities = notation.numbers(found.probability[part], SIX_DIGITS)
        yield from zip(probabilities, state_names(found.states[part], nodes), strict=True)


def _levels(states: States, nodes: int) -> Iterator[str]:
    """For each state, a digit for every node with tabs between."""
    for start in range(0, len(states), _STATES_AT_ONCE):
        bits = unpack_states(states[start : start + _STATES_AT_ONCE], nodes)
        text = np.full((len(bits), 2 * nodes), ord("\t"), np.uint8)
        text[:, ::2] = bits.view(np.uint8) + ord("0")
        text[:, -1] = ord("\n")
        yield from text.tobytes().decode().splitlines()
