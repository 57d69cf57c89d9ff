"""A study: variants of one model, each simulated to `max_time`, and the table that they give."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike
from mabossgen.parallel.executors import AnyExecutor
from mabossgen.results.states import state_names, with_error_names
from mabossgen.simulation.estimates import Floats

UNTREATED = "untreated"
SAMPLES = "samples"

# Among thousands of rows, a few changes of three standard errors would be chance alone.
_SIGNIFICANT_ERRORS = 4
# An exact solution errs by less than this.
_EXACT_ERROR = 1e-7
_MOST_OUTPUTS_WITH_STATES = 10


Simulate: TypeAlias = Callable[[Sequence[Condition]], Generator[Floats, None, None]]


@dataclass(frozen=True)
class Layout:
    """The values of a run: each output's probability and error, each state's, and the samples."""

    outputs: tuple[str, ...]
    has_states: bool
    # Each run's number of samples: 0 if it is exact, and None if it says so itself.
    samples: int | None

    def __post_init__(self) -> None:
        if not self.outputs:
            raise ModelError("every node is internal; choose the ones to report with --outputs")
        if self.has_states and len(self.outputs) > _MOST_OUTPUTS_WITH_STATES:
            raise ModelError(
                f"{len(self.outputs):,} outputs have too many states for a column each; "
                f"choose at most {_MOST_OUTPUTS_WITH_STATES} with --outputs"
            )

    @cached_property
    def estimates(self) -> list[str]:
        """The outputs, and then their states in the order of their bits."""
        count = 2 ** len(self.outputs) if self.has_states else 0
        states = state_names(np.arange(count, dtype=np.uint64)[:, None], self.outputs)
        return [*self.outputs, *(f"state_{name}" for name in states)]

    @property
    def columns(self) -> list[str]:
        """The titles of a row's values: each estimate and its error, then any count of samples."""
        return [*with_error_names(self.estimates), *[SAMPLES] * (self.samples is None)]

    @property
    def means(self) -> slice:
        """Where a row holds the estimates, without their errors."""
        return slice(0, 2 * len(self.estimates), 2)

    @property
    def errors(self) -> slice:
        """Where a row holds the standard errors, in the order of `means`."""
        return slice(1, 2 * len(self.estimates), 2)

    def samples_in(self, values: Floats) -> Floats:
        """The samples behind a row of values, or each of several."""
        if self.samples is None:
            return values[..., 2 * len(self.estimates), None]
        return np.array(self.samples, float)


@dataclass(frozen=True)
class Study:
    """A row for each variant. Other kinds of study override how rows are labelled or computed."""

    label_column: str
    variants: Sequence[Condition]
    starts_with_wild_type: bool

    def labels(self) -> dict[str, Sequence[str | float]]:
        """The columns that tell the rows apart."""
        return {self.label_column: [variant.label for variant in self.variants]}

    def stored_rows(self) -> Iterable[object]:
        """What a fingerprint holds of each row. Released files fix the form for each study."""
        return self.variants

    def all_drugs(self) -> Sequence[Drug]:
        """Those that any of its rows adds to the model's own."""
        return [*dict.fromkeys(drug for each in self.variants for drug in each.drugs)]

    def regimen(self) -> str:
        """How and when its drugs are given, where the labels do not say and it is not as usual."""
        return ""

    def derived_columns(self, layout: Layout) -> list[str]:
        """Those that follow the values of a run."""
        return []

    def rows(self, first: int, simulate: Simulate, layout: Layout) -> Generator[Floats, None, None]:
        """The values of each row from the `first` on."""
        return simulate(self.variants[first:])


def is_clear(change: Floats, error: Floats, samples: Floats | int) -> NDArray[np.bool_]:
    """Whether each change stands out from its noise. An exact solution has 0 `samples`."""
    # Where all trajectories agree the error is 0, yet one of them might as well have differed.
    least = np.where(samples, 1 / np.maximum(samples, 1), _EXACT_ERROR)
    return abs(change) > _SIGNIFICANT_ERRORS * np.maximum(error, least)


class Options(TypedDict, total=False):
    """The keywords that all studies share."""

    samples: int | None
    max_time: float | None
    time_tick: float | None
    seed: int | None
    discrete_time: bool | None
    states: bool
    precision: float | None
    steady_state: float | None
    workers: int | None
    executor: AnyExecutor | None
    final: bool
    nodes_only: bool
    exact: bool
    kernel: str
    memory: int | None
    progress: Callable[[int, int], None] | None
    output: PathLike | None
    overwrite: bool


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Pick a study's options from the `locals()` of a function that names them all.

    Its `**settings`, under their `.cfg` names, are passed on with them.
    """
    named = {name: arguments[name] for name in Options.__optional_keys__}
    return cast(Options, named | arguments["settings"])


class Method(NamedTuple):
    """How each row is computed, as in `Model.run`."""

    exact: bool = False
    kernel: str = "auto"
    memory: int | None = None
    precision: float | None = None
    most_samples: int | None = None
    steady_state: float | None = None
    states: bool = False

    def layout(self, model: Model) -> Layout:
        """That of the rows of `model`."""
        fixed = model.settings.sample_count if self.precision is None else None
        return Layout(model.outputs, self.states, 0 if self.exact else fixed)


@dataclass(frozen=True)
class StudyResult:
    study: Study
    layout: Layout
    values: Floats  # (variants, the layout's columns and then the study's derived ones)
    settings: Settings
    # The model's name, with the mutants and drugs that all rows share.
    model_title: str = ""
    # Whether each row ran until it was steady, and not just to `max_time`.
    is_steady: bool = False
    # All of the model's nodes, from which the outputs take their colours.
    nodes: tuple[str, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        """The nodes whose probabilities each row holds."""
        return self.layout.outputs

    @property
    def title(self) -> str:
        """The model's title, followed by the mode and times of the study's drugs if unusual."""
        return "; ".join(filter(None, [self.model_title, self.study.regimen()]))

    @property
    def ending(self) -> str:
        """The state of which the rows give probabilities."""
        time = self.settings.max_time
        return "steady state" if self.is_steady else f"final state at time {time:g}"

    def table(self) -> "pd.DataFrame":
        """A row for each variant, labels first, with the seed and title in `attrs`."""
        columns = [*self.layout.columns, *self.study.derived_columns(self.layout)]
        table = pd.DataFrame(self.values, columns=columns)
        for at, (title, labels) in enumerate(self.study.labels().items()):
            table.insert(at, title, list(labels))
        table.attrs.update(
            seed=self.settings.seed_pseudorandom, title=self.title, ending=self.ending
        )
        table.attrs["model_nodes"] = " ".join(self.nodes)
        if not self.is_steady:
            table.attrs["max_time"] = self.settings.max_time
        if self.layout.samples is None:
            table[SAMPLES] = table[SAMPLES].astype(int)
        else:
            table.attrs[SAMPLES] = self.layout.samples
        return table
