"""A run's options: the keywords that callers give, checked once, and the flags made from them."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypedDict

from mabossgen.errors import ModelError, suggestion
from mabossgen.model.settings import Assigned, Settings, with_options
from mabossgen.model.values import as_count, as_fraction, option_values
from mabossgen.parallel.executors import AnyExecutor
from mabossgen.parallel.progress import Progress
from mabossgen.parallel.workers import Workers

KERNELS = ("auto", "lanes", "scalar")


class SettingKeywords(TypedDict, total=False):
    """The settings of a `.cfg`, as `Model.with_settings` describes them."""

    samples: float | None
    max_time: float | None
    time_tick: float | None
    seed: float | None
    discrete_time: float | None
    statdist_traj_count: float | None
    statdist_cluster_threshold: float | None
    display_traj: float | None
    sample_count: float | None
    seed_pseudorandom: float | None
    use_physrandgen: float | None
    thread_count: float | None
    init_pop: float | None
    pop_base: float | None


class RunKeywords(SettingKeywords, total=False):
    """The options of a run, as `Model.run` describes them."""

    precision: float | None
    steady_state: float | None
    workers: int | None
    executor: AnyExecutor | None
    final: bool
    nodes_only: bool
    exact: bool
    kernel: str
    memory: int | None
    progress: Progress | None
    random_sampling: bool
    max_cells: int | None


def _as_flag(value: object, _name: str) -> bool:
    return bool(value)


def _as_kernel(kernel: object, _name: str) -> str:
    if kernel not in KERNELS:
        hint = suggestion(str(kernel), KERNELS)
        raise ModelError(f"kernel must be one of {', '.join(KERNELS)}, not {kernel!r}{hint}")
    return str(kernel)


class Option(NamedTuple):
    check: Callable[[Any, str], Any]
    metavar: str
    help: str


OPTIONS = {
    "precision": Option(
        as_fraction,
        "ERROR",
        "sample until no output's standard error is above this; --samples is then the cap",
    ),
    "steady_state": Option(
        as_fraction,
        "CHANGE",
        "double max_time until no output moves by more than this, such as 0.01",
    ),
    "workers": Option(as_count, "N", "worker processes (all allowed cores, up to thread_count)"),
    "final": Option(_as_flag, "", "record only the state at max_time, which is faster"),
    "nodes_only": Option(
        _as_flag, "", "record nodes but not states, which suits any number of outputs"
    ),
    "exact": Option(_as_flag, "", "solve a small model outright, without sampling"),
    "kernel": Option(_as_kernel, "|".join(KERNELS), "(default: the fastest that fits)"),
    "memory": Option(
        as_count, "MIB", "the budget of a table of states (default: MABOSSGEN_MEMORY, or 2048)"
    ),
    "random_sampling": Option(
        _as_flag, "", "draw each trajectory's member at random, in place of sharing them evenly"
    ),
    "max_cells": Option(
        as_count, "N", "stop if a population passes this size (default: its first size + 1e8)"
    ),
}


@dataclass(frozen=True)
class RunOptions:
    """Checked options. `settings` are the values, by `.cfg` name, that hold for this run alone."""

    settings: Mapping[str, float] = field(default_factory=dict)
    precision: float | None = None
    steady_state: float | None = None
    workers: Workers = field(default_factory=Workers)
    final: bool = False
    nodes_only: bool = False
    exact: bool = False
    kernel: str = "auto"
    memory: int | None = None  # in MiB
    progress: Progress | None = None
    random_sampling: bool = False
    max_cells: int | None = None
    # Samples that the call itself named are the most that a `precision` may take.
    caps_samples: bool = False
    # Whether an ensemble keeps every table of each member, as MaBoSS's --save-individual asks.
    keeps_members: bool = False

    @classmethod
    def of(cls, keywords: Mapping[str, Any], others: Collection[str] = ()) -> "RunOptions":
        """Check `RunKeywords`. Keywords among `others` are the caller's own, and are passed by."""
        given, settings = {}, {}
        for name, value in keywords.items():
            if name in OPTIONS:
                if value is not None:
                    given[name] = OPTIONS[name].check(value, name)
            elif name in ("output", "overwrite") and name not in others:
                raise ModelError(
                    f"{name} is only for studies that resume from a file, such as screen; "
                    "write what this call returns with its to_csv or save"
                )
            elif name not in others and name not in ("executor", "progress"):
                settings[name] = value
        if (progress := keywords.get("progress")) is not None and not callable(progress):
            raise ModelError(f"progress must be a function of (done, total), not {progress!r}")
        given["workers"] = Workers(given.get("workers"), keywords.get("executor"))
        given["memory"] = given.get("memory") or _memory_from_environment()
        values = option_values(settings, (*OPTIONS, "executor", "progress", *others))
        return cls(values, progress=progress, caps_samples="sample_count" in values, **given)

    def applied_to(self, settings: Settings) -> Settings:
        if not self.settings:
            return settings
        # Nothing derives from such a value, and resolving everything would outlast a short run.
        assigned = {name: Assigned(value) for name, value in self.settings.items()}
        return with_options(settings, assigned)

    def workers_for(self, settings: Settings) -> Workers:
        """The workers, of which the model's `thread_count` is the most unless the call says."""
        return Workers(self.workers.asked, self.workers.executor, settings.thread_count)

    def for_one_task(self) -> "RunOptions":
        """The options of each run of a study, whose model has taken the `settings` already."""
        return replace(self, settings={}, workers=Workers(1), progress=None)


def _memory_from_environment() -> int | None:
    if not (text := os.environ.get("MABOSSGEN_MEMORY", "").strip()):
        return None
    try:
        return as_count(float(text), "MABOSSGEN_MEMORY")
    except (ValueError, ModelError):
        raise ModelError(
            f"MABOSSGEN_MEMORY is {text!r}; give a whole number of MiB, such as 8192"
        ) from None
