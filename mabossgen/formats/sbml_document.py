"""XML text to libSBML's qualitative model. What libSBML would crash on is refused first."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from mabossgen.errors import Location, ModelError
from mabossgen.model.limits import MAX_XML_DEPTH

# The text is already decoded, whatever its own declaration says.
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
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
    body = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)
    _check_xml(body, source)
    document = libsbml.readSBMLFromString(_DECLARATION + body)
    model = document.getModel()
    for fault in map(document.getError, range(document.getNumErrors())):
        if fault.getErrorId() in _LOSSY_FAULTS or fault.isFatal() or model is None:
            raise ModelError(f"invalid SBML: {fault.getShortMessage()}", place_of(fault, source))
    if model is None or model.getPlugin("qual") is None:
        raise ModelError(f"{source} is SBML without the qual package, so it holds no logical model")
    return document


def place_of(element: Any, source: str) -> Location:
    return Location(source, max(element.getLine(), 1), max(element.getColumn(), 1))


def _check_xml(text: str, source: str) -> None:
    parser = expat.ParserCreate()
    depth = 0

    def refusal(message: str) -> ModelError:
        place = Location(source, parser.CurrentLineNumber, parser.CurrentColumnNumber + 1)
        return ModelError(message, place)

    def enter(tag: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth == 1 and tag.rpartition(":")[2] != "sbml":
            raise refusal(f"this XML document is <{tag}>, not <sbml>; export it as SBML-qual")
        if depth > MAX_XML_DEPTH:
            raise refusal(f"elements are nested deeper than the limit of {MAX_XML_DEPTH:,}")

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def declare_entity(*declaration: object) -> None:
        raise refusal("SBML does not allow entity declarations")

    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.EntityDeclHandler = declare_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise refusal(f"invalid XML: {expat.ErrorString(error.code)}") from None
