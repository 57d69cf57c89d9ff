"""GINML, in which a node's level follows from which of its incoming edges are active.

An edge is active from its threshold up to that of the next edge from the same source.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.ginsim.stored import stored_mutants, stored_states
from mabossgen.formats.levels import Declared, named_species, species_network, spelling_of
from mabossgen.formats.parsing import TRUTH_WORDS, check_operator_count
from mabossgen.formats.rule_grammar import RuleBuilder, masked
from mabossgen.formats.rule_lists import Line
from mabossgen.formats.xml_text import Element, checked_elements
from mabossgen.model.expressions import ONE, ZERO, Expression, substitute
from mabossgen.model.limits import MAX_REGULATORS
from mabossgen.model.logic import all_of, any_of, either, opposite
from mabossgen.model.network import Network, Node, Stored, check_node_count

_TAGS = ("graph", "node", "edge", "parameter", "value", "exp")
# For each regulator, the threshold of its active edge, or 0.
_Context = tuple[int, ...]


@dataclass
class _Component:
    element: Element
    parameters: list[Element] = field(default_factory=list)
    functions: list[tuple[Element, Element]] = field(default_factory=list)  # value and exp
    thresholds: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    # By its id, an incoming edge's source and threshold.
    edges: dict[str, tuple[str, int]] = field(default_factory=dict)


class _Builder(RuleBuilder):
    dialect = "GINsim"


def parse_ginml(
    text: str, source: str, *, use_names: bool = False, parts: Mapping[str, str] | None = None
) -> Network:
    """The network in `text`, with what the other `parts` of the archive `source` store.

    Nodes take their ids, or with `use_names` their names.
    """
    reader = _Reader(checked_elements(text, source, _TAGS), source, use_names)
    nodes = [node for name in reader.species for node in reader.nodes(name)]
    stored = Stored(
        stored_mutants((parts or {}).get("mutant", ""), f"{source}/mutant", reader.species),
        stored_states(
            (parts or {}).get("initialState", ""), f"{source}/initialState", reader.species
        ),
    )
    network = species_network(reader.species.values(), nodes, source, reader.warnings)
    return replace(network, stored=stored)


class _Reader:
    def __init__(self, elements: Sequence[Element], source: str, use_names: bool) -> None:
        self.warnings: list[str] = []
        self._components = _components(elements)
        formulas = (each.attributes.get("str", "") for each in elements if each.tag == "exp")
        check_operator_count("".join(formulas), source)
        self.species = named_species(
            {
                name: Declared(
                    spelling_of(name, each.element.attributes.get("name", ""), use_names),
                    each.element.level("maxvalue", "1"),
                    each.element.location,
                )
                for name, each in self._components.items()
            }
        )
        edges = [element for element in elements if element.tag == "edge"]
        for edge in edges:
            self._add_edge(edge)
        for edge in edges:
            self._check_end(edge)

    def nodes(self, name: str) -> Iterator[Node]:
        element = self._components[name].element
        is_input = element.attributes.get("input", "").lower() in ("true", "1")
        terms = None if is_input else self._terms(name)
        return self.species[name].following(terms, 0, element.location)

    def _warn(self, message: str, element: Element) -> None:
        self.warnings.append(f"{element.location}: {message}")

    def _add_edge(self, edge: Element) -> None:
        source, target = edge.text("from"), edge.text("to")
        for name in (source, target):
            if name not in self.species:
                message = f"unknown node {name}{suggestion(name, self.species)}"
                raise ModelError(message, edge.location)
        identifier = edge.attributes.get("id", f"{source}:{target}")
        effects = [each.partition(":")[0] for each in edge.attributes.get("effects", "").split()]
        component = self._components[target]
        for written in effects or [""]:
            threshold = edge.level("" if written else "minvalue", written or "1")
            component.thresholds[source].add(threshold)
            component.edges[f"{identifier}:{threshold}"] = source, threshold
            if len(effects) < 2:
                component.edges[identifier] = source, threshold

    def _check_end(self, edge: Element) -> None:
        """Old files give an edge a last level too, which GINsim no longer heeds."""
        if edge.attributes.get("maxvalue", "").isdecimal():
            source, target = edge.text("from"), edge.text("to")
            end = self._last_level(source, target, edge.level("minvalue", "1"))
            if edge.level("maxvalue") < end:
                message = f"as in GINsim, the edge from {source} to {target} acts up to level {end}"
                self._warn(f"{message}, whatever its maxvalue", edge)

    def _last_level(self, source: str, target: str, threshold: int) -> int:
        higher = (t for t in self._components[target].thresholds.get(source, ()) if t > threshold)
        return min(higher, default=len(self.species[source].nodes) + 1) - 1

    def _terms(self, name: str) -> list[tuple[int, Expression]]:
        """A parameter beats the functions, and functions that disagree give level 0."""
        component = self._components[name]
        contexts = self._contexts(name)
        written: dict[int, list[Expression]] = defaultdict(list)
        for value, exp in component.functions:
            written[self._level(name, value, "val")].append(self._function(name, exp))
        functions = {level: any_of(rules) for level, rules in written.items()}
        regulators = list(component.thresholds)
        terms = []
        for level in sorted({*functions, *contexts.values()} - {0}):
            own = [context for context, value in contexts.items() if value == level]
            terms.append((level, self._any_context(name, regulators, own)))
            if level in functions:
                overruled = [context for context, value in contexts.items() if value != level]
                rivals = [rule for other, rule in functions.items() if other != level]
                rivals.append(self._any_context(name, regulators, overruled))
                terms.append((level, all_of([functions[level], *map(opposite, rivals)])))
        return terms

    def _level(self, name: str, element: Element, attribute: str) -> int:
        level, top = element.level(attribute), len(self.species[name].nodes)
        if level > top:
            message = f"node {name} has levels 0 to {top}, but is given level {level}"
            raise ModelError(message, element.location)
        return level

    def _contexts(self, name: str) -> dict[_Context, int]:
        """The level of each parameter. The basal value is that for no active edge."""
        component = self._components[name]
        levels: dict[_Context, int] = {}
        if component.element.level("basevalue", "0"):
            basal = self._level(name, component.element, "basevalue")
            levels[(0,) * len(component.thresholds)] = basal
        if (levels or component.parameters) and len(component.thresholds) > MAX_REGULATORS:
            message = f"{name} has parameters, and passes the limit of {MAX_REGULATORS} regulators"
            raise ModelError(message, component.element.location)
        for parameter in component.parameters:
            edges = set(self._active_edges(component, parameter))
            # Two edges from one source are never active together.
            if len(active := dict(edges)) == len(edges):
                context = tuple(active.get(source, 0) for source in component.thresholds)
                levels.setdefault(context, self._level(name, parameter, "val"))
        return levels

    def _active_edges(self, component: _Component, parameter: Element) -> Iterator[tuple[str, int]]:
        for identifier in parameter.attributes.get("idActiveInteractions", "").split():
            for key in (identifier, re.sub("[:#][0-9]*$", "", identifier)):
                if key in component.edges:
                    yield component.edges[key]
                    break
            else:
                message = f"this node has no edge {identifier}, so it is left out as in GINsim"
                self._warn(message, parameter)

    def _any_context(
        self, name: str, regulators: Sequence[str], contexts: Collection[_Context]
    ) -> Expression:
        """The rule that one of the `contexts` holds, which asks of one regulator after another."""
        if not (contexts and regulators):
            return ONE if contexts else ZERO
        source = self.species[regulators[0]]
        thresholds = sorted({0, *self._components[name].thresholds[regulators[0]]})
        rules = {
            at: self._any_context(name, regulators[1:], [c[1:] for c in contexts if c[0] == at])
            for at in thresholds
        }
        runs = [(rule, [*run]) for rule, run in groupby(thresholds, rules.__getitem__)]
        if len(runs) == 2:
            return either(source.at_least(runs[1][1][0]), runs[1][0], runs[0][0])
        return any_of(
            all_of([source.between(run[0], self._last_level(regulators[0], name, run[-1])), rule])
            for rule, run in runs
        )

    def _function(self, name: str, exp: Element) -> Expression:
        text = re.sub(r"[^\s&|!()]+", lambda word: masked(word[0]), exp.attributes["str"])
        try:
            rule = Line(name, text, exp.location, 0).parsed(_Builder)
        except ModelError as error:
            cause = str(error).removeprefix(f"{error.location}: ")
            raise ModelError(f"in the function of {name}, {cause}", exp.location) from None
        meanings = {word: self._operand(word, name, exp) for word in rule.words}
        return substitute(rule.logic, lambda word: meanings[word.name])

    def _operand(self, word: str, target: str, exp: Element) -> Expression:
        """`A` is any edge from A, `A:2` the one of threshold 2, and `A#2` the second."""
        edge = None if word in self.species else re.fullmatch("(.+)([:#])([0-9]{1,9})", word)
        source = edge[1] if edge else word
        if source not in self.species:
            if word.lower() in TRUTH_WORDS:
                return TRUTH_WORDS[word.lower()]
            message = f"the function of {target} names the unknown node {source}"
            raise ModelError(message + suggestion(source, self.species), exp.location)
        thresholds = sorted(self._components[target].thresholds.get(source, ()))
        level = int(edge[3]) if edge else min(thresholds, default=1)
        if edge and edge[2] == "#" and 0 < level <= len(thresholds):
            level = thresholds[level - 1]
        if level not in thresholds:
            message = f"no edge leads from {source} at level {level} to {target}; one is assumed"
            self._warn(f"{message}, though GINsim would drop this function", exp)
        if not edge:
            return self.species[source].at_least(level)
        return self.species[source].between(level, self._last_level(source, target, level))


def _components(elements: Sequence[Element]) -> dict[str, _Component]:
    components: dict[str, _Component] = {}
    component = value = None
    for element in elements:
        if element.tag == "graph" and element.attributes.get("class", "regulatory") != "regulatory":
            message = "this graph of GINsim's is a result; give the regulatory graph instead"
            raise ModelError(message, element.location)
        if element.tag == "node":
            component, value = _Component(element), None
            if components.setdefault(element.text("id"), component) is not component:
                raise ModelError(f"node {element.text('id')} is defined twice", element.location)
            check_node_count(len(components), element.location)
        elif element.tag == "value":
            value = element
        elif element.tag == "parameter" and component:
            component.parameters.append(element)
        elif element.tag == "exp" and element.attributes.get("str", "").strip():
            if not (component and value):
                raise ModelError("an <exp> belongs in a node's <value>", element.location)
            component.functions.append((value, element))
    return components
