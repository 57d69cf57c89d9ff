"""An ensemble's members, and how their rules become one table and their settings its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from mabossgen.compiler.rule_table import RuleTable, tabulate
from mabossgen.ensembles.rules import SharedNetwork
from mabossgen.errors import Location, ModelError
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import Indices

_Value = TypeVar("_Value")

# Members may differ in their variables, initial states, mutations, schedules and drugs, but not in
# these.
_COMMON_SETTINGS = ("max_time", "time_tick", "discrete_time")


class Tabulated(NamedTuple):
    """A table, each member's rule in it for each node, and the settings that members share.

    Members can share lanes only if their variables, schedules and drugs agree: they form a batch.
    """

    table: RuleTable
    choices: Indices
    settings: Settings
    own_settings: Sequence[Settings]  # by group, with a value for each of the table's variables
    batches: Sequence[int]  # by member

    def settings_of(self, group: int) -> Settings:
        """The shared settings, with all in which this group of members may differ."""
        own = self.own_settings[group]
        return replace(
            self.settings,
            variables=own.variables,
            initial=own.initial,
            schedules=own.schedules,
            drugs=own.drugs,
            rate_factors=own.rate_factors,
            mutations={**self.settings.mutations, **_held_targets(own)},
        )


@dataclass(frozen=True, eq=False)
class Members:
    """All that stays the same when an ensemble is changed.

    Members with the same settings form a group. Unless some have settings of their own, there is
    only one.
    """

    name: str
    source: str
    names: tuple[str, ...]
    files: tuple[str, ...]
    nodes: tuple[Node, ...]
    rules: tuple[Node, ...]
    choices: Indices  # by member and node: an index into `rules`
    groups: Indices  # by member

    def networks(self) -> list[SharedNetwork]:
        """For each group, the network that its settings are checked against."""
        everything = Network(self.rules)
        needed: list[dict[str, Location | None]] = [{} for _ in range(int(self.groups.max()) + 1)]
        if everything.variables:
            of_rule = [Network((rule,)).variables for rule in self.rules]
            codes = self.groups[:, None].astype(np.int64) * len(self.rules) + self.choices
            for code in np.unique(codes).tolist():
                group, rule = divmod(code, len(self.rules))
                needed[group] = {**of_rule[rule], **needed[group]}
        return [
            SharedNetwork(self.nodes, needed=variables, written=everything.written_variables)
            for variables in needed
        ]

    def tabulated(self, networks: Sequence[Network], settings: Sequence[Settings]) -> Tabulated:
        self._check_common(settings)
        values = [
            {name: own.variables[name] for name in (*network.variables, *own.formula_variables)}
            for network, own in zip(networks, settings, strict=True)
        ]
        common = _agreed(values)
        # A batch has no rule that reads a variable which it lacks.
        usual = {**dict.fromkeys(self._table.program.network.variables, 0.0), **common}
        completed = [
            replace(own, variables=usual | variables)
            for own, variables in zip(settings, values, strict=True)
        ]
        known: dict[object, int] = {}
        keys = map(_batch_key, completed)
        batches = np.array([known.setdefault(key, len(known)) for key in keys])

        # A held node takes the table's last rule, which never moves it.
        is_held = np.array(
            [[node.name in own.mutations for node in self.nodes] for own in settings]
        )
        shared = replace(
            settings[0],
            variables=common,
            mutations=in_all([own.mutations for own in settings]),
            schedules=in_all([own.schedules for own in settings]),
            drugs=tuple(d for d in settings[0].drugs if all(d in own.drugs for own in settings)),
        )
        choices = np.where(is_held[self.groups], np.uint32(len(self.rules)), self.choices)
        return Tabulated(self._table, choices, shared, completed, batches[self.groups].tolist())

    def check_samples(self, samples: int, place: Location | None = None) -> None:
        if samples < (size := len(self.names)):
            raise ModelError(
                f"there are fewer samples ({samples:,}) than members ({size:,}) in {self.source}. "
                "The members share the samples, so raise sample_count (--samples)",
                place,
            )

    @cached_property
    def _table(self) -> RuleTable:
        variables = dict.fromkeys(sorted(Network(self.rules).variables))
        network = SharedNetwork(self.nodes, needed=variables)
        return tabulate(network, [*self.rules, Node(self.nodes[0].name)])

    def _check_common(self, settings: Sequence[Settings]) -> None:
        for group, own in enumerate(settings):
            for name in _COMMON_SETTINGS:
                if getattr(own, name) != getattr(settings[0], name):
                    file = self.files[int(np.argmax(self.groups == group))]
                    raise ModelError(
                        f"{file} differs from {self.files[0]} in its {name}, which all members "
                        "of an ensemble must share"
                    )


def _batch_key(own: Settings) -> object:
    schedules, held = sorted(own.schedules.items()), sorted(_held_targets(own).items())
    return *own.variables.values(), *schedules, own.drugs, own.rate_factors, *held


def _held_targets(own: Settings) -> dict[str, bool]:
    """The mutations that a drug overrules, and that the runtime must restore after a washout."""
    targets = (node for drug in own.drugs for node, _ in drug.targets)
    return {node: own.mutations[node] for node in targets if node in own.mutations}


def _agreed(values: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The variables that have the same value wherever they have one."""
    found: dict[str, set[float]] = {}
    for own in values:
        for name, value in own.items():
            found.setdefault(name, set()).add(value)
    return {name: each.pop() for name, each in found.items() if len(each) == 1}


def in_all(tables: Sequence[Mapping[str, _Value]]) -> dict[str, _Value]:
    first = tables[0].items()
    return {name: value for name, value in first if all(t.get(name) == value for t in tables)}
