"""A population on its way: what passes from one run to the next, and what is noted of each."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mabossgen.api.model import Model
from mabossgen.errors import SimulationError
from mabossgen.model.population import PopulationRules
from mabossgen.model.settings import Settings
from mabossgen.simulation.distributions import distribution_of, node_probabilities
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import with_settled_seed
from mabossgen.studies.population.checkpoint import Checkpoint
from mabossgen.studies.population.result import Curves, PopulationResult
from mabossgen.studies.population.runner import Runner
from mabossgen.studies.population.updates import Updater

_SIMULATION_STREAM, _UPDATE_STREAM = range(2)


class Course:
    """Call `run`, then `renew` and `run` in turn."""

    def __init__(
        self,
        model: Model,
        rules: PopulationRules,
        start: Checkpoint | None,
        chances: Mapping[str, float],
    ) -> None:
        self._model, self._start = model, start
        self._settings = with_settled_seed(model.settings)
        self._runs = start.runs if start else 0
        self._updater = Updater(model, rules, np.random.default_rng(self._stream(_UPDATE_STREAM)))
        self._first_cells = start.cells_in(model.network) if start else None
        self._chances = {**(start.chances if start else {}), **chances}
        self._updated = [update.name for update in rules.variables]
        self._ratios = [1.0]
        self._nodes: list[Floats] = []
        self._variables: list[list[float]] = []

    def run(self, runner: Runner) -> None:
        settings = self._next_settings()
        try:
            self._last = last = runner.last_cells(settings, self._first_cells)
        except SimulationError as error:
            raise SimulationError(f"at step {len(self._nodes)}: {error}") from error
        self._runs += 1
        self._nodes.append(
            node_probabilities(last.states, last.probability, len(self._model.nodes))
        )
        self._variables.append([settings.variables[name] for name in self._updated])

    def renew(self) -> bool:
        """Apply the rules to the last run's cells, and tell whether any are left."""
        cells = self._updater.renewed(self._last)
        self._ratios.append(self._updater.ratio)
        if cells is None:
            self._last = distribution_of(self._last.states[:0], np.zeros(0))
            return False
        self._updater.update_variables(cells)
        self._first_cells, self._chances = cells, self._updater.node_chances(cells)
        return True

    def result(self) -> PopulationResult:
        model, start = self._model, self._start
        steps = np.arange(len(self._ratios))
        times = (start.time if start else 0) + self._settings.max_time * steps
        ratios = (start.ratio if start else 1) * np.array(self._ratios)
        chances = self._updater.node_chances(self._last) if len(self._last.states) else {}
        outputs = [model.network.indices[name] for name in model.outputs]
        return PopulationResult(
            seed=self._settings.seed_pseudorandom,
            checkpoint=Checkpoint(
                model.nodes, self._last, chances, float(times[-1]), float(ratios[-1]), self._runs
            ),
            _times=times,
            _ratios=Curves(("PopRatio",), ratios[:, None]),
            _nodes=Curves(model.outputs, np.array(self._nodes)[:, outputs]),
            _variables=Curves([f"${name}" for name in self._updated], np.array(self._variables)),
        )

    def _next_settings(self) -> Settings:
        """An updated node is drawn as a schedule would draw it at time 0, which costs no states."""
        updated = self._updater.settings()
        schedules = dict(updated.schedules)
        for name, chance in self._chances.items():
            if name not in updated.mutations:
                schedules[name] = tuple(({0.0: chance} | dict(schedules.get(name, ()))).items())
        seed = int(self._stream(_SIMULATION_STREAM).generate_state(1, np.uint64)[0])
        return replace(
            self._settings, variables=updated.variables, schedules=schedules, seed_pseudorandom=seed
        )

    def _stream(self, purpose: int) -> np.random.SeedSequence:
        seed = self._settings.seed_pseudorandom % 2**64
        return np.random.SeedSequence(seed, spawn_key=(purpose, self._runs))
