"""A cohort: a row for each patient, or for each patient and treatment."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Unpack

from mabossgen.api.arguments import (
    as_items,
    as_state,
    each_node_once,
    is_by_name,
    one_or_several,
)
from mabossgen.api.base import BaseModel, checked_model
from mabossgen.api.description import fixed_inputs
from mabossgen.api.doses import drug_targets, drugs_given
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, listed
from mabossgen.lazy import pd
from mabossgen.model.drugs import Drug, targets_label
from mabossgen.model.network import Network
from mabossgen.model.settings import mutation_labels
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.studies.execution import run_study
from mabossgen.studies.fingerprint import record
from mabossgen.studies.patients import Patient, read_patients
from mabossgen.studies.study import UNTREATED, LabelColumns, Study, StudyKeywords

PATIENT, TREATMENT = "patient", "treatment"
USUAL_FACTOR = 100


@dataclass(frozen=True)
class CohortStudy(Study):
    """Each patient's rows follow each other, and the first is untreated."""

    patients: Sequence[Patient]
    treatments: Sequence[Condition]
    shared_initial: Mapping[str, Any]

    def labels(self) -> LabelColumns:
        ids = [patient.id for patient in self.patients for _ in self.treatments]
        names = [each.label for each in self.treatments] * len(self.patients)
        return {PATIENT: ids, TREATMENT: names} if len(self.treatments) > 1 else {PATIENT: ids}

    def conditions_by_id(self) -> Mapping[str, Condition]:
        if not all(isinstance(on, Real) for on in self.shared_initial.values()):
            return {}  # A label cannot hold a joint table.
        shared = {node: float(on) for node, on in self.shared_initial.items()}
        untreated = self.variants[:: len(self.treatments)]
        return {each.label: replace(each, initial={**shared, **each.initial}) for each in untreated}

    def stored_rows(self) -> Iterable[object]:
        treatments = [
            record(drugs=each.drugs, label=each.label, mutations=(*each.mutations.items(),))
            for each in self.treatments
        ]
        return (record(patient=one, treatment=each) for one in self.patients for each in treatments)

    def regimen(self) -> Drug | None:
        return next((drug for each in self.treatments for drug in each.drugs), None)


