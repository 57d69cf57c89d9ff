"""Predicting what edits do to a model's experiments, rerunning only those that they can reach."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mabossgen.api.base import BaseModel
from mabossgen.formats.rules import with_logic
from mabossgen.model.expressions import nodes_in
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified
from mabossgen.parallel.workers import Workers
from mabossgen.revision.by_simulation import BySimulation
from mabossgen.revision.edits import Edit
from mabossgen.scoring.by_attractors import ByAttractors
from mabossgen.scoring.observations import Observations
from mabossgen.scoring.score import set_up
from mabossgen.simulation.estimates import Floats

# Tasks are cut by these alone, so that a seed gives the same repair on any workers.
_TRIALS_PER_TASK, _SAMPLES_PER_TASK = 1024, 50_000


class Trials:
    """The experiments of `observations` on a `model`, whose rules `take` changes."""

    def __init__(
        self, model: BaseModel[Any], observations: Observations, by: str, workers: Workers
    ) -> None:
        self.is_sampled = by == "simulation"
        self.flips = 0
        self._observations, self.workers = observations, workers
        self._network = model.network
        # The observed ones come first. Rules are tried on attractors, which takes every node.
        self.names = [*dict.fromkeys([*observations.nodes, *model.nodes * (not self.is_sampled)])]
        self._originals = [set_up(model, each) for each in observations.experiments]
        self._seeds = count(model.settings.seed_pseudorandom * 2**32 + 2**31)
        self._edits: Mapping[str, Edit] = {}

    def take(self, edits: Mapping[str, Edit]) -> None:
        """From now on the model has these `edits`, and no others."""
        if edits != self._edits:
            for name in ("experiments", "predictor", "reached"):
                self.__dict__.pop(name, None)
            self._edits = edits

    def predict(
        self,
        edits: Sequence[Edit | None],
        numbers: Sequence[int],
        samples: NDArray[np.int_],
        known: Floats,
    ) -> Floats:
        """Means and errors, by edit, by experiment of these `numbers`, and by observed node.

        `samples` and the `known` means and errors, which stay where an edit cannot reach, are of
        every experiment.
        """
        found = np.repeat(known[:, None, numbers], len(edits), axis=1)
        tasks: list[list[tuple[Edit | None, int, int]]] = [[]]
        places, size = [], 0
        counts = samples.tolist()
        for row, edit in enumerate(edits):
            for column, number in enumerate(numbers):
                if edit is None or edit.node in self.reached[number]:
                    size += counts[number]
                    if tasks[-1] and (
                        len(tasks[-1]) == _TRIALS_PER_TASK or size > _SAMPLES_PER_TASK
                    ):
                        tasks.append([])
                        size = counts[number]
                    tasks[-1].append((edit, number, counts[number]))
                    places.append((row, column))
        if places:
            run = partial(_run, self.predictor, self._network)
            parts = [*self.workers.map(run, zip(tasks, self._seeds, strict=False), len(tasks))]
            values = np.concatenate([part for part, _ in parts], axis=1)
            found[:, *np.transpose(places)] = values[..., : known.shape[-1]]
            self.flips += sum(flips for _, flips in parts)
        return found

    @cached_property
    def experiments(self) -> list[tuple[Network, Settings]]:
        """An experiment that sets a node's rule itself keeps that one."""
        usual = self._network
        changed = {
            id(node): with_logic(node, self._edits[node.name].rule)
            for node in usual.nodes
            if node.name in self._edits
        }
        networks = {id(network): network for network, _ in self._originals}
        for key, network in networks.items():
            nodes = tuple(changed.get(id(node), node) for node in network.nodes)
            networks[key] = replace(network, nodes=nodes)
        return [(networks[id(network)], settings) for network, settings in self._originals]

    @cached_property
    def predictor(self) -> BySimulation | ByAttractors:
        """It measures the `names`."""
        return (BySimulation if self.is_sampled else ByAttractors)(self.experiments, self.names)

    @cached_property
    def reached(self) -> list[set[str]]:
        """For each experiment, the nodes whose rules can change what it observes."""
        observations, found = self._observations, []
        observed = [[*compress(observations.nodes, row)] for row in observations.is_observed]
        for (network, settings), names, each in zip(
            self.experiments, observed, observations.experiments, strict=True
        ):
            readouts = {x.name: nodes_in(x.expression) for x in settings.readouts}
            ends = (node for name in names for node in readouts.get(name, [name]))
            # Any flip takes a tick of discrete time, and any loop may multiply the attractors.
            is_local = self.is_sampled and not settings.discrete_time
            held = simplified(settings).mutations
            reached = network.upstream(ends if is_local else network.names, held)
            found.append(reached - each.condition.rules.keys())
        return found


def _run(
    predictor: BySimulation | ByAttractors,
    network: Network,
    task: tuple[list[tuple[Edit | None, int, int]], int],
) -> tuple[Floats, int]:
    rows, seed = task
    edits = {id(edit): edit for edit, _, _ in rows if edit}
    nodes = {
        key: with_logic(network.nodes[network.indices[edit.node]], edit.rule)
        for key, edit in edits.items()
    }
    trials = [(number, nodes.get(id(edit))) for edit, number, _ in rows]
    if isinstance(predictor, BySimulation):
        return predictor.predict(trials, [samples for _, _, samples in rows], seed)
    means = predictor.predict(trials)
    return np.stack([means, np.zeros_like(means)]), 0
