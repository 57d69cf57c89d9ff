"""The arrays behind a result, with the names and times that give them meaning."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mabossgen.errors import BudgetError, ModelError, SimulationError, listed
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings, mutation_labels
from mabossgen.model.warnings import warn
from mabossgen.simulation.engine import traces
from mabossgen.simulation.estimates import (
    Deferred,
    Distribution,
    Estimates,
    Floats,
    Series,
    StateRuns,
    States,
    Trace,
    state_words,
)

if TYPE_CHECKING:
    from mabossgen.compiler.program import Program

_Part = TypeVar("_Part")

# Files with these names say nothing of their model, and their folder usually does.
_GENERIC_NAMES = ("model", "network")
_FEW_STATES = 500


class RunInfo(NamedTuple):
    """What was run, for how long on at most how many workers, and when it ended (Unix time)."""

    program: "Program"
    settings: Settings
    seconds: float
    workers: int
    ended: float


class Clusters(NamedTuple):
    """Stationary distributions over whole states, and the share of trajectories in each.

    The k-th is rows `offsets[k]` to `offsets[k + 1] - 1` of `states`, `probability` and `error`.
    """

    share: Series
    offsets: NDArray[np.intp]
    states: States
    probability: Floats
    error: Floats

    @classmethod
    def of(cls, share: Series, parts: Sequence[Distribution], nodes: int) -> "Clusters":
        nothing = Distribution(np.zeros((0, state_words(nodes)), np.uint64), *np.zeros((2, 0)))
        offsets = np.cumsum([0, *(len(part.states) for part in parts)])
        states, probability, error = map(np.concatenate, zip(nothing, *parts, strict=True))
        return cls(share, offsets, states, probability, error)


@dataclass(frozen=True)
class Record:
    """A run's estimates, or what files hold of them: then there is no `run`, and NaN is unknown."""

    estimates: Estimates
    nodes: tuple[str, ...]
    outputs: tuple[str, ...]
    graph_nodes: tuple[str, ...]
    # Window k starts at k * time_tick, unless `listed_times` gives the labels of a file.
    time_tick: float
    max_time: float
    listed_times: Floats | None = None
    run: RunInfo | None = None
    # Stationary distributions that need no trajectories: solved exactly, or read.
    clusters: Deferred[Clusters | SimulationError] | None = None
    # The model's name, and the mutants and drugs that a saved run lists, where they are known.
    model_name: str = ""
    listed_mutants: tuple[str, ...] | None = None
    listed_drugs: tuple[str, ...] = ()
    listed_readouts: tuple[str, ...] = ()

    @property
    def readouts(self) -> tuple[str, ...]:
        """The names of the readouts."""
        if self.run is None:
            return self.listed_readouts
        return tuple(readout.name for readout in self.run.settings.readouts)

    @property
    def measured(self) -> tuple[str, ...]:
        """The columns of the nodes over time and at the end: the outputs, and then the readouts."""
        return self.outputs + self.readouts

    @property
    def name(self) -> str:
        """The model's name, or nothing. Older pickles have only the network to tell it."""
        return self.model_name or (name_of(self.run.program.network) if self.run else "")

    @property
    def mutants(self) -> tuple[str, ...] | None:
        """Labels such as AKT=OFF, or None if it is not known which nodes were held."""
        if self.run is None:
            return self.listed_mutants
        return tuple(mutation_labels(self.run.settings.mutations))

    @property
    def drugs(self) -> tuple[str, ...]:
        """Labels such as AKT=0.6@2:5."""
        if self.run is None:
            return self.listed_drugs
        return tuple(drug.label for drug in self.run.settings.drugs)

    @property
    def changes(self) -> str:
        return _changes(self.mutants or (), self.drugs)

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [self.name, self.changes]))

    @property
    def is_exact(self) -> bool:
        return self.estimates.kernel == "exact"

    @cached_property
    def times(self) -> Floats:
        if self.listed_times is not None:
            return self.listed_times
        return window_starts(self.time_tick, len(self.node_series().mean))

    def node_series(self) -> Series:
        return self.require(self.estimates.nodes, "nodes over time")

    def state_runs(self) -> StateRuns:
        return self.require(self.estimates.completed().states, "states over time")()

    def last_window(self) -> Distribution:
        """The distribution of states averaged over the last window, not that at max_time."""
        last = self.estimates.last_window or self.estimates.completed().last_window
        return self.require(last, "states over time")

    def transition_entropy(self) -> Series:
        found = self.estimates.with_distances().transition_entropy
        return self.require(found or self.estimates.completed().transition_entropy, "entropies")

    def entropy(self) -> Floats | None:
        """MaBoSS's H, the entropy of the states in each window, or None if it is not known."""
        return self.estimates.completed().entropy

    def hamming(self) -> Series:
        found = self.estimates.with_distances().hamming or self.estimates.completed().hamming
        return self.require(found, "Hamming distances")

    def within_budget(self, left_out: str) -> "Record":
        """The record with all the tables that it can have. A warning names what is `left_out`."""
        try:
            estimates = self.estimates.completed()
        except BudgetError as refusal:
            warn(f"{left_out} is left out: {refusal}")
            estimates = self.estimates.with_distances()
            if estimates.transition_entropy is not None:  # Or else the refusal is for it too.
                estimates = replace(estimates, completion=None)
        return replace(self, estimates=estimates)

    def with_entropies(self) -> "Record":
        """The record with TH, and with H unless the table of states passes its budget."""
        return self.within_budget("H, the entropy of the states,")

    def replay(self, count: int) -> Iterator[Trace]:
        run = self.require(self.run, "trajectories")
        return traces(run.program, run.settings, self.estimates, count)

    def replay_weights(self, count: int) -> Floats | None:
        """What each trajectory of `replay` counts for, unless all count alike."""
        return None

    def require(self, part: _Part | None, description: str) -> _Part:
        if part is not None:
            return part
        if self.run is None:
            reason = "the files that it was read from hold none"
        elif self.estimates.nodes is None and self.estimates.final is None:
            reason = "a run that is both final and nodes-only keeps only final_nodes()"
        elif self.estimates.nodes is None:
            reason = "a final run keeps only the state at max_time; run without final (--final)"
        else:
            reason = "a nodes-only run keeps no states; run without nodes_only (--nodes-only)"
        raise ModelError(f"this result has no {description}: {reason}")


