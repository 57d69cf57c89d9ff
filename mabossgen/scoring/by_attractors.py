"""Predictions as means over minimal trap spaces, in which a node that is not fixed counts 0.5."""

from collections.abc import Mapping, Sequence

import numpy as np

from mabossgen.attractors.cases import Dynamics, groups_of_cells
from mabossgen.attractors.solver import Case
from mabossgen.errors import ModelError
from mabossgen.model.expressions import (
    Comparison,
    Expression,
    Logical,
    NodeRef,
    Not,
    written_out,
)
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import Floats

# An experiment's number, and a node to put in place of that of its name.
Trial = tuple[int, Node | None]

# What a node counts that is off, on or free.
VALUES = np.array([0, 1, 0.5])

# Every search of one solver pays a little for each case that the solver knows.
_CASES_PER_SOLVER = 256


class ByAttractors:
    """Predicts the nodes and readouts of `names`, in experiments of a network and settings each."""

    def __init__(
        self, experiments: Sequence[tuple[Network, Settings]], names: Sequence[str]
    ) -> None:
        self._variables = [settings.variables for _, settings in experiments]
        self.dynamics = dynamics = Dynamics(experiments[0][0], self._variables[0])
        self.cases = [
            [(share, dynamics.case(network, own)) for share, own in groups_of_cells(settings)]
            for network, settings in experiments
        ]
        # A readout that reads a variable may differ between experiments.
        measured: dict[Expression, int] = {}
        columns: list[list[int]] = []
        for _, settings in experiments:
            if settings.readouts or not columns:
                own = [measured.setdefault(_measured(n, settings), len(measured)) for n in names]
            columns.append(own)
        self.columns, self.gates = np.array(columns), dynamics.gates(measured)

    def predict(self, trials: Sequence[Trial]) -> Floats:
        """A row for each trial, which is NaN if there are too many attractors."""
        cases: list[Case] = []
        owners, shares = [], []
        exits: Mapping[str, tuple[int, int]] = {}
        latest: object = None
        for at, (number, node) in enumerate(trials):
            if latest != (key := (id(node), variables := self._variables[number])):
                exits = {node.name: self.dynamics.circuit.exits(node, variables)} if node else {}
                latest = key
            for share, case in self.cases[number]:
                cases.append(case._replace(exits={**case.exits, **exits}))
                owners.append(at)
                shares.append(share)
        means = np.concatenate(
            [
                self._means(cases[first : first + _CASES_PER_SOLVER])
                for first in range(0, len(cases), _CASES_PER_SOLVER)
            ]
        )
        sums = np.zeros((len(trials), means.shape[1]))
        np.add.at(sums, owners, means * np.c_[shares])
        return np.take_along_axis(sums, self.columns[[number for number, _ in trials]], axis=1)

    def _means(self, cases: Sequence[Case]) -> Floats:
        found = self.dynamics.trap_spaces(cases, self.gates)
        return np.array([VALUES[own].sum(axis=0) / (len(own) or np.nan) for own in found])


def _measured(name: str, settings: Settings) -> Expression:
    for readout in settings.readouts:
        if readout.name == name:
            if not isinstance(readout.expression, NodeRef | Not | Logical | Comparison):
                raise ModelError(
                    f"attractors tell only whether a readout is true, and {name} is a number; "
                    "compare it, as in (A + B) > 1, or score by simulation"
                )
            return written_out(readout.expression, settings.variables)
    return NodeRef(name)
