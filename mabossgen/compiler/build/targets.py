"""The instruction sets that the runtime is built for, and which of them this CPU has."""

import ctypes
import functools
import os
import sys
from pathlib import Path
from typing import NamedTuple

from mabossgen.errors import BuildError, suggestion


class Target(NamedTuple):
    """`features` are what the CPU must have, by Linux's names, and `flags` turn them on."""

    name: str
    features: frozenset[str]
    flags: tuple[str, ...]


_AVX2 = Target(
    "avx2",
    frozenset({"avx2", "bmi1", "bmi2"}),
    ("-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"),
)
_AVX512 = Target(
    "avx512",
    _AVX2.features | {"avx512f", "avx512bw", "avx512dq", "avx512vl"},
    (*_AVX2.flags, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"),
)
_PORTABLE = Target("portable", frozenset(), ("-DMBG_PORTABLE",))

# Fastest first.
TARGETS = {target.name: target for target in (_AVX512, _AVX2, _PORTABLE)}


def supported_targets() -> list[Target]:
    """The targets that this CPU can run, fastest first."""
    return [target for target in TARGETS.values() if target.features <= cpu_features()]


def chosen_target() -> Target:
    """The one that MABOSSGEN_TARGET names, or else the fastest that this CPU can run."""
    supported = supported_targets()
    name = os.environ.get("MABOSSGEN_TARGET") or supported[0].name
    if name not in TARGETS:
        raise BuildError(
            f"MABOSSGEN_TARGET is {name!r}, not one of {', '.join(TARGETS)}"
            + suggestion(name, TARGETS)
        )
    if TARGETS[name] not in supported:
        raise BuildError(
            f"MABOSSGEN_TARGET is {name}, which this CPU cannot run; "
            f"unset it to use {supported[0].name}"
        )
    return TARGETS[name]


@functools.cache
def cpu_features() -> frozenset[str]:
    """Found without starting a process, because every run asks."""
    return _macos_features() if sys.platform == "darwin" else _linux_features()


def _linux_features() -> frozenset[str]:
    try:
        with Path("/proc/cpuinfo").open(errors="replace") as lines:
            flags = next((line for line in lines if line.startswith("flags")), "")
    except OSError:
        return frozenset()
    return frozenset(flags.partition(":")[2].split())


def _macos_features() -> frozenset[str]:
    sysctl = ctypes.CDLL(None).sysctlbyname

    def has(feature: str) -> bool:
        name = "hw.optional." + ("avx2_0" if feature == "avx2" else feature)
        value = ctypes.c_int(0)
        size = ctypes.c_size_t(ctypes.sizeof(value))
        sysctl(name.encode(), ctypes.byref(value), ctypes.byref(size), None, ctypes.c_size_t(0))
        return bool(value.value)

    return frozenset(filter(has, _AVX512.features))
