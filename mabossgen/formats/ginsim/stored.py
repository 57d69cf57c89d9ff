"""The named mutants and initial states in a GINsim archive.

One that cannot be used is kept as a text that says why, since the model itself is sound.
"""

from collections.abc import Collection, Iterator, Mapping

from mabossgen.formats.levels import Species
from mabossgen.formats.xml_text import Element, checked_elements
from mabossgen.model.frozen import FrozenDict
from mabossgen.model.network import StoredMutant
from mabossgen.model.statements import PlainRows, SetJointInitial, Statement


def stored_mutants(
    text: str, source: str, species: Mapping[str, Species]
) -> Mapping[str, StoredMutant | str]:
    """Each mutant in `text`, by its name. `source` names the text in messages."""
    changes: dict[str, list[Element]] = {}
    latest: list[Element] = []
    for element in _elements(text, source, ("mutant", "change", "regulatorChange")):
        if element.tag == "mutant":
            latest = changes[_own_name(element, changes)] = []
        else:
            latest.append(element)
    return FrozenDict({name: _mutant(each, species) for name, each in changes.items()})


def stored_states(
    text: str, source: str, species: Mapping[str, Species]
) -> Mapping[str, tuple[Statement, ...]]:
    """The statements for each initial state, or set of inputs, in the `text` of `source`."""
    states: dict[str, tuple[Statement, ...]] = {}
    for element in _elements(text, source, ("initialState", "input")):
        states[_own_name(element, states)] = tuple(_starts(element, species))
    return FrozenDict(states)


def _elements(text: str, source: str, tags: Collection[str]) -> list[Element]:
    return checked_elements(text, source, tags) if text.strip() else []


def _own_name(element: Element, taken: Collection[str]) -> str:
    """GINsim lets names be blank or repeat. Such a one gets its number in the list."""
    # With an equals sign, a name would read as a node and its state.
    name = " ".join(element.attributes.get("name", "").replace("=", ":").split())
    while not name or name in taken:
        name = f"{name or element.tag}_{len(taken) + 1}"
    return name


def _mutant(changes: list[Element], species: Mapping[str, Species]) -> StoredMutant | str:
    """A change keeps its target between two levels, or shows it a regulator at a fixed level."""
    held = {}
    seen: dict[str, dict[str, bool]] = {}
    for change in changes:
        target = change.attributes.get("target", "")
        regulator = change.attributes.get("regulator")
        if lost := {target, regulator or target} - species.keys():
            return f"names {min(lost)}, which is no longer in the model"
        nodes = species[target].nodes
        # The rules of a species with levels also read its nodes to move one level at a time.
        if change.attributes.get("condition", "").strip() or (regulator == target and nodes[1:]):
            return f"changes the rule of {target} instead of holding it; use with_rules for that"
        if regulator:
            shown = enumerate(species[regulator].nodes)
            fixed = {node.name: below < change.level("value") for below, node in shown}
            seen |= {node.name: seen.get(node.name, {}) | fixed for node in nodes}
            continue
        least, most = change.level("min"), change.level("max")
        for level, node in enumerate(nodes, 1):
            if not least < level <= most:
                held[node.name] = level <= least
    return StoredMutant(FrozenDict(held), FrozenDict(seen))


def _starts(state: Element, species: Mapping[str, Species]) -> Iterator[Statement]:
    """`A;0;2` starts A at level 0 or 2. As in GINsim, lost nodes and levels are passed over."""
    for entry in state.attributes.get("value", "").split():
        name, *written = entry.split(";")
        nodes = tuple(node.name for node in species[name].nodes) if name in species else ()
        levels = [level for level in range(len(nodes) + 1) if str(level) in written]
        if nodes and levels:
            rows = tuple(tuple(at < level for at in range(len(nodes))) for level in levels)
            yield SetJointInitial(nodes, PlainRows((1.0,) * len(rows), rows))
