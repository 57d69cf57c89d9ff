"""Models and settings as files that MaBoSS reads with the same meaning."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from mabossgen.formats.bnd import as_declared, mention_order
from mabossgen.formats.printing import format_events, format_expression, format_node, format_number
from mabossgen.model.expressions import ZERO, Conditional, Expression, NodeRef, Number, Variable
from mabossgen.model.logic import all_of, target_rule
from mabossgen.model.network import CellEvents, Division, Network, Node
from mabossgen.model.settings import OPTIONS, InitialGroup, InitialPopulations, Settings

_TEMPLATE_NOTES = (
    "// Results are averaged over windows of time_tick, up to max_time.",
    "// The variables of the network. Each needs a value.",
    "// An internal node (1) is simulated, but left out of the results.",
    "// A node with a reference state of 0 or 1 counts in the Hamming distance; -1 means none.",
    "// A node starts off (0), on (1), or either with equal odds (-1).\n"
    "// Other odds, for one node or several: [A, B].istate = 0.2 [0, 1], 0.8 [1, 1];",
)


def format_model(network: Network, settings: Settings) -> tuple[str, str]:
    """The texts of a `.bnd` and of its `.cfg`, which leaves out what is a node's default."""
    variables = {**dict.fromkeys(network.written_variables, 0.0), **settings.variables}
    nodes = as_declared(network.nodes)
    for index, node in enumerate(nodes):
        if node.name in settings.mutations:
            switch = unused_name(f"hold_{node.name}", variables)
            variables[switch] = 1.0
            nodes[index] = _held(node, Variable(switch))
    if mention_order(nodes) != network.names:
        nodes[0] = _with_order(nodes[0], network.names)
    sections = _sections(network, replace(settings, variables=variables), with_defaults=False)
    events = network.events and _without_held_nodes(network.events, settings.mutations)
    blocks = [*(format_node(_with_spelling(node)) for node in nodes), *format_events(events)]
    return "\n".join(blocks), _join_sections(sections)


def _with_spelling(node: Node) -> Node:
    """Tables that name a node as its first file did, such as IL-2, must still fit it."""
    is_kept = node.spelling and "spelling" not in node.attributes
    return replace(node, texts={"spelling": str(node.spelling), **node.texts}) if is_kept else node


def format_settings(network: Network, settings: Settings) -> str:
    return _join_sections(_sections(network, settings, with_defaults=True))


def format_template(network: Network) -> str:
    """A commented `.cfg` to start from, with the defaults and every variable at 1."""
    settings = Settings(variables=dict.fromkeys(network.written_variables, 1.0))
    sections = _sections(network, settings, with_defaults=True)
    noted = zip(_TEMPLATE_NOTES, sections, strict=True)
    return _join_sections([note, *lines] for note, lines in noted if lines)


def format_logic(network: Network, settings: Settings) -> str:
    """A line `Name : rule` for each node, with the state that its rates move it towards."""
    lines = []
    for node in network.nodes:
        held = settings.mutations.get(node.name)
        rule = target_rule(node, settings.variables) if held is None else Number(held)
        lines.append(f"{node.name} : {format_expression(rule)}\n")
    return "".join(lines)


def _held(node: Node, switch: Variable) -> Node:
    """The rates stay behind a switch, as they may be what first mentions another node."""
    rates = {
        name: Conditional(((switch, ZERO),), node.rules[name]) for name in ("rate_up", "rate_down")
    }
    return replace(node, attributes={**node.attributes, **rates})


def _without_held_nodes(events: CellEvents, held: Collection[str]) -> CellEvents:
    """A mutation passes to both daughters, whatever their rules say."""

    def kept(rules: Mapping[str, Expression]) -> Mapping[str, Expression]:
        return {name: rule for name, rule in rules.items() if name not in held}

    divisions = [Division(each.rate, tuple(map(kept, each.daughters))) for each in events.divisions]
    return replace(events, divisions=tuple(divisions))


def _with_order(first: Node, names: Iterable[str]) -> Node:
    """An attribute that nothing uses can still mention every node."""
    attribute = unused_name("node_order", {*first.attributes, *first.texts})
    return replace(first, attributes={attribute: all_of(map(NodeRef, names)), **first.attributes})


def unused_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _join_sections(sections: Iterable[list[str]]) -> str:
    return "\n".join("\n".join(lines) + "\n" for lines in sections if lines)


def _sections(network: Network, settings: Settings, *, with_defaults: bool) -> list[list[str]]:
    def for_nodes(attribute: str, values: dict[str, bool], default: int | None) -> list[str]:
        return [
            f"{name}.{attribute} = {values.get(name, default):d};"
            for name in network.names
            if name in values or (with_defaults and default is not None)
        ]

    initialised = {name for group in settings.initial for name in group.nodes}
    random = [name for name in network.names if with_defaults and name not in initialised]
    return [
        list(_options(settings)),
        [f"${name} = {format_number(value)};" for name, value in settings.variables.items()],
        for_nodes("is_internal", dict.fromkeys(settings.internal, True), 0)
        + for_nodes("in_graph", dict.fromkeys(settings.in_graph, True), None),
        for_nodes("refstate", dict(settings.reference), -1),
        [
            *map(_initial_state, settings.initial),
            *(f"{name}.istate = -1;" for name in random),
            *(_schedule(name, entries) for name, entries in settings.schedules.items()),
            *(_initial_populations(network, choice) for choice in settings.pop_istate),
        ],
    ]


def _options(settings: Settings) -> Iterator[str]:
    for name in OPTIONS:
        value = getattr(settings, name)
        if value is not None:
            yield f"{name} = {int(value) if isinstance(value, int) else format_number(value)};"
    if settings.custom_pop_output is not None:
        yield f"custom_pop_output = {format_expression(settings.custom_pop_output)};"


def _initial_populations(network: Network, choice: InitialPopulations) -> str:
    ever_on = {node for members in choice.members for _, active in members for node in active}
    nodes = [name for name in network.names if name in ever_on] or network.names[:1]
    populations = []
    for probability, members in zip(choice.probabilities, choice.members, strict=True):
        texts = [f"{{{[int(n in active) for n in nodes]}: {cells}}}" for cells, active in members]
        populations.append(f"{format_number(probability)} [{', '.join(texts)}]")
    return f"[{', '.join(nodes)}].pop_istate = {', '.join(populations)};"


def _initial_state(group: InitialGroup) -> str:
    if len(group.nodes) == len(group.rows) == 1:
        return f"{group.nodes[0]}.istate = {group.rows[0][0]:d};"
    rows = [
        f"{format_number(probability)} {[*map(int, row)]}"
        for probability, row in zip(group.probabilities, group.rows, strict=True)
    ]
    return f"[{', '.join(group.nodes)}].istate = {', '.join(rows)};"


def _schedule(node: str, entries: Iterable[tuple[float, float]]) -> str:
    pairs = [": ".join(map(format_number, entry)) for entry in entries]
    return f"{node}.schedule = {', '.join(pairs)};"
