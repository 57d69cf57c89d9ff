"""The one driver of runs: steady state, precision, the memory budget and replay, for any engine."""

import math
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mabossgen.compiler.program import Program
from mabossgen.errors import BudgetError, SimulationError, listed
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import under
from mabossgen.model.warnings import warn
from mabossgen.parallel.progress import progress_bar
from mabossgen.parallel.workers import Workers
from mabossgen.simulation.estimates import Deferred, Distances, Estimates, Floats, States, computed
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.precision import largest_error, sample_to_precision
from mabossgen.simulation.quantities import (
    DISTANCES,
    DISTANCES_ALONE,
    ENDS,
    GRAPH,
    LAST_STATES,
    NODES,
    STATES,
    Quantities,
    Quantity,
)
from mabossgen.simulation.steady_state import lengthen

_Replay: TypeAlias = Callable[[Quantity], Estimates | BudgetError]

_SAMPLES_FOR_RATES = 256


class Recording(NamedTuple):
    """The quantities that a run records `now`, and those that it replays for when they are read."""

    now: Quantities = frozenset()
    later: Quantities = frozenset()
    # Whether the run tries the later ones at once, and gives them up if they prove costly.
    speculates: bool = False
    # Whether a quantity that passes the memory budget stops the run, rather than being given up.
    needs_all: bool = False


class Engine(ABC):
    """How one kind of model simulates its blocks. Its estimates hold the model's `measured`."""

    program: Program
    is_sampled = True

    @abstractmethod
    def build(self, settings: Settings) -> None:
        """Compile the library, if that has never been done."""

    @abstractmethod
    def simulate(
        self,
        settings: Settings,
        quantities: Quantities,
        options: RunOptions,
        if_cheap: Quantities = frozenset(),
    ) -> Estimates:
        """Make all trajectories once. What it has of `if_cheap` goes into their `completion`."""

    @abstractmethod
    def rates(self, settings: Settings, states: States) -> Floats:
        """The rates of all that can happen, in a row for each whole state, without drugs."""

    def recording(self, settings: Settings, options: RunOptions) -> Recording:
        graph = frozenset([GRAPH] if settings.in_graph else [])
        if options.final:
            return Recording(frozenset([] if options.nodes_only else [ENDS]))
        if options.nodes_only:
            return Recording(graph | {NODES, DISTANCES})
        now = graph | {NODES, LAST_STATES, ENDS}
        return Recording(now, frozenset([DISTANCES, STATES]), speculates=True)

    def samples_near(self, samples: int, cap: int | None) -> int:
        """The samples to take when `precision` or `steady_state` asks for so many."""
        return samples

    def largest_error(self, estimates: Estimates) -> float:
        """What `precision` bounds."""
        return largest_error(estimates)

    def trial(self, settings: Settings, options: RunOptions) -> Estimates:
        """The curves, over time and at the end, that `steady_state` wants at rest."""
        settings = replace(settings, sample_count=self.samples_near(settings.sample_count, None))
        return self.simulate(settings, frozenset([NODES]), options)

    def curve_names(self, settings: Settings) -> Sequence[str]:
        return settings.measured(self.program.network)

    def change_times(self, settings: Settings) -> Iterator[float]:
        yield from (time for times in settings.schedules.values() for time, _ in times)
        yield from (time for drug in settings.drugs for time in (drug.start, drug.end))

    def last_states(self, settings: Settings, options: RunOptions) -> States:
        final = self.simulate(replace(settings, internal=frozenset()), frozenset([ENDS]), options)
        assert final.final is not None
        return final.final.states


class Outcome(NamedTuple):
    estimates: Estimates
    settings: Settings


def drive(engine: Engine, settings: Settings, options: RunOptions, recording: Recording) -> Outcome:
    settings = with_fixed_seed(options.applied_to(settings))
    if options.steady_state is not None:
        settings = _at_steady_state(engine, settings, options, options.steady_state)
    if options.precision is None or not engine.is_sampled:
        return Outcome(_within_budget(engine, settings, options, recording), settings)
    cap = settings.sample_count if options.caps_samples else None

    def run(samples: int) -> Estimates:
        resized = replace(settings, sample_count=engine.samples_near(samples, cap))
        return _within_budget(engine, resized, options, recording)

    def largest(found: Estimates) -> float:
        own = (each.largest_error(found) for each in recording.now if each.largest_error)
        return max([engine.largest_error(found), *own])

    estimates = sample_to_precision(run, largest, options.precision, cap)
    return Outcome(estimates, replace(settings, sample_count=estimates.samples))


