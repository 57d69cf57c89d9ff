"""What the table of a dose response or a cohort shows: the outputs that move, and who responds."""

from itertools import takewhile

import numpy as np

from mabossgen.conditions.titles import DOSE_PREFIX
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.drugs import nodes_in
from mabossgen.studies.cohort import PATIENT, TREATMENT
from mabossgen.studies.layout import SAMPLES
from mabossgen.studies.mixtures import INDICES
from mabossgen.studies.study import UNTREATED, is_clear


def outputs_of(table: "pd.DataFrame") -> list[str]:
    """The columns that have one of errors, without the indices of synergy."""
    names = [name for name in map(str, table.columns) if f"{name}_error" in table]
    indices = {f"{name}_{index}" for name in names for index in INDICES}
    return [name for name in names if name not in indices]


def dose_columns(table: "pd.DataFrame") -> list[str]:
    """The columns that hold doses, and not those of a node whose name begins as theirs do."""
    titles = [*map(str, getattr(table, "columns", ()))]
    before_outputs = takewhile(lambda title: f"{title}_error" not in titles, titles)
    return [title for title in before_outputs if title.startswith(DOSE_PREFIX)]


def moved_outputs(table: "pd.DataFrame") -> list[str]:
    """The outputs, from the one that moves most. That a drug moves its target is no finding."""
    outputs = outputs_of(table)
    values = table[outputs]
    labels = [name.removeprefix(DOSE_PREFIX) for name in dose_columns(table)]
    if TREATMENT in table:
        values = values - values.groupby(table[PATIENT]).transform("first")
        labels = list(table[TREATMENT].unique())
    targets, spread = nodes_in(labels), values.std(ddof=0).fillna(0)
    # Counts, times and scores are compared with shares by their relative change.
    spread /= table[outputs].abs().max().fillna(1).clip(lower=1)
    return sorted(outputs, key=lambda name: (name in targets, -spread[name]))


def responses_of(table: "pd.DataFrame", output: str) -> "tuple[pd.DataFrame, pd.DataFrame]":
    """By patient and treatment: the change from untreated, and whether it stands out from noise."""
    treatments = [*dict.fromkeys(table[TREATMENT])]
    if UNTREATED not in treatments or len(treatments) == 1:
        raise ModelError(f"responses need both the {UNTREATED} rows and those of a treatment")
    treatments.remove(UNTREATED)
    wide = table.set_index([PATIENT, TREATMENT])

    def by_treatment(column: str) -> "pd.DataFrame":
        return wide[column].unstack().reindex(table[PATIENT].unique())

    mean, error = by_treatment(output), by_treatment(f"{output}_error")
    change = mean[treatments].sub(mean[UNTREATED], axis=0)
    spread = np.hypot(error[treatments].to_numpy(), error[[UNTREATED]].to_numpy())
    samples = table[SAMPLES].min() if SAMPLES in table else table.attrs.get(SAMPLES, 0)
    clear = is_clear(change.to_numpy(), spread, samples)
    return change, pd.DataFrame(clear, change.index, change.columns)
