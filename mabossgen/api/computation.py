"""Running any kind of model through the driver: for its result, or for a study's row."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from mabossgen.api.arguments import active_in, as_state, each_node_once, node_names
from mabossgen.api.base import BaseModel
from mabossgen.compiler.program import Program
from mabossgen.errors import not_for
from mabossgen.lazy import FloatSeries, pd
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified, warn_of_late_drugs
from mabossgen.results.result import Result
from mabossgen.simulation.driver import Engine, Outcome, Recording, drive
from mabossgen.simulation.engine import rates
from mabossgen.simulation.estimates import pack_states
from mabossgen.simulation.events import EVENT_INTERVALS, EVENT_TIMES, EVENTS
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.precision import warn_if_capped
from mabossgen.simulation.quantities import Quantity

_Result = TypeVar("_Result")

# When the costly tables, such as the states over time, are recorded. A caller that will write them
# all asks for them at once, and one that will read none spares the run from trying them.
Tables: TypeAlias = Literal["unlikely", "on_demand", "if_they_fit", "always"]

_USUAL = RunOptions()


def engine_of(model: BaseModel[Any], options: RunOptions) -> tuple[Engine, Settings]:
    for name, advice in model._refused_options.items():
        if getattr(options, name) != getattr(_USUAL, name):
            raise not_for(f"{name} (--{name.replace('_', '-')})", model._kind, advice)
    return model._engine(options)


def prepare(model: BaseModel[Any], options: RunOptions) -> None:
    """Check the options against the model and build its library, so that no task has to."""
    engine, settings = engine_of(model, options)
    engine.build(options.applied_to(settings))


def measure(
    model: BaseModel[Any], options: RunOptions, quantities: Iterable[Quantity] = ()
) -> Outcome:
    """One of a study's many runs, for `final_nodes` and `quantities`. The study itself warns."""
    recording = Recording(frozenset(quantities), needs_all=True)
    return drive(*engine_of(model, options), options, recording)


def run(model: BaseModel[_Result], options: RunOptions, tables: Tables = "on_demand") -> _Result:
    """What `Model.run` does."""
    engine, settings = engine_of(model, options)
    settings, options = options.applied_to(settings), replace(options, settings={})
    if options.steady_state is None:
        warn_of_late_drugs(settings.drugs, settings.max_time)
    recording = _recording(engine.recording(settings, options), tables)
    if settings.events:
        by_cell = [EVENT_TIMES, EVENT_INTERVALS] if engine.is_sampled else []
        recording = recording._replace(
            now=recording.now | {EVENTS}, later=recording.later.union(by_cell)
        )
    engine.build(settings)  # Compiling is no part of the time that a run reports.
    start = time.perf_counter()
    estimates, settings = drive(engine, settings, options, recording)
    seconds = time.perf_counter() - start
    if options.precision is not None and engine.is_sampled:
        warn_if_capped(estimates.samples, engine.largest_error(estimates), options.precision)

    extras = dict(estimates.extras or {})
    if classes := extras.pop("classes", None):
        estimates = replace(estimates, extras=extras or None)
    workers = options.workers_for(settings).count if engine.is_sampled else 1
    plain = Result.from_run(
        engine.program, settings, estimates, seconds=seconds, workers=workers, classes=classes
    )
    return model._result(plain.record, engine, options)


def _recording(usual: Recording, tables: Tables) -> Recording:
    if tables == "on_demand" or not usual.later:
        return usual
    if tables == "unlikely":
        costly = frozenset(each for each in usual.now if each.cost and usual.speculates)
        return Recording(usual.now - costly, usual.later | costly)
    return Recording(usual.now | usual.later, needs_all=tables == "always")


def rates_in(program: Program, settings: Settings, state: object) -> "FloatSeries":
    """What `Model.rates` does."""
    network, settings = program.network, simplified(settings)
    values = {**_node_states(network, state), **settings.mutations}
    bits = np.array([[values.get(name, False) for name in network.names]])
    found = rates(program, settings, pack_states(bits))[0]
    return pd.Series(found, pd.Index(network.names, name="Node"), name="Rate")


def _node_states(network: Network, state: object) -> dict[str, bool]:
    if hasattr(state, "items"):
        given = each_node_once(network, state.items(), "the state")
        return {name: as_state(value, f"the state of {name}") for name, value in given.items()}
    active = active_in(network, state) if isinstance(state, str) else node_names(network, state)
    return dict.fromkeys(active, True)
