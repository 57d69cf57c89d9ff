"""Many rules for the same nodes, as the table of guards that `runtime/kernels/rule_table.h` reads.

Compiling a rule costs more than a hundred trajectories spend on reading it from a table. So only
the rates are compiled, which the rules mostly share.
"""

import hashlib
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from mabossgen.compiler.lowering import LoweredNode, lower_node
from mabossgen.compiler.model_source import RatePair, filled_template
from mabossgen.compiler.program import Program
from mabossgen.compiler.terms import FALSE, TRUE, Values
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings

_XOR_GATE = 0


class RatesProgram(Program):
    """The library of a table's rates. Of its `network`, only the names and variables count."""

    def __init__(
        self, network: Network, values: Values, pairs: Sequence[RatePair], switches: Sequence[int]
    ) -> None:
        super().__init__(network)
        self._rates = values, pairs, switches
        facts = (network.names, [*network.variables], values.terms, pairs, switches)
        self.__dict__["digest"] = hashlib.sha256(repr(facts).encode()).hexdigest()

    def source(self) -> str:
        return filled_template(self.network, *self._rates)

    def for_simulation(self, settings: Settings) -> tuple[Program, Settings]:
        """No other library has the table's rates, even if pyMaBoSS has wrapped some of them."""
        return self, settings

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_rates": self._rates}


class RuleTable(NamedTuple):
    """Rule i is `words[starts[i]:starts[i + 1]]`, for the library of `program`."""

    program: RatesProgram
    starts: "array[int]"
    words: "array[int]"


def tabulate(network: Network, rules: Iterable[Node]) -> RuleTable:
    """The table of `rules`, which name only the nodes and variables of `network`."""
    values = Values()
    lowered = [lower_node(rule, values) for rule in rules]
    pairs = {(rule.node.name, up, down) for rule in lowered for _, up, down in rule.pairs}
    terms = (term for rule in lowered for term in rule.guards.terms)
    switches = sorted({int(term.label) for term in terms if term.operator == "switch"})
    leaves = [*(("node", name) for name in network.names), *(("switch", str(s)) for s in switches)]
    slots = {leaf: slot for slot, leaf in enumerate(leaves, start=1)}
    places = {pair: place for place, pair in enumerate(sorted(pairs))}
    starts, words = array("Q", [0]), array("I")
    for rule in lowered:
        words.extend(_words(rule, slots, places))
        starts.append(len(words))
    return RuleTable(RatesProgram(network, values, list(places), switches), starts, words)


def _words(
    rule: LoweredNode, slots: dict[tuple[str, str], int], places: dict[RatePair, int]
) -> list[int]:
    operand_of = {FALSE: 0, TRUE: 1}
    words = [0]
    for number in rule.guards.uses(pair.guard for pair in rule.pairs):
        operator, parts, label = rule.guards.terms[number]
        operands = [operand_of[part] for part in parts]
        if operator == "!":
            operand_of[number] = operands[0] ^ 1
        elif operator == "^":
            parity = operands[0]
            for operand in operands[1:]:
                words += (_XOR_GATE, parity, operand)
                words[0] += 1
                parity = 2 * (len(slots) + words[0])
            operand_of[number] = parity
        elif operands:
            # An OR is the opposite of the AND of the opposites.
            is_or = operator == "|"
            words += (len(operands), *(operand ^ is_or for operand in operands))
            words[0] += 1
            operand_of[number] = 2 * (len(slots) + words[0]) + is_or
        elif number not in operand_of:
            operand_of[number] = 2 * slots[operator, label]
    words.append(len(rule.pairs))
    for guard, up, down in rule.pairs:
        words += (places[rule.node.name, up, down], operand_of[guard])
    return words
