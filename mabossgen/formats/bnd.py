"""Networks in MaBoSS's `.bnd` language, and in PopMaBoSS's `.pbnd`, which extends it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from mabossgen.errors import Location, ModelError, suggestion
from mabossgen.formats.diagnosis import Fault
from mabossgen.formats.files import clean_text
from mabossgen.formats.parsing import TRUTH_WORDS, ExpressionBuilder, locate, parse
from mabossgen.formats.precedence import finished
from mabossgen.formats.printing import unquote
from mabossgen.formats.reuse import reusable
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Call,
    Expression,
    NodeRef,
    Variable,
    cell_counts,
    references,
    substitute,
)
from mabossgen.model.frozen import FrozenDict
from mabossgen.model.network import (
    CellEvents,
    Division,
    Network,
    Node,
    check_nesting,
    check_node_count,
    checked_network,
)

if TYPE_CHECKING:
    pass

Redefinition: TypeAlias = Literal["refuse", "override", "augment"]

_EVENT_RULES = {"death": "its rate", "division": "its rate, Node.daughter1 and Node.daughter2"}
_COMMENT_OR_TEXT = re.compile(r'//.*|#.*|/\*(?s:.*?)\*/|"(?:[^"\\]++|\\(?s:.))*+"')
_LOGIC = re.compile(r"(?:^\w+\s*[:,]|[{;]\s*logic\s*=)([^;}]*)")


class _Declaration(NamedTuple):
    name: str
    attributes: list[tuple[str, Expression | str]]
    location: Location


class _Event(_Declaration):
    """A `death` or `division` block. Its attributes are `rate`, `A.1` and `A.2`.

    Each daughter's rule is followed by a "mention" of its node, which counts in the node order.
    """


@reusable
def parse_network(
    text: str,
    source: str,
    *,
    redefinition: Redefinition = "refuse",
    undefined_are_inputs: bool = False,
) -> Network:
    """Read a `.bnd` text; `source` names it in messages.

    A second definition of a node is refused, replaces the first ("override"), or replaces only
    the attributes that it sets ("augment"). A name that is never defined is refused, unless
    `undefined_are_inputs`.
    """
    declarations = _without_header(parse("bnd", _NetworkBuilder, text, source, _hint))
    blocks = [each for each in declarations if isinstance(each, _Event)]
    of_nodes = [each for each in declarations if not isinstance(each, _Event)]
    defined = _definitions(of_nodes, redefinition)
    nodes = []
    constants = set()
    written = _written_logic(clean_text(text), of_nodes)
    for name, location in _first_mentions(declarations).items():
        if name in defined:
            texts = dict((node := defined[name]).texts)
            other = texts.pop("spelling", None)
            nodes.append(
                replace(node, texts=texts, spelling=other, written_logic=written.get(name))
            )
        elif name.lower() in TRUTH_WORDS and not _is_set_in(blocks, name):
            constants.add(name)
        elif undefined_are_inputs:
            nodes.append(Node(name, location=location))
        else:
            advice = suggestion(name, defined) or (
                f"; if it is an input, add: node {name} {{}}; if a variable, write ${name}"
            )
            raise ModelError(f"node {name} is used but not defined{advice}", location)
    network = checked_network(nodes, source)
    rules = (rule for node in nodes for rule in node.attributes.values())
    # Searching the text first spares nearly every network a walk through all of its rules.
    if blocks or (re.search("(?i)#cell", text) and any(any(cell_counts(r)) for r in rules)):
        network = replace(network, events=_cell_events(blocks))
    return _with_constants(network, constants) if constants else network


def as_declared(nodes: Iterable[Node]) -> list[Node]:
    return sorted(nodes, key=lambda node: (node.location or Location("", 0, 0), node.name))


def mention_order(declared: Iterable[Node]) -> tuple[str, ...]:
    """The node order of a `.bnd` file that holds these nodes in this sequence."""
    names = []
    for node in declared:
        for value in node.attributes.values():
            names += [name.name for name in references(value) if isinstance(name, NodeRef)]
        names.append(node.name)
    return tuple(dict.fromkeys(names))


class _NetworkBuilder(ExpressionBuilder):
    def declared(self, parts: list[Any]) -> Any:
        declarations, declaration = parts
        # Refusing here spares parsing the rest; one more may be BoolNet's header.
        check_node_count(len(declarations), declaration.location)
        return self.appended(parts)

    def block(self, parts: list[Any]) -> _Declaration:
        name, attributes = parts
        return _Declaration(name.value, attributes, locate(name))

    def event(self, parts: list[Any]) -> _Event:
        keyword, rules = parts
        kind = keyword.lower()
        attributes: list[tuple[str, Expression | str]] = []
        for name, *daughter, draft in rules:
            rule = _without_aliases(finished(draft), f"a {kind} block", locate(name))
            if daughter and kind == "division":
                mention = NodeRef(name.value, locate(name))
                attributes += [(f"{name}.{daughter[0][-1]}", rule), ("mention", mention)]
            elif name.lower() == "rate" and not daughter:
                attributes.append(("rate", rule))
            else:
                raise ModelError(f"a {kind} block sets only {_EVENT_RULES[kind]}", locate(name))
        if "rate" not in dict(attributes):
            message = f"this {kind} has no rate; add one, such as: rate = 1;"
            raise ModelError(message, locate(keyword))
        return _Event(kind, attributes, locate(keyword))

    event_rule = ExpressionBuilder.first

    def cell_count(self, parts: list[Any]) -> Call:
        location = locate(parts[0])
        condition = _without_aliases(finished(parts[1]) if parts[1:] else ONE, "#cell", location)
        if any(cell_counts(condition)):
            raise ModelError("the condition of a #cell cannot count cells itself", location)
        return Call("#cell", (condition,))

    def short_rule(self, parts: list[Any]) -> _Declaration:
        name, rule = parts
        return _Declaration(name.value, [("logic", finished(rule))], locate(name))

    def attribute(self, parts: list[Any]) -> tuple[str, Expression | str]:
        name, value = parts
        return name.value, unquote(value) if isinstance(value, str) else finished(value)


def _without_aliases(expression: Expression, owner: str, location: Location) -> Expression:
    check_nesting(expression, location)
    for name in references(expression):
        if isinstance(name, Alias):
            message = f"{owner} belongs to no node and cannot use @{name.name}; write the rule out"
            raise ModelError(message, name.location)
    return expression


def _is_set_in(blocks: Iterable[_Event], node: str) -> bool:
    return any(("mention", NodeRef(node)) in block.attributes for block in blocks)


def _cell_events(blocks: Iterable[_Event]) -> CellEvents:
    """As in PopMaBoSS, the last `death` counts, and the last of two rules for the same thing."""
    death: Expression = ZERO
    divisions = []
    for kind, attributes, _ in blocks:
        rules = {name: rule for name, rule in attributes if not isinstance(rule, str)}
        if kind == "death":
            death = rules["rate"]
        else:
            daughters = [
                FrozenDict({name[:-2]: rule for name, rule in rules.items() if name.endswith(end)})
                for end in (".1", ".2")
            ]
            divisions.append(Division(rules["rate"], tuple(daughters)))
    return CellEvents(death, tuple(divisions))


def _without_header(declarations: list[_Declaration]) -> list[_Declaration]:
    """BoolNet's `targets, factors` reads as a rule, and is one if `factors` is a node."""
    names = {declaration.name for declaration in declarations}

    def is_header(declaration: _Declaration) -> bool:
        match declaration.name.lower(), declaration.attributes:
            case "targets" | "target", [("logic", NodeRef(name))] if name not in names:
                return name.lower() in ("factors", "factor", "functions", "function")
        return False

    return [declaration for declaration in declarations if not is_header(declaration)]


