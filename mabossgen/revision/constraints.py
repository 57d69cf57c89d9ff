"""What a repair must leave as it is, from a dict or from boolmore's JSON file."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mabossgen.attractors.flips import Literal
from mabossgen.errors import Location, ModelError, listed, suggestion
from mabossgen.formats.files import read_text
from mabossgen.model.network import Network
from mabossgen.output import PathLike
from mabossgen.revision.truth import Tables

_SHAPES = {
    "fixed": '["A", "B"]',
    "regulate": '{"A": ["B", "C"]}',
    "necessary": '{"A": ["B", "C"]}',
    "group": '{"A": [["B", "C"]]}',
    "possible_constant": '["A", "B"]',
    "edge_pool": '[["B", "A", "1"], ["C", "A", "0"]]',
    "default_sources": '{"A": 0}',
}
# These tell boolmore's own search where its files are and how to run.
_OTHER_KEYS = ("parameters", "data", "base", "generate_defaults")


@dataclass(frozen=True)
class Constraints:
    """boolmore's constraints, under its names. Without an `edge_pool`, any edge may be added."""

    fixed: list[str] = field(default_factory=list)
    regulate: Mapping[str, list[str]] = field(default_factory=dict)
    necessary: Mapping[str, list[str]] = field(default_factory=dict)
    group: Mapping[str, list[list[str]]] = field(default_factory=dict)
    possible_constant: list[str] = field(default_factory=list)
    edge_pool: list[tuple[str, Literal]] | None = None  # each target with a signed regulator
    default_sources: Mapping[str, float] = field(default_factory=dict)

    def fault(self, node: str, tables: Tables, table: int) -> str | None:
        """The constraint that the rule with this `table` breaks as that of `node`, if any."""
        if node not in self.regulate and node not in self.necessary and node not in self.group:
            return None
        signs = tables.signs(table)
        for name in self.regulate.get(node, ()):
            if signs.isdisjoint({(name, True), (name, False)}):
                return f"regulate: {name} has no effect on {node}"
        for name in self.necessary.get(node, ()):
            if name not in tables.names or tables.where(table, name, (name, False) in signs):
                return f"necessary: {node} can turn on without {name}"
        groups = self.group.get(node, ())
        for term in tables.terms(table) if groups else ():
            for name in (names := dict(term)):
                own = [group for group in groups if name in group]
                if own and not any(names.keys() >= set(group) for group in own):
                    return f"group: {name} acts on {node} without the rest of {listed(own[0])}"
        return None


def read_constraints(network: Network, source: Mapping[str, Any] | PathLike | None) -> Constraints:
    """They may stand at the top, or under the key `constraints` as in boolmore's file."""
    given: Any = {} if source is None else source
    if isinstance(source, str | os.PathLike):
        try:
            given = json.loads(read_text(source))
        except json.JSONDecodeError as error:
            place = Location(str(source), error.lineno, error.colno)
            raise ModelError(f"this is not JSON: {error.msg}", place) from None
        except RecursionError:
            raise ModelError(f"{source} is nested too deeply to be constraints") from None
    if not isinstance(given, Mapping) or not isinstance(given.get("constraints", {}), Mapping):
        raise ModelError('constraints are a dict such as {"fixed": ["A"]}, or a JSON file of one')
    fields = {}
    for key, value in {**given, **given.get("constraints", {})}.items():
        if key in ("constraints", *_OTHER_KEYS) or (key in _SHAPES and value is None):
            continue
        if key not in _SHAPES:
            hint = suggestion(str(key), _SHAPES) or f"; they are {', '.join(_SHAPES)}"
            raise ModelError(f"unknown constraint {key}{hint}")
        try:
            fields[key] = _field(network, key, value)
        except (TypeError, ValueError, AttributeError, KeyError):
            raise ModelError(f"the constraint {key} is written as in {_SHAPES[key]}") from None
        except ModelError as error:
            raise ModelError(f"in the constraint {key}: {error}") from None
    return Constraints(**fields)


def _field(network: Network, key: str, value: Any) -> Any:
    def names(some: Any) -> list[str]:
        if isinstance(some, str | Mapping):
            raise TypeError
        return [*map(network.name_of, some)]

    if key == "edge_pool":
        signs = {"1": True, "0": False}
        return [(network.name_of(to), (network.name_of(by), signs[str(s)])) for by, to, s in value]
    if key in ("fixed", "possible_constant"):
        return names(value)
    read: Any = {"group": lambda groups: [*map(names, groups)], "default_sources": float}
    return {network.name_of(node): read.get(key, names)(each) for node, each in value.items()}
