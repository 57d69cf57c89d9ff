"""A fit from its files, which hold its tables but not its model."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mabossgen.errors import ModelError
from mabossgen.fitting.result import SUFFIXES, FitResult, fit_paths
from mabossgen.formats.tables import text_of_field
from mabossgen.lazy import Figure, pd
from mabossgen.results.files.rows import read_csv
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.record import Record

__all__ = ["SUFFIXES", "SavedFit", "read_fit"]

_TEXTS = ("variable", "identifiable", "condition", "node")
_TABLE = ("variable", "estimate", "low", "high", "identifiable")
_RESIDUALS = ("condition", "time", "node", "observed", "error", "fitted", "residual")


class SavedFit(FitResult):
    """Its plot joins the fitted shares by straight lines, since it has no model to run."""

    def __init__(self, prefix: str, table: pd.DataFrame, residuals: pd.DataFrame) -> None:
        self._prefix, self._table, self._residuals = prefix, table, residuals
        self.parameters = {str(name): value for name, value in table["estimate"].items()}

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    @property
    def residuals(self) -> pd.DataFrame:
        return self._residuals.copy()

    def __getattr__(self, name: str) -> Any:
        if name == "model":
            raise ModelError(
                f"a saved fit holds no model; add {self._prefix}_fit.cfg to your model's .cfg"
            )
        if name in ("samples", "seed", "finished"):
            return None
        raise AttributeError(name)

    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        figure = super().plot(figure, palette=palette)
        for ax in figure.axes:
            ax.set_xlim(0, 1.02 * self._residuals["time"].max() or None)
            for line in ax.lines:  # A curve of one point would not show.
                line.set_marker("_" if line.get_marker() == "None" else line.get_marker())
        return figure

    def _curves(self, condition: str, points: pd.DataFrame) -> pd.DataFrame:
        return points.pivot_table("fitted", "time", "node").interpolate(
            "index", limit_area="inside"
        )

    def _names(self) -> Record:
        return self._record(tuple(self._residuals["node"].unique()), (), Path(self._prefix).name)

    def _headline(self) -> str:
        return f"A saved fit to {len(self._residuals):,} measurements"


def read_fit(prefix: str) -> SavedFit:
    estimates, residuals, _ = fit_paths(prefix)
    table = _read(estimates, _TABLE).set_index("variable")
    table["identifiable"] = table["identifiable"].str.upper() == "TRUE"
    return SavedFit(prefix, table, _read(residuals, _RESIDUALS))


def _read(path: Path, titles: Sequence[str]) -> pd.DataFrame:
    header, *rows = read_csv(path)
    if header.fields != list(titles):
        raise header.refuse(f"expected a header of {', '.join(titles)}")
    cells = [
        [
            text_of_field(text) if title in _TEXTS else row.numbers([text or "nan"])[0]
            for title, text in zip(titles, row.fields, strict=True)
        ]
        for row in rows
    ]
    return pd.DataFrame(cells, columns=header.fields)
