"""SBML-qual models."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator
from typing import Any

import libsbml

from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.levels import Declared, Species, named_species, species_network, spelling_of
from mabossgen.formats.names import clean_name
from mabossgen.formats.sbml.document import changed_symbols, core_names, place_of, read_document
from mabossgen.formats.sbml.mathml import Conditions
from mabossgen.model.expressions import Expression, Number
from mabossgen.model.network import Network, Node
from mabossgen.model.statements import SetNodeAttribute, Statement


def parse_sbml(
    text: str, source: str, *, use_names: bool = False
) -> tuple[Network, tuple[Statement, ...]]:
    """The network in `text`, and its initial levels as settings; `source` names it in messages.

    Nodes take the species' ids, or with `use_names` their names.
    """
    # The document owns every element, so it must outlive the reader.
    document = read_document(text, source)
    reader = _Reader(document.getModel(), source, use_names)
    nodes = reader.nodes()
    network = species_network(reader.species().values(), nodes, source, reader.warnings)
    return network, tuple(reader.initial_states())


class _Reader:
    def __init__(self, model: Any, source: str, use_names: bool) -> None:
        self.warnings: list[str] = []
        self._source = source
        qual = model.getPlugin("qual")
        self._elements: dict[str, Any] = {}
        for element in qual.getListOfQualitativeSpecies():
            if not clean_name(element.getId()):
                raise self._error("this species has no id", element)
            if self._elements.setdefault(element.getId(), element) is not element:
                raise self._error(f"species {element.getId()} is defined twice", element)
        for name, element in changed_symbols(model):
            if name in self._elements:
                message = f"{name} is set by <{element.getElementName()}>, which is not supported"
                raise self._error(f"{message}; use initialLevel and transitions", element)
        self._constants = core_names(model)
        self._transitions: dict[str, list[Any]] = defaultdict(list)
        for transition in qual.getListOfTransitions():
            self._constants |= _levels_by_id(transition)
            self._add_transition(transition)
        self._tops = {name: self._top_level(element) for name, element in self._elements.items()}
        self._use_names = use_names
        self._compared: dict[str, float] = {}

    def nodes(self) -> list[Node]:
        nodes = list(self._nodes())
        # Only the translated conditions show how many levels an input needs.
        return list(self._nodes()) if self._add_compared_levels() else nodes

    def species(self) -> dict[str, Species]:
        declared = {}
        for name, element in self._elements.items():
            spelling = spelling_of(name, element.getName(), self._use_names)
            declared[name] = Declared(spelling, self._tops[name], place_of(element, self._source))
        return named_species(declared)

    def initial_states(self) -> Iterator[Statement]:
        for identifier, species in self.species().items():
            level = _initial_level(self._elements[identifier])
            if level is not None:
                for below, node in enumerate(species.nodes):
                    yield SetNodeAttribute(node.name, "istate", Number(float(below < level)))

    def _error(self, message: str, element: Any) -> ModelError:
        return ModelError(message, place_of(element, self._source))

    def _warn(self, message: str, element: Any) -> None:
        self.warnings.append(f"{place_of(element, self._source)}: {message}")

    def _add_transition(self, transition: Any) -> None:
        written = transition.getNumFunctionTerms()
        filled = len(_function_terms(transition))
        if not written and not transition.isSetDefaultTerm():
            return
        if written and not filled:
            for output in transition.getListOfOutputs():
                name = output.getQualitativeSpecies()
                self._warn(f"the rule of {name} is empty, so it is read as an input", transition)
            return
        if filled < written:
            self._warn("a term of this transition is empty, and is left out", transition)
        if _moves_tokens(transition):
            message = "transitions that produce or consume levels (Petri nets) are not supported"
            raise self._error(message, transition)
        if not all(term.isSetResultLevel() for term in _terms(transition)):
            raise self._error("a term of this transition has no resultLevel", transition)
        for output in transition.getListOfOutputs():
            self._add_output(output, transition)

    def _add_output(self, output: Any, transition: Any) -> None:
        name = output.getQualitativeSpecies()
        if name not in self._elements:
            raise self._error(f"unknown species {name}{suggestion(name, self._elements)}", output)
        if self._elements[name].getConstant():
            message = f"{name} is constant, so it keeps its level and this transition is not used"
            self._warn(f'{message}; to use it, set constant="false"', output)
            return
        transitions = self._transitions[name]
        if transitions and len(_default_levels([transitions[0], transition])) > 1:
            self._warn(
                f"the transitions of {name} differ in their default; the highest wins", output
            )
        transitions.append(transition)

    def _top_level(self, element: Any) -> int:
        """`maxLevel`, or else the highest level that the species is given."""
        name = element.getId()
        levels = [_initial_level(element) or 0]
        for transition in self._transitions[name]:
            levels += [term.getResultLevel() for term in _terms(transition)]
        top: int = element.getMaxLevel() if element.isSetMaxLevel() else max(levels)
        for level in levels:
            if not 0 <= level <= top:
                message = f"species {name} has levels 0 to {top}, but is given level {level}"
                raise self._error(message, element)
        return max(top, 1)

    def _add_compared_levels(self) -> bool:
        """Give free inputs without `maxLevel` the levels that rules expect. True if any grew."""
        grown = False
        for name, level in self._compared.items():
            element, top = self._elements[name], self._tops[name]
            if element.isSetMaxLevel() or level <= top:
                continue
            message = f"{name} has no maxLevel, and a rule tests it for level {level:g}"
            if self._transitions[name] or element.isSetInitialLevel():
                self._warn(f"{message}, but it never rises above {top}", element)
            else:
                self._warn(f"{message}, so it is given the levels 0 to {level:g}", element)
                self._tops[name], grown = int(level), True
        return grown

    def _nodes(self) -> Iterator[Node]:
        all_species = self.species()
        for identifier, species in all_species.items():
            transitions = self._transitions[identifier]
            place = place_of([*transitions, self._elements[identifier]][0], self._source)
            terms = [term for one in transitions for term in self._conditions(one, all_species)]
            default = max(_default_levels(transitions), default=0)
            yield from species.following(terms if transitions else None, default, place)

    def _conditions(
        self, transition: Any, species: dict[str, Species]
    ) -> Iterator[tuple[int, Expression]]:
        # Ids should be unique in a model, but some tools use the same in every transition.
        names = ChainMap[str, Any](species, _levels_by_id(transition), self._constants)
        conditions = Conditions(names, place_of(transition, self._source), self._compared)
        for term in _function_terms(transition):
            yield term.getResultLevel(), conditions.rule(term.getMath())


def _initial_level(element: Any) -> int | None:
    if element.isSetInitialLevel():
        return int(element.getInitialLevel())
    return 0 if element.isSetMaxLevel() and element.getMaxLevel() == 0 else None


def _levels_by_id(transition: Any) -> dict[str, Any]:
    """In a formula, an input's id stands for its threshold, and an output's for its level."""
    levels: dict[str, Number | str] = {}
    for entry in transition.getListOfInputs():
        levels[entry.getId()] = "is an input without a thresholdLevel, so it has no value"
        if entry.isSetThresholdLevel():
            levels[entry.getId()] = Number(float(entry.getThresholdLevel()))
    for entry in transition.getListOfOutputs():
        levels[entry.getId()] = "is an output without an outputLevel, so it has no value"
        if entry.isSetOutputLevel():
            levels[entry.getId()] = Number(float(entry.getOutputLevel()))
    levels.pop("", None)
    return levels


def _function_terms(transition: Any) -> list[Any]:
    """Those that hold a formula. Some tools give each input a transition with an empty one."""
    return [term for term in transition.getListOfFunctionTerms() if term.isSetMath()]


def _terms(transition: Any) -> list[Any]:
    default = [transition.getDefaultTerm()] if transition.isSetDefaultTerm() else []
    return [*transition.getListOfFunctionTerms(), *default]


def _default_levels(transitions: list[Any]) -> set[int]:
    return {one.getDefaultTerm().getResultLevel() for one in transitions if one.isSetDefaultTerm()}


def _moves_tokens(transition: Any) -> bool:
    return any(
        entry.getTransitionEffect() == libsbml.INPUT_TRANSITION_EFFECT_CONSUMPTION
        for entry in transition.getListOfInputs()
    ) or any(
        entry.getTransitionEffect() == libsbml.OUTPUT_TRANSITION_EFFECT_PRODUCTION
        for entry in transition.getListOfOutputs()
    )
