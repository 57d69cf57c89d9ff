"""The header and the C file that `mabossgen emit` writes."""

import re
from typing import NamedTuple

from mabossgen.compiler.c_code import c_double, render
from mabossgen.compiler.embedded.rules import Rule, Rules, fed_nodes
from mabossgen.errors import ModelError
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import Variable
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import refuse_drugs
from mabossgen.version import __version__

# These are limits of C99. A longer string is an error under -pedantic.
_MOST_ENUMERATORS = 1023
_LONGEST_STRING = 4095
# In a larger network a step's time goes into summing the rates, and not into the rules.
_MOST_OPTIMISED_NODES = 2000
# A header of one of these names, in a folder given to -I, would hide the system's.
_SYSTEM_HEADERS = re.compile(
    "assert|complex|ctype|endian|errno|features|fenv|float|inttypes|limits|locale|math|memory"
    "|pthread|sched|setjmp|signal|std(arg|bool|def|int|io|lib)|strings?|threads|time|unistd|wchar",
    re.IGNORECASE,
)


class _Node(NamedTuple):
    name: str
    position: int
    rule: Rule
    fed: list[str]
    is_output: bool
    # This is its probability of starting on, unless a joint table decides.
    initial: float


class _Slot(NamedTuple):
    # Only a slot that holds a variable has a name.
    name: str | None
    position: int
    default: float


def cell_sources(network: Network, settings: Settings, prefix: str) -> dict[str, str]:
    """The texts of `PREFIX.h` and `PREFIX.c` by file name. `settings` give a cell's defaults."""
    if fault := _prefix_fault(prefix):
        raise ModelError(f"the prefix {prefix!r} {fault}; try --prefix {prefix_from(prefix)}")
    refuse_drugs(settings, "an emitted cell")
    variables = dict.fromkeys([*network.variables, *settings.variables])
    rules = Rules(network, variables)
    slots = _slots(rules, settings)
    context = {
        "p": prefix,
        "version": __version__,
        "c_double": c_double,
        "c_string": _c_string,
        "most_enumerators": _MOST_ENUMERATORS,
        "settings": settings,
        "tick": c_double(settings.time_tick if settings.discrete_time else 0),
        "nodes": _nodes(network, settings, rules),
        "is_large": len(network.nodes) > _MOST_OPTIMISED_NODES,
        "words": -(-len(network.nodes) // 64),
        "state_name_size": max(len(" -- ".join(network.names)), len("<nil>")) + 1,
        "graded_count": rules.graded_count,
        "slots": slots,
        "variables": slots[: len(variables)],
        "derivations": rules.derivations(),
        "joints": [group for group in settings.initial if group.nodes[1:] and group.rows[1:]],
        "schedule": _schedule(settings),
    }
    return {f"{prefix}.{kind}": render(f"cell/cell.{kind}.j2", **context) for kind in "hc"}


def prefix_from(text: str) -> str:
    """The usable prefix nearest to `text`, such as a file's name."""
    prefix = "_".join(re.findall("[A-Za-z0-9]+", text))
    return f"model_{prefix}".rstrip("_") if _prefix_fault(prefix) else prefix


def _prefix_fault(prefix: str) -> str | None:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", prefix):
        return "must be a letter, then letters, digits or underscores"
    return f"would hide the system's {prefix}.h" if _SYSTEM_HEADERS.fullmatch(prefix) else None


def _nodes(network: Network, settings: Settings, rules: Rules) -> list[_Node]:
    fed = fed_nodes(network)
    initial = {
        name: sum(share for share, on in zip(group.probabilities, column, strict=True) if on)
        for group in settings.initial
        for name, column in group.columns()
    }
    return [
        _Node(name, at, rule, fed[name], name not in settings.internal, initial.get(name, 0.5))
        for at, (name, rule) in enumerate(zip(network.names, rules.by_node, strict=True))
    ]


def _slots(rules: Rules, settings: Settings) -> list[_Slot]:
    return [
        _Slot(
            value.name if isinstance(value, Variable) else None,
            position,
            evaluate(value, lambda variable: settings.variables[variable.name]),
        )
        for value, position in rules.slots.items()
    ]


def _schedule(settings: Settings) -> list[tuple[float, str, float]]:
    return sorted(
        (time, name, probability)
        for name, redraws in settings.schedules.items()
        for time, probability in redraws
    )


def _c_string(name: str) -> str:
    """A name of a node or a variable, which never needs escapes."""
    if len(name) <= _LONGEST_STRING:
        return f'"{name}"'
    return "(const char[]){" + "".join(f"'{letter}', " for letter in name) + "0}"
