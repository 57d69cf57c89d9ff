"""A study: conditions of one model, each simulated to `max_time`, and the table that they give."""

import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mabossgen.conditions.attributes import CONDITIONS
from mabossgen.conditions.condition import Condition
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.options import RunKeywords
from mabossgen.studies.layout import MAX_TIME, SAMPLES, Layout

UNTREATED = "untreated"

# Among thousands of rows, a few changes of three standard errors would be chance alone.
_SIGNIFICANT_ERRORS = 4
# An exact solution errs by less than this.
_EXACT_ERROR = 1e-7
_OF_EVENTS = {"share": "Share of cells with the event", "median": "Median time of the event"}


class StudyKeywords(RunKeywords, total=False):
    """The options of every study, as `screen` describes them."""

    states: bool
    output: PathLike | None
    overwrite: bool


Rows: TypeAlias = Generator[Floats, None, None]
Simulate: TypeAlias = Callable[[Sequence[Condition]], Rows]
LabelColumns: TypeAlias = dict[str, Sequence[str | float]]


@dataclass(frozen=True)
class Study:
    """A row for each variant. Other kinds of study override how rows are labelled or computed."""

    label_column: str
    variants: Sequence[Condition]
    starts_with_wild_type: bool

    def labels(self) -> LabelColumns:
        """The columns that tell the rows apart."""
        return {self.label_column: [variant.label for variant in self.variants]}

    def conditions_by_id(self) -> Mapping[str, Condition]:
        """What each label of the `label_column` stands for, if it is only an id."""
        return {}

    @cached_property
    def stored_conditions(self) -> dict[str, str]:
        """The attribute by which a table of ids reads back as the conditions that it ran."""
        texts = {name: each.text for name, each in self.conditions_by_id().items()}
        return {CONDITIONS: json.dumps([self.label_column, texts])} if texts else {}

    def stored_rows(self) -> Iterable[object]:
        """What a fingerprint holds of each row. Released files fix the form for each study."""
        return self.variants

    def regimen(self) -> Drug | None:
        """A drug whose mode and times all others share, if the labels do not tell those."""
        return None

    def derived_columns(self, layout: Layout) -> list[str]:
        """The titles of any columns that follow the values of a run."""
        return []

    def rows(self, first: int, simulate: Simulate, layout: Layout) -> Rows:
        return simulate(self.variants[first:])

    def regimen_columns(self) -> LabelColumns:
        """Columns for what is unusual in the `regimen`, so that the table reads back as it ran."""
        if (drug := self.regimen()) is None:
            return {}
        usual = Drug(drug.targets, drug.dose)
        return {
            f"drug_{part}": [getattr(drug, part)] * len(self.variants)
            for part in ("mode", "start", "end")
            if getattr(drug, part) != getattr(usual, part)
        }


def is_clear(change: Floats, error: Floats, samples: Floats | int) -> NDArray[np.bool_]:
    """Whether each change stands out from its noise. An exact solution has 0 `samples`."""
    # Where all trajectories agree the error is 0, yet one of them might as well have differed.
    least = np.where(samples, 1 / np.maximum(samples, 1), _EXACT_ERROR)
    return abs(change) > _SIGNIFICANT_ERRORS * np.fmax(error, least)


def axis_label(names: Iterable[str], about: Mapping[Any, Any], space: str = " ") -> str:
    """What the values in the columns of these `names` are, given their table's `attrs`."""
    nodes, names = str(about.get("model_nodes", "")).split(), set(names)
    kinds = {name.rpartition("_")[2] for name in names}
    if len(kinds) == 1 and names.isdisjoint(nodes) and (word := _OF_EVENTS.get(kinds.pop())):
        return word
    are_shares = {name in nodes or name.startswith("state_") or not nodes for name in names}
    word = "Value" if len(are_shares) > 1 else "Probability" if all(are_shares) else "Mean"
    word = "Mean number of cells" if about.get("counts_cells") else word
    return f"{word} in the{space}{about.get('ending', 'final state')}"


@dataclass(frozen=True)
class StudyResult:
    """The `values` have a row for each variant: the layout's columns, then the derived ones."""

    study: Study
    layout: Layout
    values: Floats
    settings: Settings
    # The model's name, with the mutants and drugs that all rows share.
    model_title: str = ""
    # All of the model's nodes, from which the outputs take their colours.
    nodes: tuple[str, ...] = ()
    # The columns that were added since the release which began the study's file.
    left_out: tuple[str, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.layout.outputs

    @property
    def counts_cells(self) -> bool:
        return self.settings.init_pop is not None

    @property
    def title(self) -> str:
        drug = self.study.regimen()
        return "; ".join(filter(None, [self.model_title, drug.regimen if drug else ""]))

    @property
    def attributes(self) -> dict[str, Any]:
        time, is_steady = self.settings.max_time, self.layout.has_times
        about = {
            "seed": self.settings.seed_pseudorandom,
            "title": self.title,
            "ending": "steady state" if is_steady else f"final state at time {time:g}",
            "model_nodes": " ".join(self.nodes),
            "counts_cells": self.counts_cells or None,
            MAX_TIME: None if is_steady else time,
            SAMPLES: self.layout.samples,
            **self.study.stored_conditions,
        }
        return {key: value for key, value in about.items() if value is not None}

    def table(self) -> "pd.DataFrame":
        columns = [*self.layout.columns, *self.study.derived_columns(self.layout)]
        table = pd.DataFrame(self.values, columns=columns)
        labels = self.study.labels() | self.study.regimen_columns()
        for at, (title, cells) in enumerate(labels.items()):
            table.insert(at, title, list(cells))
        table = table.drop(columns=[*self.left_out])
        table.attrs.update(self.attributes)
        if self.layout.samples is None:
            table[SAMPLES] = table[SAMPLES].astype(int)
        return table
