"""Giving nodes of a network new logic, which users write as text."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from mabossgen.errors import Location, ModelError
from mabossgen.formats.parsing import TRUTH_WORDS, ExpressionBuilder, parse
from mabossgen.formats.precedence import finished
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import (
    Alias,
    Expression,
    NodeRef,
    Number,
    Variable,
    substitute,
)
from mabossgen.model.levels import level_of
from mabossgen.model.network import Network, Node, check_nesting, checked_network


def with_rules(
    network: Network, rules: Mapping[str, str], nodes: Iterable[Node]
) -> tuple[Node, ...]:
    """The `nodes`, of which those that `rules` name have that logic over the `network`'s nodes."""
    if not isinstance(rules, Mapping):
        raise ModelError(f'rules are a dict such as {{"AKT": "PI3K & !PTEN"}}, not {rules!r}')
    changed = list(nodes)
    for spelling, given in rules.items():
        name, source = network.name_of(spelling), f"the rule of {spelling}"
        if not isinstance(given, str | int) or not (text := str(given).rstrip("; \n")):
            raise ModelError(f'{source} is a text such as "A & !B", not {given!r}')
        logic = _parsed(network, text := _with_names(network, text), source)
        for at in (at for at, node in enumerate(changed) if node.name == name):
            changed[at] = replace(
                with_logic(changed[at], logic), written_logic=" ".join(text.split())
            )
            checked_network([changed[at]], source)
            if "logic" not in changed[at].rules:
                raise ModelError(
                    f"the rates of {name} do not read @logic, so a new logic would change "
                    "nothing; change its rate_up and rate_down in the .bnd"
                )
    return tuple(changed)


def stored_rules(network: Network, mutant: str) -> dict[str, str]:
    """The rules that the stored `mutant` changes, as `with_rules` takes them."""

    def rule(name: str, seen: Mapping[str, bool]) -> str:
        fixed: dict[Expression, Expression] = {NodeRef(x): Number(float(seen[x])) for x in seen}
        logic = network.nodes[network.index(name)].attributes["logic"]
        return format_expression(substitute(logic, lambda word: fixed.get(word, word)))

    return {name: rule(name, seen) for name, seen in network.stored.mutant(mutant).seen.items()}


def with_logic(node: Node, logic: Expression) -> Node:
    """The `node` with this `logic`, and the same rates."""
    attributes = {"logic": logic, **node.attributes} | {"logic": logic}
    texts = {name: text for name, text in node.texts.items() if name != "logic"}
    return replace(node, attributes=attributes, texts=texts, written_logic=None)


def _with_names(network: Network, text: str) -> str:
    """A name as the model's file spells it, such as IL-2, would be read as arithmetic."""
    spellings = sorted(network.indices.keys() - set(network.names), key=len, reverse=True)
    pattern = rf"(?<![^\s&|!^(])(?:{'|'.join(map(re.escape, spellings))})(?![^\s&|^)])"
    return re.sub(pattern, lambda name: network.name_of(name[0]), text) if spellings else text


def _parsed(network: Network, text: str, source: str) -> Expression:
    def checked(name: NodeRef | Variable | Alias) -> Expression:
        if isinstance(name, NodeRef) and name.name not in network.indices:
            if name.name in network.levels:
                return level_of(network.levels[name.name])
            if name.name.lower() in TRUTH_WORDS:
                return TRUTH_WORDS[name.name.lower()]
            network.index(name.name, name.location)
        return name

    rule = finished(parse("formula", ExpressionBuilder, text, source, lambda fault: None))
    check_nesting(rule, Location(source, 1, 1))
    return substitute(rule, checked)
