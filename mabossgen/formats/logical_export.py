"""A model in a format that holds only logic: SBML-qual or BoolNet."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from mabossgen.errors import OutputError, listed
from mabossgen.formats.bnd import as_declared
from mabossgen.formats.printing import format_expression
from mabossgen.formats.sbml.writing import format_sbml
from mabossgen.model.expressions import Expression, Number
from mabossgen.model.logic import is_boolean, target_rule
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified


def format_logical(network: Network, settings: Settings, path: Path) -> tuple[str, str]:
    """The text for `path`, as BoolNet if it ends in `.bnet`, and a message of what it leaves out.

    A rule is where the node's rates move it, so every fixed point and transition stays as it is.
    """
    if network.events or settings.init_pop is not None:
        raise OutputError(f"cannot write {path}: only a .pbnd holds a population")
    is_boolnet = path.suffix.lower() == ".bnet"
    held = simplified(settings)
    rules = {node.name: _rule(node, held, path) for node in as_declared(network.nodes)}
    starts = {} if is_boolnet else held.fixed_starts
    lost = "; ".join(_left_out(network, settings, rules, starts))
    note = f"{'BoolNet' if is_boolnet else 'SBML-qual'} cannot hold {lost}"
    if is_boolnet:
        lines = [f"{name}, {format_expression(rule)}\n" for name, rule in rules.items()]
        text = "".join(["targets, factors\n", *lines])
    else:
        text = format_sbml(network, rules, starts, path.stem, f"{note}.")
    return text, f"{path}: {note}. A .bnd and its .cfg hold everything"


def _rule(node: Node, settings: Settings, path: Path) -> Expression:
    if node.name in settings.mutations:
        return Number(float(settings.mutations[node.name]))
    if not is_boolean(rule := target_rule(node, settings.variables)):
        raise OutputError(
            f"cannot write {path}: the rates of {node.name} do arithmetic on too many nodes to be "
            "written with &, | and !"
        )
    return rule


def _left_out(
    network: Network,
    settings: Settings,
    rules: Mapping[str, Expression],
    starts: Mapping[str, bool],
) -> Iterator[str]:
    held = simplified(settings)
    yield "rates, so every node will flip at rate 1"
    others = {
        "a logic that the rates do not follow, so the rates gave the rule of {}": [
            node.name
            for node in network.nodes
            if "logic" in node.attributes and node.name not in held.mutations
            if node.attributes.keys() & {"rate_up", "rate_down"}
            if rules[node.name] != _own_logic(node, settings)
        ],
        "the initial states of {}": [
            name
            for group in held.initial
            if group.probabilities != (0.5, 0.5) or len(group.nodes) > 1
            for name in group.nodes
            if name not in starts
        ],
        "mutations, so a constant is the rule of {}": list(held.mutations),
        "the drugs {}": [
            drug.label
            for drug in settings.drugs
            if not (drug.is_lasting and drug.mode == "cells" and drug.dose == 1)
        ],
        "the schedules of {}": list(held.schedules),
        "the readouts and events {}": [each.name for each in (*held.readouts, *held.events)],
        "the stored mutants and states {}": [*network.stored.mutants, *network.stored.states],
    }
    yield from (what.format(listed(names)) for what, names in others.items() if names)
    settings_note = "outputs, times or other settings"
    if species := list(dict.fromkeys(nodes[0][:-3] for nodes in network.levels.values())):
        settings_note += f". Each level of {listed(species)} is written as a Boolean node"
    yield settings_note


def _own_logic(node: Node, settings: Settings) -> Expression | None:
    """The rule that the node would have without its rates, unless its logic reads them."""
    rest = {name: rule for name, rule in node.attributes.items() if not name.startswith("rate_")}
    try:
        return target_rule(Node(node.name, rest), settings.variables)
    except KeyError:
        return None
