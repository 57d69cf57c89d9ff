"""Dose response: every combination of some drugs' doses, with indices of their synergy."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from mabossgen.api.doses import as_dose, drug_targets, drugs_given
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.titles import DOSE_PREFIX
from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug, targets_label
from mabossgen.output import PathLike
from mabossgen.parallel.executors import AnyExecutor
from mabossgen.simulation.estimates import Floats
from mabossgen.studies.execution import checked_model, run_study
from mabossgen.studies.fingerprint import record
from mabossgen.studies.study import (
    UNTREATED,
    Layout,
    Simulate,
    Study,
    is_clear,
    options_among,
)

INDICES = {"bliss": "Bliss index", "hsa": "highest-single-agent index"}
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
    """Each row is a weighted sum of runs. In mode "cells" those have only the doses 0 and 1."""

    drugs: tuple[Drug, ...]
    doses: Sequence[_Doses]  # by row

    def labels(self) -> dict[str, Sequence[str | float]]:
        """A column of doses for each drug, titled by its targets."""
        names = (DOSE_PREFIX + targets_label(drug.targets) for drug in self.drugs)
        return dict(zip(names, zip(*self.doses, strict=True), strict=True))

    def stored_rows(self) -> Iterable[object]:
        """Each row's drugs, with those of dose 0."""
        return (record(drugs=_at_doses(self.drugs, doses)) for doses in self.doses)

    def all_drugs(self) -> Sequence[Drug]:
        """Each drug once, whatever its doses."""
        return self.drugs

    def regimen(self) -> str:
        """The drugs' shared mode and times in words, or nothing if they are the usual ones."""
        return self.drugs[0].regimen

    def derived_columns(self, layout: Layout) -> list[str]:
        """A column for each output and index of synergy, or none for a single drug."""
        outputs = layout.outputs if len(self.drugs) > 1 else ()
        return [f"{name}_{index}" for name in outputs for index in INDICES]

    def rows(self, first: int, simulate: Simulate, layout: Layout) -> Generator[Floats, None, None]:
        """Yield the rows from `first` on.

        Each is a weighted sum of runs, and a run that several rows need is simulated once.
        """
        mixtures = {doses: self._weights(doses) for doses in self._needed(self.doses[first:])}
        wanted = [*dict.fromkeys(run for weights in mixtures.values() for run in weights)]
        runs: dict[_Doses, Floats] = {}
        with closing(simulate([*map(self._run, wanted)])) as found:
            for doses in self.doses[first:]:
                needed = {run for each in self._needed([doses]) for run in mixtures[each]}
                while not needed <= runs.keys():
                    runs[wanted[len(runs)]] = next(found)
                row = _mixed(mixtures[doses], runs, layout)
                if len(doses) > 1:
                    row = np.append(row, _indices(doses, mixtures, runs, layout))
                yield row

    def _needed(self, rows: Iterable[_Doses]) -> Iterable[_Doses]:
        """The indices of a row compare it with no drug, and with each drug alone."""
        if len(self.drugs) == 1:
            return rows
        return dict.fromkeys(each for doses in rows for each in (*_references(doses), doses))

    def _weights(self, doses: _Doses) -> dict[_Doses, float]:
        if self.drugs[0].mode == "rate":
            return {doses: 1.0}
        sides = [[side for side in ((0.0, 1 - dose), (1.0, dose)) if side[1]] for dose in doses]
        return {
            tuple(dose for dose, _ in corner): math.prod(share for _, share in corner)
            for corner in product(*sides)
        }

    def _run(self, doses: _Doses) -> Condition:
        """Runs that are mixed must be independent, for their errors to add as squares."""
        is_mixed = self.drugs[0].mode == "cells"
        stream = sum(int(dose) << at for at, dose in enumerate(doses)) if is_mixed else 0
        return _given(self.drugs, doses, stream)


