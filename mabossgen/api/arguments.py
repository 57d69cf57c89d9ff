"""Python values and command-line words, checked and turned into a configuration's statements."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mabossgen.errors import ModelError
from mabossgen.model.expressions import Number
from mabossgen.model.levels import level_states
from mabossgen.model.network import Network
from mabossgen.model.statements import (
    PlainRows,
    SetJointInitial,
    SetNodeAttribute,
    SetOption,
    Statement,
)
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn

# In a list of nodes and their states, it marks a name that the model's file stores.
STORED = object()
_STATE_WORDS = {"ON": True, "1": True, "TRUE": True, "OFF": False, "0": False, "FALSE": False}


def as_state(value: Any, what: str) -> bool:
    """On or off, from "ON" and "OFF" in any letter case, or from 1 and 0."""
    if isinstance(value, str):
        if (word := value.strip().upper()) in _STATE_WORDS:
            return _STATE_WORDS[word]
    elif hasattr(value, "__float__") and as_number(value, what) in (0, 1):
        return bool(value)
    raise ModelError(f"{what} must be ON or OFF, not {value!r}")


def as_items(table: Any, what: str, example: str) -> list[tuple[Any, Any]]:
    """The pairs of a dict, or of anything like one, such as a pandas Series."""
    if not hasattr(table, "items"):
        raise ModelError(f"{what} must be a dict such as {example}, not {table!r}")
    return list(table.items())


def as_path(value: object, what: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise ModelError(f"{what} must be a path, not {value!r}")
    return os.fsdecode(value)


def as_text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise ModelError(f"the text of {what} must be a str, not {value!r}")
    return value


def node_names(network: Network, names: object) -> list[str]:
    """Known nodes, from one name or from several. A species gives the nodes of its levels."""
    return [node for name in _names_in(names) for node in network.nodes_of(name)]


def active_in(network: Network, state: str) -> list[str]:
    """The nodes that a state's name, such as "A -- B" or "<nil>", lists as on."""
    return node_names(network, [] if state == "<nil>" else state.replace("--", " ").split())


def one_or_several(given: Any) -> Iterable[Any]:
    """What was `given`, as a list of one if it is a single name or number."""
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _names_in(names: object) -> list[str]:
    return [*map(str, one_or_several(names))]


def is_by_name(table: Any) -> bool:
    """Whether it holds values by name. A Series is a list, unless its index holds the names."""
    return isinstance(table, Mapping) or (
        hasattr(table, "keys") and all(isinstance(key, str) for key in table.keys())  # noqa: SIM118
    )


def each_node_once(network: Network, pairs: Iterable[tuple[Any, Any]], what: str) -> dict[str, Any]:
    """The value of each node. It may be named again, in any spelling, only with the same value.

    The value of a species is its level, and a key whose value is `STORED` names a stored mutant.
    """
    values: dict[str, Any] = {}
    for key, given in pairs:
        for node, value in _by_node(network, key, given):
            if node in values and _meaning(values[node]) != _meaning(value):
                raise ModelError(f"{what} names {node} twice, as {values[node]} and as {value}")
            values[node] = value
    return values


def _by_node(network: Network, key: Any, value: Any) -> Iterator[tuple[str, Any]]:
    if value is STORED:
        yield from network.stored.mutant(key).held.items()
        return
    for name in _names_in(key):
        if name in network.levels and not _is_release(value):
            yield from level_states(network.levels[name], value, name).items()
        else:
            yield from dict.fromkeys(network.nodes_of(name), value).items()


def _is_release(state: object) -> bool:
    return state is None or str(state).strip().upper() == "WT"


def _meaning(value: object) -> object:
    return _STATE_WORDS.get(value.strip().upper(), value) if isinstance(value, str) else value


def parameter_values(parameters: object) -> dict[str, float]:
    pairs = as_items(parameters, "parameters", "{'$k': 2}")
    named = {str(name).removeprefix("$"): value for name, value in pairs}
    return {name: as_number(value, f"${name}") for name, value in named.items()}


def mutation_states(network: Network, mutations: object) -> dict[str, bool | None]:
    """The state in which each node is held; None, from "WT" too, lets it go."""
    states: dict[str, bool | None] = {}
    if isinstance(mutations, str) and network.stored.mutants:
        mutations = {mutations: STORED}
    pairs = as_items(mutations, "mutations", "{'p53': 'OFF'}")
    for name, state in each_node_once(network, pairs, "the mutant").items():
        states[name] = None if _is_release(state) else as_state(state, f"the mutation of {name}")
    return states


