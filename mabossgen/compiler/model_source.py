"""A lowered network as the C that `runtime/model.h` describes."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from mabossgen.compiler.c_code import Code, Printer, c_comment, c_double, c_operation, render
from mabossgen.compiler.lowering import Lowered, LoweredNode
from mabossgen.compiler.terms import Term, Values
from mabossgen.formats.printing import format_expression
from mabossgen.model.network import Network

# Compilers take more than linear time over a long function, so one ends after this many operands.
_LONGEST_FUNCTION = 300
_LONGEST_COMMENT = 400

# A node's name, and the values at which it rises and falls while the pair's guard holds.
RatePair: TypeAlias = tuple[str, int, int]


def model_source(network: Network, lowered: Lowered) -> str:
    guards = _GuardPrinter()
    for node in lowered.nodes:
        guards.add(node)
    pairs = [(node.node.name, up, down) for node in lowered.nodes for _, up, down in node.pairs]
    return filled_template(network, lowered.values, pairs, list(guards.switches), guards)


def filled_template(
    network: Network,
    graph: Values,
    pairs: Sequence[RatePair],
    switches: Sequence[int],
    guards: "_GuardPrinter | None" = None,
) -> str:
    """Without `guards`, the rules come from a table, and `network` gives only its names."""
    guards = guards or _GuardPrinter()
    rates = [value for _, up, down in pairs for value in (up, down)]
    values = ValueArray(len(network.variables), graph, [*rates, *switches])
    return render(
        "model.c.j2",
        nodes=network.names,
        variables=network.variables,
        pairs=[(name, values.place[up], values.place[down]) for name, up, down in pairs],
        switches=[values.place[value] for value in switches],
        kept_count=guards.kept_count,
        constants=values.constants,
        value_count=values.count,
        guard_functions=_functions(guards.lines),
        value_functions=_functions(values.of_variables),
        state_functions=_functions(values.of_state),
        size=sum(line.size for line in guards.lines),
        state_size=len(values.of_state),
    )


class _GuardPrinter(Printer):
    """Prints the guards as operations on planes, which hold a bit for each trajectory."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[Code] = []
        self.switches: dict[int, int] = {}
        self.kept_count = self._kept_by_node = self._pair_count = 0

    def add(self, node: LoweredNode) -> None:
        if node.pairs:
            self.lines.append(Code(_rules_comment(node), size=0))
        self._kept_by_node = 0
        for code in self.print(node.guards, [pair.guard for pair in node.pairs]):
            self._assign(f"READY({self._pair_count})", code)
            self._pair_count += 1

    def _leaf(self, term: Term) -> Code:
        if term.operator == "switch":
            return Code(f"SWITCH({self.switches.setdefault(int(term.label), len(self.switches))})")
        if term.operator == "node":
            return Code(f"ON({term.label})")
        return Code("ALWAYS" if term.operator == "true" else "NEVER")

    def _negated(self, code: Code) -> Code:
        return code._replace(text="~" + code.bracketed())

    def _stored(self, code: Code) -> Code:
        name = f"KEPT({self._kept_by_node})"
        self._kept_by_node += 1
        self.kept_count = max(self.kept_count, self._kept_by_node)
        self._assign(name, code)
        return Code(name)

    def _assign(self, target: str, code: Code) -> None:
        self.lines.append(Code(f"{target} = {code.text};", size=code.size + 1))


class ValueArray:
    """Gives each value a place in one array: variables, then constants, then what is computed."""

    def __init__(self, variable_count: int, values: Values, roots: Iterable[int]) -> None:
        terms = {number: values.terms[number] for number in values.uses(roots)}
        self.place = {
            n: f"v_{term.label}" for n, term in terms.items() if term.operator == "variable"
        }
        self.count = variable_count
        self.constants: list[str] = []
        self.of_variables: list[Code] = []
        self.of_state: list[Code] = []
        for number, term in terms.items():
            if term.operator == "number":
                self._add(number)
                self.constants.append(c_double(float(term.label)))
        reads_state: set[int] = set()
        for number, term in terms.items():
            if number not in self.place:
                if term.operator == "node" or not reads_state.isdisjoint(term.operands):
                    reads_state.add(number)
                lines = self.of_state if number in reads_state else self.of_variables
                lines.append(Code(f"value[{self._add(number)}] = {self._text(term)};", size=3))

    def _add(self, number: int) -> str:
        self.place[number] = str(self.count)
        self.count += 1
        return self.place[number]

    def _text(self, term: Term) -> str:
        if term.operator == "node":
            return f"IS_ON({term.label})"
        return c_operation(term.operator, [f"value[{self.place[at]}]" for at in term.operands])


def _rules_comment(node: LoweredNode) -> str:
    rules = " ".join(f"{name} = {format_expression(r)};" for name, r in node.node.rules.items())
    if len(rules) > _LONGEST_COMMENT:
        rules = rules[:_LONGEST_COMMENT] + " ..."
    return "/* " + "\n * ".join(textwrap.wrap(c_comment(f"{node.node.name}: {rules}"), 90)) + " */"


def _functions(lines: list[Code]) -> list[str]:
    """The lines, shared out among the bodies of as many functions as they need."""
    bodies: list[list[str]] = []
    size = _LONGEST_FUNCTION
    for line in lines:
        if size >= _LONGEST_FUNCTION:
            bodies.append([])
            size = 0
        bodies[-1].append(line.text)
        size += line.size
    return ["\n".join(body) for body in bodies]
