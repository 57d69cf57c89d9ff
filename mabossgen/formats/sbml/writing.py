"""Boolean rules as SBML-qual, in the form that GINsim and BioModels take. It needs no libSBML."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mabossgen.formats.export import unused_name
from mabossgen.formats.names import clean_name
from mabossgen.model.expressions import Expression, Logical, NodeRef, Not, Number, references
from mabossgen.model.network import Network

_ROOT = {
    "xmlns": "http://www.sbml.org/sbml/level3/version1/core",
    "xmlns:qual": "http://www.sbml.org/sbml/level3/version1/qual/version1",
    "level": "3",
    "version": "1",
    "qual:required": "true",
}


def format_sbml(
    network: Network,
    rules: Mapping[str, Expression],
    starts: Mapping[str, bool],
    title: str,
    note: str,
) -> str:
    """The document called `title`, with a `note`, of the nodes with these `rules` and `starts`."""
    taken = set(rules)

    def new_id(name: str) -> str:
        taken.add(name := unused_name(name, taken))
        return name

    root = Element("sbml", _ROOT)
    model = SubElement(root, "model", id=new_id(clean_name(title) or "model"))
    notes = SubElement(SubElement(model, "notes"), "p", xmlns="http://www.w3.org/1999/xhtml")
    notes.text = _as_xml_text(note)
    cell = new_id("cell")
    compartment = {"id": cell, "constant": "true", "size": "1", "units": "dimensionless"}
    SubElement(SubElement(model, "listOfCompartments"), "compartment", compartment)
    species = _add(model, "listOfQualitativeSpecies")
    inputs = {name for name, rule in rules.items() if rule == NodeRef(name)}
    for name in rules:
        spelling = _as_xml_text(network.nodes[network.index(name)].spelling or name)
        more = {"initialLevel": f"{starts[name]:d}"} if name in starts else {}
        more |= {"compartment": cell, "constant": str(name in inputs).lower(), "maxLevel": "1"}
        _add(species, "qualitativeSpecies", id=name, name=spelling, **more)
    # SBML allows no empty list.
    if len(inputs) < len(rules):
        transitions = _add(model, "listOfTransitions")
        for name in (name for name in rules if name not in inputs):
            _fill(_add(transitions, "transition", id=new_id(f"tr_{name}")), name, rules[name])
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _as_xml_text(text: str) -> str:
    return re.sub("[\x00-\x1f\ufffe\uffff]", " ", text)


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    named = {f"qual:{name}": value for name, value in attributes.items()}
    return SubElement(parent, f"qual:{tag}", named)


def _fill(transition: Element, name: str, rule: Expression) -> None:
    if regulators := dict.fromkeys(node.name for node in references(rule)):
        inputs = _add(transition, "listOfInputs")
        for regulator in regulators:
            _add(inputs, "input", qualitativeSpecies=regulator, transitionEffect="none")
    outputs = _add(transition, "listOfOutputs")
    _add(outputs, "output", qualitativeSpecies=name, transitionEffect="assignmentLevel")
    terms = _add(transition, "listOfFunctionTerms")
    _add(terms, "defaultTerm", resultLevel=f"{isinstance(rule, Number) and bool(rule.value):d}")
    if regulators:
        term = _add(terms, "functionTerm", resultLevel="1")
        _add_formula(SubElement(term, "math", xmlns="http://www.w3.org/1998/Math/MathML"), rule)


def _add_formula(parent: Element, rule: Expression) -> None:
    apply = SubElement(parent, "apply")
    match rule:
        case NodeRef(name) | Not(NodeRef(name)):
            SubElement(apply, "eq")
            SubElement(apply, "ci").text = name
            SubElement(apply, "cn", type="integer").text = "0" if isinstance(rule, Not) else "1"
        case Not(operand):
            SubElement(apply, "not")
            _add_formula(apply, operand)
        case Logical(operator, operands):
            SubElement(apply, {"&": "and", "|": "or", "^": "xor"}[operator])
            for operand in operands:
                _add_formula(apply, operand)
