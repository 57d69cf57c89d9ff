"""What every kind of result can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from mabossgen.lazy import Axes, Figure, LazyModule, pd
from mabossgen.output import PathLike
from mabossgen.results.plotting.palettes import Palette
from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Floats, Series

__all__ = ["BaseResult", "Compared", "RunResult", "Size", "plots", "tables"]

# These import pandas and matplotlib, which take longer than most runs.
if TYPE_CHECKING:
    from mabossgen.results import tables
    from mabossgen.results.plotting import plots
else:
    tables = LazyModule("mabossgen.results.tables")
    plots = LazyModule("mabossgen.results.plotting.plots")


class Size(NamedTuple):
    """A population's size over time, as a series of one column, and the words for its unit."""

    times: Floats
    series: Series
    unit: str


class Compared(NamedTuple):
    """What `compare` draws of a result: its outputs and its size, or else a fit's table."""

    record: Record
    size: Size | None = None
    intervals: pd.DataFrame | None = None


class BaseResult(ABC):
    """A result plots and saves itself, goes into `compare`, and comes back from `read_result`."""

    # What it is the result of, in a message. Only results of one kind can be compared.
    _KIND: ClassVar[str]

    @abstractmethod
    def plot(self, figure: Figure | None = None, *, palette: Palette | None = None) -> Figure:
        """Draw an overview on a `figure`, by default a new one."""

    @abstractmethod
    def save(self, prefix: PathLike) -> list[Path]:
        """Write files whose paths start with `prefix`, all or none, and return the paths."""

    @abstractmethod
    def summary(self) -> str:
        """Describe the result in a few lines, as its command does."""

    @abstractmethod
    def _compared(self) -> Compared: ...

    def _titled(self, ax: Axes) -> Axes:
        """Name the model and its mutants above a plot that stands alone."""
        from mabossgen.results.plotting.style import literal

        title = literal(self._compared().record.title)
        ax.set_title("\n".join(filter(None, [title, ax.get_title()])))
        return ax

    def __repr__(self) -> str:
        return self.summary()


class RunResult(BaseResult):
    """The result of one run, of single cells or of populations."""

    @property
    def seed(self) -> int | None:
        """The seed that repeats this run, even if drawn from the system. None if `samples` is 0."""
        return self._compared().record.estimates.seed if self.samples else None

    @property
    def samples(self) -> int:
        """The number of cells or populations: 0 for an exact solution, or if files do not say."""
        return self._compared().record.estimates.samples

    @property
    def max_time(self) -> float:
        """The time at which the run ended, which `steady_state` may have chosen. NaN if unknown."""
        return self._compared().record.max_time

    @property
    def outputs(self) -> tuple[str, ...]:
        """The nodes that the tables report."""
        return self._compared().record.outputs
