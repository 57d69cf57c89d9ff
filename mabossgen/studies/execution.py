"""Running a study: the rows that are not yet done, in batches on any workers, and in order."""

import logging
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from mabossgen.api.arguments import as_path
from mabossgen.api.computation import measure, prepare
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, SimulationError
from mabossgen.model.treatment import warn_of_late_drugs
from mabossgen.model.warnings import warn
from mabossgen.results.record import title_of
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.options import RunOptions
from mabossgen.simulation.precision import least_error, warn_if_capped
from mabossgen.simulation.quantities import ENDS
from mabossgen.studies.fingerprint import RANDOM_STREAM, fingerprint_of
from mabossgen.studies.resuming import ResumableCsv, open_resumable_csv
from mabossgen.studies.study import Layout, Method, Options, Study, StudyResult

# So many trajectories are worth workers without a trial.
_LARGE_STUDY = 5_000_000


def run_study(model: Model, study: Study, **options: Unpack[Options]) -> StudyResult:
    """Compute the rows that `output` does not hold yet. Other keywords are the model's settings."""
    run = RunOptions.of(options, ("states", "output", "overwrite"))
    model = model.with_settings(**run.settings)
    method, run = _method_of(model, run, options), replace(run, final=False, nodes_only=False)
    prepare(model, run)
    variants, layout, labels = study.variants, method.layout(model), study.labels()
    columns = [*labels, *layout.columns, *study.derived_columns(layout)]
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise ModelError(f"two columns would be called {repeated[0]}; leave one out with --outputs")
    values = np.empty((len(variants), len(columns) - len(labels)))
    report = run.progress or (lambda done, total: None)
    if method.steady_state is None:
        warn_of_late_drugs([*model.settings.drugs, *study.all_drugs()], model.settings.max_time)

    title = title_of(model.network, model.settings)
    with ExitStack() as stack:
        csv_file, resumed = None, 0
        if (output := options.get("output")) is not None:
            overwrite = options.get("overwrite", False)
            csv_file = stack.enter_context(open_resumable_csv(as_path(output, "output"), overwrite))
        model = _with_one_seed(model, csv_file)
        if csv_file:
            fingerprint = fingerprint_of(model, study, method)
            rows_labels = zip(*labels.values(), strict=True)
            about = {"title": title, "model_nodes": " ".join(model.nodes)}
            for kept in csv_file.resume(fingerprint, RANDOM_STREAM, columns, rows_labels, about):
                values[resumed] = kept
                resumed += 1

        def rows_of(some: Sequence[Condition]) -> Generator[Floats, None, None]:
            return simulate_rows(model, some, run, method.states)

        report(resumed, len(variants))
        rows = stack.enter_context(closing(study.rows(resumed, rows_of, layout)))
        for at, row in enumerate(rows, resumed):
            values[at] = row
            if csv_file:
                csv_file.append([column[at] for column in labels.values()], _cells(row, layout))
            report(at + 1, len(variants))
    _warn_of_capped_rows(values, layout, method)
    is_steady = method.steady_state is not None
    return StudyResult(study, layout, values, model.settings, title, is_steady, model.nodes)


def _cells(row: Floats, layout: Layout) -> list[float]:
    """The number of samples is written as a whole number."""
    cells: list[float] = row.tolist()
    if layout.samples is None:
        at = len(layout.columns) - 1
        cells[at] = int(cells[at])
    return cells


def _warn_of_capped_rows(values: Floats, layout: Layout, method: Method) -> None:
    if method.precision is not None and method.most_samples is not None and not method.exact:
        errors = values[:, layout.errors][:, : len(layout.outputs)].max(axis=1)
        errors = np.maximum(errors, least_error(method.most_samples))
        where = f" in {(errors > method.precision).sum():,} of {len(errors):,} rows,"
        warn_if_capped(method.most_samples, errors.max(), method.precision, where)


def checked_model(model: object) -> Model:
    """Refuse anything but a Model, with a message that points to `mabossgen.load`."""
    if not isinstance(model, Model):
        raise ModelError(f"a study takes a model from mabossgen.load, not {model!r}")
    return model


def _method_of(model: Model, run: RunOptions, options: Options) -> Method:
    cap = model.settings.sample_count if run.caps_samples and run.precision else None
    memory, states = options.get("memory") and run.memory, bool(options.get("states"))
    return Method(run.exact, run.kernel, memory, run.precision, cap, run.steady_state, states)


def _with_one_seed(model: Model, csv_file: ResumableCsv | None) -> Model:
    """Where the settings ask for a seed from the system, a resumed study keeps the one it drew."""
    seed = csv_file.earlier_seed if csv_file and model.settings.use_physrandgen else None
    if seed is None:
        seed = with_fixed_seed(model.settings).seed_pseudorandom
    return model.with_settings(seed=seed)


def simulate_rows(
    model: Model, variants: Sequence[Condition], options: RunOptions, has_states: bool
) -> Generator[Floats, None, None]:
    """Each variant's row of values. A row depends on its variant alone, not on who computes it."""
    workers = options.workers_for(model.settings)
    is_long = bool(workers.asked) or len(variants) * model.settings.sample_count >= _LARGE_STUDY
    row_of = partial(_row_and_warnings, model, options.for_one_task(), has_states)
    with closing(workers.map(row_of, variants, len(variants), is_long=is_long)) as rows:
        for row, warnings in rows:
            for message in warnings:
                warn(message)
            yield row


def _defer_warning(record: logging.LogRecord) -> bool:
    """A row's warnings go back with it, since nobody may be reading a worker's log."""
    if (held := _deferred_warnings.get()) is not None:
        held.append(record.getMessage().removeprefix("warning: "))
    return held is None


_deferred_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
logging.getLogger("mabossgen").addFilter(_defer_warning)


def _row_and_warnings(
    model: Model, options: RunOptions, has_states: bool, variant: Condition
) -> tuple[Floats, list[str]]:
    held: list[str] = []
    token = _deferred_warnings.set(held)
    try:
        row = _row(variant.apply(model), options, has_states)
    except (ModelError, SimulationError) as error:
        raise type(error)(f"in the row {variant.label}: {error}") from None
    finally:
        _deferred_warnings.reset(token)
    return row, [f"in the row {variant.label}: {message}" for message in held]


def _row(model: Model, options: RunOptions, has_states: bool) -> Floats:
    estimates = measure(model, options, [ENDS] if has_states else []).estimates
    assert estimates.final_nodes is not None
    parts = [np.column_stack(estimates.final_nodes).ravel()]
    if has_states:
        assert estimates.final is not None
        states, probability, error = estimates.final
        table = np.zeros((2 ** len(estimates.final_nodes.mean), 2))
        table[states[:, 0]] = np.column_stack([probability, error])
        parts.append(table.ravel())
    if options.precision is not None and not options.exact:
        parts.append(np.array([estimates.samples], float))
    return np.concatenate(parts)
