"""Following a population step by step: a run of its network, then its rules, and so on."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np

from mabossgen.api import arguments
from mabossgen.api.model import Model, single_network
from mabossgen.errors import ModelError, SimulationError, not_for
from mabossgen.formats.files import read_text
from mabossgen.formats.upp import parse_population
from mabossgen.model.settings import Settings, mutation_labels
from mabossgen.model.statements import MAX_STEPS, PopulationRules
from mabossgen.model.treatment import warn_of_late_drugs
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.populations.upmaboss import drugs
from mabossgen.populations.upmaboss.checkpoint import Checkpoint, read_checkpoint
from mabossgen.populations.upmaboss.result import Curves, UPMaBoSSResult
from mabossgen.populations.upmaboss.updates import Updater
from mabossgen.results.record import name_of
from mabossgen.simulation.driver import Recording, drive
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.estimates import Distribution, Floats, distribution_of, node_probabilities
from mabossgen.simulation.formulas import values_of_states
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunKeywords, RunOptions
from mabossgen.simulation.quantities import LAST_CELLS
from mabossgen.studies.fingerprint import RANDOM_STREAM

_SIMULATION_STREAM, _UPDATE_STREAM = range(2)
_NOT_FOR_STEPS = (
    "precision",
    "steady_state",
    "final",
    "nodes_only",
    "exact",
    "random_sampling",
    "max_cells",
)


class SteppedPopulation:
    """Call `run`, then `apply_rules` and `run` in turn."""

    def __init__(
        self,
        model: Model,
        rules: PopulationRules,
        start: Checkpoint | None,
        on_probabilities: Mapping[str, float],
    ) -> None:
        self._model, self._start = model, start
        self._settings = with_fixed_seed(model.settings)
        self._runs = start.runs if start else 0
        self._updater = Updater(model, rules, np.random.default_rng(self._stream(_UPDATE_STREAM)))
        self._first_time = start.time if start else 0.0
        # Until a run has drawn them from the initial states, the cells have only their hits.
        undrawn = distribution_of(np.zeros((1, 1), np.uint64), np.ones(1))
        cells = start.cells_in(model.network) if start else undrawn
        known = start.hit_labels if start else ()
        self._first_cells = drugs.with_hits(cells, known, self._settings.drugs)
        self._on_probabilities = {**(start.on_probabilities if start else {}), **on_probabilities}
        self._updated = [update.name for update in rules.variables]
        self._ratios = [1.0]
        self._nodes: list[Floats] = []
        self._variables: list[list[float]] = []

    def run(self, options: RunOptions) -> None:
        settings = self._next_settings()
        try:
            self._last = last = self._last_cells(settings, options)
        except SimulationError as error:
            raise SimulationError(f"at step {len(self._nodes)}: {error}") from error
        self._runs += 1
        network = self._model.network
        nodes = node_probabilities(last.states, last.probability, len(network.nodes))
        readouts = [
            last.probability @ values_of_states(each, network, settings.variables, last.states)
            for each in settings.readouts
        ]
        outputs = [network.indices[name] for name in self._model.outputs]
        self._nodes.append(np.append(nodes[outputs], readouts))
        self._variables.append([settings.variables[name] for name in self._updated])

    def _last_cells(self, settings: Settings, options: RunOptions) -> Distribution:
        """The whole states in the last window, from a run for each set of hits."""
        groups, found = [*drugs.by_hits(self._first_cells)], []
        seeds = self._stream(_SIMULATION_STREAM).generate_state(len(groups), np.uint64).tolist()
        time = self._first_time + settings.max_time * len(self._nodes)
        for (hits, share, cells), seed in zip(groups, seeds, strict=True):
            own = replace(
                settings,
                drugs=drugs.acting(settings.drugs, hits, time, settings.max_time),
                seed_pseudorandom=seed,
                # A rare group may yet take over, and so is followed with more than its share.
                sample_count=math.ceil(settings.sample_count * max(share, 0.5 / len(groups))),
            )
            engine = CellEngine(self._model.program, cells if cells.states.size else None)
            estimates = drive(engine, own, options, Recording(frozenset([LAST_CELLS]))).estimates
            assert estimates.last_window is not None
            found.append(drugs.marked(estimates.last_window, hits, share))
        return Distribution(*map(np.concatenate, zip(*found, strict=True)))

    def apply_rules(self) -> bool:
        cells = self._updater.after_death_and_division(self._last)
        self._ratios.append(self._updater.ratio)
        if cells is None:
            self._last = distribution_of(self._last.states[:0], np.zeros(0))
            return False
        self._updater.update_variables(cells)
        self._first_cells, self._on_probabilities = cells, self._updater.on_probabilities(cells)
        return True

    def result(self) -> UPMaBoSSResult:
        """The steps so far, with a checkpoint. Times and ratios go on from any continued run's."""
        model, start = self._model, self._start
        steps = np.arange(len(self._ratios))
        times = self._first_time + self._settings.max_time * steps
        ratios = (start.ratio if start else 1) * np.array(self._ratios)
        p_on = self._updater.on_probabilities(self._last) if len(self._last.states) else {}
        labels = drugs.hit_labels(self._settings.drugs)
        return UPMaBoSSResult(
            seed=self._settings.seed_pseudorandom,
            checkpoint=Checkpoint(
                model.nodes,
                drugs.unmarked(self._last),
                p_on,
                float(times[-1]),
                float(ratios[-1]),
                self._runs,
                RANDOM_STREAM,
                model_name=name_of(model.network),
                mutants=tuple(mutation_labels(model.settings.mutations)),
                drugs=tuple(drug.label for drug in model.settings.drugs),
                hit_cells=self._last if labels else None,
                hit_labels=labels,
            ),
            _times=times,
            _ratios=Curves(("PopRatio",), ratios[:, None]),
            _nodes=Curves(model.measured, np.array(self._nodes)),
            _variables=Curves([f"${name}" for name in self._updated], np.array(self._variables)),
        )

    def _next_settings(self) -> Settings:
        """An updated node is drawn as a schedule would draw it at time 0, which costs no states."""
        updated = self._updater.settings()
        schedules = dict(updated.schedules)
        for name, p_on in self._on_probabilities.items():
            if name not in updated.mutations:
                schedules[name] = tuple(({0.0: p_on} | dict(schedules.get(name, ()))).items())
        return replace(self._settings, variables=updated.variables, schedules=schedules)

    def _stream(self, purpose: int) -> np.random.SeedSequence:
        seed = self._settings.seed_pseudorandom % 2**64
        return np.random.SeedSequence(seed, spawn_key=(purpose, self._runs))


