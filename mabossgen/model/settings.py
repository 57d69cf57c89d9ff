"""Everything about a run that is data rather than compiled code, and the values that it may take.

That is the options of a configuration, the initial states, and the nodes that are held on or off.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import compress, repeat, starmap
from typing import Any, NamedTuple

from mabossgen.errors import Location, ModelError
from mabossgen.model.drugs import Drug, RateFactors
from mabossgen.model.expressions import Expression, Variable, references
from mabossgen.model.frozen import FrozenDict, freeze_fields, replaced
from mabossgen.model.limits import MAX_CELLS, MAX_SAMPLES, MAX_WINDOWS
from mabossgen.model.network import Network

# Far above the rounding of one division, far below any difference that a user means.
_GRID_TOLERANCE = 1e-12

_Rows = Sequence[tuple[bool, ...]]


@dataclass(frozen=True)
class InitialGroup:
    """Nodes whose initial states are drawn together: `rows[i]` with `probabilities[i]`.

    Rows are distinct, and the probabilities are positive and sum to 1.
    """

    nodes: tuple[str, ...]
    rows: tuple[tuple[bool, ...], ...]
    probabilities: tuple[float, ...]

    def columns(self) -> Iterator[tuple[str, tuple[bool, ...]]]:
        """Each node, with its state in every row."""
        return zip(self.nodes, zip(*self.rows, strict=True), strict=True)


@dataclass(frozen=True)
class InitialPopulations:
    """Populations of which one is drawn: `members[i]` with `probabilities[i]`.

    A member is a number of cells, and the nodes that are on in them.
    """

    members: tuple[tuple[tuple[int, frozenset[str]], ...], ...]
    probabilities: tuple[float, ...]


class Formula(NamedTuple):
    """A readout, or the condition of an event."""

    name: str
    expression: Expression
    kind: str

    @property
    def variables(self) -> list[str]:
        """The names of the variables that it reads."""
        return [name.name for name in references(self.expression) if isinstance(name, Variable)]

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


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
    # In the order in which they were given, and with doses above 0. They beat the mutations.
    drugs: tuple[Drug, ...] = field(default=(), kw_only=True)
    # These last for the whole run. Those of one node multiply.
    rate_factors: tuple[RateFactors, ...] = field(default=(), kw_only=True)
    # What is measured beside the outputs. These change no trajectory.
    readouts: tuple[Formula, ...] = field(default=(), kw_only=True)
    events: tuple[Formula, ...] = field(default=(), kw_only=True)
    # Nodes held on or off from time 0. A held node has a fixed initial state and no schedule.
    mutations: Mapping[str, bool] = field(default_factory=dict)
    # A population has an `init_pop`, and single cells have none of these. If there is any
    # `pop_istate`, the first cells are their sum, whatever `init_pop` and `initial` say.
    init_pop: int | None = None
    pop_istate: tuple[InitialPopulations, ...] = ()
    pop_base: float | None = None
    custom_pop_output: Expression | None = None

    def __post_init__(self) -> None:
        freeze_fields(self, "variables", "reference", "schedules", "mutations")

    def outputs(self, network: Network) -> tuple[str, ...]:
        """The nodes that are not internal, in the network's order."""
        return tuple(name for name in network.names if name not in self.internal)

    def measured(self, network: Network) -> tuple[str, ...]:
        """The outputs of a `network`, and then the readouts."""
        return (*self.outputs(network), *(readout.name for readout in self.readouts))

    @property
    def formula_variables(self) -> list[str]:
        """The variables that the readouts and events read."""
        return [name for each in (*self.readouts, *self.events) for name in each.variables]

    @property
    def fixed_starts(self) -> dict[str, bool]:
        """The nodes that start alike in every cell, and whether each is on."""
        columns = (column for group in self.initial for column in group.columns())
        return {name: states[0] for name, states in columns if len(set(states)) == 1}

    @property
    def most_first_cells(self) -> int:
        """The size of the largest population that a trajectory can start with."""
        if not self.pop_istate:
            return self.init_pop or 0
        return sum(
            max(sum(cells for cells, _ in members) for members in choice.members)
            for choice in self.pop_istate
        )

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


