"""The compiled flip rates of one whole state."""

import numpy as np
import pandas as pd

from mabossgen.api.arguments import as_state, node_names
from mabossgen.compiler.program import Program
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.simulation.engine import rates
from mabossgen.simulation.estimates import pack_states


def rates_in(program: Program, settings: Settings, state: object) -> "pd.Series[float]":
    network = program.network
    values = {**_node_states(network, state), **settings.mutations}
    bits = np.array([[values.get(name, False) for name in network.names]])
    found = rates(program, settings, pack_states(bits))[0]
    return pd.Series(found, pd.Index(network.names, name="Node"), name="Rate")


def _node_states(network: Network, state: object) -> dict[str, bool]:
    if hasattr(state, "items"):
        return {
            name: as_state(value, f"the state of {name}")
            for key, value in state.items()
            for name in node_names(network, key)
        }
    if isinstance(state, str):
        state = [] if state == "<nil>" else state.replace("--", " ").split()
    return dict.fromkeys(node_names(network, state), True)
