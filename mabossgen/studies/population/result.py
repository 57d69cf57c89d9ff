"""What became of a population, as tables, files and plots."""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mabossgen.output import PathLike, staged
from mabossgen.simulation.estimates import Floats, Series
from mabossgen.studies.population.checkpoint import SUFFIX, Checkpoint, write_checkpoint

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PAGE_SIZE = (9, 7)
_SUFFIXES = ("_ratios.csv", "_nodes.csv", "_variables.csv", SUFFIX)
_NODES_IN_SUMMARY = 10


class Curves(NamedTuple):
    names: Sequence[str]
    # A row for each step, and a column for each name.
    values: Floats


def result_paths(prefix: PathLike) -> list[Path]:
    return [Path(os.fspath(prefix) + suffix) for suffix in _SUFFIXES]


@dataclass(frozen=True, eq=False, repr=False)
class PopulationResult:
    """Its tables have a row for each step from 0, with the time at which that step's run starts."""

    seed: int
    checkpoint: Checkpoint
    _times: Floats
    _ratios: Curves
    _nodes: Curves
    _variables: Curves

    @property
    def died_out(self) -> bool:
        """If so, the last ratio is 0, and that step had no run."""
        return not len(self.checkpoint.cells.states)

    def ratios(self) -> pd.DataFrame:
        """`Time` and `PopRatio`, the population's size over its first size."""
        return self._table(self._ratios).assign(Time=self._times)[["Time", "PopRatio"]]

    def nodes(self) -> pd.DataFrame:
        """Each output's probability in the last window of each run, before cells die and divide."""
        return self._table(self._nodes)

    def variables(self) -> pd.DataFrame:
        """The value of each updated variable during each run."""
        return self._table(self._variables)

    def last_states(self) -> pd.DataFrame:
        """The whole states in the last run's last window, the likeliest first."""
        from mabossgen.results.tables import distribution

        return distribution(self.checkpoint.cells, self.checkpoint.nodes)[["Proba"]]

    def plot_ratios(self, ax: Axes | None = None, label: str | None = None) -> Axes:
        """The population's size over time. Give several results one `ax`, and each a `label`."""
        from mabossgen.studies.population import drawing

        return drawing.ratios(ax, self._times, self._ratios.values[:, 0], label)

    def plot_nodes(self, ax: Axes | None = None, nodes: Sequence[str] | None = None) -> Axes:
        """These outputs over time, or else those that move most."""
        from mabossgen.results.drawing import node_curves

        outputs, mean = self._nodes
        return node_curves(ax, self._times[: len(mean)], Series(mean, 0 * mean), outputs, nodes)

    def plot(self, figure: Figure | None = None) -> Figure:
        """The ratios above the nodes."""
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=PAGE_SIZE, layout="constrained")
        above = self.plot_ratios(figure.add_subplot(2, 1, 1))
        self.plot_nodes(figure.add_subplot(2, 1, 2, sharex=above))
        return figure

    def save(self, prefix: PathLike) -> list[Path]:
        """Write `PREFIX_ratios.csv`, `_nodes.csv`, `_variables.csv` and `_last.npz`."""
        *tables, last = paths = result_paths(prefix)
        with staged() as stage:
            for path, curves in zip(
                tables, (self._ratios, self._nodes, self._variables), strict=True
            ):
                self._write(curves, stage.path(path))
            write_checkpoint(self.checkpoint, stage.path(last))
        return paths

    def summary(self) -> str:
        steps, time, ratio = len(self._times) - 1, self._times[-1], self.checkpoint.ratio
        if self.died_out:
            return f"The population died out at step {steps}, time {time:g}. Seed {self.seed}."
        lines = [f"Population ratio {ratio:.6g} at step {steps}, time {time:g}. Seed {self.seed}."]
        last = sorted(zip(self._nodes.values[-1], self._nodes.names, strict=True), reverse=True)
        if last:
            lines += ["", "Likeliest outputs in the last run:"]
            lines += [f"  {share:.4f}  {name}" for share, name in last[:_NODES_IN_SUMMARY]]
        return "\n".join(lines)

    __repr__ = summary

    def _table(self, curves: Curves) -> pd.DataFrame:
        import pandas as pd

        steps = pd.RangeIndex(len(curves.values), name="Step")
        return pd.DataFrame(curves.values.copy(), steps, list(curves.names))

    def _write(self, curves: Curves, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["Step", "Time", *curves.names])
            for step, row in enumerate(curves.values.tolist()):
                writer.writerow([step, f"{self._times[step]:.15g}", *row])
