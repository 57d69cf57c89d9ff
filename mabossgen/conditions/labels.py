"""Reading a condition from its label, as any study writes it."""

import math
import re
import sys
from typing import Any, Literal, NamedTuple, TypeAlias

from mabossgen.api.arguments import mutation_states
from mabossgen.api.base import BaseModel
from mabossgen.api.doses import drugs_given
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.rules import stored_rules
from mabossgen.formats.tables.cells import STATE_WORDS
from mabossgen.model.drugs import Drug
from mabossgen.model.levels import level_states

# What the labels are known to be of. Only that tells whether `AKT=1` holds AKT on or inhibits it.
LabelKind: TypeAlias = Literal["mutant", "treatment", "condition"]

_NO_CHANGE = re.compile(r"wt|wild[ _-]?type|untreated|control|ctrl|vehicle", re.IGNORECASE)
_RULE = re.compile(r"([^:=\s]+): +(?!(?:ON|OFF)\b)(.+)")
_VARIABLE = re.compile(r"\$(\w+) *([=*/])(.+)")
_INITIAL = re.compile(r"(.+)\.istate *=(.+)", re.IGNORECASE)
_RATE = re.compile(r"(.+)\.rate_(up|down) *\*(.+)")
_DOSE = re.compile(r"([^@(]*)(?:@([^:(]*)(?::([^(]*))?)?(?:\((\w+)\))?")


class Regimen(NamedTuple):
    """How a drug is given where its label does not say."""

    dose: float = 1
    mode: str = "cells"
    start: float = 0
    end: float | None = None

    def drugs(self, model: BaseModel[Any], name: object) -> tuple[Drug, ...]:
        return drugs_given(model.network, {name: self.dose}, self.mode, self.start, self.end)


def parse_label(
    model: BaseModel[Any], label: str, kind: LabelKind = "condition", regimen: Regimen | None = None
) -> Condition:
    """The condition of a label such as `AKT=OFF;ERK=0.5@1:3;$k*2;p53.istate=0.3;C: A | B`."""
    parts: list[str] = []
    for part in filter(None, map(str.strip, label.split(";"))):
        is_whole = part in model.network.stored.mutants or _RULE.fullmatch(part)
        parts += [part] if is_whole else re.split(r", *(?=[^\d ])", part)
    whole = Condition(label)
    drugs: list[Drug] = []
    factors: dict[str, tuple[float, float]] = {}
    for part in parts:
        if match := _RATE.fullmatch(part):
            factor = _number(match[3])
            for node in model.network.nodes_of(match[1]):
                up, down = factors.get(node, (1, 1))
                factors[node] = (up * factor, down) if match[2] == "up" else (up, down * factor)
        elif (found := _parse_part(model, part, kind, regimen or Regimen())).drugs:
            drugs += found.drugs
        else:
            whole = whole.joined(found, label)
    return whole.joined(Condition(label, drugs=tuple(drugs), rate_factors=factors), label)


def _scaled(value: float, sign: str, factor: float) -> float:
    """`value` times or over `factor`. The largest double means "at once", and still does after."""
    scaled = value * factor if sign == "*" else value / factor
    is_too_large = math.isinf(scaled) and math.isfinite(value)
    return math.copysign(sys.float_info.max, scaled) if is_too_large else scaled


def variable_name(model: BaseModel[Any], name: object) -> str:
    known = model.settings.variables
    if (bare := str(name).removeprefix("$")) not in known:
        hint = suggestion(f"${bare}", [f"${other}" for other in known])
        raise ModelError(f"unknown variable ${bare}{hint}")
    return bare


def _parse_part(model: BaseModel[Any], part: str, kind: LabelKind, regimen: Regimen) -> Condition:
    network = model.network
    if part in network.stored.mutants and not (kind == "treatment" and network.has(part)):
        return Condition(
            part, mutations=network.stored.mutant(part).held, rules=stored_rules(network, part)
        )
    if _NO_CHANGE.fullmatch(part) and (part == "WT" or not network.has(part)):
        return Condition(part)
    if match := _VARIABLE.fullmatch(part):
        name, value = variable_name(model, match[1]), _number(match[3])
        if match[2] == "/" and not value:
            raise ModelError(f"{part} divides by 0")
        if match[2] != "=":
            if name not in (agreed := model.parameters):
                raise ModelError(f"${name} differs between members, and so cannot be scaled")
            value = _scaled(agreed[name], match[2], value)
        return Condition(part, {name: value})
    if match := _INITIAL.fullmatch(part):
        if nodes := network.levels.get(match[1]):
            return Condition(part, initial=level_states(nodes, match[2], f"{match[1]}.istate"))
        if not 0 <= (on := _number(match[2])) <= 1:
            raise ModelError(f"a probability is from 0 to 1, not {match[2]}")
        return Condition(part, initial={network.name_of(match[1]): on})
    if match := _RULE.fullmatch(part):
        return Condition(part, rules={network.name_of(match[1]): match[2]})

    name, equals, value_text = map(str.strip, part.partition("="))
    is_level = name in network.levels and re.fullmatch("[2-9]|[1-9][0-9]+", value_text)
    is_held = value_text.upper() in STATE_WORDS or is_level
    if equals and (is_held or (kind == "mutant" and ":" not in name)):
        return Condition(part, mutations=mutation_states(network, {name: value_text}))
    if kind != "treatment" and network.has(name) and re.fullmatch(r"([01]([.,]0*)?)?", value_text):
        raise ModelError(
            f"{part} may mean a mutant or a drug; write {name}=ON or {name}=OFF, or for a drug "
            "put it in a column treatment"
        )
    if not (equals or kind == "treatment" or ":" in name):
        hint = suggestion(part, network.stored.mutants)
        raise ModelError(f"a {kind} is WT, or as in AKT=OFF;ERK=ON, not {part!r}{hint}")
    if not (match := _DOSE.fullmatch(value_text)):
        raise ModelError(f"a drug is written as in AKT=0.5 or AKT=0.5@2:5, not {part!r}")
    dose, start, end, mode = match.groups()
    if equals and not re.match(r"[-+]?[.,]?\d", dose):
        raise ModelError(f"the dose of {name} must be from 0 to 1, or ON or OFF, not {dose!r}")
    if start is not None:
        regimen = regimen._replace(start=_number(start or "0"), end=_number(end) if end else None)
    regimen = regimen._replace(dose=_number(dose) if dose else regimen.dose)
    return Condition(part, drugs=regimen._replace(mode=mode or regimen.mode).drugs(model, name))


def _number(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or re.search(r"[1-9]\d*,\d{3}$", text):
        raise ModelError(f"{text.strip()!r} is not a plain number")
    return number
