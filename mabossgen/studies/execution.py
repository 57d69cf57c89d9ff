"""Running a study: the rows that are not yet done, in batches on any workers, and in order."""

import logging
import time
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from contextvars import ContextVar
from typing import Any, NamedTuple, Unpack

import numpy as np

from mabossgen.api.arguments import as_count, as_fraction, as_path, as_progress, option_values
from mabossgen.api.computation import KERNELS, run, warn_if_capped, warn_of_late_drugs
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, SimulationError, suggestion
from mabossgen.model.warnings import warn
from mabossgen.parallel.allocation import is_worth_workers, worker_count
from mabossgen.parallel.executors import AnyExecutor, capacity, local_workers, run_tasks
from mabossgen.results.record import title_of
from mabossgen.simulation.engine import simulate
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.job import with_fixed_seed
from mabossgen.simulation.kernel import library_of
from mabossgen.simulation.precision import least_error
from mabossgen.studies.fingerprint import RANDOM_STREAM, fingerprint_of
from mabossgen.studies.resuming import ResumableCsv, open_resumable_csv
from mabossgen.studies.study import Layout, Method, Options, Study, StudyResult

# Long enough to hide the cost of sending the model, short enough that an interruption loses little.
_BATCH_SECONDS = 0.5
# So many trajectories are worth workers without a trial.
_LARGE_STUDY = 5_000_000
_SETTING_OPTIONS = ("samples", "max_time", "time_tick", "seed", "discrete_time")


def run_study(model: Model, study: Study, **options: Unpack[Options]) -> StudyResult:
    """Compute the rows that `output` does not hold yet. Other keywords are the model's settings."""
    model, method = _with_options(model, options)
    variants, layout, labels = study.variants, method.layout(model), study.labels()
    columns = [*labels, *layout.columns, *study.derived_columns(layout)]
    if repeated := [name for name, count in Counter(columns).items() if count > 1]:
        raise ModelError(f"two columns would be called {repeated[0]}; leave one out with --outputs")
    values = np.empty((len(variants), len(columns) - len(labels)))
    report = as_progress(options.get("progress")) or (lambda done, total: None)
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
            where = options.get("executor"), options.get("workers")
            return simulate_rows(model, some, *where, method)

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


def _with_options(model: Model, options: Options) -> tuple[Model, Method]:
    """The options are checked here, so that no row is blamed for them."""
    others = Options.__optional_keys__.difference(_SETTING_OPTIONS)
    given: dict[str, Any] = {key: value for key, value in options.items() if key not in others}
    values = option_values(given, others)
    model = model.with_settings(**values)
    if (kernel := options.get("kernel", "auto")) not in KERNELS:
        hint = suggestion(str(kernel), KERNELS)
        raise ModelError(f"kernel must be one of {', '.join(KERNELS)}, not {kernel!r}{hint}")
    method = Method(bool(options.get("exact")), kernel, states=bool(options.get("states")))
    if (memory := options.get("memory")) is not None:
        method = method._replace(memory=as_count(memory, "memory (in MiB)"))
    if (precision := options.get("precision")) is not None:
        cap = model.settings.sample_count if "sample_count" in values else None
        method = method._replace(precision=as_fraction(precision, "precision"), most_samples=cap)
    if (steady_state := options.get("steady_state")) is not None:
        method = method._replace(steady_state=as_fraction(steady_state, "steady_state"))
    return model, method


def _with_one_seed(model: Model, csv_file: ResumableCsv | None) -> Model:
    """Where the settings ask for a seed from the system, a resumed study keeps the one it drew."""
    seed = csv_file.earlier_seed if csv_file and model.settings.use_physrandgen else None
    if seed is None:
        seed = with_fixed_seed(model.settings).seed_pseudorandom
    return model.with_settings(seed=seed)


class _Batch(NamedTuple):
    model: Model
    method: Method
    start: int
    variants: Sequence[Condition]


class _Done(NamedTuple):
    rows: list[Floats]
    seconds: float
    fault: Exception | None  # of the variant after those rows
    warnings: list[str]


