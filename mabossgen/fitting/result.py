"""What a fit gives its user: tables, the fitted model, a plot and files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from mabossgen.api.arguments import as_path
from mabossgen.api.base import BaseModel
from mabossgen.fitting.data import Data
from mabossgen.fitting.intervals import Intervals
from mabossgen.fitting.predictions import observing, values_at
from mabossgen.formats.printing import format_number
from mabossgen.lazy import Figure, pd
from mabossgen.output import PathLike, write_all
from mabossgen.results.base import BaseResult, Compared, plots
from mabossgen.results.plotting.palettes import Colouring, Palette
from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Estimates
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.resuming import csv_line

SUFFIXES = ("_fit.csv", "_residuals.csv", "_fit.cfg")

_CURVE_POINTS = 121
_CURVE_SAMPLES = 20_000
_MOST_PANELS = 24
_PANEL_INCHES = (5.2, 3.4)


class FitResult(BaseResult):
    """The outcome of `fit`.

    Attributes
    ----------
    parameters
        The estimates, by name without the `$`.
    model
        The model with these values.
    samples
        The trajectories behind each of the last predictions, or 0 if they were exact.
    seed
        The seed that repeats the fit.
    finished
        False if the fit was interrupted.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"time": [0.5, 1, 3], "Target": [0.65, 0.74, 0.75]})
    >>> list(mabossgen.fit(model, data, ["k"]).table)
    ['estimate', 'low', 'high', 'identifiable']
    """

    _KIND = "a fit"

    def __init__(
        self,
        model: BaseModel[Any],
        data: Data,
        parameters: dict[str, float],
        found: Intervals,
        samples: int,
        seed: int,
        finished: bool,
    ) -> None:
        self.parameters, self.model = parameters, model.with_parameters(parameters)
        self.samples, self.seed, self.finished = samples, seed, finished
        self._data, self._found = data, found

    @property
    def table(self) -> pd.DataFrame:
        """A row for each variable: its estimate, its 95% interval, and whether to trust them."""
        columns = {
            "estimate": list(self.parameters.values()),
            "low": np.exp(self._found.low),
            "high": np.exp(self._found.high),
            "identifiable": self._found.identifiable,
        }
        return pd.DataFrame(columns, pd.Index(list(self.parameters), name="variable"))

    @property
    def residuals(self) -> pd.DataFrame:
        """A row for each measured share. Its `residual` is `observed` minus `fitted`."""
        data, fitted = self._data, self._found.predicted
        rows = [
            (each.condition.label, each.times[time], data.nodes[node])
            for each in data.experiments
            for time, node in zip(each.time_of, each.node_of, strict=True)
        ]
        return pd.DataFrame(rows, columns=["condition", "time", "node"]).assign(
            observed=data.shares,
            error=np.nan if data.errors is None else data.errors,
            fitted=fitted,
            residual=data.shares - fitted,
        )

    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        """Draw the data over the fitted curves, in a panel for each of the first 24 conditions."""
        from mabossgen.results.plotting.style import add_legend, node_label

        names, residuals = self._names(), self.residuals
        colouring = Colouring(palette, names.outputs, names.nodes)
        nodes = [node for node in names.outputs if node in set(residuals["node"])]
        shades = dict(zip(nodes, colouring(nodes), strict=True))
        shown = [*residuals.groupby("condition", sort=False)][:_MOST_PANELS]
        columns = min(len(shown), 3 if len(shown) > 4 else 2)
        rows = -(-len(shown) // columns)
        figure = plots.sized_figure(figure, (columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]))
        for at, (label, points) in enumerate(shown, start=1):
            ax = plots.time_axes(figure.add_subplot(rows, columns, at), "", "Share of cells")
            if (
                not set(points["node"]) - set(names.nodes or nodes)
                and points["observed"].between(0, 1).all()
            ):
                ax.set(ylim=(-0.03, 1.03))
            else:
                ax.set(ylabel="Mean over cells")
            ax.set_title(str(label), parse_math=False)
            curves, lines = self._curves(str(label), points), []
            for node in (measured := [node for node in nodes if node in set(points["node"])]):
                lines += ax.plot(curves.index, curves[node], color=shades[node])
                own = points[points["node"] == node]
                errors = own["error"] if own["error"].notna().all() else None
                ax.errorbar(own["time"], own["observed"], errors, fmt="o", ms=3.5, c=shades[node])
            add_legend(ax, lines, [*map(node_label, measured)])
        return figure

    def _curves(self, condition: str, points: pd.DataFrame) -> pd.DataFrame:
        """The fitted shares over time under the condition of this label, for each measured node."""
        data = self._data
        experiment = next(each for each in data.experiments if each.condition.label == condition)
        model = experiment.condition.apply(observing(self.model, data))
        end = max(each.times[-1] for each in data.experiments)
        times = np.linspace(0, 1.02 * end, _CURVE_POINTS)
        found = values_at(model, times, RunOptions(), min(self.samples, _CURVE_SAMPLES), self.seed)
        return pd.DataFrame(found.values, times, list(model.measured))

    def _names(self) -> Record:
        """A node that a run of the model shows is to have the colour that it has there."""
        model, nodes = self.model, self._data.nodes
        outputs = model.measured if set(nodes) <= set(model.measured) else nodes
        return self._record(outputs, model.nodes, model._name)

    @staticmethod
    def _record(outputs: tuple[str, ...], nodes: tuple[str, ...], name: str) -> Record:
        nothing = Estimates(0, 0, "unknown")
        return Record(nothing, nodes, outputs, (), np.nan, np.nan, model_name=name)

    def _compared(self) -> Compared:
        return Compared(self._names(), intervals=self.table)

    def save(self, prefix: PathLike) -> list[Path]:
        """Write the table, the residuals, and a `.cfg` with the estimates. All appear, or none."""
        residuals = self.residuals
        rows = [csv_line(residuals.columns), *map(csv_line, residuals.itertuples(index=False))]
        remarks = ["" if known else " // not determined" for known in self.table["identifiable"]]
        settings = [
            f"${name} = {format_number(value)};{remark}\n"
            for (name, value), remark in zip(self.parameters.items(), remarks, strict=True)
        ]
        texts = (self.table.to_csv(), b"".join(rows).decode(), "".join(settings))
        paths = fit_paths(prefix)
        write_all(zip(paths, texts, strict=True))
        return paths

    def summary(self) -> str:
        """Describe the fit, and list its estimates and intervals."""
        return "\n".join([self._headline(), self.table.to_string(float_format="{:.4g}".format)])

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self.table.to_html(float_format='{:.4g}'.format)}"

    def _headline(self) -> str:
        method = f"up to {self.samples:,} trajectories" if self.samples else "the exact solver"
        kind = "Fit" if self.finished else "Interrupted fit"
        return f"{kind} to {len(self._data.shares):,} measurements, with {method}, seed {self.seed}"


def fit_paths(prefix: PathLike) -> list[Path]:
    start = as_path(prefix, "the prefix")
    return [Path(start + suffix) for suffix in SUFFIXES]
