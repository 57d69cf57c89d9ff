"""The exact solver as an engine of the driver."""

from dataclasses import dataclass, replace

from mabossgen.exact.solver import solve
from mabossgen.model.settings import Settings
from mabossgen.simulation.driver import Recording
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.estimates import Estimates, States
from mabossgen.simulation.events import EVENTS
from mabossgen.simulation.kernel import library_of
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import NODES, STATES, Quantities


@dataclass(frozen=True)
class ExactEngine(CellEngine):
    """Its estimates have the extra "classes": the closed classes, found when they are called."""

    is_sampled = False

    def build(self, settings: Settings) -> None:
        library_of(self.program.wild_type)

    def simulate(
        self,
        settings: Settings,
        quantities: Quantities,
        options: RunOptions,
        if_cheap: Quantities = frozenset(),
    ) -> Estimates:
        record = "states" if STATES in quantities else "nodes" if NODES in quantities else "final"
        if EVENTS not in quantities:
            settings = replace(settings, events=())
        found, classes = solve(self.program, settings, record=record, progress=options.progress)
        return replace(found, extras={**(found.extras or {}), "classes": classes})

    def recording(self, settings: Settings, options: RunOptions) -> Recording:
        usual = super().recording(settings, options)
        return Recording(usual.now | usual.later, needs_all=True)

    def last_states(self, settings: Settings, options: RunOptions) -> States:
        return CellEngine(self.program).last_states(settings, options)
