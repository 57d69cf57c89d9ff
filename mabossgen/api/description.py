"""What a model holds, as a few labelled lines for people to read."""

import re
import textwrap
from collections.abc import Sequence
from html import escape

from mabossgen.compiler.program import Program
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import Alias, NodeRef, Variable, cell_counts
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings, mutation_labels
from mabossgen.model.shortcuts import variables_read
from mabossgen.model.statements import Statement

_MOST_NAMES = 200
_WIDTH = 100
# The header's MBG_MOST_LOOKUP_NODES. Reading it there would load the binding, or even build it.
MOST_LOOKUP_NODES = 10


def describe(
    program: Program, settings: Settings, statements: Sequence[Statement]
) -> dict[str, str]:
    network = program.network
    inputs = [node.name for node in network.nodes if _is_input(node, settings)]
    fixed = settings.fixed_starts
    used = {*network.variables, *variables_read(statements), *settings.formula_variables}
    held = mutation_labels(settings.mutations)
    drugs = [drug.label for drug in settings.drugs]
    if_any = {"Mutations": held, "Drugs": drugs, "Scheduled nodes": list(settings.schedules)}
    if_any["Readouts"] = [each.name for each in settings.readouts]
    if_any["Events"] = [each.name for each in settings.events]
    species = {nodes[0].removesuffix("_b1"): len(nodes) for nodes in network.levels.values()}
    if_any |= {
        "Species with levels": [f"{name} 0 to {top}" for name, top in species.items()],
        "Stored mutants": [f'"{name}"' for name in network.stored.mutants],
        "Stored initial states": [f'"{name}"' for name in network.stored.states],
    }
    return {
        "Nodes": _listing(network.names),
        "Outputs": _listing(settings.outputs(network)),
        "Inputs": _listing(inputs),
        "Inputs that start at random": _listing([name for name in inputs if name not in fixed]),
        **{label: _listing(names) for label, names in if_any.items() if names},
        "Variables": str(len(settings.variables)),
        "Unused variables": _listing(
            [f"${name}" for name in settings.variables if name not in used]
        ),
        "Run": _run(settings),
        "Kernel": _kernel(program, settings),
    }


def as_text(facts: dict[str, str]) -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    # A name in quotes stays on one line, to be copied.
    lines = (
        re.sub('"[^"]*"', lambda name: name[0].replace(" ", "\0"), f"{label}: {text}")
        for label, text in facts.items()
    )
    return "\n".join(map(wrapper.fill, lines)).replace("\0", " ")


def as_html(facts: dict[str, str]) -> str:
    """A table for a notebook. The texts are escaped, and the labels are not."""
    # Without these classes, a notebook would typeset what lies between two $variables.
    cell = 'style="text-align: left" class="tex2jax_ignore mathjax_ignore"'
    rows = (
        f"<tr><th {cell}>{label}</th><td {cell}>{escape(text)}</td></tr>"
        for label, text in facts.items()
    )
    return f"<table>{''.join(rows)}</table>"


def _listing(names: Sequence[str]) -> str:
    if not names:
        return "none"
    more = ", ..." if len(names) > _MOST_NAMES else ""
    return f"{len(names):,} ({', '.join(names[:_MOST_NAMES])}{more})"


def _run(settings: Settings) -> str:
    kind = "discrete" if settings.discrete_time else "continuous"
    seed = "drawn anew" if settings.use_physrandgen else settings.seed_pseudorandom
    return (
        f"{settings.sample_count:,} samples to {kind} time {settings.max_time:g}, "
        f"{settings.window_count:,} windows of {settings.time_tick:g}, seed {seed}"
    )


def _kernel(program: Program, settings: Settings) -> str:
    if program.kernel == "population":
        return "population (a trajectory is a whole population, as in PopMaBoSS)"
    if len(program.network.nodes) <= MOST_LOOKUP_NODES and not settings.schedules:
        return f"lookup (a table of all states) or {program.kernel}, whichever suits the run"
    if program.kernel == "lanes":
        return "lanes (512 trajectories at a time)"
    causes = ", ".join(program.direct_nodes[:_MOST_NAMES])
    return f"scalar, which is slower, because the rates of {causes} do arithmetic on many nodes"


def fixed_inputs(network: Network, settings: Settings) -> list[str]:
    """The inputs that start in the same state in every cell."""
    fixed = settings.fixed_starts
    return [node.name for node in network.nodes if node.name in fixed and _is_input(node, settings)]


def _is_input(node: Node, settings: Settings) -> bool:
    """Whether the node reads no other and keeps its state, like `node A {}` or `logic = A`."""
    if node.regulators - {node.name}:
        return False
    if any(any(cell_counts(rule)) for rule in node.rules.values()):
        return False

    def rate(attribute: str, state: bool) -> float:
        aliases: dict[str, float] = {}

        def lookup(name: NodeRef | Variable | Alias) -> float:
            if isinstance(name, NodeRef):
                return state
            return (aliases if isinstance(name, Alias) else settings.variables)[name.name]

        for name, rule in node.rules.items():
            aliases[name] = evaluate(rule, lookup)
        return aliases[attribute]

    return rate("rate_up", False) == rate("rate_down", True) == 0
