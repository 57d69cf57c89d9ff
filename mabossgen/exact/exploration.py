"""The states that a model can reach, found breadth first with its compiled rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import entr

from mabossgen.compiler.program import Program
from mabossgen.exact.chain import INSTANT, Chain
from mabossgen.exact.initial import initial_states, most_states
from mabossgen.exact.limits import MAX_DEPTH, MAX_TRANSITIONS, too_large
from mabossgen.exact.numbering import Numbering, Numbers
from mabossgen.model.settings import Settings
from mabossgen.simulation import engine
from mabossgen.simulation.estimates import Floats

_Places = NDArray[np.intp]

_RATES_AT_ONCE = 2**20
# Beside an instant transition, one that is this much slower is never made.
_OUTRUN = 1e-30


class _Rows(NamedTuple):
    """What leaves some consecutive states: by state, but `targets` and `chances` by transition."""

    counts: _Places
    targets: Numbers
    chances: Floats
    pace: Floats
    transition_entropy: Floats
    is_faulty: NDArray[np.bool_]
    partners: Numbers


def explore(program: Program, settings: Settings, scheduled: Sequence[int]) -> Chain:
    """The chain on all states that rates, and flips of the `scheduled` nodes, lead to."""
    states, probabilities = initial_states(program.network, settings)
    capacity = most_states(program.network)
    numbering = Numbering(len(program.network.nodes), capacity)
    numbering.add(states)
    try:
        rows = _Search(program, settings, scheduled, numbering).all_rows()
    except OverflowError:
        raise too_large(f"it reaches more than {capacity:,} states") from None
    size = len(numbering)
    offsets = np.append(0, np.cumsum(rows.counts)).astype(np.int32)
    return Chain(
        states=numbering.states,
        initial=np.pad(probabilities, (0, size - len(probabilities))),
        jumps=sparse.csr_array((rows.chances, rows.targets, offsets), shape=(size, size)),
        pace=rows.pace,
        transition_entropy=rows.transition_entropy,
        faulty=np.flatnonzero(rows.is_faulty),
        partners=dict(zip(scheduled, rows.partners.T, strict=True)),
    )


def is_bad(rates: Floats) -> NDArray[np.bool_]:
    return ~((rates >= 0) & (rates < np.inf))


class _Search:
    def __init__(
        self, program: Program, settings: Settings, scheduled: Sequence[int], numbering: Numbering
    ) -> None:
        network = program.network
        self._program, self._settings, self._numbering = program, settings, numbering
        self._scheduled = np.array(scheduled, np.intp)
        self._is_output = np.array([name not in settings.internal for name in network.names])
        self._batch = _RATES_AT_ONCE // len(network.nodes)

    def all_rows(self) -> _Rows:
        parts: list[_Rows] = []
        done = transitions = 0
        while done < len(self._numbering):
            if len(parts) == MAX_DEPTH:
                self._add_every_state()
            parts.append(self._rows_from(done))
            done += len(parts[-1].counts)
            transitions += len(parts[-1].targets)
            if transitions > MAX_TRANSITIONS:
                raise too_large(f"it has more than {MAX_TRANSITIONS:,} transitions")
        return _Rows(*map(np.concatenate, zip(*parts, strict=True)))

    def _add_every_state(self) -> None:
        """A long, thin graph costs a round per state. States that are never reached do no harm."""
        network = self._program.network
        free = [at for at, name in enumerate(network.names) if name not in self._settings.mutations]
        if 2 ** len(free) > most_states(network):
            raise too_large(f"some states lie more than {MAX_DEPTH:,} transitions from the start")
        for node in free:
            sources = np.arange(len(self._numbering))
            self._numbering.flipped(sources, np.full_like(sources, node))

    def _rows_from(self, first: int) -> _Rows:
        states = self._numbering.states[first : first + self._batch]
        count = len(states)
        sources, nodes, rates, is_faulty = _transitions(
            engine.rates(self._program, self._settings, states)
        )
        with np.errstate(over="ignore"):
            pace = _sums(rates * self._settings.time_tick, sources, count)
        chances = _shares(rates, sources, count)
        is_made = chances > np.where(pace >= INSTANT, _OUTRUN, 0)[sources]
        shown = np.flatnonzero(self._is_output[nodes])
        entropies = entr(_shares(rates[shown], sources[shown], count)) / np.log(2)
        partners = self._numbering.flipped(
            np.repeat(first + np.arange(count), len(self._scheduled)),
            np.tile(self._scheduled, count),
        )
        return _Rows(
            counts=np.bincount(sources[is_made], minlength=count),
            targets=self._numbering.flipped(first + sources[is_made], nodes[is_made]),
            chances=chances[is_made],
            pace=pace,
            transition_entropy=_sums(entropies, sources[shown], count),
            is_faulty=is_faulty,
            partners=partners.reshape(count, -1),
        )


def _transitions(table: Floats) -> tuple[_Places, _Places, Floats, NDArray[np.bool_]]:
    """The row, column and value of each rate above 0, and the rows left out for a bad rate."""
    count, width = table.shape
    places = np.flatnonzero(table != 0)
    is_faulty = np.zeros(count, np.bool_)
    is_faulty[places[is_bad(table.take(places))] // width] = True
    places = places[~is_faulty[places // width]]
    return places // width, places % width, table.take(places), is_faulty


def _sums(values: Floats, sources: _Places, count: int) -> Floats:
    return np.bincount(sources, values, count).astype(np.float64, copy=False)


def _shares(rates: Floats, sources: _Places, count: int) -> Floats:
    """Each rate over the sum of its source's, which may pass the largest double."""
    largest = np.zeros(count)
    np.maximum.at(largest, sources, rates)
    scaled = rates / largest[sources]
    shares: Floats = scaled / _sums(scaled, sources, count)[sources]
    return shares
