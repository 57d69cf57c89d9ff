"""The run options of a configuration: which exist, and which values each takes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mabossgen.errors import Location, ModelError
from mabossgen.model.limits import MAX_SAMPLES, MAX_WINDOWS
from mabossgen.model.settings import Settings


class Assigned(NamedTuple):
    value: float
    location: Location | None = None


class _Unfit(Exception):
    """Holds what the value should have been."""


def _positive(value: float) -> float:
    if not 0 < value < math.inf:
        raise _Unfit("a finite number above 0")
    return value


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise _Unfit("a finite number")
    return value


def _flag(value: float) -> bool:
    if math.isnan(value):
        raise _Unfit("TRUE or FALSE")
    return bool(value)


def _whole(value: float) -> int:
    if isinstance(value, int):
        return value
    # Products such as 0.07 * 1e4 miss their whole number by a rounding.
    if not math.isfinite(value) or abs(value - round(value)) > 4 * math.ulp(value):
        raise _Unfit("a whole number")
    return round(value)


def _count(value: float, least: int) -> int:
    if not least <= value <= MAX_SAMPLES:
        raise _Unfit(f"a whole number from {least} to {MAX_SAMPLES:,}")
    return _whole(value)


# Each is a field of `Settings`.
OPTIONS: Mapping[str, Callable[[float], float]] = {
    "time_tick": _positive,
    "max_time": _positive,
    "sample_count": partial(_count, least=1),
    "discrete_time": _flag,
    "use_physrandgen": _flag,
    "seed_pseudorandom": _whole,
    "thread_count": partial(_count, least=1),
    "display_traj": _flag,
    "statdist_traj_count": partial(_count, least=0),
    "statdist_cluster_threshold": _finite,
}
OPTIONS_WITHOUT_EFFECT = ("use_mtrandgen", "use_glibcrandgen", "statdist_similarity_cache_max_size")
OPTION_NAMES = (*OPTIONS, *OPTIONS_WITHOUT_EFFECT)


def with_options(settings: Settings, assigned: Mapping[str, Assigned]) -> Settings:
    """The settings with these options, each checked alone and against the others."""
    values: dict[str, Any] = {}
    for name, (value, location) in assigned.items():
        if name in OPTIONS_WITHOUT_EFFECT:
            continue
        try:
            values[name] = OPTIONS[name](value)
        except _Unfit as wanted:
            raise ModelError(f"{name} must be {wanted}, not {value:.15g}", location) from None
    settings = replace(settings, **values) if values else settings
    places = [assigned[name].location for name in assigned if name in ("time_tick", "max_time")]
    _check_windows(settings, places[-1] if places else None)
    return settings


def _check_windows(settings: Settings, location: Location | None) -> None:
    windows = settings.in_ticks(settings.max_time)
    tick, end = f"time_tick = {settings.time_tick:.15g}", f"max_time = {settings.max_time:.15g}"
    if windows < 1:
        raise ModelError(
            f"{tick} is longer than {end}, which leaves no whole window; lower time_tick", location
        )
    if windows >= MAX_WINDOWS + 1:
        raise ModelError(
            f"{end} with {tick} passes the limit of {MAX_WINDOWS:,} windows; raise time_tick",
            location,
        )
