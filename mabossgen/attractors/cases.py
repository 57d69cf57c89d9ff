"""What a model's settings come to in the long run, as cases for the solver."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, compress, pairwise, product

import numpy as np
from numpy.typing import NDArray

from mabossgen.attractors.arithmetic import given
from mabossgen.attractors.flips import Circuit, Literal
from mabossgen.attractors.solver import Case, minimal_trap_spaces
from mabossgen.compiler.terms import FALSE
from mabossgen.errors import ModelError, listed
from mabossgen.model.expressions import Expression, Not
from mabossgen.model.limits import MAX_ATTRACTORS
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified, under

# The value of a node that a trap space does not fix.
FREE = 2
_MOST_PARTIAL_DRUGS = 8
_NO_EXITS = (FALSE, FALSE)


def groups_of_cells(settings: Settings) -> list[tuple[float, Settings]]:
    """The share of cells that each set of drugs hits, with settings in which all cells are so."""
    if sum(not drug.is_in_every_cell for drug in settings.drugs) > _MOST_PARTIAL_DRUGS:
        raise ModelError(
            f"attractors are found for up to {_MOST_PARTIAL_DRUGS} drugs that each hit only some "
            "cells; give the others a dose of 1"
        )
    fates = [
        [(1, [drug])]
        if drug.is_in_every_cell
        else [(drug.dose, [replace(drug, dose=1)]), (1 - drug.dose, [])]
        for drug in settings.drugs
    ]
    return [
        (
            math.prod(share for share, _ in fate),
            simplified(replace(settings, drugs=tuple(drug for _, hit in fate for drug in hit))),
        )
        for fate in product(*fates)
    ]


class Dynamics:
    """The flips that a `network` allows with these `variables`. Cases may depart from both."""

    def __init__(self, network: Network, variables: Mapping[str, float]) -> None:
        self.network, self.variables = network, variables
        self.circuit = Circuit()
        self.exits = {node.name: self.circuit.exits(node, variables) for node in network.nodes}

    def case(self, network: Network, settings: Settings) -> Case:
        """What lasts in a `network` of the same nodes, under drugs that hit every cell."""
        exits = {}
        if network is not self.network or settings.variables != self.variables:
            for node, usual in zip(network.nodes, self.network.nodes, strict=True):
                if node is not usual or self._reads_other_values(node, settings.variables):
                    exits[node.name] = self.circuit.exits(node, settings.variables)
        lasting = under(settings, (drug for drug in settings.drugs if drug.end == math.inf))
        held = [*lasting.mutations.items()]
        stopped = [
            (name, on)
            for name, *factors in lasting.rate_factors
            for on in (False, True)
            if not factors[on]
        ]
        starts = _input_values(settings, {*self._inputs(exits)} - lasting.mutations.keys())
        return Case(exits, (*held, *stopped), (*starts, *(((each,),) for each in held)))

    def gates(self, expressions: Iterable[Expression]) -> list[int]:
        """What `trap_spaces` needs to tell the value of each expression."""
        sides = (side for each in expressions for side in (Not(each), each))
        return [self.circuit.can_hold(given(side, {}), "a readout") for side in sides]

    def trap_spaces(
        self, cases: Sequence[Case], gates: Sequence[int], limit: int = MAX_ATTRACTORS
    ) -> list[NDArray[np.uint8]]:
        """For each case, a row for each minimal trap space, or none if they pass the `limit`.

        A column holds 0, 1 or FREE, for each expression of the `gates`.
        """
        is_small = [self._input_combinations(case) <= limit for case in cases]
        small = [*compress(cases, is_small)]
        found = iter(minimal_trap_spaces(self.circuit, self.exits, small, gates, limit))
        spaces = [next(found) if keeps else [] for keeps in is_small]
        width = len(gates) // 8 + 1
        octets = b"".join(space.to_bytes(width, "little") for own in spaces for space in own)
        rows = np.frombuffer(octets, np.uint8).reshape(-1, width)
        may = np.unpackbits(rows, axis=1, count=len(gates), bitorder="little")
        values = may[:, 1::2] + (may[:, 1::2] & may[:, ::2])
        return [values[a:b] for a, b in pairwise([0, *accumulate(map(len, spaces))])]

    def too_many(self, case: Case, limit: int = MAX_ATTRACTORS) -> str:
        """What to tell a user whose `case` has more attractors than the `limit`."""
        fixed = {name for rows in case.inputs for name, _ in set(rows[0]).intersection(*rows)}
        if free := [name for name in self._inputs(case.exits) if name not in fixed]:
            advice = (
                f"each of its {len(free)} free inputs doubles them. Set some with with_initial, "
                f"or as in {free[0]}.istate = 0 in the .cfg: {listed(free, 40)}"
            )
        else:
            advice = "it has no free input, so hold some of the nodes that keep themselves on"
        return f"the model has more than {limit:,} attractors; {advice}"

    def _inputs(self, changed: Mapping[str, tuple[int, int]]) -> list[str]:
        return [name for name, gates in {**self.exits, **changed}.items() if gates == _NO_EXITS]

    def _input_combinations(self, case: Case) -> int:
        bound = {name for rows in case.inputs for name, _ in rows[0]}
        return math.prod(map(len, case.inputs)) << len({*self._inputs(case.exits)} - bound)

    def _reads_other_values(self, node: Node, variables: Mapping[str, float]) -> bool:
        return any(variables[name] != self.variables[name] for name in Network((node,)).variables)


def _input_values(
    settings: Settings, inputs: set[str]
) -> Iterator[tuple[tuple[Literal, ...], ...]]:
    """The values that groups of inputs can keep: their first, or what an event left behind."""
    draws = {name: times[-1] for name, times in settings.schedules.items() if times}
    last = {name: chance for name, (_, chance) in draws.items() if name in inputs}
    # A node that a drug lets go keeps its value. A draw at that very time comes after.
    for drug in sorted(settings.drugs, key=lambda drug: drug.end):
        for name, on in drug.targets if drug.mode == "cells" else ():
            if name in inputs and (name not in draws or draws[name][0] < drug.end):
                last[name] = on
    for name, chance in last.items():
        if chance in (0, 1):
            yield (((name, bool(chance)),),)
    for group in settings.initial:
        kept = [at for at, name in enumerate(group.nodes) if name in inputs and name not in last]
        if kept:
            yield tuple(
                sorted({tuple((group.nodes[at], row[at]) for at in kept) for row in group.rows})
            )
