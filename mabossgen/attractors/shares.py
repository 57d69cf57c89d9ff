"""Following simulated cells until each has entered a minimal trap space."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.attractors.cases import FREE
from mabossgen.compiler.program import Program
from mabossgen.model.limits import MAX_WINDOWS
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import under
from mabossgen.simulation.driver import Recording, drive
from mabossgen.simulation.engine import CellEngine
from mabossgen.simulation.estimates import Distribution, Floats, pack_states
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.quantities import ENDS

_LENGTHENING = 4
# Waiting costs nothing, so the cap that counts is on the flips of a cell.
_LONGEST_TIME, _MOST_FLIPS = 1e15, 100_000
# A run that would take more flips than either of these has fewer cells, and so larger errors.
_FLIPS_PER_RUN, _FLIPS_PER_SAMPLE = 1e8, 10_000
# Going on from where cells are draws them anew, which adds noise. If most are left, all start
# over, for as long as that is affordable.
_MOST_CONTINUED = 0.5
# The lanes take so many cells in the time of one.
_FEWEST_CELLS = 512


class Stage(NamedTuple):
    """A run of so many `cells`, which stand for a `share` of all, and what `entered` each space."""

    cells: int
    share: float
    entered: Floats


def follow_cells(
    program: Program, settings: Settings, options: RunOptions, spaces: NDArray[np.uint8]
) -> tuple[list[Stage], float, float]:
    """The stages, the share of the cells that never entered a space, and the time that passed."""
    engine, recording = CellEngine(program), Recording(frozenset([ENDS]), needs_all=True)
    options = replace(options, settings={}, precision=None, steady_state=None)
    last_event = max(filter(math.isfinite, engine.change_times(settings)), default=0)
    time, all_cells = max(settings.max_time, 2 * last_event), settings.sample_count
    longest = MAX_WINDOWS * settings.time_tick if settings.discrete_time else _LONGEST_TIME
    stages: list[Stage] = []
    share, passed = 1.0, 0.0
    while True:
        tick = settings.time_tick if settings.discrete_time else time
        found = drive(engine, replace(settings, max_time=time, time_tick=tick), options, recording)
        assert found.estimates.final is not None
        entered, rest = _sorted_into(spaces, found.estimates.final)
        cells, left = settings.sample_count, float(rest.probability.sum())
        stage = Stage(cells, share, share * entered)
        flips = found.estimates.steps / cells
        if not left or flips > _MOST_FLIPS or time * _LENGTHENING > longest:
            return [*stages, stage], share * left, passed + time
        affordable = max(_FLIPS_PER_RUN, _FLIPS_PER_SAMPLE * all_cells) / (_LENGTHENING * flips + 1)
        if left <= _MOST_CONTINUED or affordable < cells:
            stages.append(stage)
            share, passed, engine = share * left, passed + time, CellEngine(program, rest)
            settings = replace(
                under(settings, (drug for drug in settings.drugs if drug.end == math.inf)),
                schedules={},
                seed_pseudorandom=settings.seed_pseudorandom + (1 << 48),
            )
        cells = max(round(min(share * all_cells, affordable)), min(_FEWEST_CELLS, all_cells))
        settings, time = replace(settings, sample_count=cells), time * _LENGTHENING


def _sorted_into(spaces: NDArray[np.uint8], final: Distribution) -> tuple[Floats, Distribution]:
    """The share in each space, and the states in none. Minimal trap spaces do not overlap."""
    entered = np.zeros(len(spaces))
    values = pack_states(spaces == 1)
    masks, mask_of = distinct_rows(pack_states(spaces != FREE))
    for number, mask in enumerate(masks):
        own = np.flatnonzero(mask_of == number)
        known, seen = _as_keys(values[own]), _as_keys(final.states & mask)
        order = np.argsort(known)
        nearest = order[np.searchsorted(known[order], seen).clip(max=len(own) - 1)]
        is_inside = known[nearest] == seen
        np.add.at(entered, own[nearest[is_inside]], final.probability[is_inside])
        final = Distribution(*(column[~is_inside] for column in final))
    return entered, final


def distinct_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The different rows, and the place of each given one among them."""
    _, first, places = np.unique(_as_keys(rows), return_index=True, return_inverse=True)
    return rows[first], places


def _as_keys(rows: NDArray[Any]) -> NDArray[np.bytes_]:
    return np.ascontiguousarray(rows).view(f"S{rows.itemsize * rows.shape[1]}").ravel()
