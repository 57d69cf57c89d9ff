"""What became of a population: its tables, files and plots."""

from __future__ import annotations

import csv
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mabossgen.lazy import Axes, Figure, pd
from mabossgen.output import PathLike, staged
from mabossgen.populations.upmaboss.checkpoint import SUFFIX, Checkpoint, write_checkpoint
from mabossgen.results.base import BaseResult, Compared, Size, plots, tables
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Estimates, Floats, Series

FIGURE_SIZE = (9, 7)
SUFFIXES = ("_ratios.csv", "_nodes.csv", "_variables.csv", SUFFIX)
_NODES_IN_SUMMARY = 10


class Curves(NamedTuple):
    names: Sequence[str]
    # A row for each step, and a column for each name.
    values: Floats


def result_paths(prefix: PathLike) -> list[Path]:
    return [Path(os.fspath(prefix) + suffix) for suffix in SUFFIXES]


@dataclass(frozen=True, eq=False, repr=False)
class UPMaBoSSResult(BaseResult):
    """What `population` returns. Its former name is `PopulationResult`.

    Its tables have a row for each step from 0, whose time is that at which its run starts.
    Arguments are as in `Result`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("cells.upp").write_text("division = Signal; $k u= $k / 2; steps = 1;")
    >>> growth = mabossgen.population(model, "cells.upp")
    >>> growth.ratios().PopRatio.round(2).tolist()
    [1.0, 2.0]
    >>> growth.variables()["$k"].tolist()
    [2.0, 1.0]
    """

    _KIND = "an UPMaBoSS population"

    seed: int | None
    checkpoint: Checkpoint
    _times: Floats
    _ratios: Curves
    _nodes: Curves
    _variables: Curves

    @property
    def died_out(self) -> bool:
        """Whether no cell is left. Then the last ratio is 0, and that step had no run."""
        return not len(self.checkpoint.cells.states)

    def ratios(self) -> pd.DataFrame:
        """Give each step's `Time`, and `PopRatio`, which is the size over the first size."""
        return self._table(self._ratios).assign(Time=self._times)[["Time", "PopRatio"]]

    def nodes(self) -> pd.DataFrame:
        """Give the outputs and readouts in each step's last window, before death and division."""
        return self._table(self._nodes)

    def variables(self) -> pd.DataFrame:
        """Give the value of each updated variable during each step's run."""
        return self._table(self._variables)

    def last_states(self) -> pd.DataFrame:
        """Give `Proba` of each whole state in the last run's last window, the likeliest first."""
        return tables.distribution(self.checkpoint.cells, self.checkpoint.nodes)[["Proba"]]

    def plot_ratios(self, ax: Axes | None = None, label: str | None = None) -> Axes:
        """Draw the size over time. A `label` names the curve, for results that share one `ax`."""
        return plots.population_ratios(ax, self._times, self._ratios.values[:, 0], label)

    def plot_nodes(
        self,
        ax: Axes | None = None,
        nodes: Sequence[str] | None = None,
        *,
        palette: Palette | None = None,
    ) -> Axes:
        """Draw these `nodes`, or the outputs that move most, over time."""
        record = self._compared().record
        return plots.node_curves(record, record.measured, ax, nodes, palette)

    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        """Draw the population's size above its outputs."""
        figure = plots.sized_figure(figure, FIGURE_SIZE)
        above = self.plot_ratios(figure.add_subplot(2, 1, 1))
        self.plot_nodes(figure.add_subplot(2, 1, 2, sharex=above), palette=palette)
        return figure

    def save(self, prefix: PathLike) -> list[Path]:
        """Write the tables, and as PREFIX_last.npz the cells from which a later run can go on."""
        paths, every = result_paths(prefix), (self._ratios, self._nodes, self._variables)
        with staged() as stage:
            for path, curves in zip(paths[:-1], every, strict=True):
                self._write(curves, stage.path(path))
            write_checkpoint(self.checkpoint._replace(seed=self.seed), stage.path(paths[-1]))
        return paths

    def summary(self) -> str:
        """Describe the last step in a few lines: the ratio, the seed and the likeliest outputs."""
        when = f"at step {len(self._times) - 1}, time {self._times[-1]:g}."
        when += "" if self.seed is None else f" Seed {self.seed}."
        if self.died_out:
            return f"The population died out {when}"
        lines = [f"Population ratio {self.checkpoint.ratio:.6g} {when}"]
        last = sorted(zip(self._nodes.values[-1], self._nodes.names, strict=True), reverse=True)
        if last:
            lines += ["", "Likeliest outputs in the last run:"]
            lines += [f"  {share:.4f}  {name}" for share, name in last[:_NODES_IN_SUMMARY]]
        return "\n".join(lines)

    def _compared(self) -> Compared:
        (names, mean), ratios, last = self._nodes, self._ratios.values, self.checkpoint
        estimates = Estimates(0, 0, "unknown", nodes=Series(mean, 0 * mean))
        record = Record(
            estimates,
            last.nodes,
            tuple(name for name in names if name in last.nodes),
            (),
            math.nan,
            math.nan,
            listed_times=self._times[: len(mean)],
            model_name=last.model_name,
            listed_mutants=last.mutants,
            listed_drugs=last.drugs,
            listed_readouts=tuple(name for name in names if name not in last.nodes),
        )
        size = Size(self._times, Series(ratios, 0 * ratios), "Size over first size")
        return Compared(record, size)

    def _table(self, curves: Curves) -> pd.DataFrame:
        steps = pd.RangeIndex(len(curves.values), name="Step")
        return pd.DataFrame(curves.values.copy(), steps, list(curves.names))

    def _write(self, curves: Curves, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["Step", "Time", *curves.names])
            for step, row in enumerate(curves.values.tolist()):
                writer.writerow([step, f"{self._times[step]:.15g}", *row])


PopulationResult = UPMaBoSSResult