def _definitions(
    declarations: Iterable[_Declaration], redefinition: Redefinition
) -> dict[str, Node]:
    values: dict[str, dict[str, Expression | str]] = {}
    places: dict[str, Location] = {}
    for name, attributes, location in declarations:
        if name in places and redefinition == "refuse":
            message = f"node {name} is defined twice, first on line {places[name].line}"
            raise ModelError(message, location)
        if name not in places or redefinition == "override":
            values[name], places[name] = {}, location
        values[name].update(attributes)
    return {
        name: Node(
            name,
            {key: value for key, value in held.items() if not isinstance(value, str)},
            {key: value for key, value in held.items() if isinstance(value, str)},
            places[name],
        )
        for name, held in values.items()
    }


def _written_logic(text: str, declarations: list[_Declaration]) -> dict[str, str]:
    """Each node's `logic` as it stands in `text`, on one line and without comments."""
    line_starts = [0, *(line_end.end() for line_end in re.finditer("\n", text))]
    starts = [
        line_starts[each.location.line - 1] + each.location.column - 1 for each in declarations
    ]
    found = {}
    for declaration, start, stop in zip(declarations, starts, [*starts[1:], None], strict=False):
        for rule in _LOGIC.findall(_COMMENT_OR_TEXT.sub(" ", text[start:stop])):
            words = rule.split()
            # A short rule that has no `;` runs on to the next node's name.
            ends_in_keyword = words and words[-1].lower() == "node"
            found[declaration.name] = " ".join(words[:-1] if ends_in_keyword else words)
    return found


