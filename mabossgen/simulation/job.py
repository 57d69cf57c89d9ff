"""A run's settings as the plain arrays that the library takes, ready to be sent to a worker."""

import hashlib
import math
import os
from array import array
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from mabossgen.compiler.build.binding import ffi
from mabossgen.compiler.program import Program
from mabossgen.model.settings import InitialGroup, Settings
from mabossgen.model.treatment import simplified

if TYPE_CHECKING:
    from mabossgen.simulation.estimates import Distribution
    from mabossgen.simulation.quantities import Quantity

DEFAULT_MEMORY_MIB = 2048

# The fields of each `mbg_hold` and each `mbg_scaling`.
_Holds = tuple[tuple[float, float, float, int, int, bool], ...]
_Scalings = tuple[tuple[float, float, float, float, int], ...]


class Joint(NamedTuple):
    nodes: "array[int]"
    rows: bytes
    weights: bytes


class Monitor(Protocol):
    """What records a further quantity in the runtime. A run numbers its own in the job's order."""

    def attach(self, library: Any, run: Any) -> int:
        """Add it to a `run` of this `library` that has not begun, and return the status."""


class Job(NamedTuple):
    """`numbers` holds the fields of `mbg_setup` that are not arrays."""

    program: Program
    variables: "array[float]"
    roles: bytes
    initial: "array[float]"
    joints: tuple[Joint, ...]
    schedule: tuple[tuple[float, float, int], ...]
    numbers: dict[str, float]
    holds: _Holds = ()
    scalings: _Scalings = ()
    monitors: tuple[Monitor, ...] = ()


def with_fixed_seed(settings: Settings) -> Settings:
    if not settings.use_physrandgen:
        return settings
    # Of 31 bits, so that MaBoSS and pyMaBoSS take it too.
    seed = int.from_bytes(os.urandom(4)) >> 1
    return replace(settings, seed_pseudorandom=seed, use_physrandgen=False)


def make_job(
    program: Program,
    settings: Settings,
    quantities: "Collection[Quantity]" = (),
    *,
    kernel: str = "auto",
    memory: float | None = None,
    initial: "Distribution | None" = None,
    traced: int = 0,
) -> Job:
    """`memory` is in MiB, and `initial` is a distribution of states to start from."""
    program, settings = program.for_simulation(simplified(settings))
    indices = program.network.indices
    flags = {f"RECORD_{each.flag}" for each in quantities if each.flag}
    numbers = {
        "time_tick": settings.time_tick,
        "max_time": settings.max_time,
        "discrete_time": settings.discrete_time,
        "samples": settings.sample_count,
        "seed": seed_bits(settings.seed_pseudorandom),
        "record": sum(map(constant, flags)),
        "traced": traced,
        "memory_budget": int(min((memory or DEFAULT_MEMORY_MIB) * 2**20, 2**62)),
        "kernel": constant(f"KERNEL_{kernel.upper()}"),
    }
    probabilities, joints = _initial_state(program, settings, initial)
    redraws = [
        (time, probability, indices[node])
        for node, entries in settings.schedules.items()
        for time, probability in entries
    ]
    job = Job(
        program,
        variable_values(program, settings),
        _roles(program, settings),
        probabilities,
        joints,
        tuple(sorted(redraws)),
        numbers,
        _holds(indices, settings),
        _scalings(indices, settings),
    )
    if settings.readouts:
        from mabossgen.simulation.readouts import readout_monitors

        job = job._replace(monitors=readout_monitors(indices, settings))
    for each in sorted(quantities, key=attrgetter("name")):
        job = each.request(job, settings) if each.request else job
    return job


def _holds(indices: Mapping[str, int], settings: Settings) -> _Holds:
    return tuple(
        (drug.start, drug.end, drug.dose, number, indices[node], is_on)
        for number, drug in enumerate(settings.drugs)
        if drug.mode == "cells"
        for node, is_on in drug.targets
    )


def _scalings(indices: Mapping[str, int], settings: Settings) -> _Scalings:
    timed = [(drug.start, drug.end, drug.factors) for drug in settings.drugs if drug.mode == "rate"]
    return tuple(
        (start, end, up, down, indices[node])
        for start, end, factors in [(0.0, math.inf, settings.rate_factors), *timed]
        for node, up, down in factors
    )


def variable_values(program: Program, settings: Settings) -> "array[float]":
    return array("d", map(settings.variables.__getitem__, program.network.variables))


@cache
def constant(name: str) -> int:
    """The value of the header's `MBG_<name>`."""
    value: int = ffi().integer_const(f"MBG_{name}")  # type: ignore[attr-defined]
    return value


def seed_bits(seed: int) -> int:
    """The 64 bits that the library takes for a seed of any size."""
    if -(2**63) <= seed < 2**63:
        return seed % 2**64
    return int.from_bytes(hashlib.sha256(hex(seed).encode()).digest()[:8])


def _roles(program: Program, settings: Settings) -> bytes:
    network, reference = program.network, (*settings.reference.items(),)
    roles = bytearray(_usual_roles(network.names, settings.internal, reference, settings.in_graph))
    for node in settings.mutations:
        roles[network.indices[node]] |= constant("HELD")
    return bytes(roles)


@lru_cache(maxsize=8)
def _usual_roles(
    names: tuple[str, ...],
    internal: frozenset[str],
    reference: tuple[tuple[str, bool], ...],
    in_graph: frozenset[str],
) -> bytes:
    """The roles are cached, since all rows of a study share them."""
    roles = {name: constant("OUTPUT") * (name not in internal) for name in names}
    for node, is_on in reference:
        roles[node] |= constant("REFERENCE_ON" if is_on else "REFERENCE_OFF")
    for node in in_graph:
        roles[node] |= constant("IN_GRAPH")
    return bytes(roles.values())


def _initial_state(
    program: Program, settings: Settings, initial: "Distribution | None"
) -> tuple["array[float]", tuple[Joint, ...]]:
    indices = program.network.indices
    joints = []
    if initial is None:
        probabilities = array("d", [0.5]) * len(program.network.nodes)
        for group in settings.initial:
            if len(group.nodes) == 1:
                rows = group.rows  # They are distinct, so a state that is on is first or last.
                shares = group.probabilities
                on = shares[0] if rows[0][0] else rows[-1][0] and shares[1]
                probabilities[indices[group.nodes[0]]] = on
            else:
                joints.append(_joint(program, group))
    else:
        probabilities = array("d", [0.0]) * len(program.network.nodes)
        everything = array("I", range(len(probabilities)))
        joints.append(Joint(everything, initial.states.tobytes(), initial.probability.tobytes()))
    for node, is_on in settings.mutations.items():
        probabilities[indices[node]] = is_on
    return probabilities, tuple(joints)


def _joint(program: Program, group: InitialGroup) -> Joint:
    import numpy as np

    from mabossgen.simulation.estimates import pack_states

    nodes = array("I", [program.network.indices[node] for node in group.nodes])
    rows = pack_states(np.array(group.rows, np.bool_))
    return Joint(nodes, rows.tobytes(), array("d", group.probabilities).tobytes())
