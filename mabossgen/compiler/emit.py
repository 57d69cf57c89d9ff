"""A lowered network as the C that `runtime/model.h` describes."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mabossgen.compiler.c_text import c_comment, c_double
from mabossgen.compiler.lowering import Lowered, LoweredNode
from mabossgen.compiler.rendering import render
from mabossgen.compiler.terms import Term
from mabossgen.formats.printing import format_expression
from mabossgen.model.network import Network

# In operands. Compilers take more than linear time over a long function.
_LONGEST_STATEMENT = 100
_LONGEST_FUNCTION = 300
_LONGEST_COMMENT = 400

_GUARD_LEAVES = {"false": "NEVER", "true": "ALWAYS"}
_VALUE_FORMS = {
    ("!", 1): "!{}",
    ("&", 2): "{} && {}",
    ("|", 2): "{} || {}",
    ("^", 2): "!{} != !{}",
    ("?", 3): "{} ? {} : {}",
    ("log", 1): "log({})",
    ("log", 2): "log({}) / log({})",
    ("exp", 1): "exp({})",
    ("exp", 2): "pow({1}, {0})",
}


class _Code(NamedTuple):
    text: str
    size: int = 1


def emit(network: Network, lowered: Lowered) -> str:
    guards = _GuardWriter()
    for node in lowered.nodes:
        guards.write(node)
    pairs = [(node.node.name, pair) for node in lowered.nodes for pair in node.pairs]
    rates = [value for _, pair in pairs for value in (pair.up, pair.down)]
    values = _ValueWriter(network, lowered, [*rates, *guards.switches])
    return render(
        "model.c.j2",
        nodes=network.names,
        variables=network.variables,
        pairs=[(name, values.place[pair.up], values.place[pair.down]) for name, pair in pairs],
        switches=[values.place[value] for value in guards.switches],
        kept_count=guards.kept_count,
        constants=values.constants,
        value_count=values.count,
        guard_functions=_functions(guards.lines),
        value_functions=_functions(values.of_variables),
        state_functions=_functions(values.of_state),
        size=sum(line.size for line in guards.lines),
        state_size=len(values.of_state),
    )


class _GuardWriter:
    def __init__(self) -> None:
        self.lines: list[_Code] = []
        self.switches: dict[int, int] = {}
        self.kept_count = 0
        self._pair_count = 0
        self._kept_by_node = 0

    def write(self, node: LoweredNode) -> None:
        if not node.pairs:
            return
        self.lines.append(_Code(_rules_comment(node), 0))
        self._kept_by_node = 0
        code: dict[int, _Code] = {}
        for number, uses in node.guards.uses(pair.guard for pair in node.pairs).items():
            term = node.guards.terms[number]
            code[number] = self._term(term, [code[operand] for operand in term.operands])
            if uses > 1 and code[number].size > 1:
                code[number] = self._kept(code[number])
        for pair in node.pairs:
            self._assign(f"READY({self._pair_count})", code[pair.guard])
            self._pair_count += 1

    def _term(self, term: Term, operands: list[_Code]) -> _Code:
        match term.operator:
            case "node":
                return _Code(f"ON({term.label})")
            case "switch":
                index = self.switches.setdefault(int(term.label), len(self.switches))
                return _Code(f"SWITCH({index})")
            case "!":
                return _Code("~" + _bracketed(operands[0]), operands[0].size)
            case "&" | "|" | "^":
                return self._chain(term.operator, operands)
        return _Code(_GUARD_LEAVES[term.operator])

    def _chain(self, operator: str, operands: list[_Code]) -> _Code:
        parts: list[str] = []
        size = 0
        for operand in operands:
            parts.append(_bracketed(operand))
            size += operand.size
            if size > _LONGEST_STATEMENT:
                parts, size = [self._kept(_Code(f" {operator} ".join(parts), size)).text], 1
        return _Code(f" {operator} ".join(parts), size)

    def _kept(self, code: _Code) -> _Code:
        name = f"KEPT({self._kept_by_node})"
        self._kept_by_node += 1
        self.kept_count = max(self.kept_count, self._kept_by_node)
        self._assign(name, code)
        return _Code(name)

    def _assign(self, target: str, code: _Code) -> None:
        self.lines.append(_Code(f"{target} = {code.text};", code.size + 1))


class _ValueWriter:
    """Gives each value a place in one array: variables, then constants, then what is computed."""

    def __init__(self, network: Network, lowered: Lowered, roots: Iterable[int]) -> None:
        terms = {number: lowered.values.terms[number] for number in lowered.values.uses(roots)}
        self.place = {
            n: f"v_{term.label}" for n, term in terms.items() if term.operator == "variable"
        }
        self.count = len(network.variables)
        self.constants: list[str] = []
        self.of_variables: list[_Code] = []
        self.of_state: list[_Code] = []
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
                lines.append(_Code(f"value[{self._add(number)}] = {self._text(term)};", 3))

    def _add(self, number: int) -> str:
        self.place[number] = str(self.count)
        self.count += 1
        return self.place[number]

    def _text(self, term: Term) -> str:
        if term.operator == "node":
            return f"IS_ON({term.label})"
        form = _VALUE_FORMS.get((term.operator, len(term.operands)), f"{{}} {term.operator} {{}}")
        return form.format(*(f"value[{self.place[operand]}]" for operand in term.operands))


def _bracketed(code: _Code) -> str:
    return f"({code.text})" if code.size > 1 else code.text


def _rules_comment(node: LoweredNode) -> str:
    rules = " ".join(f"{name} = {format_expression(r)};" for name, r in node.node.rules.items())
    if len(rules) > _LONGEST_COMMENT:
        rules = rules[:_LONGEST_COMMENT] + " ..."
    return "/* " + "\n * ".join(textwrap.wrap(c_comment(f"{node.node.name}: {rules}"), 90)) + " */"


def _functions(lines: list[_Code]) -> list[str]:
    return ["\n".join(body) for body in _bodies(lines)]


def _bodies(lines: list[_Code]) -> Iterator[list[str]]:
    body: list[str] = []
    size = 0
    for line in lines:
        body.append(line.text)
        size += line.size
        if size >= _LONGEST_FUNCTION:
            yield body
            body, size = [], 0
    if body:
        yield body