def _first_mentions(declarations: Iterable[_Declaration]) -> dict[str, Location | None]:
    """MaBoSS's node order: by first mention, where a node's own name counts after its body."""
    mentions: dict[str, Location | None] = {}
    for declaration in declarations:
        name, attributes, location = declaration
        new = [
            reference
            for _, value in attributes
            if not isinstance(value, str)
            for reference in references(value)
            if reference.name not in mentions and isinstance(reference, NodeRef)
        ]
        # Flattening may have reordered the terms of a deep sum.
        for reference in sorted(new, key=lambda reference: reference.location or location):
            mentions.setdefault(reference.name, reference.location)
        if not isinstance(declaration, _Event):
            mentions.setdefault(name, location)
    return mentions


def _with_constants(network: Network, constants: set[str]) -> Network:
    def value(reference: NodeRef | Variable | Alias) -> Expression:
        if isinstance(reference, NodeRef) and reference.name in constants:
            return TRUTH_WORDS[reference.name.lower()]
        return reference

    def rewritten(node: Node) -> Node:
        attributes = {name: substitute(rule, value) for name, rule in node.attributes.items()}
        return replace(node, attributes=attributes)

    events = network.events and network.events.rewritten(lambda rule: substitute(rule, value))
    return Network(tuple(map(rewritten, network.nodes)), events=events)


def _hint(fault: Fault) -> str | None:
    line = (fault.before + fault.after).strip()
    last = fault.accepted[-1] if fault.accepted else ""
    outside_nodes = "_NODE" in fault.expected or "COMMA" in fault.expected
    if "DAUGHTER" in fault.expected and fault.after.startswith("."):
        return f"a daughter's node is set with {last}.daughter1 or {last}.daughter2"
    if outside_nodes and re.match(
        r"(?i)(\$\w+|\w+\.\w+|\[[\w, ]+\]\.\w+|time_tick|max_time|sample_count|\w+_\w+)\s*=", line
    ):
        return "this looks like a setting, which belongs in the .cfg; the model is the .bnd file"
    if (fault.found == "," or fault.after.startswith("[")) and re.match(r"\w+\s*,", line):
        return "this looks like BoolNet; start the file with the line: targets, factors"
    if fault.after.startswith('"') and not fault.found:
        return 'this text is never closed; add " at its end'
    if fault.found.lower() == "node" and "RBRACE" in fault.expected:
        return "the node before this one is never closed; add }"
    if fault.found.lower() in _EVENT_RULES and "RBRACE" in fault.expected:
        return "the block before this one is never closed; add }"
    if "COLON" in fault.expected and outside_nodes and re.match(r"\w+\s*\{", fault.after):
        return f"a node starts with the word node, not {last}"
    if "LBRACE" in fault.expected and (name := re.match(r"(?i)node\s+(\w+[-+./]\S*)", line)):
        return f"{name[1]} cannot be a name; names hold only A to Z, a to z, digits and _"
    if fault.found == "=" and "COMMA" in fault.expected and "COLON" in fault.expected:
        return f"outside node braces a rule is written {last} : ..., not {last} = ..."
    return None
