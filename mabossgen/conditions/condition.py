"""What is done to a model: mutants, drugs, variables, initial states, scaled rates and rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from mabossgen.api.base import BaseModel, Change
from mabossgen.errors import ModelError
from mabossgen.formats.printing import format_number
from mabossgen.model.drugs import Drug, RateFactors, targets_label
from mabossgen.model.frozen import FrozenDict
from mabossgen.model.settings import Settings

WILD_TYPE = "WT"

_Model = TypeVar("_Model", bound=BaseModel[Any])
_STATES = {True: "ON", False: "OFF", None: WILD_TYPE}
# The fields that hold a value for each name, with how a message calls that name.
_NAMED = {
    "parameters": "${}",
    "initial": "{}.istate",
    "mutations": "{}",
    "rate_factors": "the rates of {}",
    "rules": "the rule of {}",
}


class _Nothing(FrozenDict[str, Any]):
    """A default that millions of conditions share. A dataclass takes only one that has a hash."""

    def __hash__(self) -> int:  # type: ignore[override]
        return 0


_NOTHING = _Nothing()
_latest_start: list[tuple[object, object, object]] = []


@dataclass(frozen=True)
class Condition:
    """Changes to a model, under a `label`. Without one, the label is its `text`."""

    label: str = ""
    parameters: Mapping[str, float] = _NOTHING
    initial: Mapping[str, float] = _NOTHING
    mutations: Mapping[str, bool | None] = _NOTHING  # None lets a node go
    drugs: tuple[Drug, ...] = ()
    rate_factors: Mapping[str, tuple[float, float]] = _NOTHING  # of rate_up and rate_down
    rules: Mapping[str, str] = _NOTHING

    def __post_init__(self) -> None:
        if not self.label:
            object.__setattr__(self, "label", self.text)

    @property
    def text(self) -> str:
        """All that it changes, as in `AKT=OFF;$k=2;ERK=0.5@1:3`, which `parse_label` reads back."""
        parts = [f"{node}={_STATES[state]}" for node, state in self.mutations.items()]
        parts += [f"${name}={format_number(value)}" for name, value in self.parameters.items()]
        parts += [f"{node}.istate={format_number(on)}" for node, on in self.initial.items()]
        for node, (up, down) in self.rate_factors.items():
            parts += [f"{node}.rate_up*{up!r}", f"{node}.rate_down*{down!r}"]
        parts += map(_drug_text, self.drugs)
        parts += [f"{node}: {rule}" for node, rule in self.rules.items()]
        return ";".join(parts) or WILD_TYPE

    @property
    def held(self) -> list[str]:
        """The nodes that it holds on or off, or gives a drug against."""
        mutated = [node for node, state in self.mutations.items() if state is not None]
        return [*mutated, *(node for drug in self.drugs for node, _ in drug.targets)]

    def apply(self, model: _Model) -> _Model:
        """The changed model, with the same outputs even if a variable decides what is internal."""
        changed: Any = model
        if self.rules:
            changed = changed.with_rules(self.rules)
        if self.initial:
            changed = _with_initial(changed, tuple(self.initial.items()))
        if self.parameters:
            changed = changed.with_parameters(self.parameters)
            if changed.settings.internal != model.settings.internal:
                changed = changed.with_outputs(model.outputs)
        if self.mutations:
            changed = changed.mutate(self.mutations)
        for drug in self.drugs:
            doses = {targets_label(drug.targets): drug.dose}
            end = drug.end if drug.end < math.inf else None
            changed = changed.treat(doses, drug.mode, drug.start, end)
        if self.rate_factors:
            factors = (RateFactors(node, *each) for node, each in self.rate_factors.items())
            changed = changed._changed(Change(rate_factors=(*factors,)))
        return changed  # type: ignore[no-any-return]

    def settings(self, model: BaseModel[Any]) -> Settings:
        return self.apply(model).settings

    def joined(self, other: "Condition", label: str = "") -> "Condition":
        """Both at once. What they both set must agree, and a drug of both is given once."""
        fields = {}
        for field, what in _NAMED.items():
            own, more = getattr(self, field), getattr(other, field)
            for name in own.keys() & more.keys():
                if own[name] != more[name]:
                    verb = "held" if field == "mutations" else "set"
                    raise ModelError(f"{what.format(name)} is {verb} in two ways")
            fields[field] = {**own, **more} if more else own
        drugs = [drug for drug in other.drugs if drug not in self.drugs]
        given = {(drug.targets, drug.start) for drug in self.drugs}
        for drug in drugs:
            if (drug.targets, drug.start) in given:
                raise ModelError(f"the drug {targets_label(drug.targets)} is given in two ways")
        return Condition(label, drugs=(*self.drugs, *drugs), **fields)


def _with_initial(model: _Model, initial: tuple[tuple[str, float], ...]) -> _Model:
    """The latest is kept, since a patient's rows follow each other and each sets every node."""
    for given, same, started in _latest_start:
        if given is model and same == initial:
            return cast(_Model, started)
    found = model.with_initial(dict(initial))
    _latest_start[:] = [(model, initial, found)]
    return found


def _drug_text(drug: Drug) -> str:
    """`AKT=1` might as well hold the node on, and so that inhibitor is written `AKT:OFF`."""
    name = targets_label(drug.targets)
    return f"{name}:OFF" if name.isidentifier() and drug.label == f"{name}=1" else drug.label
