"""Simulating many candidate rules side by side, as members of an ensemble: none is compiled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mabossgen.compiler.rule_table import tabulate
from mabossgen.ensembles.blocks import Block, finished_portions, part_of_table, portions_by_block
from mabossgen.ensembles.rules import SharedNetwork
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified
from mabossgen.scoring.by_attractors import Trial
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import make_job, seed_bits
from mabossgen.simulation.quantities import FINAL_NODES, read_estimates


class BySimulation:
    """Predicts the nodes and readouts of `names`, in experiments of a network and settings each."""

    def __init__(
        self, experiments: Sequence[tuple[Network, Settings]], names: Sequence[str]
    ) -> None:
        first, usual = experiments[0]
        rules = {id(node): node for network, _ in experiments for node in network.nodes}
        numbers = {key: number for number, key in enumerate(rules)}
        # A held node takes the last rule, which never moves it.
        self._rules = [*rules.values(), Node(first.names[0])]
        needed = dict.fromkeys(sorted(Network(tuple(self._rules)).variables))
        self._network = SharedNetwork(tuple(Node(name) for name in first.names), needed=needed)
        program = tabulate(self._network, self._rules).program
        program.build()
        internal = frozenset(first.names).difference(names)
        measured = [name for name in first.names if name not in internal]
        measured += [readout.name for readout in usual.readouts]
        self._columns = [*map(measured.index, names)]
        self._jobs, choices = [], []
        for network, settings in experiments:
            settings = replace(simplified(settings), internal=internal, events=())
            held = settings.mutations
            choices.append(
                [len(rules) if n.name in held else numbers[id(n)] for n in network.nodes]
            )
            # Only a drug, which beats a mutation for a while, needs the runtime to know of one.
            settings = replace(settings, mutations=held if settings.drugs else {})
            self._jobs.append(make_job(program, settings))
        self._choices = np.array(choices, np.uint32)
        # Experiments share lanes if they differ only in their rules and their initial states.
        keys = [repr(job._replace(program=None, initial=None, joints=())) for job in self._jobs]  # type: ignore[arg-type]
        self._batches = np.unique(keys, return_inverse=True)[1].tolist()

    def predict(
        self, trials: Sequence[Trial], samples: Sequence[int], seed: int
    ) -> tuple[Floats, int]:
        """Each trial's means and their errors, along the first axis, and the flips of all."""
        rules, places = [*self._rules], {}
        choices = self._choices[[number for number, _ in trials]]
        for at, (_, node) in enumerate(trials):
            if node:
                if id(node) not in places:
                    places[id(node)] = len(rules)
                    rules.append(node)
                choices[at, self._network.indices[node.name]] = places[id(node)]
        table = tabulate(self._network, rules)
        found, flips = np.empty((2, len(trials), len(self._columns))), 0
        batches = [self._batches[number] for number, _ in trials]
        for number, portions in enumerate(portions_by_block(samples, batches)):
            members = [portion.member for portion in portions]
            used, job_of = np.unique([trials[at][0] for at in members], return_inverse=True)
            jobs = [self._jobs[at] for at in used]
            numbers = jobs[0].numbers | {"seed": seed_bits(seed)}
            jobs = [job._replace(program=table.program, numbers=numbers) for job in jobs]
            names = ["a candidate's rules"] * len(members)
            words = part_of_table(table, choices[members])
            block = Block(number, portions, names, jobs, job_of.tolist(), *words)
            for portion, run in finished_portions(block):
                estimates = read_estimates(seed, [FINAL_NODES], run)
                assert estimates.final_nodes is not None
                found[:, portion.member] = np.take(estimates.final_nodes, self._columns, axis=1)
                flips += estimates.steps
        return found, flips
