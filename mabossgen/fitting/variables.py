"""What a slope can be taken in: the variables that only scale rates, and each node's own rates."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mabossgen.api.base import BaseModel, checked_model
from mabossgen.api.model import Model
from mabossgen.ensembles.ensemble import Ensemble
from mabossgen.errors import ModelError, not_for, suggestion
from mabossgen.model.expressions import (
    Alias,
    Arithmetic,
    Call,
    Conditional,
    Expression,
    Variable,
    children,
    references,
)
from mabossgen.model.network import Node
from mabossgen.model.statements import (
    PlainRows,
    SetJointInitial,
    SetNodeAttribute,
    SetOption,
    SetSchedule,
    SetVariable,
    Statement,
)
from mabossgen.simulation.scores import RATES, STEP

_CONDITION = "a condition"


def of_single_cells(model: BaseModel[Any], feature: str) -> BaseModel[Any]:
    """The `model`, which must be a network or an ensemble for this `feature`."""
    checked_model(model, feature)
    if model.settings.init_pop is not None:
        raise not_for(feature, model._kind, "use sweep or sensitivity to vary its rates")
    return model


def groups_of(model: BaseModel[Any]) -> Sequence[Model]:
    """The models that hold its settings, of which an ensemble may have several."""
    assert isinstance(model, Model | Ensemble)
    return model.groups if isinstance(model, Ensemble) else [model]


def all_variables(model: BaseModel[Any]) -> dict[str, float]:
    """Each variable of any member, with the first value other than 0 that it has."""
    values: dict[str, float] = {}
    for group in groups_of(model):
        values.update({name: values.get(name) or value for name, value in group.parameters.items()})
    return values


def node_rates(model: BaseModel[Any]) -> list[str]:
    """The names of each node's two rates, such as `A.rate_up`."""
    return [f"{node}.{rate}" for node in model.nodes for rate in RATES]


def chosen_names(variables: object, known: Iterable[str]) -> list[str]:
    """The distinct names that the user gave, without any `$`. Each must be `known`."""
    if isinstance(variables, str) or not isinstance(variables, Iterable):
        variables = [variables]
    elif isinstance(variables, set | frozenset):
        # The order of a set differs between processes, and a seed's result would too.
        variables = sorted(map(str, variables))
    names = list(dict.fromkeys(str(name).removeprefix("$") for name in variables))
    if not names:
        raise ModelError("name at least one variable, as in variables=['k']")
    written = {name: name if "." in name else f"${name}" for name in known}
    for name in names:
        if name not in written:
            shown = name if "." in name else f"${name}"
            raise ModelError(f"unknown variable {shown}{suggestion(shown, written.values())}")
    return names


def not_only_rates(model: BaseModel[Any], names: Sequence[str]) -> dict[str, str]:
    """Those of the `names` that enter more than rates, directly or not, each with what it is."""
    rules: Sequence[Node] = model.network.nodes
    if isinstance(model, Ensemble):
        rules = model.collection.rules
    tested = (_tested([node.rules[rate] for rate in RATES], node.rules) for node in rules)
    reasons = {name: _CONDITION for found in tested for name in found}
    readouts = (each.expression for each in model.settings.readouts)
    reasons.update(dict.fromkeys(_read_by(readouts), "a readout"))
    for group in groups_of(model):
        _add_from_settings(group, reasons)
    return {name: reasons[name] for name in names if name in reasons}


def _add_from_settings(model: Model, reasons: dict[str, str]) -> None:
    for statement in reversed(model.statements):
        if not isinstance(statement, SetVariable):
            what = "an initial state, a schedule or another setting"
            reasons.update(dict.fromkeys(_read_by(_expressions(statement)), what))
        elif statement.name not in model.overrides:
            reasons.update(dict.fromkeys(_tested([statement.value], {}), _CONDITION))
            if reason := reasons.get(statement.name):
                reasons.update(dict.fromkeys(_read_by([statement.value]), reason))
    assigned = Counter(each.name for each in model.statements if isinstance(each, SetVariable))
    values = model.parameters
    for name in _deriving(model):
        if assigned[name] > 1 and model.with_parameters({name: values[name]}).parameters != values:
            reasons[name] = "another variable before it has its last value"


def factors_of(model: BaseModel[Any], names: Sequence[str | None]) -> list[dict[str, float]]:
    """For each of the `names`, by what variables are multiplied if it is by 1 + STEP.

    A factor is NaN if its variable starts from 0, or if an ensemble's members disagree on it.
    """
    first, *others = (_factors_in(group, names) for group in groups_of(model))
    for other in others:
        for own, more in zip(first, other, strict=True):
            for name in own.keys() | more.keys():
                if not math.isclose(own.get(name, 1) - 1, more.get(name, 1) - 1, rel_tol=1e-6):
                    own[name] = math.nan
    return first


def _factors_in(model: Model, names: Sequence[str | None]) -> list[dict[str, float]]:
    values, deriving = model.parameters, _deriving(model)
    factors = [{} if name is None else {name: 1 + STEP} for name in names]
    for name, own in zip(names, factors, strict=True):
        if name in deriving and name in values:
            after = model.with_parameters({name: values[name] * (1 + STEP)}).parameters
            for other, value in values.items():
                if after[other] != value:
                    own[other] = after[other] / value if value else math.nan
    return factors


def _deriving(model: Model) -> set[str]:
    """The variables from which the `.cfg` computes others."""
    return _read_by(each.value for each in model.statements if isinstance(each, SetVariable))


def _read_by(expressions: Iterable[Expression]) -> set[str]:
    return {name.name for expression in expressions for name in references(expression)}


def _expressions(statement: Statement) -> list[Expression]:
    match statement:
        case SetOption() | SetNodeAttribute():
            return [statement.value]
        case SetSchedule():
            return [part for entry in statement.entries for part in entry]
        case SetJointInitial() if not isinstance(statement.rows, PlainRows):
            return [part for weight, states in statement.rows for part in (weight, *states)]
    return []


def _tested(roots: Iterable[Expression], aliases: Mapping[str, Expression]) -> Iterator[str]:
    """The variables that are compared or taken as true or false, where a value is not smooth."""
    pending = [(root, False) for root in roots]
    seen: set[tuple[str, bool]] = set()
    while pending:
        expression, is_tested = pending.pop()
        if isinstance(expression, Variable) and is_tested:
            yield expression.name
        elif isinstance(expression, Alias) and (expression.name, is_tested) not in seen:
            seen.add((expression.name, is_tested))
            pending.append((aliases[expression.name], is_tested))
        elif isinstance(expression, Conditional):
            pending.append((expression.otherwise, is_tested))
            for condition, value in expression.branches:
                pending += ((condition, True), (value, is_tested))
        else:
            is_tested = is_tested or not isinstance(expression, Arithmetic | Call)
            pending += ((part, is_tested) for part in children(expression))
