"""What an ensemble's run gives its user: a result of the pooled trajectories, and the members'."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mabossgen.ensembles.blocks import portions_by_block
from mabossgen.ensembles.engine import Plan
from mabossgen.errors import ModelError
from mabossgen.formats.tables import text_field
from mabossgen.lazy import Axes, pd
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.results.files.saving import MEMBERS_SUFFIX, Files, save
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.record import Record, beside_errors
from mabossgen.results.result import Result
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Estimates, Floats, Series, Trace

_LABEL = "member"


@dataclass(frozen=True, kw_only=True)
class EnsembleRecord(Record):
    plan: Plan | None = None  # A result that was read from files has none.
    member_names: tuple[str, ...]
    member_nodes: Series  # (members, outputs); NaN for a member that was never drawn
    member_tables: Mapping[int, Estimates] = field(default_factory=dict)

    @classmethod
    def of(cls, pooled: Record, **members: Any) -> EnsembleRecord:
        return cls(**{each.name: getattr(pooled, each.name) for each in fields(pooled)}, **members)

    def replay(self, count: int) -> Iterator[Trace]:
        """So many of the trajectories, spread evenly over the members."""
        return self.require(self.plan, "trajectories").traces(count)

    def replay_weights(self, count: int) -> Floats | None:
        """Members count alike, though some have one more of these trajectories than others."""
        if not (self.plan and self.plan.weighs_members):
            return None
        counts = self.plan.counts
        blocks = portions_by_block(counts, self.plan.tabulated.batches, min(count, sum(counts)))
        members = [each.member for block in blocks for each in block for _ in range(each.traced)]
        if len({*members}) < len(counts):
            warn(
                f"{count:,} trajectories leave out some of the {len(counts):,} members, which may "
                "bias the clusters' shares; take more"
            )
        traced = np.bincount(members)
        return np.asarray(traced.max() / traced[members], np.float64)

    def of_member(self, member: int) -> Record:
        """One member's own record, if the run kept it. It has no trajectories to replay."""
        names = (self.nodes, self.outputs, self.graph_nodes)
        estimates = replace(self.member_tables[member], seed=self.estimates.seed)
        return Record(
            estimates, *names, self.time_tick, self.max_time, listed_readouts=self.readouts
        )


class EnsembleResult(Result):
    """The result of an ensemble's pooled trajectories, which also tells of each member.

    Examples
    --------
    >>> ensemble = mabossgen.load_ensemble([model, model.with_parameters({"k": 0})])
    >>> ensemble.run().members()["Target"].round(1).tolist()
    [0.7, 0.0]
    """

    record: EnsembleRecord

    def members(self) -> pd.DataFrame:
        """Give each member's probability that each output is on, in the last window.

        After a run with `final=True`, the probabilities are those at `max_time` itself. A row has
        `member`, and then NAME and NAME_error for each output.
        """
        record = self.record
        columns = with_error_names(record.measured)
        if _LABEL in columns:
            raise ModelError(f"two columns would be called {_LABEL}; make that node internal")
        table = pd.DataFrame(beside_errors(record.member_nodes), columns=columns)
        table.insert(0, _LABEL, list(record.member_names))
        return table

    def plot_members(self, ax: Axes | None = None, *, palette: Palette | None = None) -> Axes:
        """Plot each member as a point, by the first two principal components of `members`.

        Members that end alike lie together. Arrows show the outputs that set them apart most.
        """
        from mabossgen.ensembles.plots import members

        return self._titled(members(self.record, ax, palette))

    def save(self, prefix: PathLike, *, hexfloat: bool = False, format: str = "csv") -> list[Path]:
        """Write the pooled run's files in this `format`, and `members` as PREFIX_members.csv."""
        record = self.record
        rows = zip(record.member_names, beside_errors(record.member_nodes).tolist(), strict=True)
        lines = [
            [_LABEL, *with_error_names(record.measured)],
            *([text_field(name), *map(repr, values)] for name, values in rows),
        ]
        members: Files = {MEMBERS_SUFFIX: (",".join(line) + "\n" for line in lines)}
        return save(record, prefix, hexfloat=hexfloat, format=format, further=members)
