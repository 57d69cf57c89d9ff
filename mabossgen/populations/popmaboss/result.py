"""What a population's run gives its user. pandas and matplotlib are imported when needed."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mabossgen.errors import ModelError
from mabossgen.lazy import Axes, Figure, LazyModule, pd
from mabossgen.output import PathLike
from mabossgen.populations.popmaboss import files
from mabossgen.populations.popmaboss.engine import PopRecord
from mabossgen.populations.popmaboss.readout import Columns
from mabossgen.results.base import Compared, RunResult, Size, tables
from mabossgen.results.files.saving import write_files
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.states import OTHER, TOP_PLOTTED, ranked_states, top_columns
from mabossgen.results.summary import headline
from mabossgen.simulation.estimates import computed

if TYPE_CHECKING:
    from mabossgen.populations.popmaboss import plots
else:
    plots = LazyModule("mabossgen.populations.popmaboss.plots")

_NODES_SHOWN = 20


class PopMaBoSSResult(RunResult):
    """The tables, plots and files of a run of a `PopModel`. Its former name is `PopResult`.

    Tables and arguments are as in `Result`. The first call of `populations`, of `custom` and, with
    many outputs, of `counts` replays the run.

    Examples
    --------
    >>> growth.size()["Pop"].round().tolist()
    [2.0, 3.0, 3.0, 3.0]
    >>> growth.counts().iloc[-1].round().to_dict()
    {'<nil>': 2.0, 'Stem': 1.0}
    >>> list(growth.populations(top=2))
    ['[{Stem:1}]', '[{<nil>:1},{Stem:1}]', '<other>']
    """

    _KIND = "a PopMaBoSS population"

    def __init__(self, record: PopRecord) -> None:
        self.record = record

    def size(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the mean size (Pop), its variance (Var) and the probability of no cell (extinct)."""
        return tables.over_time(self.record.common, files.SIZE_COLUMNS, self.record.size, errors)

    def counts(self, *, errors: bool = False, top: int | None = None) -> pd.DataFrame:
        """Give the mean number of cells in each output state over time. A row sums to Pop."""
        return self._table(computed(self.record.counts).cells, errors, top)

    def nodes(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the share of cells in which each output is on, over time.

        It is the mean number of such cells over the mean size, so a large population counts for
        more than a small one. It is NaN once all populations have died out.
        """
        common = self.record.common
        return tables.over_time(common, common.outputs, common.node_series(), errors)

    def populations(
        self, *, errors: bool = False, top: int | None = None, min_probability: float = 0.0
    ) -> pd.DataFrame:
        """Give the probability of each whole population over time, from the smallest up.

        A column's name gives the cells in each output state, rounded if `pop_base` is set, and is
        "[]" if there are none.
        """
        return self._table(computed(self.record.populations).columns, errors, top, min_probability)

    def custom(self, *, errors: bool = False) -> pd.DataFrame:
        """Give the probability of each whole value of `custom_pop_output` over time.

        If the formula can be infinite or 0 / 0, a last column "nan" holds the probability of that.
        """
        if self.record.custom is None:
            raise ModelError(
                "this model has no custom output; set one, as in "
                "with_config('custom_pop_output = #cell(A -- B);')"
            )
        table = self._table(computed(self.record.custom), errors)
        return table.rename(columns=lambda name: int(name) if name[-1].isdigit() else name)

    def _table(
        self, columns: Columns, errors: bool, top: int | None = None, min_probability: float = 0.0
    ) -> pd.DataFrame:
        windows = len(self.record.size.mean)
        ranked = ranked_states(columns.runs, top, min_probability)
        if top is None and len(ranked) > (top := tables.MAX_DEFAULT_CELLS // windows):
            warnings.warn(
                f"{len(ranked):,} columns are too many: the highest {top:,} are kept and the rest "
                f"are summed in {OTHER}. The files of save() hold them all",
                stacklevel=3,
            )
        kept = np.sort(ranked[:top])
        shown = top_columns(columns.runs, windows, kept, [columns.names[at] for at in kept])
        return tables.over_time(self.record.common, shown.names, shown.series, errors)

    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        """Draw the size beside the composition or, if that passes the budget, the outputs."""
        return plots.draw_overview(self.record, figure, palette)

    def plot_size(self, ax: Axes | None = None, *, palette: Palette | None = None) -> Axes:
        """Plot the mean size ("Pop" in a palette), in a band of one standard deviation."""
        return self._titled(plots.size(self.record, ax, palette))

    def plot_composition(
        self, ax: Axes | None = None, *, top: int = TOP_PLOTTED, palette: Palette | None = None
    ) -> Axes:
        """Plot the mean number of cells in each output state over time, stacked."""
        return self._titled(plots.composition(self.record, ax, top, palette))

    def save(self, prefix: PathLike, *, hexfloat: bool = False) -> list[Path]:
        """Write PopMaBoSS's files, all or none, and return their paths."""
        return write_files(prefix, files.texts(self.record, hexfloat=hexfloat))

    def summary(self) -> str:
        """Describe the run, and its last window's size and commonest outputs, in a few lines."""
        common = self.record.common
        mean, error = self.record.size.at(-1)
        lines = [
            headline(common),
            "Populations in the last window:",
            f"  {mean[0]:.6g} +/- {error[0]:.2g}  cells on average",
            f"  {mean[1] ** 0.5:.6g}  their standard deviation",
            f"  {mean[2]:.4f} +/- {error[2]:.4f}  the probability of extinction",
        ]
        shares, errors = common.node_series().at(-1)
        if mean[0] and self.outputs:
            lines.append(f"Commonest outputs, as shares of the cells (of {len(shares):,}):")
            for at in np.argsort(-shares, kind="stable")[:_NODES_SHOWN]:
                lines.append(f"  {shares[at]:.4f} +/- {errors[at]:.4f}  {self.outputs[at]}")
        # Files may not give the errors.
        return "\n".join(lines).replace(" +/- nan", "")

    def _compared(self) -> Compared:
        common = self.record.common
        return Compared(common, Size(common.times, self.record.size.columns([0]), "Cells"))


PopResult = PopMaBoSSResult
