"""The exact solution: build the chain, propagate its distribution, and sum it into estimates."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from mabossgen.compiler.program import Program
from mabossgen.exact.chain import (
    Indices,
    MarkovChain,
    Matrix,
    build_chains,
    is_bad_rate,
    without_instant_states,
)
from mabossgen.exact.events import FirstPassage
from mabossgen.exact.limits import MAX_TABLE_CELLS, too_large
from mabossgen.exact.mixture import mixture_of
from mabossgen.exact.propagators import choose_propagator
from mabossgen.exact.stationary import ClosedClasses, closed_classes
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified
from mabossgen.simulation import engine
from mabossgen.simulation.estimates import (
    Deferred,
    Distribution,
    Estimates,
    Floats,
    Series,
    StateRuns,
    States,
    distinct_states,
    distribution_of,
    is_on,
    node_probabilities,
    projected,
)
from mabossgen.simulation.events import EVENTS
from mabossgen.simulation.formulas import values_of_states
from mabossgen.simulation.kernel import bad_rate

_CELLS_AT_ONCE = 2**22
# Stationary distributions that agree to this many decimals are the same.
_CLASS_DECIMALS = 9


class _Regime(NamedTuple):
    """The chain under some drugs, the check of its rates, and the targets that it holds."""

    chain: MarkovChain
    check: Callable[[Floats], Floats]
    held: Mapping[int, float]


class _FinalCells(NamedTuple):
    """One kind of cell at `max_time`: its share of all, its distribution and its last regime."""

    share: float
    final: Floats
    regime: _Regime


def solve(
    program: Program,
    settings: Settings,
    *,
    record: str = "states",
    progress: Callable[[int, int], None] | None = None,
) -> tuple[Estimates, Deferred[ClosedClasses]]:
    """The estimates that a simulation would tend to, and the closed classes of whole states.

    `record` is "states", "nodes" or "final", and `progress` counts windows.
    """
    network, settings = program.network, simplified(settings)
    horizon = settings.in_ticks(settings.max_time)
    redraws = _redraws_before(horizon, network, settings)
    mixture = mixture_of(settings)
    held = {node for drug in settings.drugs if drug.mode == "cells" for node, _ in drug.targets}
    targets = {name: network.indices[name] for name in sorted(held)}
    scheduled = sorted({*targets.values(), *(node for nodes in redraws.values() for node in nodes)})
    chains = whole_chains = build_chains(program, settings, mixture.regimes, scheduled)
    if not settings.discrete_time:
        chains = [*map(without_instant_states, chains)]
    regimes = []
    for own, chain in zip(mixture.regimes, chains, strict=True):
        states = {at: own.mutations[name] for name, at in targets.items() if name in own.mutations}
        regimes.append(_Regime(chain, partial(_check_rates, program, own, chain), states))

    statistics = _WindowStatistics(network, settings, chains[0].states, record)
    windows, done = len(mixture.cells) * settings.window_count, count(1)

    def add(share: float, mean: Floats, entropy: float) -> None:
        statistics.add(share * mean, share * entropy)
        if progress:
            progress(next(done), windows)

    ends = []
    for share, numbers in mixture.cells:
        regime_from = {time: regimes[at] for time, at in numbers.items()}
        final = _propagate(regime_from, redraws, settings, partial(add, share))
        ends.append(_FinalCells(share, final, regime_from[max(regime_from)]))
    estimates, events = statistics.estimates(ends), {}
    for event in settings.events:
        is_true = values_of_states(event, network, settings.variables, chains[0].states) != 0
        passage = FirstPassage(is_true, whole_chains, [r.held for r in regimes], redraws, settings)
        events[event.name] = passage.first_times(mixture.cells)
    estimates = replace(estimates, extras={EVENTS.name: events}) if events else estimates
    return estimates, Deferred(partial(_classes, ends, settings.discrete_time))


def _propagate(
    regime_from: Mapping[float, _Regime],
    redraws: Mapping[float, Mapping[int, float]],
    settings: Settings,
    add: Callable[[Floats, float], None],
) -> Floats:
    """The cells at `max_time`. On the way, `add` gets each window's mean distribution and TH."""
    horizon, changes = settings.in_ticks(settings.max_time), {*regime_from, *redraws}
    # Time is counted in windows, and is cut into spans at their ends and at the changes.
    spans = list(pairwise(sorted({*map(float, range(math.ceil(horizon))), *changes, horizon})))
    regime = regime_from[0]
    propagator = choose_propagator(regime.chain, spans, len(changes), settings.discrete_time)
    mean, entropy = np.zeros(len(regime.chain.states)), 0.0
    for start, stop in spans:
        if start in changes:
            before = propagator.current() if start else regime.chain.initial
            if regime_from.get(start, regime) is not regime:
                regime = regime_from[start]
                propagator = choose_propagator(
                    regime.chain, spans, len(changes), settings.discrete_time
                )
            drawn = regime.chain.redrawn(before, {**redraws.get(start, {}), **regime.held})
            propagator.restart(regime.check(drawn))
        part = (stop - start) * regime.check(propagator.advance(start, stop))
        mean += part
        entropy += float(part @ regime.chain.transition_entropy)
        if stop.is_integer():
            add(mean, entropy)
            mean, entropy = np.zeros(len(mean)), 0.0
    return propagator.current()