class Assigned(NamedTuple):
    value: float
    location: Location | None = None


class _InvalidValue(Exception):
    """Holds what the value should have been."""


def _finite(value: float, above: float = -math.inf, wanted: str = "") -> float:
    if not above < value < math.inf:
        raise _InvalidValue(f"a finite number{wanted}")
    return value


_positive = partial(_finite, above=0, wanted=" above 0")


def _flag(value: float) -> bool:
    if math.isnan(value):
        raise _InvalidValue("TRUE or FALSE")
    return bool(value)


def _whole(value: float) -> int:
    if isinstance(value, int):
        return value
    # Products such as 0.07 * 1e4 miss their whole number by a rounding.
    if not math.isfinite(value) or abs(value - round(value)) > 4 * math.ulp(value):
        raise _InvalidValue("a whole number")
    return round(value)


def _count(value: float, least: int, most: int = MAX_SAMPLES) -> int:
    if not least <= value <= most:
        raise _InvalidValue(f"a whole number from {least} to {most:,}")
    return _whole(value)


def cell_number(value: float, location: Location | None) -> int:
    try:
        return _count(value, 0, MAX_CELLS)
    except _InvalidValue as wanted:
        message = f"a number of cells must be {wanted}, not {value:.15g}"
        raise ModelError(message, location) from None


def population_only(name: str, location: Location | None) -> ModelError:
    return ModelError(
        f"{name} is a setting of PopMaBoSS, and this is a model of single cells; "
        "give the setting in a .cfg when the model is loaded",
        location,
    )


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
    "init_pop": partial(_count, least=0, most=MAX_CELLS),
    "pop_base": partial(_finite, above=math.nextafter(1, 0), wanted=" of at least 1"),
}
POPULATION_OPTIONS = ("init_pop", "pop_base", "custom_pop_output")
OPTIONS_WITHOUT_EFFECT = ("use_mtrandgen", "use_glibcrandgen", "statdist_similarity_cache_max_size")
OPTION_NAMES = (*OPTIONS, *OPTIONS_WITHOUT_EFFECT)


def with_options(settings: Settings, assigned: Mapping[str, Assigned]) -> Settings:
    values: dict[str, Any] = {}
    for name, (value, location) in assigned.items():
        if name in OPTIONS_WITHOUT_EFFECT:
            continue
        if name in POPULATION_OPTIONS and settings.init_pop is None:
            raise population_only(name, location)
        try:
            values[name] = OPTIONS[name](value)
        except _InvalidValue as wanted:
            raise ModelError(f"{name} must be {wanted}, not {value:.15g}", location) from None
    settings = replaced(settings, **values) if values else settings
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


class InitialStates:
    """Collects initial-state settings in order, and gives the disjoint groups that they leave."""

    def __init__(self) -> None:
        self._tables: list[tuple[tuple[str, ...], Sequence[float], _Rows]] = []
        self._table_of: dict[str, int] = {}

    def set_random(self, node: str) -> None:
        """Start `node` on with probability 1/2."""
        self._table_of.pop(node, None)

    def set_fixed(self, node: str, state: bool) -> None:
        self._add((node,), [1.0], [(state,)])

    def set_joint(
        self,
        nodes: tuple[str, ...],
        weights: Sequence[float],
        rows: _Rows,
        location: Location | None,
    ) -> None:
        # These tests take no step of Python for each row, since tables can be large.
        is_sound = (
            len(set(nodes)) == len(nodes)
            and set(map(len, rows)) == {len(nodes)}
            and all(map(math.isfinite, weights))
            and min(weights) >= 0
            and any(weights)
        )
        if not is_sound:
            check_joint(nodes, zip(weights, rows, strict=True), location)
        self._add(nodes, [*filter(None, weights)], [*compress(rows, weights)])

    def groups(self) -> tuple[InitialGroup, ...]:
        """What is left of each table, after later settings have taken nodes from it."""
        groups = []
        for index, (nodes, weights, rows) in enumerate(self._tables):
            kept = [self._table_of.get(node) == index for node in nodes]
            if any(kept):
                marginal = rows if all(kept) else [tuple(compress(row, kept)) for row in rows]
                groups.append(_normalised(tuple(compress(nodes, kept)), weights, marginal))
        return tuple(groups)

    def _add(self, nodes: tuple[str, ...], weights: Sequence[float], rows: _Rows) -> None:
        for node in nodes:
            self._table_of[node] = len(self._tables)
        self._tables.append((nodes, weights, rows))


