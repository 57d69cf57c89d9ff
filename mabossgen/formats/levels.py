"""Species with levels as Boolean nodes: one of n > 1 levels becomes `X_b1` to `X_bn`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mabossgen.errors import Location, ModelError
from mabossgen.formats.bnd import as_declared, mention_order
from mabossgen.formats.names import clean_name, new_names, renaming_warnings
from mabossgen.model.expressions import ZERO, Expression, NodeRef
from mabossgen.model.limits import MAX_LEVELS
from mabossgen.model.logic import all_of, any_of, opposite
from mabossgen.model.network import Network, Node, check_node_count, checked_network


class Declared(NamedTuple):
    """A species as its file gives it: what to call it, and its highest level."""

    spelling: str
    top: int
    location: Location


class Species(NamedTuple):
    """A node for each level above 0. The level is how many are on before the first that is off."""

    identifier: str
    nodes: tuple[NodeRef, ...]
    spelling: str

    def at_least(self, level: int) -> Expression:
        """The rule that the species is at `level` or above."""
        return all_of(self.nodes[:level]) if level <= len(self.nodes) else ZERO

    def between(self, least: int, most: int) -> Expression:
        """The rule that its level is from `least` to `most`."""
        if most >= len(self.nodes):
            return self.at_least(least)
        return all_of([self.at_least(least), opposite(all_of(self.nodes[least : most + 1]))])

    def following(
        self, terms: Sequence[tuple[int, Expression]] | None, default: int, location: Location
    ) -> Iterator[Node]:
        """Its nodes, which step towards the highest level of the true `terms`, or else `default`.

        Without terms it is an input, which follows itself as in MaBoSS.
        """
        rules = self.nodes if terms is None else self._rules(terms, default)
        spellings = _level_names(self.spelling, len(self.nodes))
        for node, rule, spelling in zip(self.nodes, rules, spellings, strict=True):
            other = None if spelling == node.name else spelling
            yield Node(node.name, {"logic": rule}, location=location, spelling=other)

    def _rules(self, terms: Sequence[tuple[int, Expression]], default: int) -> Iterator[Expression]:
        """A node turns on only after the one below it, and off only after the one above."""
        for level, node in enumerate(self.nodes, 1):
            wanted = any_of(condition for result, condition in terms if result >= level)
            if default >= level:
                lower = any_of(condition for result, condition in terms if result < level)
                wanted = any_of([wanted, opposite(lower)])
            held = all_of([node, self.nodes[level]]) if level < len(self.nodes) else ZERO
            yield any_of([held, all_of([self.at_least(level - 1), wanted])])


def spelling_of(identifier: str, name: str, use_name: bool) -> str:
    """The species' `name` if that is wanted and usable, or else its `identifier`."""
    return name if use_name and clean_name(name) else identifier


def named_species(declared: Mapping[str, Declared]) -> dict[str, Species]:
    """The nodes of each species, by its identifier."""
    renamed = new_names(each.spelling for each in declared.values())
    species = {}
    owners: dict[str, str] = {}
    for identifier, (spelling, top, location) in declared.items():
        if top > MAX_LEVELS:
            message = f"species {identifier} passes the limit of {MAX_LEVELS} levels"
            raise ModelError(message, location)
        names = _level_names(renamed.get(spelling, spelling), top)
        for name in names:
            if owners.setdefault(name, identifier) != identifier:
                message = f"species {owners[name]} and {identifier} would both be node {name}"
                raise ModelError(f"{message}; rename one", location)
        check_node_count(len(owners), location)
        species[identifier] = Species(identifier, tuple(map(NodeRef, names)), spelling)
    return species


def species_network(
    species: Iterable[Species], nodes: Iterable[Node], source: str, warnings: Iterable[str]
) -> Network:
    """The checked network of the `nodes` of these `species`, in MaBoSS's order."""
    by_name = {node.name: node for node in nodes}
    order = mention_order(as_declared(by_name.values()))
    network = checked_network(map(by_name.__getitem__, order), source)
    renaming = renaming_warnings(new_names(each.spelling for each in species), source)
    return replace(network, warnings=(*renaming, *warnings))


def _level_names(stem: str, top: int) -> list[str]:
    return [f"{stem}_b{level + 1}" for level in range(top)] if top > 1 else [stem]