def _classes(ends: Sequence[_FinalCells], discrete_time: bool) -> ClosedClasses:
    """A class that several kinds of cell end in is listed once."""
    merged: dict[tuple[bytes, bytes], tuple[float, Distribution]] = {}
    for share, final, regime in ends:
        for weight, found in closed_classes(regime.chain, final, discrete_time, regime.check):
            key = found.states.tobytes(), found.probability.round(_CLASS_DECIMALS).tobytes()
            merged[key] = share * weight + merged.get(key, (0, found))[0], found
    return sorted(merged.values(), key=lambda pair: -pair[0])


def _redraws_before(
    horizon: float, network: Network, settings: Settings
) -> dict[float, dict[int, float]]:
    """For each scheduled time, counted in windows, each redrawn node's probability of being on."""
    redraws: dict[float, dict[int, float]] = {}
    for name, schedule in settings.schedules.items():
        for time, probability in schedule:
            if (ticks := settings.in_ticks(time)) < horizon:
                redraws.setdefault(ticks, {})[network.indices[name]] = probability
    return redraws


def _check_rates(
    program: Program, settings: Settings, chain: MarkovChain, distribution: Floats
) -> Floats:
    if len(chain.invalid) and len(met := chain.invalid[distribution[chain.invalid] > 0]):
        state = chain.states[met[:1]]
        rates = engine.rates(program, settings, state)[0]
        node = int(is_bad_rate(rates).argmax())
        name = program.network.names[node]
        raise bad_rate(name, bool(is_on(state, node)[0]), float(rates[node]))
    return distribution