def cohort(
    model: BaseModel[Any],
    mutants: "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame] | None" = None,
    initial: "PathLike | pd.DataFrame | Mapping[str, float] | Sequence[Any] | None" = None,
    rates: "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame] | None" = None,
    *,
    drugs: Iterable[Any] | None = None,
    screen: Iterable[Any] | None = None,
    mode: str = "cells",
    start: float = 0,
    end: float | None = None,
    rate_factor: float = USUAL_FACTOR,
    decimal: str | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate each patient of PROFILE's tables, untreated and under any treatments.

    A table is a CSV or `.xlsx` file or a DataFrame, with a row for each patient and a column for
    each node. A blank changes nothing. In a list of tables, the earlier wins where they disagree.

    Parameters
    ----------
    model
        The model that each patient personalises.
    mutants
        A table in which 1 holds the node on, and 0 off.
    initial
        A table of each node's probability of starting on. A dict such as `{"Nutrients": 0.5}` is
        for all patients, where no table says otherwise.
    rates
        A table of levels v from 0 to 1. The node's `rate_up` is multiplied, and its `rate_down`
        divided, by `rate_factor` ** (2v - 1). It also starts on with probability v.
    drugs
        Treatments to try one by one. Each is a drug at full dose, such as "AKT", or drugs that are
        given together, such as `{"AKT": 0.5, "ERK": 0.5}`. A dict in place of the list tries each
        of its drugs alone.
    screen
        Mutants to try one by one, each as "p53=OFF", "p53=OFF;AKT=ON" or `{"p53": "OFF"}`. A
        node's name alone stands for both of its mutants.
    mode, start, end
        How the drugs act and when, as in `Model.treat`.
    rate_factor
        How much faster than the model's a rate is at the level 1.
    decimal
        "point" or "comma", as in `sweep`.
    **options
        As in `screen`.

    Returns
    -------
    pandas.DataFrame
        The column `patient`, with `drugs` or `screen` the column `treatment`, and then `NAME` and
        `NAME_error` as in `screen`. Each patient's first treatment is "untreated".

    Examples
    --------
    >>> import pandas as pd
    >>> levels = pd.DataFrame({"Target": [0.5, 0.25]}, index=["P1", "P2"])
    >>> table = mabossgen.cohort(model, rates=levels, drugs={"Signal": 0.5}, exact=True)
    >>> table[["patient", "treatment", "Target"]].round(2)
      patient   treatment  Target
    0      P1   untreated    0.67
    1      P1  Signal=0.5    0.34
    2      P2   untreated    0.02
    3      P2  Signal=0.5    0.01
    """
    treatments = treatments_of(checked_model(model).network, drugs, screen, mode, start, end)
    tables = {"mutants": mutants, "initial": initial, "rates": rates}
    model, study = cohort_study(model, tables, treatments, rate_factor, decimal)
    return run_study(model, study, **options).table()


def cohort_study(
    model: BaseModel[Any],
    tables: Mapping[str, object],
    treatments: Sequence[Condition],
    rate_factor: float,
    decimal: str | None,
) -> tuple[BaseModel[Any], CohortStudy]:
    """The model with the initial states that all patients share, and the study of `cohort`."""
    if not 0 < (factor := as_number(rate_factor, "the rate factor")) < math.inf:
        raise ModelError(f"the rate factor must be a finite number above 0, not {factor:g}")
    sources = {kind: _listed(given) for kind, given in tables.items()}
    pairs = (
        pair for each in sources["initial"] if isinstance(each, Mapping) for pair in each.items()
    )
    if shared := each_node_once(model.network, pairs, "initial"):
        model = model.with_initial(shared)
    sources["initial"] = [each for each in sources["initial"] if not isinstance(each, Mapping)]
    patients = read_patients(model, sources, factor, decimal)
    personal = [patient.condition() for patient in patients]
    _warn_of_fixed_inputs(model, shared, personal)
    cases = [
        replace(
            own,
            label=own.label if each.label == UNTREATED else f"{own.label} under {each.label}",
            mutations={**own.mutations, **each.mutations},
            drugs=each.drugs,
        )
        for own in personal
        for each in treatments
    ]
    return model, CohortStudy(PATIENT, cases, False, patients, treatments, shared)


def _listed(given: object) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given] * (given is not None)


def _warn_of_fixed_inputs(
    model: BaseModel[Any], chosen: Collection[str], patients: Sequence[Condition]
) -> None:
    inputs = [
        name
        for name in fixed_inputs(model.network, model.settings)
        # A node on which an ensemble's members differ has no rule, and only looks like an input.
        if isinstance(model, Model) or model.network.nodes[model.network.index(name)].attributes
        if name not in chosen and name not in model.mutations
        if not all(name in each.initial or name in each.held for each in patients)
    ]
    if inputs:
        warn(
            f"these inputs start as the model fixes them, where PROFILE draws them at random: "
            f"{listed(inputs, 20)}; to draw one, use --initial {inputs[0]}=0.5, or initial="
            f"{{'{inputs[0]}': 0.5}} in Python"
        )


def treatments_of(
    network: Network, drugs: object, screen: object, mode: str, start: float, end: float | None
) -> list[Condition]:
    """No treatment, and then each that the arguments of `cohort` name."""
    drugs_given(network, {}, mode, start, end)
    treatments = [Condition(UNTREATED)]
    for entry in _entries(drugs):
        doses = entry if hasattr(entry, "items") else _doses_in(network, entry)
        given = drugs_given(network, doses, mode, start, end)
        labels = [
            targets_label(drug_targets(network, name)) + (f"={dose:.15g}" if dose != 1 else "")
            for name, dose in doses.items()
        ]
        treatments.append(Condition(";".join(labels) or UNTREATED, drugs=given))
    for entry in _entries(screen):
        for states in _mutants_in(entry):
            held = {
                node: as_state(state, f"the mutation of {node}")
                for node, state in each_node_once(network, states, "a mutant").items()
            }
            label = ";".join(mutation_labels(held)) or UNTREATED
            treatments.append(Condition(label, mutations=held))
    return list({treatment.label: treatment for treatment in treatments}.values())


def _entries(given: Any) -> list[Any]:
    if is_by_name(given):
        return [{name: value} for name, value in given.items()]
    return [] if given is None else [*one_or_several(given)]


def _doses_in(network: Network, entry: Any) -> dict[Any, float]:
    """From a drug, or from a treatment's label such as `AKT=0.5;ERK`."""
    if not isinstance(entry, str):
        return {targets_label(drug_targets(network, entry)): 1}
    doses = {}
    for name, _, dose in (part.partition("=") for part in entry.split(";")):
        if name.strip() in doses:
            raise ModelError(f"the treatment {entry} names {name.strip()} twice")
        if "@" in dose:
            raise ModelError(f"for {entry}, give the times in start and end (--start, --end)")
        try:
            doses[name.strip()] = float(dose or 1)
        except ValueError:
            raise ModelError(f"the dose of {name} must be from 0 to 1, not {dose!r}") from None
    return doses


def _mutants_in(entry: Any) -> list[list[tuple[Any, Any]]]:
    if not isinstance(entry, str):
        return [as_items(entry, "a mutant", "{'p53': 'OFF'}")]
    if "=" not in entry:
        return [[(entry, state)] for state in ("ON", "OFF")]
    parts = (part.partition("=") for part in entry.split(";"))
    return [[(node.strip(), state) for node, _, state in parts]]
