"""The table of attractors, with the share of simulated cells that enters each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mabossgen.attractors.cases import FREE, Dynamics, groups_of_cells
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.expressions import NodeRef
from mabossgen.model.limits import MAX_SAMPLES, MAX_WINDOWS
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.warnings import warn
from mabossgen.simulation.driver import Recording, drive
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.estimates import Distribution, Floats, pack_states
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import ENDS

OWN_COLUMNS = ("kind", "share", "share_error", "attractors")
_LENGTHENING = 4
# Waiting costs nothing, so the cap that counts is on flips.
_LONGEST_TIME = 1e15
_MOST_FLIPS_PER_CELL = 10_000
_FEWEST_CELLS_COUNTED = 10_000


def attractor_table(
    program: Program,
    settings: Settings,
    by: Sequence[str] | None,
    limit: int,
    options: RunOptions | None,
) -> "pd.DataFrame":
    """What `Model.attractors` describes. Without the `options` of a run, it has no shares."""
    network = program.network
    shown = [*(network.names if by is None else by)]
    if taken := sorted({*shown} & {*OWN_COLUMNS}):
        raise ModelError(f"the node {taken[0]} has the name of a column; leave it out with by")
    groups = groups_of_cells(_for_run(settings, options) if options else settings)
    spaces = _spaces(network, [own for _, own in groups], limit)
    # The groups of cells that different drugs hit may have attractors in common.
    distinct, places = _distinct(np.concatenate(spaces))
    rows, row_of = _distinct(distinct[:, [*map(network.index, shown)]])
    cycling, count = np.bincount(row_of, (distinct == FREE).any(axis=1)), np.bincount(row_of)
    kinds = np.select([cycling == 0, cycling == count], ["fixed point", "cycling"], "both")
    share, variance = np.zeros((2, len(rows)))
    outside = longest = 0.0
    own_rows = np.split(row_of[places], np.cumsum([*map(len, spaces)])[:-1])
    for number, (weight, own) in enumerate(groups if options else ()):
        assert options
        own = replace(own, seed_pseudorandom=own.seed_pseudorandom + (number << 32))
        entered, left, time = _entered(program, own, options, spaces[number])
        merged = np.bincount(own_rows[number], entered, len(rows)).clip(0, 1)
        share += weight * merged
        variance += weight**2 * merged * (1 - merged) / max(own.sample_count - 1, 1)
        outside, longest = outside + weight * left, max(longest, time * bool(left))
    if outside:
        warn(
            f"{100 * outside:.3g}% of the cells had entered no attractor of the list by time "
            f"{longest:g}. They are slow, or they keep cycling outside all minimal trap spaces; "
            "a larger max_time waits longer"
        )
    table = pd.DataFrame(
        {
            "kind": kinds,
            **({"share": share, "share_error": np.sqrt(variance)} if options else {}),
            **({} if by is None else {"attractors": count}),
            **dict(zip(shown, np.where(rows == FREE, np.nan, rows).T, strict=True)),
        }
    )
    table = table.iloc[np.argsort(-share, kind="stable")].reset_index(drop=True)
    table.attrs.update({"not_entered": outside} if options else {})
    return table


def _for_run(settings: Settings, options: RunOptions) -> Settings:
    if options.exact:
        raise ModelError("the shares of attractors are sampled; for exact, give a precision")
    settings = with_fixed_seed(options.applied_to(settings))
    samples = settings.sample_count
    if options.precision:
        # No share has a larger error than one of a half.
        needed = min(math.ceil(0.25 / options.precision**2) + 1, MAX_SAMPLES)
        samples = min(needed, samples) if options.caps_samples else needed
    return replace(settings, sample_count=samples, internal=frozenset(), readouts=(), events=())


def _distinct(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different rows, and the place of each given one among them."""
    _, first, places = np.unique(_as_keys(rows), return_index=True, return_inverse=True)
    return rows[first], places


def _spaces(network: Network, groups: list[Settings], limit: int) -> list[NDArray[np.uint8]]:
    dynamics = Dynamics(network, groups[0].variables)
    cases = [dynamics.case(network, own) for own in groups]
    found = dynamics.trap_spaces(cases, dynamics.gates(map(NodeRef, network.names)), limit)
    for case, spaces in zip(cases, found, strict=True):
        if not len(spaces):
            raise ModelError(dynamics.too_many(case, limit))
    return found


def _entered(
    program: Program, settings: Settings, options: RunOptions, spaces: NDArray[np.uint8]
) -> tuple[Floats, float, float]:
    """The share of cells in each space, the share in none, and the time that was waited.

    Each longer run starts afresh, so that the cells of the last one are independent.
    """
    engine, recording = CellEngine(program), Recording(frozenset([ENDS]), needs_all=True)
    options = replace(options, settings={}, precision=None, steady_state=None)
    last_event = max(filter(math.isfinite, engine.change_times(settings)), default=0)
    time = max(settings.max_time, 2 * last_event)
    longest = MAX_WINDOWS * settings.time_tick if settings.discrete_time else _LONGEST_TIME
    most_flips = _MOST_FLIPS_PER_CELL * max(settings.sample_count, _FEWEST_CELLS_COUNTED)
    while True:
        tick = settings.time_tick if settings.discrete_time else time
        longer = replace(settings, max_time=time, time_tick=tick)
        found = drive(engine, longer, options, recording).estimates
        assert found.final is not None
        entered, left = _shares(spaces, found.final)
        if not left or found.steps > most_flips or time * _LENGTHENING > longest:
            return entered, left, time
        time *= _LENGTHENING


def _shares(spaces: NDArray[np.uint8], final: Distribution) -> tuple[Floats, float]:
    """Minimal trap spaces do not overlap. Those that fix the same nodes are looked up together."""
    entered = np.zeros(len(spaces))
    states, shares = final.states, final.probability
    values = pack_states(spaces == 1)
    masks, mask_of = _distinct(pack_states(spaces != FREE))
    for number, mask in enumerate(masks):
        own = np.flatnonzero(mask_of == number)
        known, seen = _as_keys(values[own]), _as_keys(states & mask)
        order = np.argsort(known)
        nearest = order[np.searchsorted(known[order], seen).clip(max=len(own) - 1)]
        is_inside = known[nearest] == seen
        np.add.at(entered, own[nearest[is_inside]], shares[is_inside])
        states, shares = states[~is_inside], shares[~is_inside]
    return entered, float(shares.sum())


def _as_keys(rows: NDArray[Any]) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(rows).view(f"S{rows.itemsize * rows.shape[1]}").ravel()
