"""The table of a search: a study of the sets that it found, in the model and the spare one."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mabossgen.conditions.condition import Condition
from mabossgen.lazy import pd
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.execution import run_study
from mabossgen.studies.fingerprint import Fingerprint, record
from mabossgen.studies.interventions.candidates import Choice, HeldSet, condition_of
from mabossgen.studies.interventions.subjects import Subject
from mabossgen.studies.layout import MAX_TIME, Layout
from mabossgen.studies.rows import simulate_rows
from mabossgen.studies.study import LabelColumns, Rows, Simulate, Study, StudyKeywords


def table_of(
    subjects: Sequence[Subject],
    choices: Sequence[Choice],
    answers: Sequence[HeldSet],
    misses: Sequence[HeldSet],
    search: Fingerprint,
    options: RunOptions,
    keywords: StudyKeywords,
) -> "pd.DataFrame":
    """A row for each answer, or else for each miss. The race had other seeds and cells."""
    models, sets = [each.model for each in subjects], answers or misses
    times = [each.settings.max_time for each in models if options.steady_state]
    variants = [condition_of(choices, held) for held in sets]
    study = _Table("mutant", variants, False, bool(answers), times, search)
    options = replace(options, steady_state=None)
    for spare in models[1:]:
        layout = Layout.of(spare, options, bool(keywords.get("states")))
        simulate = partial(simulate_rows, spare, options=options, layout=layout)
        conditions = [condition_of(choices, held, spare) for held in sets]
        study = replace(study, spare=(conditions, simulate, layout))
    # A study that is given its max_time does not look at movement, which the search has done.
    settings = models[0].settings
    settled: Any = {"steady_state": None, "progress": None, "use_physrandgen": None}
    settled |= {MAX_TIME: settings.max_time, "time_tick": settings.time_tick}
    return run_study(models[0], study, **{**keywords, **settled}).table()


@dataclass(frozen=True)
class _Table(Study):
    """The reported sets. `times` are those that a steady state chose for each model, if any."""

    meets_goal: bool
    times: Sequence[float]
    search: Fingerprint
    spare: tuple[Sequence[Condition], Simulate, Layout] | None = None

    def labels(self) -> LabelColumns:
        count = len(self.variants)
        sizes = [each.label.count(";") + 1 for each in self.variants]
        times = zip((MAX_TIME, f"spare_{MAX_TIME}"), self.times, strict=False)
        more: LabelColumns = {"size": sizes, "meets_goal": [self.meets_goal] * count}
        more.update((name, [time] * count) for name, time in times)
        return super().labels() | more

    def stored_rows(self) -> Iterable[object]:
        return [record(search=self.search), *self.variants]

    def derived_columns(self, layout: Layout) -> list[str]:
        return [f"spare_{name}" for name in self.spare[2].columns] if self.spare else []

    def rows(self, first: int, simulate: Simulate, layout: Layout) -> Rows:
        own = super().rows(first, simulate, layout)
        if not self.spare:
            yield from own
            return
        conditions, simulate_spare, _ = self.spare
        spared = [*simulate_spare(conditions[first:])]
        with closing(own):
            for row, other in zip(own, spared, strict=True):
                yield np.concatenate([row, other])
