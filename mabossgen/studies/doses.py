"""Dose response: every combination of some drugs' doses, with indices of their synergy."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, product, repeat
from typing import Any, Unpack

import numpy as np

from mabossgen.api.arguments import one_or_several
from mabossgen.api.base import BaseModel, checked_model
from mabossgen.api.doses import as_dose, drug_targets, drugs_given
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.titles import DOSE_PREFIX
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug, targets_label
from mabossgen.results.states import with_error_names
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.formulas import value_range
from mabossgen.studies.execution import run_study
from mabossgen.studies.fingerprint import record
from mabossgen.studies.layout import Layout
from mabossgen.studies.mixtures import INDICES, Runs, synergy_indices
from mabossgen.studies.study import UNTREATED, LabelColumns, Rows, Simulate, Study, StudyKeywords

USUAL_DOSES = (0, 0.25, 0.5, 0.75, 1)

_MOST_DRUGS = 10
_MOST_ROWS = 100_000
# Far from the seeds that people choose, so that no two of their studies share a run.
_SEED_STEP = 2**40

_Doses = tuple[float, ...]


@dataclass(frozen=True)
class _Run(Condition):
    """Drugs at their doses. Each `stream` has random numbers of its own."""

    stream: int = 0

    def apply(self, model: Any) -> Any:
        seed = model.settings.seed_pseudorandom + self.stream * _SEED_STEP
        return super().apply(model.with_settings(seed=seed) if self.stream else model)


@dataclass(frozen=True)
class DoseStudy(Study):
    """Each row is a weighted sum of runs, and a run that several rows need is simulated once."""

    drugs: tuple[Drug, ...]
    doses: Sequence[_Doses]  # by row
    limits: Floats  # the lowest value that each output can take, and the highest

    def labels(self) -> LabelColumns:
        names = (DOSE_PREFIX + targets_label(drug.targets) for drug in self.drugs)
        return dict(zip(names, zip(*self.doses, strict=True), strict=True))

    def stored_rows(self) -> Iterable[object]:
        """Each row's drugs, with those of dose 0."""
        return (record(drugs=(*map(_at_dose, self.drugs, doses),)) for doses in self.doses)

    def regimen(self) -> Drug:
        return self.drugs[0]

    def derived_columns(self, layout: Layout) -> list[str]:
        outputs = layout.outputs if len(self.drugs) > 1 else ()
        return with_error_names([f"{name}_{index}" for name in outputs for index in INDICES])

    def rows(self, first: int, simulate: Simulate, layout: Layout) -> Rows:
        # The cells of a population affect each other, and so do not mix like separate runs.
        is_mixed = self.drugs[0].mode == "cells" and bool(np.isfinite(self.limits).all())
        is_mixed &= all(each.are_means for each in layout.further)
        levels = sorted({0.0, *([1.0] if is_mixed else chain(*self.doses))})
        runs = Runs(levels, len(self.drugs), layout, self.limits[1])
        needed = dict.fromkeys(each for doses in self.doses[first:] for each in _compared(doses))
        wanted = runs.plan(needed)
        # Runs that are mixed must be independent, for their errors to add as squares.
        streams = (sum(int(dose) << at for at, dose in enumerate(run)) for run in wanted)
        given = map(partial(_given, self.drugs), wanted, streams if is_mixed else repeat(0))
        with closing(simulate([*given])) as found:
            for doses in self.doses[first:]:
                mixtures = [runs.mixture(each, found) for each in _compared(doses)]
                row = runs.row(mixtures[-1])
                if len(doses) > 1:
                    row = np.append(row, synergy_indices(runs, mixtures, self.limits))
                yield row


def dose_response(
    model: BaseModel[Any],
    drugs: Iterable[Any],
    doses: Iterable[float] = USUAL_DOSES,
    *,
    mode: str = "cells",
    start: float = 0,
    end: float | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate every combination of doses of one or several drugs.

    In mode "cells", a dose is a mixture of untreated and fully treated cells. Any number of doses
    then costs two runs for one drug, and four for two.

    Parameters
    ----------
    model
        The untreated model.
    drugs
        A list of drugs, each named as in `Model.treat`: "AKT", "p53:ON" or "AKT+ERK".
    doses
        The doses, from 0 to 1, at which each drug is given.
    mode, start, end
        How the drugs act and when, as in `Model.treat`.
    **options
        As in `screen`.

    Returns
    -------
    pandas.DataFrame
        A column `dose_DRUG` for each drug, and then `NAME` and `NAME_error` as in `screen`. With
        several drugs, `NAME_bliss` and `NAME_hsa` are the Bliss and highest-single-agent indices,
        each with its error. Under 1 is synergy, and they are NaN where the effect is within noise.

    Examples
    --------
    >>> table = mabossgen.dose_response(model, ["Signal"], [0, 0.5, 1], exact=True)
    >>> table[["dose_Signal", "Target"]].round(2)
       dose_Signal  Target
    0          0.0    0.67
    1          0.5    0.33
    2          1.0    0.00
    """
    study = dose_study(model, drugs, doses, mode, start, end)
    return run_study(model, study, **options).table()


def dose_study(
    model: BaseModel[Any], names: object, doses: object, mode: str, start: float, end: float | None
) -> DoseStudy:
    network = checked_model(model).network
    if hasattr(names, "items"):
        raise ModelError("drugs must be a list such as ['AKT', 'ERK']; give their doses in doses")
    labels = [targets_label(drug_targets(network, name)) for name in one_or_several(names)]
    if not 0 < len(set(labels)) == len(labels) <= _MOST_DRUGS:
        raise ModelError(f"name from 1 to {_MOST_DRUGS} drugs, and each of them once")
    drugs = drugs_given(network, dict.fromkeys(labels, 1), mode, start, end)
    if isinstance(doses, str) or not isinstance(doses, Iterable) or hasattr(doses, "keys"):
        doses = getattr(doses, "array", [doses])  # A Series has keys too.
    if not (levels := dict.fromkeys(as_dose(dose, "each dose") for dose in doses)):
        raise ModelError("doses is empty; give a list such as [0, 0.5, 1]")
    if (count := len(levels) ** len(drugs)) > _MOST_ROWS:
        raise ModelError(
            f"{count:,} combinations pass the limit of {_MOST_ROWS:,}; use fewer doses"
        )
    rows = [*product(levels, repeat=len(drugs))]
    variants = [_given(drugs, row) for row in rows]
    return DoseStudy("doses", variants, False, drugs, rows, _limits(model))


def _limits(model: BaseModel[Any]) -> Floats:
    highest = 1 if model.settings.init_pop is None else math.inf
    readouts = {
        each.name: value_range(each, model.settings.variables) for each in model.settings.readouts
    }
    ranges = [readouts.get(name, (0, highest)) for name in model.measured]
    return np.array(ranges, float).reshape(-1, 2).T


@lru_cache(maxsize=1024)
def _at_dose(drug: Drug, dose: float) -> Drug:
    return replace(drug, dose=dose)


def _given(drugs: Sequence[Drug], doses: _Doses, stream: int = 0) -> Condition:
    given = tuple(drug for drug in map(_at_dose, drugs, doses) if drug.dose)
    return _Run(";".join(drug.label for drug in given) or UNTREATED, drugs=given, stream=stream)


def _compared(doses: _Doses) -> list[_Doses]:
    """The doses last, after those that their indices need: no drug, and each drug alone."""
    none = (0.0,) * len(doses)
    alone = ((*none[:at], dose, *none[at + 1 :]) for at, dose in enumerate(doses))
    return [none, *alone, doses] if len(doses) > 1 else [doses]