def check_joint(
    nodes: tuple[str, ...], rows: Iterable[tuple[float, Sequence[float]]], location: Location | None
) -> None:
    if fault := _fault(nodes, list(rows)):
        raise ModelError(f"the initial state of [{', '.join(nodes)}] {fault}", location)


def _fault(nodes: tuple[str, ...], rows: Sequence[tuple[float, Sequence[float]]]) -> str | None:
    if len(set(nodes)) < len(nodes):
        return "names a node twice"
    for weight, row in rows:
        if len(row) != len(nodes):
            return f"needs one value per node in each row, {len(nodes)} and not {len(row)}"
        if not 0 <= weight < math.inf:
            return f"has a weight of {weight:g}; weights are finite and not negative"
        for value in row:
            if not value >= 0:
                return f"has a state of {value:g}; states are 0 or 1"
    return None if any(weight for weight, _ in rows) else "needs a weight above 0"


def _normalised(nodes: tuple[str, ...], weights: Sequence[float], rows: _Rows) -> InitialGroup:
    if len(rows) == 1:
        return InitialGroup(nodes, (rows[0],), (1.0,))
    # Scaling by a power of two is exact, and keeps the sum of huge weights finite.
    _, exponent = math.frexp(max(weights))
    scaled = [*map(math.ldexp, weights, repeat(-exponent))]
    sums = dict(zip(rows, scaled, strict=True))
    if len(sums) < len(rows):
        sums = dict.fromkeys(sums, 0.0)
        for row, weight in zip(rows, scaled, strict=True):
            sums[row] += weight
    total = math.fsum(sums.values())
    shares = [weight / total for weight in sums.values()]
    return InitialGroup(nodes, tuple(compress(sums, shares)), tuple(filter(None, shares)))


def _held_in(choice: InitialPopulations, mutations: Mapping[str, bool]) -> InitialPopulations:
    held_on = {node for node, on in mutations.items() if on}
    members = [
        tuple((cells, active.difference(mutations) | held_on) for cells, active in population)
        for population in choice.members
    ]
    return replace(choice, members=tuple(members))


def mutation_labels(mutations: Mapping[str, bool]) -> list[str]:
    return [f"{node}={'ON' if on else 'OFF'}" for node, on in mutations.items()]


def with_mutations(settings: Settings, mutations: Mapping[str, bool]) -> Settings:
    """A held node starts in its state, leaves any joint initial state, and loses its schedule."""
    schedules = {node: at for node, at in settings.schedules.items() if node not in mutations}
    return replaced(
        settings,
        pop_istate=tuple(_held_in(choice, mutations) for choice in settings.pop_istate),
        initial=_started(settings.initial, mutations),
        schedules=FrozenDict(schedules),
        mutations=FrozenDict({**settings.mutations, **mutations}),
    )


@lru_cache(maxsize=4096)
def single_start(node: str, on: float) -> InitialGroup:
    if on in (0, 1):
        return InitialGroup((node,), ((bool(on),),), (1.0,))
    return InitialGroup((node,), ((False,), (True,)), (1 - on, on))


def _started(
    groups: Sequence[InitialGroup], probabilities: Mapping[str, float]
) -> tuple[InitialGroup, ...]:
    """The groups, after these nodes have left them to start alone."""
    if not (nodes := set(probabilities)):
        return tuple(groups)
    untouched, rest = [group for group in groups if nodes.isdisjoint(group.nodes)], InitialStates()
    for group in groups:
        if len(group.nodes) > 1 and not nodes.isdisjoint(group.nodes):
            rest.set_joint(group.nodes, group.probabilities, group.rows, None)
            for node in nodes.intersection(group.nodes):
                rest.set_random(node)
    return (*untouched, *rest.groups(), *starmap(single_start, probabilities.items()))
