"""Exact outputs and readouts at chosen times, for one model under many sets of rates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mabossgen.compiler.program import Program
from mabossgen.exact.chain import Indices, MarkovChain, build_chain, without_instant_states
from mabossgen.exact.propagators import choose_propagator
from mabossgen.exact.solver import solve
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import simplified
from mabossgen.simulation import engine
from mabossgen.simulation.estimates import Floats, unpack_states
from mabossgen.simulation.formulas import values_of_states

# Sums of rates below this cannot overflow, and no state takes no time.
_FASTEST_REUSED_RATE = 1e50
# Up to here a propagator's sparse matrices cost more than its arithmetic.
_MOST_SMALL_STATES = 64
# With half an event expected, the probability of more events than this is below 1e-16.
_POISSON_TERMS = 14


def has_plain_chain(settings: Settings) -> bool:
    """Whether time is continuous, and nothing happens at a set time."""
    return not (settings.discrete_time or settings.schedules or simplified(settings).drugs)


def ending_at(settings: Settings, time: float) -> Settings:
    """The settings of a run whose final states are those at `time`."""
    tick = min(settings.time_tick, time) if settings.discrete_time else time
    return replace(settings, max_time=time, time_tick=tick)


class _Search(NamedTuple):
    """A chain, the settings but for the variables that it was found under, and its transitions."""

    chain: MarkovChain
    settings: Settings
    sources: Indices
    targets: Indices
    nodes: Indices


class Snapshots:
    """Solves one network. It searches for the states again only when new rates lead elsewhere."""

    def __init__(self) -> None:
        self._search: _Search | None = None

    def measured_at(self, program: Program, settings: Settings, times: Floats) -> Floats:
        """A row of the outputs and readouts for each of the positive, rising `times`."""
        settings = replace(settings, events=())
        if not has_plain_chain(settings):
            return np.array([_solved(program, settings, time) for time in times])
        # With a window of 1, the chain's unit of time is the model's.
        chain = self._chain(program, replace(settings, time_tick=1.0))
        if len(chain.invalid):
            return np.array([_solved(program, settings, time) for time in times])
        # Equal gaps must be equal to the last bit, to share their matrix exponential.
        gaps = [float(f"{gap:.12g}") for gap in np.diff(times, prepend=0)]
        distributions = _distributions(chain, gaps)
        network, states = program.network, chain.states
        outputs = [network.indices[name] for name in settings.outputs(network)]
        columns = [unpack_states(states, len(network.nodes))[:, outputs].astype(np.float64)]
        columns += (
            values_of_states(r, network, settings.variables, states) for r in settings.readouts
        )
        values: Floats = np.array(distributions) @ np.column_stack(columns)
        return values

    def _chain(self, program: Program, settings: Settings) -> MarkovChain:
        fixed = replace(settings, variables={})
        if (search := self._search) and search.settings == fixed:
            rates = engine.rates(program, settings, search.chain.states)
            values = rates[search.sources, search.nodes]
            is_ordinary = (values > 0) & (values < _FASTEST_REUSED_RATE)
            if is_ordinary.all() and np.count_nonzero(rates) == len(values):
                exit_rates, jumps = rates.sum(axis=1), search.chain.jumps
                parts = (values / exit_rates[search.sources], search.targets, jumps.indptr)
                jumps = sparse.csr_array(parts, shape=jumps.shape, copy=True)
                return replace(search.chain, jumps=jumps, exit_rates=exit_rates)
        chain = build_chain(program, settings, ())
        if not len(chain.invalid):
            sources = np.repeat(np.arange(len(chain.states)), np.diff(chain.jumps.indptr))
            targets = chain.jumps.indices.astype(np.intp)
            flipped = chain.states[sources] ^ chain.states[targets]
            nodes = unpack_states(flipped, len(program.network.nodes)).argmax(axis=1)
            self._search = _Search(chain, fixed, sources, targets, nodes)
        return without_instant_states(chain)


def _solved(program: Program, settings: Settings, time: float) -> Floats:
    found = solve(program, ending_at(settings, time), record="final")[0].final_nodes
    assert found is not None
    return found.mean


def _distributions(chain: MarkovChain, gaps: list[float]) -> list[Floats]:
    """The distribution after each of the successive `gaps` of time."""
    distributions = [chain.redrawn(chain.initial, {})]
    if len(chain.states) <= _MOST_SMALL_STATES:
        lengths = sorted(set(gaps))
        steps = dict(zip(lengths, _exponentials(chain, np.array(lengths)), strict=True))
        for gap in gaps:
            distributions.append(distributions[-1] @ steps[gap])
    else:
        spans = [(0.0, gap) for gap in (*set(gaps), sum(gaps))]
        propagator = choose_propagator(chain, spans, 1, discrete_time=False)
        propagator.restart(distributions[0])
        for gap in gaps:
            propagator.advance(0.0, gap)
            distributions.append(propagator.current())
    return distributions[1:]


def _exponentials(chain: MarkovChain, lengths: Floats) -> Floats:
    """The matrices that move a distribution on by each of the `lengths`, all computed at once.

    SciPy's `expm` wakes threads even for a tiny matrix, which on a busy machine takes far longer.
    """
    fastest, identity = max(chain.exit_rates.max(), 1e-300), np.eye(len(chain.states))
    leaving = chain.exit_rates / fastest
    event = leaving[:, None] * chain.jumps.toarray() + np.diag(1 - leaving)
    doublings = max(math.frexp(fastest * lengths.max())[1] + 1, 0)
    scaled = np.ldexp(fastest * lengths, -doublings)[:, None, None] * event
    matrices: Floats = identity
    for count in range(_POISSON_TERMS, 0, -1):
        matrices = identity + scaled @ matrices / count
    for _ in range(doublings):
        matrices /= matrices.sum(axis=2, keepdims=True)
        matrices = matrices @ matrices
    matrices /= matrices.sum(axis=2, keepdims=True)
    return matrices
