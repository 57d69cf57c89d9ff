"""Our model of a pyMaBoSS `Simulation`. What an earlier run has parsed is not parsed again."""

import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from mabossgen.api.model import Model
from mabossgen.api.simulations import bnd_of, bnd_of_nodes, cfg_of, node_order, read_network
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.export import format_logic
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    children,
)
from mabossgen.model.network import Node
from mabossgen.model.statements import PlainRows, SetJointInitial, SetVariable, Statement
from mabossgen.model.warnings import network_warnings

_OUR_COMMANDS = re.compile(r"MaBoSS(_\d+n)?(\.exe)?|mabossgen-maboss")
# A longer line is a joint initial state, which is large and seldom comes twice.
_LONGEST_KEPT_LINE = 1000
_NUMBER = r"(\d{1,15}(?:\.\d+)?(?:e-?\d\d?)?)"
_DRAWN = re.compile(rf"\[(\w+)\]\.istate = {_NUMBER}\[([01])\] , {_NUMBER}\[([01])\];", re.ASCII)
_VALUED = re.compile(rf"\$([A-Za-z]\w*) = {_NUMBER};", re.ASCII)

_parse_and_keep = lru_cache(maxsize=2**14)(parse_configuration)


def model_of(simulation: Any, cfg: str) -> Model:
    order = node_order(simulation)
    try:
        bnd, mutable = (bnd_of(simulation), set()) if order else _wild_type_text(simulation.network)
        return _model(_program(bnd, order), frozenset(mutable), cfg)
    except ModelError:
        pass
    # Read whole, a fault is placed in the text that print_bnd or print_cfg shows.
    return Model(_program(bnd_of(simulation), order), parse_configuration(cfg, "<cfg>"))


def is_our_command(command: object) -> bool:
    """Whether we stand in for the `command` given to pyMaBoSS. Any other is run, as was asked."""
    return not command or bool(_OUR_COMMANDS.fullmatch(str(command)))


def check(original: Callable[..., list[str]], simulation: Any, command: object = None) -> list[str]:
    """pyMaBoSS checks models that are still being built, so faults are listed and not raised."""
    if not is_our_command(command):
        return original(simulation, command=command)
    try:
        model_of(simulation, cfg_of(simulation))
    except (ModelError, ValueError) as error:
        return [str(error)]
    return []


def logical_rules(original: Callable[[Any], dict[str, str]], simulation: Any) -> dict[str, str]:
    """What cmaboss has loaded keeps cmaboss's brackets, if it has nothing but Boolean rules."""
    model = model_of(simulation, cfg_of(simulation))
    if node_order(simulation) and all(map(_has_only_logic, model.network.nodes)):
        return original(simulation)
    lines = format_logic(model.network, model.settings).splitlines()
    return dict(line.split(" : ", 1) for line in lines)


def _has_only_logic(node: Node) -> bool:
    def is_boolean(rule: Expression) -> bool:
        if isinstance(rule, Not | Logical):
            return all(map(is_boolean, children(rule)))
        return isinstance(rule, NodeRef) or rule in (ZERO, ONE)

    return list(node.attributes) == ["logic"] and is_boolean(node.attributes["logic"])


# pyMaBoSS checks each copy of the wild type, between the runs of its mutants.
@lru_cache(maxsize=2)
def _model(wild_type: Program, mutable: frozenset[str], cfg: str) -> Model:
    statements = tuple(each for line in cfg.splitlines() for each in _statements(line))
    return Model(wild_type.with_wrappers(mutable), statements)


@lru_cache(maxsize=16)
def _program(bnd: str, order: tuple[str, ...]) -> Program:
    network = read_network(bnd, order)
    for message in network_warnings(network):
        warnings.warn(message, stacklevel=1)
    return Program(network, expects_mutants=True)


def _statements(line: str) -> tuple[Statement, ...]:
    # Each patient has its own numbers in hundreds of these, which would take longer than its run.
    if drawn := _DRAWN.fullmatch(line):
        node, first, low, second, high = drawn.groups()
        rows = PlainRows((float(first), float(second)), ((low == "1",), (high == "1",)))
        return (SetJointInitial((node,), rows),)
    if valued := _VALUED.fullmatch(line):
        return (SetVariable(valued[1], Number(float(valued[2]))),)
    parse = parse_configuration if len(line) > _LONGEST_KEPT_LINE else _parse_and_keep
    return parse(line, "<cfg>")


def _wild_type_text(network: Any) -> tuple[str, set[str]]:
    """The `.bnd` as it was before any `mutate`, and the nodes that this has wrapped since."""
    nodes, mutable = [], set()
    for node in network.values():
        up = _old_rate(node.rt_up, f"$Low_{node.name}", f"$High_{node.name}")
        down = up and _old_rate(node.rt_down, f"$High_{node.name}", f"$Low_{node.name}")
        if down:
            node = node.copy()
            node.rt_up, node.rt_down = up, down
            mutable.add(node.name)
        nodes.append(node)
    return bnd_of_nodes(nodes), mutable


def _old_rate(rate: object, stop: str, force: str) -> str | None:
    text, start = str(rate), f"{stop} ? 0 : ({force} ? 1E308/$nb_mutable : ("
    # A comment or a semicolon could end the expression before the closing brackets.
    if text.startswith(start) and text.endswith("))") and not re.search("[;#]|//|/[*]", text):
        return text[len(start) : -2]
    return None
