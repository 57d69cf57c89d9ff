"""The rules of an ensemble's members, each distinct one held once."""

import re
from array import array
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from mabossgen.errors import Location, ModelError, listed
from mabossgen.formats.bnd import Redefinition, parse_network
from mabossgen.formats.models import parse_model
from mabossgen.formats.parsing import TRUTH_WORDS
from mabossgen.formats.printing import format_expression
from mabossgen.model.network import Network, Node
from mabossgen.model.statements import Statement
from mabossgen.model.warnings import network_warnings

_COMMENT = r"//[^\n]*+|/\*.*?\*/"
_GAP = re.compile(rf"(?:\s++|{_COMMENT}|(?:^|(?<=\n))#[^\n]*+)*+", re.DOTALL)
_NODE_DECLARATION = re.compile(
    rf'(?i:node)\s+(\w+)\s*\{{(?:[^{{}}"/#]++|"(?:[^"\\]|\\.)*+"|{_COMMENT}|/(?!\*))*+\}}',
    re.DOTALL,
)


@dataclass(frozen=True)
class SharedNetwork(Network):
    """The nodes that members share, with the variables that their own rules read.

    A node has its rule only if all members agree on it. So this is never simulated as it stands.
    """

    needed: Mapping[str, Location | None] = field(default_factory=dict)
    written: Mapping[str, Location | None] = field(default_factory=dict)

    @cached_property
    def variables(self) -> Mapping[str, Location | None]:
        """The variables that must have a value."""
        return self.needed

    @cached_property
    def written_variables(self) -> Mapping[str, Location | None]:
        """The variables that may be given one."""
        return self.written


class RuleCollection:
    """Gathers members one by one. The first fixes the nodes and their order."""

    def __init__(self) -> None:
        self.rules: list[Node] = []
        # By member and node, the number of its rule.
        self.choices = array("I")
        # Those of the members that have any, about rules that no earlier member had.
        self.warnings: list[list[str]] = []
        self._first_name = ""
        self._first_nodes: dict[str, Node] = {}
        # By node, the member that first gave it another spelling.
        self._spelled_in: dict[str, str] = {}
        self._by_text: dict[tuple[str, ...], int] = {}
        self._by_identity: dict[tuple[object, ...], int] = {}
        self._by_block: dict[str, int] = {}

    def add_text(
        self, text: str, source: str, *, use_sbml_names: bool, redefinition: Redefinition
    ) -> tuple[Statement, ...]:
        blocks = self._blocks_in(text) if source.lower().endswith(".bnd") else None
        if blocks and self._add_blocks(text, blocks, source):
            return ()
        network, implied = parse_model(
            text, source, use_sbml_names=use_sbml_names, redefinition=redefinition
        )
        self.add(network, source)
        return implied

    def add(self, network: Network, name: str) -> None:
        if network != Network(network.nodes):
            raise ModelError(f"{name} describes a population, which an ensemble cannot hold")
        if not self._first_nodes:
            self._first_name, self._first_nodes = name, {node.name: node for node in network.nodes}
        self._check_nodes(network.names, name)
        self._note_spellings(network.nodes, name)
        numbers = self._numbers(network.nodes, network.warnings)
        self.choices.extend(numbers[node] for node in self._first_nodes)

    def shared_nodes(self) -> tuple[Node, ...]:
        """The nodes of a `SharedNetwork`. One whose rules differ says so in a description."""
        counts = dict.fromkeys(self._first_nodes, 0)
        for rule in self.rules:
            counts[rule.name] += 1
        return tuple(
            node
            if counts[name] == 1
            else replace(node, attributes={}, texts={"description": f"{counts[name]} rules"})
            for name, node in self._first_nodes.items()
        )

    def _check_nodes(self, names: Collection[str], member: str) -> None:
        if self._first_nodes.keys() == set(names):
            return
        extra = [name for name in names if name not in self._first_nodes]
        missing = [name for name in self._first_nodes if name not in names]
        faults = [f"{verb} {listed(n)}" for verb, n in (("has", extra), ("lacks", missing)) if n]
        raise ModelError(
            f"{member} has other nodes than {self._first_name}: it {' and '.join(faults)}. "
            "All members of an ensemble need the same nodes"
        )

    def _note_spellings(self, nodes: Iterable[Node], member: str) -> None:
        """Members are matched by cleaned names, which CD4+ in one and CD4- in another share."""
        for node in (node for node in nodes if node.spelling):
            first = self._first_nodes[node.name]
            earlier = self._spelled_in.setdefault(node.name, member)
            if first.spelling is None:
                self._first_nodes[node.name] = replace(first, spelling=node.spelling)
            elif first.spelling != node.spelling:
                raise ModelError(
                    f"{member} has {node.spelling} where {earlier} has {first.spelling}. "
                    "All members of an ensemble need the same nodes, spelled alike"
                )

    def _numbers(self, nodes: Iterable[Node], warnings: tuple[str, ...] = ()) -> dict[str, int]:
        known = len(self.rules)
        numbers = {node.name: self._number(node) for node in nodes}
        if found := network_warnings(Network(tuple(self.rules[known:]), warnings)):
            self.warnings.append(found)
        return numbers

    def _number(self, node: Node) -> int:
        # The BoolNet reader gives the same object for the same text, which spares printing it.
        identity = (node.name, *node.attributes, *map(id, node.attributes.values()))
        if (number := self._by_identity.get(identity)) is None:
            text = (node.name, *node.attributes, *map(format_expression, node.attributes.values()))
            number = self._by_text.setdefault(text, len(self.rules))
            if number == len(self.rules):
                self.rules.append(node)
                self._by_identity[identity] = number
        return number

    def _blocks_in(self, text: str) -> list[re.Match[str]] | None:
        """The blocks of a `.bnd` text, if it holds one for each known node and nothing else."""
        blocks: list[re.Match[str]] = []
        end = _after_gap(text, 0)
        while block := _NODE_DECLARATION.match(text, end):
            blocks.append(block)
            end = _after_gap(text, block.end())
        names = [block[1] for block in blocks]
        is_plain = end == len(text) and TRUTH_WORDS.keys().isdisjoint(map(str.lower, names))
        return blocks if is_plain and sorted(names) == sorted(self._first_nodes) else None

    def _add_blocks(self, text: str, blocks: list[re.Match[str]], source: str) -> bool:
        """Parse only the new blocks. On any fault, the whole file is left to its reader."""
        if new := {block[1]: block for block in blocks if block[0] not in self._by_block}:
            try:
                network = parse_network(
                    _only(new.values(), text), source, undefined_are_inputs=True
                )
            except ModelError:
                return False
            if not self._first_nodes.keys() >= set(network.names):
                return False
            numbers = self._numbers(node for node in network.nodes if node.name in new)
            self._by_block.update({new[name][0]: number for name, number in numbers.items()})
        numbers = {block[1]: self._by_block[block[0]] for block in blocks}
        self.choices.extend(numbers[node] for node in self._first_nodes)
        return True


def _after_gap(text: str, start: int) -> int:
    gap = _GAP.match(text, start)
    return gap.end() if gap else start


def _only(blocks: Iterable[re.Match[str]], text: str) -> str:
    """The text without all else, and each block at its own line and column."""
    parts: list[str] = []
    end = 0
    for block in blocks:
        *lines, last = text[end : block.start()].split("\n")
        parts += ("\n" * len(lines), " " * len(last), block[0])
        end = block.end()
    return "".join(parts)