def simulate_rows(
    model: Model,
    variants: Sequence[Condition],
    executor: AnyExecutor | None,
    workers: int | None,
    method: Method | None = None,
) -> Generator[Floats, None, None]:
    """Each variant's row of values. A row depends on its variant alone, not on who computes it."""
    method = method or Method()
    count = min(worker_count(workers, model.settings), len(variants))
    if executor is None and variants:
        # No row, trial or worker should have to build it.
        library_of(model.program.for_simulation(model.settings)[0])
    if executor is not None or count <= 1:
        yield from _in_order(model, method, variants, executor)
        return
    done = 0
    if workers is None and len(variants) * model.settings.sample_count < _LARGE_STUDY:
        # Start in this process, and stay unless the rest looks long.
        start = time.perf_counter()
        for done, row in enumerate(_in_order(model, method, variants, None), start=1):
            yield row
            if is_worth_workers(time.perf_counter() - start, done / len(variants)):
                break
    if done < len(variants):
        with local_workers(count) as pool:
            yield from _in_order(model, method, variants[done:], pool)


def _in_order(
    model: Model, method: Method, variants: Sequence[Condition], executor: AnyExecutor | None
) -> Iterator[Floats]:
    """Batches grow to the size that their measured speed allows, and shrink towards the end."""
    size, sent = 1, 0

    def batches() -> Iterator[_Batch]:
        nonlocal sent
        while sent < len(variants):
            share = (len(variants) - sent) // (2 * capacity(executor)) + 1
            batch = _Batch(model, method, sent, variants[sent : sent + min(size, share)])
            sent += len(batch.variants)
            yield batch

    waiting: dict[int, _Done] = {}
    given = 0
    for batch, done in run_tasks(executor, _simulate_batch, batches()):
        if executor is not None:
            fitting = int(len(done.rows) * _BATCH_SECONDS / max(done.seconds, 1e-6))
            size = max(1, min(fitting, 4 * size))
        waiting[batch.start] = done
        while given in waiting:
            rows, _, fault, warnings = waiting.pop(given)
            for message in warnings:
                warn(message)
            yield from rows
            if fault:
                raise fault
            given += len(rows)


def _defer_warning(record: logging.LogRecord) -> bool:
    """A row's warnings go back with it, since nobody may be reading a worker's log."""
    if (held := _deferred_warnings.get()) is not None:
        held.append(record.getMessage().removeprefix("warning: "))
    return held is None


_deferred_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
logging.getLogger("mabossgen").addFilter(_defer_warning)


def _simulate_batch(batch: _Batch) -> _Done:
    """A variant's fault is returned, so that all rows before it are kept whoever finishes first."""
    model, start = batch.model, time.perf_counter()
    rows: list[Floats] = []
    fault, warnings = None, []
    for variant in batch.variants:
        held: list[str] = []
        token = _deferred_warnings.set(held)
        try:
            rows.append(_row(model, variant, batch.method))
        except (ModelError, SimulationError) as error:
            fault = type(error)(f"in the row {variant.label}: {error}")
            break
        finally:
            _deferred_warnings.reset(token)
        warnings += [f"in the row {variant.label}: {message}" for message in held]
    return _Done(rows, time.perf_counter() - start, fault, warnings)


def _row(model: Model, variant: Condition, method: Method) -> Floats:
    model = variant.apply(model)
    settings = model.settings
    if method == Method():  # A whole result would cost a short row a third more time.
        estimates = simulate(model.program, settings, record="final_nodes", workers=1)
    else:
        how = method._asdict()
        how.update(nodes_only=not how.pop("states"), is_study_row=True)
        estimates = run(model.program, settings, final=True, workers=1, **how).record.estimates
    assert estimates.final_nodes is not None
    parts = [np.column_stack(estimates.final_nodes).ravel()]
    if method.states:
        assert estimates.final is not None
        states, probability, error = estimates.final
        table = np.zeros((2 ** len(estimates.final_nodes.mean), 2))
        table[states[:, 0]] = np.column_stack([probability, error])
        parts.append(table.ravel())
    if method.precision is not None and not method.exact:
        parts.append(np.array([estimates.samples], float))
    return np.concatenate(parts)
