"""Sweeps: a row for each patient or condition of a table, or each variable scaled up and down."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Unpack

from mabossgen.api.base import BaseModel, checked_model
from mabossgen.conditions.condition import Condition
from mabossgen.conditions.ids import row_ids
from mabossgen.conditions.labels import parse_label, variable_name
from mabossgen.conditions.table import ConditionTable
from mabossgen.errors import ModelError, listed
from mabossgen.formats.printing import format_number
from mabossgen.lazy import pd
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.studies.execution import run_study
from mabossgen.studies.study import LabelColumns, Study, StudyKeywords

_ID = "id"


@dataclass(frozen=True)
class _Sweep(Study):
    names: LabelColumns  # the table's own ids, labels and doses
    has_only_ids: bool

    def labels(self) -> LabelColumns:
        return self.names

    def conditions_by_id(self) -> Mapping[str, Condition]:
        return {each.label: each for each in self.variants if self.has_only_ids}


def sweep(
    model: BaseModel[Any],
    table: "PathLike | pd.DataFrame",
    *,
    decimal: str | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate each row of a table of patients or conditions.

    The result has the ids, and then the columns that `screen` gives.

    Parameters
    ----------
    model
        The model that each row changes.
    table
        A CSV or `.xlsx` file, or a DataFrame. After an optional column of ids, its columns are
        `$variables`, nodes (ON or OFF), `NODE.istate` probabilities, or those of any study,
        such as `mutant`, `treatment` and `dose_NODE`. A blank changes nothing.
    decimal
        "point" or "comma", to settle what a number such as 1,250 means.
    **options
        As in `screen`.

    Examples
    --------
    >>> import pandas as pd
    >>> patients = pd.DataFrame({"$k": [1, 3]}, index=["P1", "P2"])
    >>> mabossgen.sweep(model, patients, exact=True)[["id", "Target"]].round(2)
       id  Target
    0  P1    0.50
    1  P2    0.75
    """
    return run_study(model, sweep_study(model, table, decimal), **options).table()


def sweep_study(
    model: BaseModel[Any], source: "PathLike | pd.DataFrame", decimal: str | None
) -> Study:
    """A condition for each row of a table, with no wild type added."""
    given = ConditionTable(checked_model(model), source, decimal)
    table, ids = given.table, given.id_column
    names: LabelColumns = {
        (table.header.cells[at] or _ID): given.naming_cells(at) for at in given.naming
    }
    is_whole = bool(names) and given.is_named_whole()
    if names and not is_whole:  # Read back, those columns alone would give other rows.
        names["variant" if "condition" in table.header.cells else "condition"] = [
            each.label for each in given.conditions
        ]
    if ids is None and names:
        labels = [each.label for each in given.conditions]
        if len(names) == 1:
            cells = zip(*names.values(), labels, strict=True)
            labels = [cell if cell and isinstance(cell, str) else own for cell, own in cells]
    else:
        cells_of_ids = [] if ids is None else [row.cells[ids] for row in table.rows]
        title = (ids is not None and table.header.cells[ids]) or _ID
        if names and len(set(cells_of_ids)) < len(cells_of_ids):
            if is_whole:
                warn(f"{table.source}: the column {title} names the rows, and sets nothing")
            rows = zip(cells_of_ids, given.conditions, strict=True)
            labels = [f"{name} under {each.label}" for name, each in rows]
        else:
            labels = cells_of_ids = row_ids(table, ids)
        names = {title: cells_of_ids, **names}
    rows_named = zip(given.conditions, labels, strict=True)
    conditions = [replace(each, label=label) for each, label in rows_named]
    return _Sweep(next(iter(names)), conditions, False, names, not given.naming)


def sensitivity(
    model: BaseModel[Any],
    scale: float = 2,
    variables: Iterable[str] | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate the model, and then with each variable in turn scaled up and scaled down.

    The result has the column `variant`, and then those that `screen` gives.

    Parameters
    ----------
    model
        The model whose `$variables` are scaled.
    scale
        The factor by which each is multiplied, and then divided.
    variables
        The variables to scale: by default all.
    **options
        As in `screen`.

    Examples
    --------
    >>> mabossgen.sensitivity(model, 2, exact=True)[["variant", "Target"]].round(2)
      variant  Target
    0      WT    0.67
    1    $k*2    0.80
    2    $k/2    0.50
    """
    study = sensitivity_study(model, scale, variables)
    return run_study(model, study, **options).table()


def sensitivity_study(
    model: BaseModel[Any], scale: float, variables: Iterable[str] | None
) -> Study:
    values = checked_model(model).parameters
    factor = as_number(scale, "the scale")
    if not 0 < factor < math.inf or factor == 1:
        raise ModelError(f"the scale must be a positive number other than 1, not {factor:g}")
    if variables is None and (differing := [*model.settings.variables.keys() - values.keys()]):
        warn(f"variables that differ between members are not scaled: {listed(sorted(differing))}")
    if not values:
        raise ModelError("the model has no variables to scale")
    chosen = [variables] if isinstance(variables, str) else variables
    names = values if chosen is None else dict.fromkeys(variable_name(model, n) for n in chosen)
    labels = (f"${name}{sign}{format_number(factor)}" for name in names for sign in "*/")
    conditions = [parse_label(model, label) for label in labels]
    return Study("variant", [Condition(), *conditions], starts_with_wild_type=True)
