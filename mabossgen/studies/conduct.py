"""Carrying a study out: its seed, its workers, and the rows that an earlier run left."""

from contextlib import ExitStack, closing
from typing import Unpack

import numpy as np

from mabossgen.api.arguments import as_path, as_progress
from mabossgen.api.model import Model
from mabossgen.errors import ModelError, suggestion
from mabossgen.simulation.job import with_settled_seed
from mabossgen.studies.batches import simulate_rows
from mabossgen.studies.identity import SEED, identity_of
from mabossgen.studies.journal import Journal, open_journal
from mabossgen.studies.study import Findings, Options, Study


def conduct(model: Model, study: Study, **options: Unpack[Options]) -> Findings:
    for name in options.keys() - Options.__optional_keys__:
        raise ModelError(f"unknown option {name}{suggestion(name, Options.__optional_keys__)}")
    model = model.with_settings(
        samples=options.get("samples"),
        max_time=options.get("max_time"),
        time_tick=options.get("time_tick"),
        seed=options.get("seed"),
    )
    variants, columns = study.variants, study.columns(model.outputs)
    values = np.empty((len(variants), len(columns) - 1))
    report = as_progress(options.get("progress")) or (lambda done, total: None)

    with ExitStack() as stack:
        journal, resumed = None, 0
        if (output := options.get("output")) is not None:
            overwrite = options.get("overwrite", False)
            journal = stack.enter_context(open_journal(as_path(output, "output"), overwrite))
        model = _with_one_seed(model, journal)
        if journal:
            labels = (variant.label for variant in variants)
            for kept in journal.resume(identity_of(model, study), columns, labels):
                values[resumed] = kept
                resumed += 1

        report(resumed, len(variants))
        left, executor = variants[resumed:], options.get("executor")
        rows = simulate_rows(model, left, executor, options.get("workers"))
        for at, row in enumerate(stack.enter_context(closing(rows)), resumed):
            values[at] = row
            if journal:
                journal.append(variants[at].label, row.tolist())
            report(at + 1, len(variants))
    return Findings(study, model.outputs, values, model.settings)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise ModelError(f"a study takes a model from mabossgen.load, not {model!r}")
    return model


def _with_one_seed(model: Model, journal: Journal | None) -> Model:
    """Where the settings ask for a seed from the system, a resumed study keeps the one it drew."""
    seed = journal.earlier.get(SEED) if journal and model.settings.use_physrandgen else None
    if not isinstance(seed, int):
        seed = with_settled_seed(model.settings).seed_pseudorandom
    return model.with_settings(seed=seed)
