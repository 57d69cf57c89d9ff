"""Many networks over the same nodes, as an immutable value that can be changed, run and saved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

import numpy as np

from mabossgen.api.base import BaseModel, Change
from mabossgen.api.model import Model
from mabossgen.compiler.program import Program
from mabossgen.ensembles.blocks import last_row
from mabossgen.ensembles.engine import EnsembleEngine
from mabossgen.ensembles.members import Members, in_all
from mabossgen.ensembles.result import EnsembleRecord, EnsembleResult
from mabossgen.ensembles.saving import save_members
from mabossgen.formats.rules import with_rules
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.statements import SetOption
from mabossgen.output import PathLike
from mabossgen.results.record import Record
from mabossgen.simulation.driver import Engine
from mabossgen.simulation.estimates import Series
from mabossgen.simulation.options import RunOptions


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(BaseModel[EnsembleResult]):
    """Networks over the same nodes, its members, with their settings. It is from `load_ensemble`.

    It is changed and run like a `Model`, and each change is made to every member. The members
    share the samples, and count alike in the pooled result.

    Examples
    --------
    >>> ensemble = mabossgen.load_ensemble([model, model.with_parameters({"k": 0})])
    >>> len(ensemble)
    2
    """

    collection: Members
    # These hold the settings of each group of members, but not their rules.
    groups: tuple[Model, ...]

    _kind = "an ensemble"
    _refused_options: ClassVar[Mapping[str, str]] = {
        "exact": "it is always sampled, so to solve a member, load it alone",
        "max_cells": Model._refused_options["max_cells"],
    }

    @property
    def _name(self) -> str:
        return self.collection.name

    @property
    def members(self) -> tuple[str, ...]:
        """Each member's name, which is that of its file without the ending."""
        return self.collection.names

    @property
    def network(self) -> Network:
        """The nodes, each with its rule if all members agree on it."""
        return self.groups[0].network

    @property
    def settings(self) -> Settings:
        """The first member's settings."""
        return self.groups[0].settings

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the variables on which all members agree, by name without the `$`."""
        return in_all([group.parameters for group in self.groups])

    @property
    def mutations(self) -> dict[str, str]:
        """The nodes that are held in all members, each with "ON" or "OFF"."""
        return in_all([group.mutations for group in self.groups])

    def save(self, folder: PathLike) -> list[Path]:
        """Write each member as a `.bnd` and a `.cfg`, which `load_ensemble(folder)` reads back.

        The `folder` is made if need be, and must hold no other networks.

        Examples
        --------
        >>> [path.name for path in mabossgen.load_ensemble([model, model]).save("members")]
        ['model_0.bnd', 'model_0.cfg', 'model_1.bnd', 'model_1.cfg']
        """
        return save_members(self.collection, [group.settings for group in self.groups], folder)

    def _changed(self, change: Change) -> Self:
        return replace(self, groups=tuple(group._changed(change) for group in self.groups))

    def _with_rules(self, rules: Mapping[str, str]) -> Self:
        change, old = partial(with_rules, self.network, rules), self.collection
        new = replace(old, nodes=change(old.nodes), rules=change(old.rules))
        groups = zip(self.groups, map(Program, new.networks()), strict=True)
        return replace(self, collection=new, groups=tuple(replace(g, program=p) for g, p in groups))

    def _engine(self, options: RunOptions) -> tuple[Engine, Settings]:
        if not (options.random_sampling or options.precision or options.caps_samples):
            # The message can point to the line that gave too few samples.
            written = (each for each in self.groups[0].statements if isinstance(each, SetOption))
            places = [each.location for each in written if each.name.lower() == "sample_count"]
            self.collection.check_samples(self.settings.sample_count, (places or [None])[-1])
        own = [options.applied_to(group.settings) for group in self.groups]
        tabulated = self.collection.tabulated([group.network for group in self.groups], own)
        return EnsembleEngine(self.collection, tabulated), tabulated.settings

    def _result(self, record: Record, engine: Engine, options: RunOptions) -> EnsembleResult:
        assert isinstance(engine, EnsembleEngine) and record.run
        plan = engine.plan(record.run.settings, options)
        extras = dict(record.estimates.extras or {})
        members = extras.pop("members")
        pooled = replace(record.estimates, extras=extras or None)
        rows = Series(*np.full((2, len(self), len(self.measured)), np.nan))
        for member, estimates in members.items():
            rows.mean[member], rows.error[member] = last_row(estimates)
        record = replace(record, estimates=pooled, model_name=self.collection.name)
        tables = members if options.keeps_members else {}
        whole = EnsembleRecord.of(
            record, plan=plan, member_names=self.members, member_nodes=rows, member_tables=tables
        )
        return EnsembleResult(whole)

    def __len__(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        sizes = f"members={len(self)} nodes={len(self.nodes)} rules={len(self.collection.rules)}"
        return f"<Ensemble {sizes} {self._in_brief()}>"
