"""The step between two runs: death, division, and the updates of variables and nodes."""

import math
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from mabossgen.api.model import Model
from mabossgen.errors import ModelError, SimulationError, suggestion
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import Reference, Variable, references
from mabossgen.model.settings import Settings
from mabossgen.model.statements import RANDOM, RATIO, PopulationRules, Share, Update
from mabossgen.simulation.estimates import Distribution, distribution_of, is_on, node_bit


class Updater:
    def __init__(self, model: Model, rules: PopulationRules, random: np.random.Generator) -> None:
        _check_names(model, rules)
        self._model = model
        # New values wait here, because giving them to the model reads all its settings again.
        self._pending: dict[str, float] = {}
        self.ratio = 1.0
        self._rules, self._random = rules, random
        self._variable_updates = _in_order_of_need(rules.variables)
        self._steps_made = 0

    def settings(self) -> Settings:
        """With the updates so far, and what the configuration derives from them."""
        if self._pending:
            self._model = self._model.with_parameters(self._pending)
            self._pending = {}
        return self._model.settings

    def after_death_and_division(self, cells: Distribution) -> Distribution | None:
        """The cells after death and division, or None if none are left. Updates `ratio`."""
        indices = self._model.network.indices
        states, weights = cells.states.copy(), cells.probability.copy()
        if death := self._rules.death:
            weights[is_on(states, indices[death.name])] = 0
        if division := self._rules.division:
            weights[is_on(states, indices[division.name])] *= 2
            word, bit = node_bit(indices[division.name])
            states[:, word] &= ~bit
        self._steps_made += 1
        if not (total := weights.sum()):
            self.ratio = 0.0
            return None
        self.ratio *= float(total / cells.probability.sum())
        return distribution_of(states, weights / total)

    def update_variables(self, cells: Distribution) -> None:
        for update in self._variable_updates:
            self._pending[update.name] = self._value(update, "$", cells)

    def on_probabilities(self, cells: Distribution) -> dict[str, float]:
        name_of = self._model.network.name_of
        return {
            name_of(update.name): min(max(self._value(update, "@", cells), 0.0), 1.0)
            for update in self._rules.nodes
        }

    def _value(self, update: Update, sign: str, cells: Distribution) -> float:
        def lookup(reference: Reference) -> float:
            if isinstance(reference, Share):
                return self._share(reference, cells)
            if reference == RANDOM:
                return self._random.random()
            if reference == RATIO:
                return self.ratio
            if reference.name in self._pending:
                return self._pending[reference.name]
            return self.settings().variables[reference.name]

        value = evaluate(update.value, lookup)
        if math.isnan(value):
            raise SimulationError(
                f"the update of {sign}{update.name} is not a number at step {self._steps_made}; "
                "if it divides by a probability, guard it as in p[...] ? x / p[...] : 0",
                update.location,
            )
        return value

    def _share(self, share: Share, cells: Distribution) -> float:
        indices = self._model.network.indices
        meets = [is_on(cells.states, indices[node.name]) == on for node, on in share.conditions]
        # Over the sum as rounded, so that 1 - p[...] is 0 when every cell counts, and never less.
        counted = cells.probability * np.all(meets, axis=0)
        return float(counted.sum() / cells.probability.sum())


def _in_order_of_need(updates: tuple[Update, ...]) -> list[Update]:
    """Put each update after those that it reads, as UPMaBoSS does, unless they form a cycle."""
    by_name = {update.name: update for update in updates}
    needs = {
        update.name: [
            reference.name
            for reference in references(update.value)
            if reference.name in by_name and reference.name != update.name
        ]
        for update in updates
    }
    try:
        return [by_name[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError:
        return list(updates)


def _check_names(model: Model, rules: PopulationRules) -> None:
    for reference in _names_in(rules):
        if not isinstance(reference, Variable):
            model.network.index(reference.name, reference.location)
        elif reference.name not in model.settings.variables:
            hint = suggestion(f"${reference.name}", (f"${name}" for name in model.parameters))
            raise ModelError(
                f"unknown variable ${reference.name}"
                + (hint or "; set its first value in the .cfg"),
                reference.location,
            )
    if rules.death and rules.death == rules.division:
        raise ModelError("death and division name the same node", rules.death.location)


def _names_in(rules: PopulationRules) -> Iterator[Reference]:
    yield from filter(None, (rules.death, rules.division))
    yield from (Variable(update.name, update.location) for update in rules.variables)
    yield from (Reference(update.name, update.location) for update in rules.nodes)
    for update in (*rules.variables, *rules.nodes):
        for reference in references(update.value):
            if isinstance(reference, Share):
                yield from (node for node, _ in reference.conditions)
            elif reference not in (RANDOM, RATIO):
                yield reference
