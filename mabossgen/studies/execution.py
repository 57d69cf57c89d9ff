"""Running a study: the rows that its file does not hold yet, and one warning for all of them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, Unpack

import numpy as np

from mabossgen.api.arguments import as_path
from mabossgen.api.base import BaseModel
from mabossgen.errors import ModelError
from mabossgen.model.treatment import warn_of_late_drugs
from mabossgen.results.record import title_of
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.precision import least_error, warn_if_capped
from mabossgen.studies.fingerprint import RANDOM_STREAM, fingerprint_of
from mabossgen.studies.layout import MAX_TIME, SAMPLES, Layout
from mabossgen.studies.resuming import ResumableCsv, open_resumable_csv
from mabossgen.studies.rows import simulate_rows
from mabossgen.studies.settling import warn_of_moving_rows
from mabossgen.studies.study import Study, StudyKeywords, StudyResult

_Model = TypeVar("_Model", bound=BaseModel[Any])


def run_study(
    model: BaseModel[Any], study: Study, **keywords: Unpack[StudyKeywords]
) -> StudyResult:
    options = RunOptions.of(keywords, ("states", "output", "overwrite"))
    warns_of_moving = options.steady_state is None and MAX_TIME not in options.settings
    model = model.with_settings(**options.settings)
    # A row is always that of max_time, whatever `final` and `nodes_only` say.
    options = replace(options, settings={}, final=False, nodes_only=False)
    layout = Layout.of(model, options, has_states := bool(keywords.get("states")))
    labels, derived = study.labels() | study.regimen_columns(), study.derived_columns(layout)
    columns = [*labels, *layout.columns, *derived]
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise ModelError(f"two columns would be called {repeated[0]}; leave one out with --outputs")
    if options.steady_state is None:
        drugs = dict.fromkeys(drug for each in study.variants for drug in each.drugs)
        one_dose_each = {replace(drug, dose=1): drug for drug in drugs}.values()
        warn_of_late_drugs([*model.settings.drugs, *one_dose_each], model.settings.max_time)

    total, title = len(study.variants), title_of(model._name, model.settings)
    values = np.full((total, len(columns) - len(labels)), np.nan)
    report = options.progress or (lambda done, total: None)
    resumed, left_out = 0, []
    with ExitStack() as stack:
        csv_file = None
        if (output := keywords.get("output")) is not None:
            overwrite = keywords.get("overwrite", False)
            csv_file = stack.enter_context(open_resumable_csv(as_path(output, "output"), overwrite))
            newer = {*study.regimen_columns(), *[MAX_TIME] * layout.has_times}
            left_out = csv_file.lacked(columns, newer | {*derived[1::2]})
        model = with_one_seed(model, csv_file)
        names = [column for name, column in labels.items() if name not in left_out]
        kept = [at for at, name in enumerate(columns[len(labels) :]) if name not in left_out]
        if csv_file:
            for row_kept in csv_file.resume(
                fingerprint_of(model, study, options, has_states),
                RANDOM_STREAM,
                [name for name in columns if name not in left_out],
                zip(*names, strict=True),
                {"title": title, "model_nodes": " ".join(model.nodes), **study.stored_conditions},
            ):
                values[resumed, kept] = row_kept
                resumed += 1

        report(resumed, total)
        simulate = partial(simulate_rows, model, options=options, layout=layout)
        rows = stack.enter_context(closing(study.rows(resumed, simulate, layout)))
        for at, row in enumerate(rows, resumed):
            values[at] = row
            if csv_file:
                csv_file.append([column[at] for column in names], _cells(row, layout, kept))
            report(at + 1, total)
    result = StudyResult(study, layout, values, model.settings, title, model.nodes, (*left_out,))
    _warn_of_capped_rows(result, options)
    if warns_of_moving:
        warn_of_moving_rows(model, result, options)
    return result


def with_one_seed(model: _Model, csv_file: ResumableCsv | None) -> _Model:
    """Where the settings ask for a seed from the system, a resumed study keeps the one it drew."""
    seed = csv_file.earlier_seed if csv_file and model.settings.use_physrandgen else None
    if seed is None:
        seed = with_fixed_seed(model.settings).seed_pseudorandom
    return model.with_settings(seed=seed)


def _cells(row: Floats, layout: Layout, kept: Sequence[int]) -> list[float]:
    """The number of samples is written as a whole number."""
    cells: list[float] = row.tolist()
    if layout.samples is None:
        at = layout.columns.index(SAMPLES)
        cells[at] = int(cells[at])
    return cells if len(kept) == len(cells) else [cells[at] for at in kept]


def _warn_of_capped_rows(result: StudyResult, options: RunOptions) -> None:
    if options.precision is None or not options.caps_samples or options.exact:
        return
    layout, cap = result.layout, result.settings.sample_count
    errors = result.values[:, layout.errors][:, : len(layout.outputs)].max(axis=1)
    if result.counts_cells:
        errors = errors / np.maximum(result.values[:, 0], 1)
    errors = np.maximum(errors, least_error(cap))
    where = f" in {(errors > options.precision).sum():,} of {len(errors):,} rows,"
    warn_if_capped(cap, errors.max(), options.precision, where)
