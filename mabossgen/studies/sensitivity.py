"""How the outputs answer when each variable in turn is scaled up and down."""

import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from mabossgen.api.arguments import as_number
from mabossgen.api.model import Model
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.printing import format_number
from mabossgen.studies.condition import Condition
from mabossgen.studies.conduct import checked_model, conduct
from mabossgen.studies.study import WILD_TYPE, Options, Study

if TYPE_CHECKING:
    import pandas as pd


def sensitivity(
    model: Model,
    scale: float = 2,
    variables: Iterable[str] | None = None,
    **options: Unpack[Options],
) -> "pd.DataFrame":
    """Simulate the model, then with each of `variables` (by default all) times and over `scale`.

    The column `variant` holds `WT`, `$k*2`, `$k/2` and so on. The other columns and the options are
    those of `screen`.
    """
    return conduct(model, sensitivity_study(model, scale, variables), **options).table()


def sensitivity_study(model: Model, scale: float, variables: Iterable[str] | None) -> Study:
    values = checked_model(model).parameters
    factor = as_number(scale, "the scale")
    if not 0 < factor < math.inf or factor == 1:
        raise ModelError(f"the scale must be a positive number other than 1, not {factor:g}")
    conditions = [Condition(WILD_TYPE)]
    for name in _chosen(values, variables):
        for sign, value in (("*", values[name] * factor), ("/", values[name] / factor)):
            # The largest double stands for "at once", and still does when it is scaled up.
            if math.isinf(value) and math.isfinite(values[name]):
                value = math.copysign(sys.float_info.max, value)
            conditions.append(Condition(f"${name}{sign}{format_number(factor)}", {name: value}))
    return Study("variant", conditions, starts_with_wild_type=True)


def _chosen(known: dict[str, float], variables: Iterable[str] | None) -> Iterable[str]:
    if not known:
        raise ModelError("the model has no variables to scale")
    if variables is None:
        return known
    listed = [variables] if isinstance(variables, str) else variables
    names = dict.fromkeys(str(name).removeprefix("$") for name in listed)
    for name in names:
        if name not in known:
            mend = suggestion(f"${name}", [f"${other}" for other in known])
            raise ModelError(f"unknown variable ${name}{mend}")
    return names