def name_of(network: Network) -> str:
    """A model is named after its file. One that was given as text has no name."""
    source = next((node.location.source for node in network.nodes if node.location), "<>")
    stem = "" if source.startswith("<") else Path(source).stem
    is_generic = stem.lower() in _GENERIC_NAMES
    return (is_generic and _folder_name(os.path.abspath(source))) or stem  # noqa: PTH100


@lru_cache(maxsize=16)
def _folder_name(absolute_path: str) -> str:
    """Following the path takes as long as a small run."""
    return Path(absolute_path).resolve().parent.name


def title_of(name: str, settings: Settings) -> str:
    """The title that a run of the model of this `name` would have."""
    drugs = [drug.label for drug in settings.drugs]
    changes = _changes(mutation_labels(settings.mutations), drugs)
    return ": ".join(filter(None, [name, changes]))


def _changes(mutants: Sequence[str], drugs: Sequence[str]) -> str:
    """Words set the drugs apart, since AKT=1 would else be read as a node that is held on."""
    treatment = f"treated with {listed(drugs)}" if drugs else ""
    return ", ".join(filter(None, [listed(mutants), treatment]))


def window_starts(time_tick: float, count: int) -> Floats:
    starts = time_tick * np.arange(count, dtype=np.float64)
    # Three ticks of 0.1 are to be found under 0.3, not under 0.30000000000000004.
    return starts.round(decimals) if (decimals := decimals_of(time_tick)) < 16 else starts


def decimals_of(number: float) -> int:
    return len(np.format_float_positional(number).partition(".")[2])


def likeliest_first(distribution: Distribution, count: int | None = None) -> Distribution:
    """The likeliest states; those that are equally likely keep their stable order."""
    states, probability, error = distribution
    order = _falling_order(probability)[:count]
    return Distribution(states.take(order, axis=0), probability[order], error[order])


def _falling_order(probability: Floats) -> NDArray[np.intp]:
    if len(probability) < _FEW_STATES:
        return np.argsort(-probability, kind="stable")
    # NumPy sorts whole numbers much faster than it finds a stable order. So the leading bits of
    # each probability are sorted with its place, which leaves little for the stable sort.
    mask = (1 << len(probability).bit_length()) - 1
    leading = ~np.asarray(probability, np.float64).view(np.int64) & ~mask
    order = np.sort(leading | np.arange(len(probability))) & mask
    return order[np.argsort(-probability[order], kind="stable")]


def share_of_samples(share: Floats, samples: int) -> Series:
    """Shares of the trajectories, with their errors: unknown if the sample count, being 0, is."""
    if samples == 0:
        return Series(share, np.full_like(share, np.nan))
    return Series(share, np.sqrt(share * np.maximum(1 - share, 0) / max(samples - 1, 1)))


def beside_errors(series: Series) -> Floats:
    """Columns of means, each followed by its column of errors."""
    rows, columns = series.mean.shape
    return np.stack(series, axis=-1).reshape(rows, 2 * columns)