def population(
    model: Model,
    upp: PathLike,
    *,
    steps: int | None = None,
    previous: UPMaBoSSResult | PathLike | None = None,
    initial: Mapping[str, float | str] | None = None,
    **options: Unpack[RunKeywords],
) -> UPMaBoSSResult:
    """Follow a population whose cells die, divide and signal to each other between runs.

    Parameters
    ----------
    model
        The network of each cell. Its `max_time` is the length of one step. A drug that hits a
        cell hits its daughters, and its `start` and `end` count in the population's whole time.
    upp
        The `.upp` file with the population's rules.
    steps
        The number of steps, in place of the file's.
    previous
        A result to continue from, or the prefix under which it was saved.
    initial
        Nodes to draw anew at the start, each with its probability of being on.
    **options
        As in `Model.run`, for each step's run. `progress` counts the runs.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("cells.upp").write_text("division = Signal; steps = 1;")
    >>> mabossgen.population(model, "cells.upp").ratios().PopRatio.round(2).tolist()
    [1.0, 2.0]
    """
    run = RunOptions.of(options)
    for name in _NOT_FOR_STEPS:
        if getattr(run, name):
            raise not_for(name, "UPMaBoSS", "each step is a sampled run of max_time")
    model = single_network(model, "population").with_settings(**run.settings)
    if model.settings.events:
        raise not_for("with_events (--event)", "UPMaBoSS", "it follows no cell from step to step")
    path = arguments.as_path(upp, "the .upp file")
    rules = parse_population(read_text(path), path)
    steps = _step_count(rules.steps if steps is None else steps, path)
    start = previous.checkpoint if isinstance(previous, UPMaBoSSResult) else None
    if start is None and previous is not None:
        what = "previous, if not a population's result,"
        start = read_checkpoint(arguments.as_path(previous, what))
    cells = SteppedPopulation(model, rules, start, _initial_probabilities(model, initial))
    if start and start.random_stream != RANDOM_STREAM:
        warn(
            "the earlier steps came from a version of mabossgen with another random stream; "
            "they are as valid as those that follow, but the seed may no longer repeat them"
        )
    first_time = start.time if start else 0.0
    warn_of_late_drugs(model.settings.drugs, first_time + (steps + 1) * model.settings.max_time)
    for drug in model.settings.drugs:
        if drug.end <= first_time:
            warn(f"the drug {drug.label} ends before time {first_time:g}, when this run starts")
    for step in range(steps + 1):
        if step and not cells.apply_rules():
            break
        cells.run(replace(run, settings={}, progress=None))
        if run.progress:
            run.progress(step + 1, steps + 1)
    return cells.result()


def _step_count(steps: object, path: str) -> int:
    if steps is None:
        raise ModelError(f"{path} does not say how many steps to make; add a line like steps = 20;")
    number = as_number(steps, "steps")
    if not (0 <= number <= MAX_STEPS and number.is_integer()):
        raise ModelError(f"steps must be a whole number from 0 to {MAX_STEPS:,}, not {steps!r}")
    return int(number)


def _initial_probabilities(model: Model, initial: object) -> dict[str, float]:
    on_probabilities = {}
    given = arguments.as_items(initial or {}, "initial", "{'Drug': 1}")
    for name, value in arguments.each_node_once(model.network, given, "initial").items():
        what = f"the initial state of {name}"
        convert = arguments.as_state if isinstance(value, str) else as_number
        on_probabilities[name] = float(convert(value, what))
        if not 0 <= on_probabilities[name] <= 1:
            raise ModelError(f"{what} must be a probability from 0 to 1, not {value!r}")
    return on_probabilities
