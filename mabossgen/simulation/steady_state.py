"""Telling whether the outputs have stopped moving, and finding a `max_time` by which they have.

Two close windows prove nothing, since a slow drift has them too. So trial runs double their length
and look far beyond the time that is chosen.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from mabossgen.errors import SimulationError
from mabossgen.model.settings import Settings
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Estimates, Floats, Series

MOST_DOUBLINGS = 14
# Trials always reach 16 times the chosen time, and go on for as long as they are cheap.
_DOUBLINGS_AHEAD = 4
_CHEAP_STEPS = 5e7
_MOST_STEPS = 5e8
_TRIAL_WINDOWS = 32
# In discrete time a window is a step, so the windows of a trial cannot grow with it.
_MOST_DISCRETE_WINDOWS = 2**16
_MOST_TRIAL_SAMPLES = 40_000
# A lengthened run keeps its time_tick until its tables would have more rows than this.
_MOST_WINDOWS = 2000
# The probability that noise alone passes for a movement.
_FALSE_ALARM = 1e-3
# An exact solution is followed while it moves by the first, but errs by up to the second.
_NO_MOVEMENT = 1e-10
_ROUNDING = 1e-6
_CLEAR_MOVEMENT = 0.01
# A transition shows above the noise once it could have happened in this share of the cells.
_SHOWING_SHARE = 0.1


class TooCostly(SimulationError):
    """A trial that would take too long. The earlier ones must then decide."""


def lengthen(
    run: Callable[[Settings], Estimates],
    slowest_rate: Callable[[Settings], float],
    change_times: Iterable[float],
    settings: Settings,
    tolerance: float,
) -> tuple[Settings, list[int]]:
    """Double `max_time` until no output moves by more than `tolerance` from half of it onwards.

    `run` makes a trial, which must record the outputs over time. Trials outlast the `change_times`
    of schedules and drugs, and go on until a transition at the `slowest_rate` would have shown.
    Returns the new settings, and the positions of the outputs that still move under them.
    """
    samples = math.ceil(min((2 / tolerance) ** 2, _MOST_TRIAL_SAMPLES))
    last_event = max(filter(math.isfinite, change_times), default=0)

    @cache
    def slowest_until(doublings: int) -> float:
        # A drug, a schedule or the network itself may have opened a slower step since the start.
        at_end = slowest_rate(_trial_settings(settings, doublings, samples))
        return min(at_end, slowest_until(0)) if doublings else at_end

    halves: list[Series] = []
    steps = 0
    for doublings in range(MOST_DOUBLINGS + 1):
        trial = _trial_settings(settings, doublings, samples)
        if halves and (steps > _MOST_STEPS or trial.window_count > _MOST_DISCRETE_WINDOWS):
            break
        try:
            estimates = run(trial)
        except SimulationError as error:
            # An exact solution has a limit of work, and a bad rate may lie far ahead.
            if len(halves) <= (0 if isinstance(error, TooCostly) else _DOUBLINGS_AHEAD):
                raise
            break
        halves.append(_second_half(estimates))
        steps += estimates.steps
        is_costly = steps > _CHEAP_STEPS or not estimates.samples
        is_far = doublings - _first_at_rest(halves, tolerance) >= _DOUBLINGS_AHEAD
        is_still = _movement(halves[-1], halves[-1]).max(initial=0) <= _NO_MOVEMENT
        is_enough = is_costly and is_far and is_still and trial.max_time > 2 * last_event
        if is_enough and trial.max_time > _SHOWING_SHARE / slowest_until(doublings):
            break
    slowest = slowest_until(len(halves) - 1)

    last = _movement(halves[-1], halves[-1])
    is_moving = last > tolerance
    if (
        len(halves) > 2
        and (before := _movement(halves[-2], halves[-2])).max(initial=0) <= tolerance
    ):
        # A steady drift moves twice as far in each doubling, however little that is.
        is_moving |= (last > 1.5 * before) & (before > _ROUNDING)
    longest = math.ldexp(settings.max_time, len(halves) - 1)
    if longest <= 2 * last_event and not is_moving.any():
        warn(
            f"no steady state is certain: a schedule or a drug acts at time {last_event:g}, but "
            f"max_time = {longest:g} is the longest that is tried; start from a larger max_time"
        )
    elif longest <= _SHOWING_SHARE / slowest and not is_moving.any():
        warn(
            f"no steady state is certain: some transition has a rate of only {slowest:.2g}, but "
            f"max_time = {longest:g} is the longest that is tried; start from a larger max_time"
        )
    chosen = len(halves) - 1 if is_moving.any() else _first_at_rest(halves, tolerance)
    return _doubled(settings, chosen), np.flatnonzero(is_moving).tolist()


def still_moving(estimates: Estimates) -> list[int]:
    """The outputs (by position) that clearly change in the last fifth of a run, furthest first."""
    if estimates.nodes is None or not estimates.nodes.mean.size:
        return []
    curves, mean = estimates.nodes, estimates.nodes.mean
    end = estimates.final_nodes or curves.at(-1)
    late, middle = math.floor(0.8 * len(mean)), len(mean) // 2
    last_fifth = _movement(curves.at(slice(late, None)), end.at(None))
    last_half = _movement(curves.at(slice(middle, None)), end.at(None))
    # A slow output has moved little, but has kept its pace.
    whole, recent = np.ptp(mean, axis=0), np.abs(end.mean - mean[late])
    keeps_pace = (last_half > _CLEAR_MOVEMENT / 10) & (recent > whole / 10)
    moving = np.flatnonzero((last_fifth > _CLEAR_MOVEMENT) | keeps_pace)
    return sorted(moving.tolist(), key=lambda output: -recent[output])


def _trial_settings(settings: Settings, doublings: int, samples: int) -> Settings:
    max_time = math.ldexp(settings.max_time, doublings)
    time_tick = settings.time_tick if settings.discrete_time else max_time / _TRIAL_WINDOWS
    return replace(settings, max_time=max_time, time_tick=time_tick, sample_count=samples)


def _doubled(settings: Settings, doublings: int) -> Settings:
    most_windows = max(settings.window_count, _MOST_WINDOWS)
    longer = replace(settings, max_time=math.ldexp(settings.max_time, doublings))
    while longer.window_count > most_windows and not settings.discrete_time:
        longer = replace(longer, time_tick=2 * longer.time_tick)
    return longer


def _second_half(estimates: Estimates) -> Series:
    """The later half of the windows, and then the end, which shows what windows average away."""
    assert estimates.nodes is not None and estimates.final_nodes is not None
    parts = zip(estimates.nodes, estimates.final_nodes, strict=True)
    return Series(*(np.vstack([windows[len(windows) // 2 :], end]) for windows, end in parts))


def _first_at_rest(halves: list[Series], tolerance: float) -> int:
    """The first trial from which on all stay near the end of the last one."""
    first = len(halves) - 1
    while first and _movement(halves[first - 1], halves[-1]).max(initial=0) <= tolerance:
        first -= 1
    return first


def _movement(series: Series, later: Series) -> Floats:
    """How far each output strays in `series` from the last row of `later`, beyond the noise."""
    from statistics import NormalDist  # It is slow to import, and most runs do without it.

    errors = NormalDist().inv_cdf(1 - _FALSE_ALARM / (2 * series.mean.size + 1))
    noise = errors * np.hypot(series.error, later.error[-1])
    beyond: Floats = (np.abs(series.mean - later.mean[-1]) - noise).max(axis=0, initial=0)
    return beyond