def option_statements(values: Mapping[str, float]) -> tuple[Statement, ...]:
    return tuple(SetOption(name, Number(value)) for name, value in values.items())


def output_statements(network: Network, outputs: object) -> list[Statement]:
    chosen = set(node_names(network, outputs))
    return [
        SetNodeAttribute(name, "is_internal", Number(float(name not in chosen)))
        for name in network.names
    ]


def initial_statements(
    network: Network, initial: Any, outputs: Iterable[str] = ()
) -> list[Statement]:
    """The statements for `Model.with_initial`. A table that names no nodes is of the `outputs`."""
    if isinstance(initial, str) and network.stored.states:
        return list(network.stored.state(initial))
    if _is_result_table(initial):
        column = initial["Proba"] if hasattr(initial, "columns") else initial
        if initial.index.name == "State":
            return [_joint_of_states(network, column, initial.attrs.get("nodes"), outputs)]
        initial = column.drop(initial.attrs.get("readouts", "").split(), errors="ignore")
    statements: list[Statement] = []
    for key, value in as_items(initial, "initial states", "{'A': 1, 'B': 0.3}"):
        if isinstance(value, float) and 0 <= value <= 1 and key in network.indices:
            # A cohort sets a hundred of these in every row.
            chances = PlainRows((1 - float(value), float(value)), ((False,), (True,)))
            statements.append(SetJointInitial((network.name_of(key),), chances))
            continue
        nodes, names = tuple(node_names(network, key)), _names_in(key)
        what = f"the initial state of {', '.join(names)}"
        if len(nodes) > len(names) == 1 and not hasattr(value, "items"):
            value = dict(enumerate(value)) if isinstance(value, list | tuple) else {value: 1}
        if hasattr(value, "items"):
            rows = [(weight, _row(network, names, row, what)) for row, weight in value.items()]
            statements.append(_joint(nodes, rows, what))
        elif len(nodes) == 1:
            off, on = _weights(value, what)
            statements.append(_joint(nodes, [(off, [False]), (on, [True])], what))
        else:
            raise ModelError(f"{what} must be a joint table such as {{(0, 1): 0.5, (1, 0): 0.5}}")
    return statements


def _is_result_table(value: Any) -> bool:
    if not hasattr(value, "attrs"):
        return False
    return "Proba" in value.columns if hasattr(value, "columns") else value.index.name == "State"


def _joint_of_states(
    network: Network, probabilities: Any, listed: str | None, outputs: Iterable[str]
) -> Statement:
    states = [set(str(name).split()) - {"--", "<nil>"} for name in probabilities.index]
    if not states:
        raise ModelError("the table of states is empty, and so gives no initial state")
    named = sorted(set(outputs if listed is None else listed.split()).union(*states))
    nodes = tuple(node_names(network, named))
    if others := [name for name in network.names if name not in nodes]:
        warn(
            f"the table says nothing of {len(others):,} nodes, such as {others[0]}, which keep "
            "their initial states; to carry them over too, make all nodes outputs of the first run"
        )
    weights = tuple(as_number(weight, "a state's probability") for weight in probabilities)
    rows = tuple(tuple(name in state for name in named) for state in states)
    return SetJointInitial(nodes, PlainRows(weights, rows))


def _weights(value: object, what: str) -> tuple[object, object]:
    """The weights of off and on, from a state, a probability, or the pair itself."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return value[0], value[1]
    on = float(as_state(value, what)) if isinstance(value, str) else as_number(value, what)
    if not 0 <= on <= 1:
        raise ModelError(f"{what} must be 0, 1 or a probability between them, not {value!r}")
    return 1 - on, on


def _row(network: Network, names: list[str], states: object, what: str) -> list[bool]:
    """One that is too short or too long is refused later, as in a `.cfg`."""
    row: list[bool] = []
    for at, state in enumerate(states if isinstance(states, tuple) else (states,)):
        if at < len(names) and names[at] in network.levels:
            row += level_states(network.levels[names[at]], state, what).values()
        else:
            row.append(as_state(state, f"each value in {what}"))
    return row


def _joint(
    nodes: tuple[str, ...], rows: Sequence[tuple[object, list[bool]]], what: str
) -> Statement:
    weights = tuple(as_number(weight, f"a weight in {what}") for weight, _ in rows)
    return SetJointInitial(nodes, PlainRows(weights, tuple(tuple(row) for _, row in rows)))