def _at_steady_state(
    engine: Engine, settings: Settings, options: RunOptions, tolerance: float
) -> Settings:
    longer, moving = lengthen(
        partial(engine.trial, options=options),
        partial(_slowest_rate, engine, options.for_one_task()),
        engine.change_times(settings),
        settings,
        tolerance,
    )
    if moving:
        names = engine.curve_names(settings)
        warn(
            f"no steady state: at max_time = {longer.max_time:g}, the longest that is tried, "
            f"these outputs still move: {listed([names[at] for at in moving])}. "
            "Start from a larger max_time; in discrete time, they may also alternate for ever"
        )
    return longer


def _slowest_rate(engine: Engine, options: RunOptions, settings: Settings) -> float:
    """The least rate above 0 in the states that a few cells are in at `max_time`."""
    few = replace(settings, sample_count=engine.samples_near(_SAMPLES_FOR_RATES, None))
    end = settings.max_time
    acting = [drug for drug in few.drugs if drug.start < end <= drug.end and drug.is_in_every_cell]
    found = engine.rates(under(few, acting), engine.last_states(few, options))
    if settings.discrete_time:
        with np.errstate(all="ignore"):
            found = found / found.sum(axis=1, keepdims=True) / settings.time_tick
    return float(found[found > 0].min(initial=math.inf))


def _within_budget(
    engine: Engine, settings: Settings, options: RunOptions, recording: Recording
) -> Estimates:
    """Each attempt records less. What was given up is then replayed or refused when it is read."""
    now, later, speculates, needs_all = recording
    refusals: dict[Quantity, BudgetError] = {}
    while True:
        if_cheap = later if speculates else frozenset()
        try:
            estimates = engine.simulate(settings, now, options, if_cheap)
            break
        except BudgetError as error:
            costly = sorted((each for each in now if each.cost), key=attrgetter("cost"))
            if speculates:
                speculates = False
            elif needs_all or not costly:
                raise
            else:
                given_up = costly.pop()
                now, later = now - {given_up}, later | {given_up}
                # Beside other tables, only the costliest of all is known to be too large.
                if not costly or given_up.cost == max(each.cost for each in later):
                    # The error itself would hold on to the table that was too large.
                    refusals[given_up] = BudgetError(str(error))
    if not later:
        return estimates
    caller = os.getpid(), threading.current_thread()
    replay = partial(_replayed, engine, settings, options, caller, refusals)
    # A thread that waited for a lock might be the very one that the executor needs.
    return _with_replays(estimates, later, replay, is_locked=options.workers.executor is None)


def _with_replays(
    first: Estimates, later: Quantities, replay: _Replay, *, is_locked: bool
) -> Estimates:
    def deferred(table: Callable[[], Any]) -> Deferred[Any]:
        return Deferred(table, is_locked=is_locked)

    def extra(quantity: Quantity) -> object:
        found = replay(quantity)
        return found if isinstance(found, BudgetError) else found.value(quantity.name)

    def completed() -> Estimates | BudgetError:
        found = replay(STATES)
        return found if isinstance(found, BudgetError) else first.joined(found)

    def distances() -> Distances:
        if not isinstance(found := completion.known, Estimates):
            found = computed(Deferred(replay(DISTANCES)))
        return Distances(found.hamming, found.transition_entropy)

    if others := later - {STATES, DISTANCES, LAST_STATES}:
        extras = {each.name: deferred(partial(extra, each)) for each in others}
        first = replace(first, extras={**(first.extras or {}), **extras})
    if STATES not in later or first.completion:
        return first
    completion = deferred(completed)
    return replace(
        first, completion=completion, distances=deferred(distances) if DISTANCES in later else None
    )


def _replayed(
    engine: Engine,
    settings: Settings,
    options: RunOptions,
    caller: tuple[int, threading.Thread],
    refusals: dict[Quantity, BudgetError],
    quantity: Quantity,
) -> Estimates | BudgetError:
    """The same trajectories again. A refusal is returned, so that it is not sought twice."""
    if quantity in refusals:
        return refusals[quantity]
    wanted = frozenset([STATES, DISTANCES_ALONE] if quantity == STATES else [quantity])
    with progress_bar("trajectories", f"Replaying for the {quantity.name}") as bar:
        options = replace(options, progress=options.progress or bar)

        def again(workers: Workers) -> Estimates | BudgetError:
            try:
                return engine.simulate(settings, wanted, replace(options, workers=workers))
            except BudgetError as refusal:
                return BudgetError(str(refusal))

        if options.workers.executor is None:
            return again(options.workers)
        # Another thread may be one of the executor's own, and would wait for itself for ever.
        if caller == (os.getpid(), threading.current_thread()):
            with suppress(SimulationError):  # The executor may have been closed since the run.
                return again(options.workers)
        return again(Workers())