def dose_response(
    model: Model,
    drugs: Iterable[Any],
    doses: Iterable[float] = USUAL_DOSES,
    *,
    mode: str = "cells",
    start: float = 0,
    end: float | None = None,
    samples: int | None = None,
    max_time: float | None = None,
    time_tick: float | None = None,
    seed: int | None = None,
    discrete_time: bool | None = None,
    states: bool = False,
    precision: float | None = None,
    steady_state: float | None = None,
    workers: int | None = None,
    executor: AnyExecutor | None = None,
    final: bool = True,
    nodes_only: bool = True,
    exact: bool = False,
    kernel: str = "auto",
    memory: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    **settings: float | None,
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
    samples, max_time, time_tick, seed, discrete_time, **settings
        Settings for this study alone, as in `Model.with_settings`.
    states, precision, steady_state, workers, executor, final, nodes_only, exact, kernel, memory
        As in `screen`.
    progress, output, overwrite
        As in `screen`.

    Returns
    -------
    pandas.DataFrame
        A column `dose_DRUG` for each drug, and then `NAME` and `NAME_error` as in `screen`. With
        several drugs, `NAME_bliss` and `NAME_hsa` are the Bliss and highest-single-agent indices.
        Under 1 is synergy, and they are NaN where the effect is within noise.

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
    return run_study(model, study, **options_among(locals())).table()


def dose_study(
    model: Model, names: object, doses: object, mode: str, start: float, end: float | None
) -> DoseStudy:
    """The study of `dose_response`."""
    network = checked_model(model).network
    if hasattr(names, "items"):
        raise ModelError("drugs must be a list such as ['AKT', 'ERK']; give their doses in doses")
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    labels = [targets_label(drug_targets(network, name)) for name in names]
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
    return DoseStudy("doses", variants, False, drugs, rows)


def _at_doses(drugs: Sequence[Drug], doses: _Doses) -> tuple[Drug, ...]:
    return tuple(replace(drug, dose=dose) for drug, dose in zip(drugs, doses, strict=True))


def _given(drugs: Sequence[Drug], doses: _Doses, stream: int = 0) -> Condition:
    given = tuple(drug for drug in _at_doses(drugs, doses) if drug.dose)
    return _Run(";".join(drug.label for drug in given) or UNTREATED, drugs=given, stream=stream)


def _references(doses: _Doses) -> list[_Doses]:
    """No drug, and then each drug alone."""
    none = (0.0,) * len(doses)
    return [none, *((*none[:at], dose, *none[at + 1 :]) for at, dose in enumerate(doses))]


def _mixed(weights: dict[_Doses, float], runs: dict[_Doses, Floats], layout: Layout) -> Floats:
    """The weighted sum of independent runs. It rests on the samples of them all."""
    shares = np.array([*weights.values()])[:, None]
    parts = np.array([runs[run] for run in weights])
    row: Floats = parts.sum(axis=0)
    row[layout.means] = (shares * parts[:, layout.means]).sum(axis=0).clip(max=1)
    row[layout.errors] = np.sqrt(((shares * parts[:, layout.errors]) ** 2).sum(axis=0))
    return row


def _indices(
    doses: _Doses,
    mixtures: dict[_Doses, dict[_Doses, float]],
    runs: dict[_Doses, Floats],
    layout: Layout,
) -> Floats:
    """Each output's Bliss index, and then its highest-single-agent index."""
    count = len(layout.outputs)
    references = _references(doses)
    untreated, *singles = (
        _mixed(mixtures[each], runs, layout)[layout.means][:count] for each in references
    )
    # The untreated run is part of the mixture, and so part of its error cancels.
    weights = mixtures[doses]
    contrast = _mixed(weights | {references[0]: weights.get(references[0], 0) - 1}, runs, layout)
    change, error = contrast[layout.means][:count], contrast[layout.errors][:count]
    changes = np.array(singles) - untreated
    # An effect is the share of the way to 0, or for an output that rises, to 1.
    way = np.where(change < 0, -untreated, 1 - untreated)
    with np.errstate(all="ignore"):
        bliss = (1 - np.prod(1 - changes / way, axis=0)) / (change / way)
        highest = abs(changes).max(axis=0) / abs(change)
    is_known = is_clear(change, error, layout.samples_in(runs[references[0]]))
    return np.where(is_known, [bliss, highest], np.nan).T.ravel()