class _WindowStatistics:
    """Reduces distributions over whole states to the estimates that `record` asks for."""

    def __init__(self, network: Network, settings: Settings, whole: States, record: str) -> None:
        self._whole, self._settings, self._record = whole, settings, record
        self._outputs = [network.indices[name] for name in settings.outputs(network)]
        self._states, places = distinct_states(projected(whole, self._outputs))
        self._to_outputs = _summing_matrix(places, len(self._states))
        distances = np.zeros(len(whole), np.intp)
        for name, state in settings.reference.items():
            distances += is_on(whole, network.indices[name]) != state
        self._to_distances = _summing_matrix(distances, len(settings.reference) + 1)

        windows = 0 if record == "final" else settings.window_count
        self._nodes = np.zeros((windows, len(self._outputs)))
        self._values = np.zeros((len(whole), len(settings.readouts)))
        for column, readout in zip(self._values.T, settings.readouts, strict=True):
            column[:] = values_of_states(readout, network, settings.variables, whole)
        self._readouts = np.zeros((windows, len(settings.readouts)))
        self._hamming = np.zeros((windows, len(settings.reference) + 1))
        self._transition_entropy, self._entropy = np.zeros(windows), np.empty(windows)
        self._table = _state_table(windows, len(self._states)) if record == "states" else None
        self._pending: list[Floats] = []
        self._done = 0

    def add(self, mean: Floats, transition_entropy: float) -> None:
        """Add to the next window's `mean` over whole states. The first follows the last again."""
        if self._record != "final":
            self._transition_entropy[self._done + len(self._pending)] += transition_entropy
            self._pending.append(mean)
            is_last = self._done + len(self._pending) == len(self._nodes)
            if is_last or len(self._pending) * (len(mean) + 100) > _CELLS_AT_ONCE:
                self._sum_pending()

    def estimates(self, ends: Sequence[_FinalCells]) -> Estimates:
        final, fixed = np.zeros((2, len(self._whole)))
        for share, distribution, regime in ends:
            final += share * distribution
            fixed += share * distribution * regime.chain.is_fixed
        shown = np.asarray(final @ self._to_outputs)
        outputs = node_probabilities(self._states, shown, len(self._outputs))
        found: dict[str, Any] = {}
        found["final_nodes"] = _without_error(np.append(outputs, final @ self._values))
        if self._record != "nodes":
            found["final"] = distribution_of(self._states, shown)
            found["fixed_points"] = distribution_of(self._whole[fixed > 0], fixed[fixed > 0])
        if self._record != "final":
            found["nodes"] = _without_error(np.hstack([self._nodes, self._readouts]))
            found["hamming"] = _without_error(self._hamming)
            found["transition_entropy"] = _without_error(self._transition_entropy)
        if self._table is not None:
            found["entropy"] = self._entropy
            found["states"] = Deferred(partial(_state_runs, self._states, self._table))
            found["last_window"] = distribution_of(self._states, self._table[-1])
        return Estimates(0, self._settings.seed_pseudorandom, "exact", **found)

    def _sum_pending(self) -> None:
        means = np.array(self._pending)
        rows = slice(self._done, self._done + len(means))
        shown = np.asarray(means @ self._to_outputs).clip(max=1)
        nodes = node_probabilities(self._states, shown, len(self._outputs))
        self._nodes[rows] = (self._nodes[rows] + nodes).clip(max=1)
        self._readouts[rows] += means @ self._values
        self._hamming[rows] = (self._hamming[rows] + means @ self._to_distances).clip(max=1)
        if self._table is not None:
            self._table[rows] = shown = (self._table[rows] + shown).clip(max=1)
            self._entropy[rows] = entr(shown).sum(axis=1) / np.log(2)
        self._done = rows.stop % len(self._nodes)
        self._pending.clear()


def _without_error(values: Floats) -> Series:
    return Series(values, np.zeros(values.shape))


def _summing_matrix(groups: Indices, count: int) -> Matrix:
    """The matrix that adds each state's probability to its group's."""
    size = len(groups)
    return sparse.csr_array((np.ones(size), groups, np.arange(size + 1)), shape=(size, count))


def _state_table(windows: int, states: int) -> Floats:
    if windows * states > MAX_TABLE_CELLS:
        raise too_large(
            f"{states:,} output states in {windows:,} windows pass the limit of "
            f"{MAX_TABLE_CELLS:,} probabilities",
            "use fewer --outputs, --nodes-only or --final, or ",
        )
    return np.zeros((windows, states))


def _state_runs(states: States, table: Floats) -> StateRuns:
    """The table in a simulation's sparse form, with an entry for each probability above zero."""
    counts = np.count_nonzero(table, axis=0)
    offsets = np.append(0, np.cumsum(counts))
    first, probability = np.empty(offsets[-1], np.uint32), np.empty(offsets[-1])
    step = 1 + _CELLS_AT_ONCE // len(table)
    for at in range(0, len(states), step):
        by_state = table[:, at : at + step].T
        runs = slice(offsets[at], offsets[at + len(by_state)])
        present = np.nonzero(by_state)
        first[runs], probability[runs] = present[1], by_state[present]
    visited = counts > 0
    state = np.repeat(np.arange(visited.sum(), dtype=np.uint32), counts[visited])
    return StateRuns(states[visited], state, first, first + 1, probability, np.zeros(len(state)))
