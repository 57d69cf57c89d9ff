"""The rules of a population, in UPMaBoSS's `.upp` language."""

import re
from typing import Any, NamedTuple

from lark import Token

from mabossgen.errors import Location, ModelError, suggestion
from mabossgen.formats.diagnosis import Fault
from mabossgen.formats.files import clean_text
from mabossgen.formats.parsing import TRUTH_WORDS, ExpressionBuilder, locate, parse
from mabossgen.formats.precedence import Draft, finished
from mabossgen.model.expressions import NodeRef, Number, Variable, references
from mabossgen.model.network import check_nesting
from mabossgen.model.statements import MAX_STEPS, PopulationRules, Share, Update

_SETTINGS = ("death", "division", "steps")
_STATES = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}


class _Statement(NamedTuple):
    # A setting's name, `$variable` or `@Node`.
    target: str
    value: Any
    location: Location


def parse_population(text: str, source: str) -> PopulationRules:
    _refuse_quantity_as_comment(clean_text(text), source)
    values: dict[str, Any] = {}
    for target, value, location in parse("upp", _PopulationBuilder, text, source, _hint):
        if target in values:
            raise ModelError(f"{target} is given twice; remove one", location)
        values[target] = value
    return PopulationRules(
        **{name: values.get(name) for name in _SETTINGS},
        variables=tuple(update for target, update in values.items() if target[0] == "$"),
        nodes=tuple(update for target, update in values.items() if target[0] == "@"),
    )


def _refuse_quantity_as_comment(text: str, source: str) -> None:
    """Skipping such a line could leave a valid update with another meaning."""
    if found := re.search(r"(?m)^[ \t]*(#rand|#pop_ratio)\b", text):
        line = text.count("\n", 0, found.start()) + 1
        raise ModelError(
            f"a line that starts with # is a comment; write ({found[1]}) for the value, "
            "or put a space after #",
            Location(source, line, found.start(1) - found.start() + 1),
        )


class _PopulationBuilder(ExpressionBuilder):
    def setting(self, parts: list[Any]) -> _Statement:
        name, location = parts[0].lower(), locate(parts[0])
        if name not in _SETTINGS:
            mend = suggestion(name, _SETTINGS) or "; a .upp file sets death, division and steps"
            raise ModelError(f"unknown setting {parts[0]}{mend}", location)
        if len(parts) == 1:
            return _Statement(name, None, location)
        value = finished(parts[1])
        if name == "steps":
            steps = value.value if isinstance(value, Number) else -1
            if not (0 <= steps <= MAX_STEPS and steps % 1 == 0):
                raise ModelError(f"steps must be a whole number from 0 to {MAX_STEPS:,}", location)
            return _Statement(name, int(steps), location)
        if not isinstance(value, NodeRef):
            raise ModelError(f"{name} takes the name of one node", location)
        return _Statement(name, value, location)

    def variable_update(self, parts: list[Any]) -> _Statement:
        return _update(parts[0].value, locate(parts[0]), *parts[1:])

    def node_update(self, parts: list[Any]) -> _Statement:
        return _update(f"@{parts[0]}", locate(parts[0]), *parts[1:])

    def name(self, parts: list[Token]) -> Draft:
        return TRUTH_WORDS.get(parts[0].lower()) or super().name(parts)

    def quantity(self, parts: list[Token]) -> Variable:
        return Variable(parts[0].value, locate(parts[0]))

    def share(self, parts: list[Any]) -> Share:
        letter, nodes, states = parts
        if letter != "p":
            raise ModelError(f"a probability is written p[...], not {letter}[...]", locate(letter))
        if len(nodes) != len(states):
            message = f"p[...] needs one state per node, {len(nodes)} and not {len(states)}"
            raise ModelError(message, locate(letter))
        for state in states:
            if state.lower() not in _STATES:
                raise ModelError(f"a state in p[...] is 0 or 1, not {state}", locate(state))
        conditions = tuple(
            (NodeRef(node.value, locate(node)), _STATES[state.lower()])
            for node, state in zip(nodes, states, strict=True)
        )
        return Share(f"p[({', '.join(nodes)}) = ({', '.join(states)})]", locate(letter), conditions)


def _update(target: str, location: Location, letter: Token, draft: Draft) -> _Statement:
    if letter != "u":
        raise ModelError(f"expected u= after {target}, but found {letter}", locate(letter))
    value = finished(draft)
    check_nesting(value, location)
    for reference in references(value):
        if not isinstance(reference, Variable):
            name = reference.name
            raise ModelError(
                f"{name} has no value in a population; write p[({name}) = 1] for the share of "
                f"cells with a node on, or ${name} for a variable",
                reference.location,
            )
    return _Statement(target, Update(target[1:], value, location), location)


def _hint(fault: Fault) -> str | None:
    if fault.found == "=" and (target := re.search(r"(?:^|;)\s*([$@]\w+)\s*$", fault.before)):
        return f"an update is written {target[1]} u= ...; first values belong in the .cfg"
    if word := re.match(r"#\w+", fault.after):
        if word[0] != "#cell" and "NUMBER" in fault.expected:
            return f"unknown quantity {word[0]}; there are #pop_ratio and #rand"
    elif re.match(r"(?i)\s*(node\s+\w+\s*(\{|$)|\[|\w+\.\w+\s*=)", fault.before + fault.after):
        return "this looks like a model or its settings; give the .upp file here"
    return None
