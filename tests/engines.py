"""One pass of the engine of single cells, without the driver."""

from mabossgen.simulation import quantities as q
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.options import RunOptions

RECORDS = {
    "states": {q.STATES, q.DISTANCES, q.ENDS, q.GRAPH},
    "nodes": {q.DISTANCES, q.GRAPH},
    "last_states": {q.NODES, q.LAST_STATES, q.ENDS, q.GRAPH},
    "outputs": {q.NODES},
    "final": {q.ENDS},
    "final_nodes": set(),
    "last_window": {q.LAST_CELLS},
}


def simulate(program, settings, record="states", **options):
    wanted = frozenset(RECORDS[record] - (set() if settings.in_graph else {q.GRAPH}))
    return CellEngine(program).simulate(settings, wanted, RunOptions(**_checked(**options)))


def _checked(workers=1, **others):
    """The kernel "lookup" is not among those that users can ask for."""
    return {"workers": RunOptions.of({"workers": workers}).workers, **others}
