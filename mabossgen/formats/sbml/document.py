"""XML text to libSBML's qualitative model. What libSBML would crash on is refused first."""

import re
from collections.abc import Iterator
from typing import Any

import libsbml

from mabossgen.errors import Location, ModelError
from mabossgen.formats.sbml.mathml import Definition
from mabossgen.formats.xml_text import blanked, checked_elements, without_declaration
from mabossgen.model.expressions import Number

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_COMPOUND = "(?:apply|piecewise|semantics|lambda)"
_COMMENT_OR_COMPOUND_TAG = re.compile(
    r"(?s)<!--(?:.*?-->|.*)"
    r"|(?P<open><apply>\s*<(?P<operator>and|or|xor)\s*/>"
    rf"|<{_COMPOUND}\b[^<>]*(?<!/)>)|(?P<close></{_COMPOUND}\s*>)"
)
# CellNOptR writes this for each input. It is dropped, since libSBML takes it for a fault.
_EMPTY_MATH = re.compile(
    r"<((?:\w++:)?math)\b[^<>]*+(?:(?<=/)>|>\s*+"
    r"(?:<((?:\w++:)?apply)\s*+(?:/>|>\s*+</\2\s*>)\s*+)?</\1\s*>)"
)
# Faults after which libSBML goes on with a level or a formula other than the one written.
_LOSSY_FAULTS = (
    libsbml.QualInitialLevelMustBeInt,
    libsbml.QualMaxLevelMustBeInt,
    libsbml.QualInputThreshMustBeInteger,
    libsbml.QualDefaultTermResultMustBeInteger,
    libsbml.QualFuncTermResultMustBeInteger,
    libsbml.InvalidMathElement,
    libsbml.BadMathML,
    libsbml.BadMathMLNodeType,
    libsbml.FailedMathMLReadOfDouble,
    libsbml.FailedMathMLReadOfInteger,
)


def read_document(text: str, source: str) -> Any:
    """An `SBMLDocument` whose model has the `qual` plugin."""
    body = _flattened(without_declaration(text))
    checked_elements(body, source)
    document = libsbml.readSBMLFromString(_DECLARATION + _EMPTY_MATH.sub(blanked, body))
    model = document.getModel()
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.getErrorId() in _LOSSY_FAULTS or fault.isFatal() or model is None:
            raise ModelError(f"invalid SBML: {fault.getShortMessage()}", place_of(fault, source))
    if model is None or model.getPlugin("qual") is None:
        raise ModelError(
            f"{source} is SBML without the qual package, so it holds no logical model; "
            "a CellDesigner map can be turned into one with CaSQ"
        )
    if (parts := model.getPlugin("comp")) and parts.getNumSubmodels():
        message = "submodels are not supported; flatten the model into one"
        raise ModelError(message, place_of(parts.getSubmodel(0), source))
    return document


def core_names(model: Any) -> dict[str, Any]:
    """What the ids of the core elements of `model` stand for, as `Conditions` takes them."""
    names: dict[str, Number | Definition | str] = {}
    for element in (*model.getListOfSpecies(), *model.getListOfReactions()):
        names[element.getId()] = "belongs to a reaction network, which is not simulated"
    for part in model.getListOfCompartments():
        names[part.getId()] = Number(part.getSize()) if part.isSetSize() else "has no size"
    for value in model.getListOfParameters():
        names[value.getId()] = Number(value.getValue()) if value.isSetValue() else "has no value"
    for function in model.getListOfFunctionDefinitions():
        arguments = map(function.getArgument, range(function.getNumArguments()))
        definition = Definition(function.getBody(), tuple(one.getName() for one in arguments))
        names[function.getId()] = definition if function.isSetBody() else "has no formula"
    for name, element in changed_symbols(model):
        kind = element.getElementName()
        if kind not in ("initialAssignment", "assignmentRule"):
            names[name] = f"is changed by <{kind}>, which is not supported"
        elif element.isSetMath():
            names[name] = Definition(element.getMath(), is_initial=kind == "initialAssignment")
    return names


def changed_symbols(model: Any) -> Iterator[tuple[str, Any]]:
    """Each id that a core element of `model` gives a value, with that element."""
    for element in model.getListOfInitialAssignments():
        yield element.getSymbol(), element
    for rule in model.getListOfRules():
        if not rule.isAlgebraic():
            yield rule.getVariable(), rule
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        rule = next(rule for rule in model.getListOfRules() if rule.isAlgebraic())
        fixed = {other.getVariable() for other in model.getListOfRules()}
        for parameter in model.getListOfParameters():
            if not parameter.getConstant() and parameter.getId() not in fixed:
                yield parameter.getId(), rule
    for event in model.getListOfEvents():
        for element in event.getListOfEventAssignments():
            yield element.getVariable(), element


def place_of(element: Any, source: str) -> Location:
    return Location(source, max(element.getLine(), 1), max(element.getColumn(), 1))


def _flattened(text: str) -> str:
    """Blank the tags of an `or` directly in an `or`, and the like. Some tools nest thousands."""
    # For each open element, its operator and whether its tags are blanked.
    enclosing: list[tuple[str | None, bool]] = [(None, False)]

    def rewritten(tag: re.Match[str]) -> str:
        blank = False
        if tag["open"]:
            blank = tag["operator"] is not None and tag["operator"] == enclosing[-1][0]
            enclosing.append((tag["operator"], blank))
        elif tag["close"] and len(enclosing) > 1:
            _, blank = enclosing.pop()
        return blanked(tag) if blank else tag[0]

    return _COMMENT_OR_COMPOUND_TAG.sub(rewritten, text)
