"""Everything about a run that is data rather than compiled code."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from mabossgen.model.frozen import freeze_fields
from mabossgen.model.network import Network

# Far above the rounding of one division, far below any difference that a user means.
_GRID_TOLERANCE = 1e-12


@dataclass(frozen=True)
class InitialGroup:
    """Nodes whose initial states are drawn together: `rows[i]` with `probabilities[i]`.

    Rows are distinct, and the probabilities are positive and sum to 1.
    """

    nodes: tuple[str, ...]
    rows: tuple[tuple[bool, ...], ...]
    probabilities: tuple[float, ...]


@dataclass(frozen=True)
class Settings:
    """Checked values of a configuration, under their `.cfg` names."""

    variables: Mapping[str, float] = field(default_factory=dict)
    time_tick: float = 0.5
    max_time: float = 1000.0
    sample_count: int = 10_000
    seed_pseudorandom: int = 0
    use_physrandgen: bool = False
    thread_count: int | None = None
    discrete_time: bool = False
    statdist_traj_count: int = 0  # may pass sample_count, and then means all
    statdist_cluster_threshold: float = 1.0
    display_traj: bool = False
    # Disjoint groups. A node in none of them starts on with probability 1/2.
    initial: tuple[InitialGroup, ...] = ()
    internal: frozenset[str] = frozenset()
    reference: Mapping[str, bool] = field(default_factory=dict)
    in_graph: frozenset[str] = frozenset()
    # For each scheduled node, (time, probability of being on) in order of time.
    schedules: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    # Nodes held on or off from time 0. A held node has a fixed initial state and no schedule.
    mutations: Mapping[str, bool] = field(default_factory=dict)

    def __post_init__(self) -> None:
        freeze_fields(self, "variables", "reference", "schedules", "mutations")

    def outputs(self, network: Network) -> tuple[str, ...]:
        return tuple(name for name in network.names if name not in self.internal)

    def in_ticks(self, time: float) -> float:
        """A time in windows, where 0.3 / 0.1 is 3 whatever binary rounding says."""
        ticks = time / self.time_tick
        if math.isfinite(ticks) and math.isclose(ticks, round(ticks), rel_tol=_GRID_TOLERANCE):
            return float(round(ticks))
        return ticks

    @property
    def window_count(self) -> int:
        """Whole windows; a last one that `max_time` cuts short is left out."""
        return math.floor(self.in_ticks(self.max_time))
