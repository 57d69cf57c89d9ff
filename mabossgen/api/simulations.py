"""Reading pyMaBoSS's simulations through the text that they print. pyMaBoSS is never imported."""

import re
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from mabossgen.api.model import Model
from mabossgen.errors import ModelError
from mabossgen.formats.bnd import parse_network
from mabossgen.model.network import Network
from mabossgen.model.statements import SetVariable

# What pyMaBoSS puts in the place of a rate that a file leaves out.
_SUPPLIED_RATE = re.compile(r"@logic \? (1\.0 : 0\.0|0\.0 : 1\.0)(?=[;)])")
_PRINTED_WITHOUT_LOGIC = re.compile(r"^Node \w+ \{\n(?![^{}]*\blogic\s*=)[^{}]*\}", re.MULTILINE)


@runtime_checkable
class Simulation(Protocol):
    """A `maboss.Simulation`, or what pyMaBoSS loads with `cmaboss=True`."""

    network: Any
    param: Any

    def str_cfg(self) -> str:
        """The text of the settings."""


def bnd_of(simulation: Any) -> str:
    if _is_cmaboss(simulation):
        return str(simulation.str_bnd())
    return bnd_of_nodes(list(simulation.network.values()))


def bnd_of_nodes(nodes: list[Any]) -> str:
    """The text of pyMaBoSS's `nodes`, on the lines where its `print_bnd` has them."""
    texts = [*map(str, nodes)]
    return without_supplied_rates("\n".join([*texts[:1], "\n\n".join(texts[1:])]))


def without_supplied_rates(bnd: str) -> str:
    """The `bnd` that pyMaBoSS printed, with 0 for each rate that a node without logic left out.

    pyMaBoSS supplies a rate with `@logic` even there, and MaBoSS runs such a file until it needs
    that rate. In the user's own file the rate was 0.
    """
    return _PRINTED_WITHOUT_LOGIC.sub(lambda node: _SUPPLIED_RATE.sub("0", node[0]), bnd)


def cfg_of(simulation: Any) -> str:
    text: str = simulation.str_cfg()
    if _is_cmaboss(simulation):
        if not hasattr(simulation.network, "get_observed_graph_nodes"):
            raise ModelError(
                "cmaboss does not tell a population's initial states; load its files, or make "
                "the PopSimulation after mabossgen.pymaboss.enable()"
            )
        # cmaboss prints only six digits, and nothing of the observed graph.
        for name, value in simulation.param.items():
            if isinstance(value, float):
                text += f"\n{name} = {value!r};"
        for name in simulation.network.get_observed_graph_nodes():
            text += f"\n{name}.in_graph = 1;"
    return text


def node_order(simulation: Any) -> tuple[str, ...]:
    """The order of the nodes of `simulation`, if its text may not imply it."""
    return tuple(simulation.network.keys()) if _is_cmaboss(simulation) else ()


def read_network(bnd: str, order: tuple[str, ...]) -> Network:
    network = parse_network(bnd, "<bnd>")
    if not order:
        return network
    return replace(network, nodes=tuple(network.nodes[network.index(name)] for name in order))


def with_held_mutants(model: Model) -> Model:
    """`model` with pyMaBoSS's mutants as its own `mutations`, unless that would change results."""
    wild_type = model.program.wild_type
    program, settings = model.program.for_simulation(model.settings)
    if program is model.program or program is not wild_type:
        return model
    # Left in, the variables of the wrappers would be parameters that do nothing.
    unused = model.network.written_variables.keys() - wild_type.network.written_variables.keys()
    statements = tuple(
        statement
        for statement in model.statements
        if not (isinstance(statement, SetVariable) and statement.name in unused)
    )
    overrides = {name: value for name, value in model.overrides.items() if name not in unused}
    try:
        return Model(wild_type, statements, overrides, settings.mutations)
    except ModelError:  # Another setting reads one of them.
        return Model(wild_type, model.statements, model.overrides, settings.mutations)


def _is_cmaboss(simulation: Any) -> bool:
    return hasattr(simulation, "cmaboss_sim")
