"""A study: variants of one model, each simulated to `max_time`, and the table that they give."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypedDict

from mabossgen.api.model import Model
from mabossgen.errors import ModelError
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike
from mabossgen.results.names import with_error_names
from mabossgen.simulation.dispatch import AnyExecutor
from mabossgen.simulation.estimates import Floats

if TYPE_CHECKING:
    import pandas as pd

WILD_TYPE = "WT"


class Variant(Protocol):
    """One row. It is small and pickles, and its `repr` tells all that it changes."""

    @property
    def label(self) -> str: ...

    @property
    def held(self) -> Collection[str]:
        """The nodes that it holds on or off."""

    def settings(self, model: Model) -> Settings: ...


@dataclass(frozen=True)
class Study:
    label_column: str
    variants: Sequence[Variant]
    starts_with_wild_type: bool

    def columns(self, outputs: Sequence[str]) -> list[str]:
        if not outputs:
            raise ModelError("every node is internal; choose the ones to report with --outputs")
        columns = [self.label_column, *with_error_names(outputs)]
        if len(set(columns)) < len(columns):
            name = next(name for name in columns if columns.count(name) > 1)
            raise ModelError(f"two columns would be called {name}; leave one out with --outputs")
        return columns


class Options(TypedDict, total=False):
    """The keywords that `screen`, `sweep` and `sensitivity` share."""

    samples: int | None
    max_time: float | None
    time_tick: float | None
    seed: int | None
    workers: int | None
    executor: AnyExecutor | None
    progress: Callable[[int, int], None] | None
    output: PathLike | None
    overwrite: bool


@dataclass(frozen=True)
class Findings:
    study: Study
    outputs: tuple[str, ...]
    values: Floats  # (variants, 2 * outputs): each output's probability, then its error
    settings: Settings

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        label_column, *columns = self.study.columns(self.outputs)
        table = pd.DataFrame(self.values, columns=columns)
        table.insert(0, label_column, [variant.label for variant in self.study.variants])
        table.attrs["seed"] = self.settings.seed_pseudorandom
        return table
