"""From statements, applied in order, to checked `Settings`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import compress

from mabossgen.errors import Location, ModelError, not_for, suggestion
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import (
    ZERO,
    Alias,
    Expression,
    NodeRef,
    Number,
    Variable,
    references,
    substitute_counts,
)
from mabossgen.model.levels import level_states
from mabossgen.model.network import Network, variables_in
from mabossgen.model.settings import (
    OPTION_NAMES,
    POPULATION_OPTIONS,
    Assigned,
    InitialPopulations,
    InitialStates,
    Settings,
    cell_number,
    check_joint,
    population_only,
    with_mutations,
    with_options,
)
from mabossgen.model.statements import (
    PlainRows,
    SetInitialPopulation,
    SetJointInitial,
    SetNodeAttribute,
    SetOption,
    SetSchedule,
    SetVariable,
    Statement,
)

_NODE_ATTRIBUTES = ("istate", "is_internal", "refstate", "in_graph", "schedule")
_MOST_NAMES_LISTED = 40


def resolve(
    network: Network,
    statements: Iterable[Statement],
    overrides: Mapping[str, float] | None = None,
    mutations: Mapping[str, bool] | None = None,
    *,
    of_population: bool = False,
) -> Settings:
    """Apply `statements` in order and check the outcome.

    `overrides` beat every assignment of their variable, and the assignments that depend on it see
    them. `mutations` hold nodes on or off, whatever their initial state and schedule. Whatever
    is PopMaBoSS's is refused, unless the settings are `of_population`.
    """
    if network.events and not of_population:
        raise population_refusal()
    resolution = _Resolution(network, overrides or {}, of_population)
    for statement in statements:
        resolution.apply(statement)
    held = {network.name_of(node): bool(on) for node, on in (mutations or {}).items()}
    return with_mutations(resolution.finish(), held)


def is_population(network: Network, statements: Iterable[Statement]) -> bool:
    return network.events is not None or any(
        isinstance(each, SetInitialPopulation)
        or (isinstance(each, SetOption) and each.name.lower() in POPULATION_OPTIONS)
        for each in statements
    )


def population_refusal() -> ModelError:
    return not_for(
        "this",
        "a population (PopMaBoSS)",
        "it works on single cells. Use `mabossgen run`, or load(...).run() in Python",
    )


class _Resolution:
    def __init__(
        self, network: Network, overrides: Mapping[str, float], of_population: bool
    ) -> None:
        self.network = network
        self.of_population = of_population
        self.overrides = overrides
        self.variables = {name: float(value) for name, value in overrides.items()}
        # The variables that statements set or read, with the place where each got its value.
        self.mentioned: dict[str, Location | None] = {}
        self.options: dict[str, Assigned] = {}
        self.initial = InitialStates()
        self.internal: dict[str, bool] = {}
        self.in_graph: dict[str, bool] = {}
        self.reference: dict[str, bool] = {}
        self.schedules: dict[str, dict[float, float]] = {}
        self.populations: list[InitialPopulations] = []
        self.custom: Expression | None = None

    def apply(self, statement: Statement) -> None:
        match statement:
            case SetVariable():
                self._set_variable(statement)
            case SetNodeAttribute():
                self._set_node_attribute(statement)
            case SetJointInitial():
                self._set_joint_initial(statement)
            case SetOption():
                self._set_option(statement)
            case SetSchedule():
                self._set_schedule(statement)
            case SetInitialPopulation():
                self._add_population(statement)

    def finish(self) -> Settings:
        # The custom output is evaluated during the run, and so reads the variables' last values.
        for name, location in variables_in([self.custom or ZERO]).items():
            self._lookup(Variable(name, location))
        self._check_overrides()
        self._check_variables()
        settings = Settings(
            variables=self.variables,
            initial=self.initial.groups(),
            internal=frozenset(node for node, flag in self.internal.items() if flag),
            in_graph=frozenset(node for node, flag in self.in_graph.items() if flag),
            reference=self.reference,
            schedules={
                node: tuple(sorted(at.items())) for node, at in self.schedules.items() if at
            },
            init_pop=1 if self.of_population else None,
            pop_istate=tuple(self.populations),
            custom_pop_output=self.custom,
        )
        return with_options(settings, self.options)

    def _value(self, expression: Expression) -> float:
        return evaluate(expression, self._lookup)

    def _lookup(self, reference: NodeRef | Variable | Alias) -> float:
        name = reference.name
        if not isinstance(reference, Variable):
            hint = f"; did you mean ${name}?" if name in self.variables else ""
            message = f"{name} has no value in settings, which take numbers and $variables{hint}"
            raise ModelError(message, reference.location)
        if name not in self.variables:
            hint = _nearest_variable(name, self.variables)
            raise ModelError(f"${name} is used before it is set{hint}", reference.location)
        self.mentioned.setdefault(name, None)
        return self.variables[name]

    def _set_variable(self, statement: SetVariable) -> None:
        if statement.name in self.overrides:
            self.mentioned[statement.name] = None
            for reference in references(statement.value):
                self.mentioned.setdefault(reference.name, None)
        else:
            self.variables[statement.name] = self._value(statement.value)
            self.mentioned[statement.name] = statement.location

    def _set_option(self, statement: SetOption) -> None:
        name = statement.name.lower()
        if name == "custom_pop_output":
            self._set_custom_output(statement)
            return
        if name not in OPTION_NAMES:
            raise ModelError(self._unknown_option(statement.name), statement.location)
        if name == "seed_pseudorandom" and isinstance(statement.value, Number):
            value = statement.value.value
        else:
            value = self._value(statement.value)
        # Moved to the end, so that a clash of two options is blamed on the later one.
        self.options.pop(name, None)
        self.options[name] = Assigned(value, statement.location)

    def _unknown_option(self, name: str) -> str:
        if name in ("death", "division", "steps", "MaBoSS"):
            return f"{name} belongs in a population file (.upp), not among the settings"
        if name in self.network.variables:
            hint = f"; did you mean ${name}?"
        elif name in self.network.indices:
            hint = f"; did you mean {name}.istate?"
        else:
            hint = suggestion(name, [*OPTION_NAMES, *POPULATION_OPTIONS])
        return f"unknown setting {name}{hint}"

    def _set_node_attribute(self, statement: SetNodeAttribute) -> None:
        attribute, location = statement.attribute.lower(), statement.location
        value = self._value(statement.value)
        if math.isnan(value):
            raise ModelError(f"{statement.node}.{attribute} is not a number", location)
        if statement.node in self.network.levels:
            self._set_levels(statement, value)
            return
        node = self.network.name_of(statement.node, location)
        match attribute:
            case "istate" if value < 0:
                self.initial.set_random(node)
            case "istate":
                self.initial.set_fixed(node, value > 0)
            case "is_internal":
                self.internal[node] = bool(value)
            case "in_graph":
                self.in_graph[node] = bool(value)
            case "refstate" if value < 0:
                self.reference.pop(node, None)
            case "refstate":
                self.reference[node] = value > 0
            case "schedule":
                raise ModelError(f"{node}.schedule takes pairs of time : probability", location)
            case "pop_istate":
                message = f"pop_istate takes populations: [{node}].pop_istate = 1 [{{[1]: 10}}];"
                raise ModelError(message, location)
            case _:
                hint = suggestion(attribute, _NODE_ATTRIBUTES)
                raise ModelError(f"unknown setting {node}.{statement.attribute}{hint}", location)

    def _set_levels(self, statement: SetNodeAttribute, value: float) -> None:
        """A species' `istate` or `refstate` is a level. Anything else goes to each of its nodes."""
        nodes = self.network.levels[statement.node]
        values: Mapping[str, float] = dict.fromkeys(nodes, value)
        if statement.attribute.lower() in ("istate", "refstate") and value >= 0:
            what = f"{statement.node}.{statement.attribute}"
            try:
                values = level_states(nodes, value, what)
            except ModelError as error:
                raise ModelError(str(error), statement.location) from None
        for node, own in values.items():
            self._set_node_attribute(replace(statement, node=node, value=Number(float(own))))

    def _set_joint_initial(self, statement: SetJointInitial) -> None:
        nodes = tuple(self.network.name_of(node, statement.location) for node in statement.nodes)
        rows = statement.rows
        if isinstance(rows, PlainRows):
            self.initial.set_joint(nodes, rows.weights, rows.states, statement.location)
        else:
            values = [(self._value(weight), [*map(self._value, row)]) for weight, row in rows]
            check_joint(nodes, values, statement.location)
            states = [tuple(map(bool, row)) for _, row in values]
            weights = [weight for weight, _ in values]
            self.initial.set_joint(nodes, weights, states, statement.location)

    def _set_schedule(self, statement: SetSchedule) -> None:
        location = statement.location
        node = self.network.name_of(statement.node, location)
        if self.of_population:
            raise ModelError(f"a population takes no schedule; remove {node}.schedule", location)
        schedule = self.schedules.setdefault(node, {})
        for entry in statement.entries:
            time, probability = map(self._value, entry)
            if not 0 <= time < math.inf:
                message = f"times in {node}.schedule are finite and not negative, unlike {time:g}"
                raise ModelError(message, location)
            if not 0 <= probability <= 1:
                message = f"probabilities in {node}.schedule are from 0 to 1, not {probability:g}"
                raise ModelError(message, location)
            schedule[time] = probability

    def _set_custom_output(self, statement: SetOption) -> None:
        if not self.of_population:
            raise population_only(statement.name, statement.location)
        for name in references(substitute_counts(statement.value, lambda _: ZERO)):
            if not isinstance(name, Variable):
                message = f"{name.name} has no value in a population; write #cell({name.name})"
                raise ModelError(message, name.location)
        for name in references(statement.value):
            if isinstance(name, NodeRef):
                self.network.index(name.name, name.location)
        self.custom = statement.value

    def _add_population(self, statement: SetInitialPopulation) -> None:
        location = statement.location
        if not self.of_population:
            raise population_only("pop_istate", location)
        nodes = tuple(self.network.name_of(node, location) for node in statement.nodes)
        weights, populations = [], []
        for written, members in statement.populations:
            rows = [[*map(self._value, states)] for _, states in members]
            check_joint(nodes, [(1, row) for row in rows], location)
            cells = [cell_number(self._value(number), location) for number, _ in members]
            active = [frozenset(compress(nodes, row)) for row in rows]
            weights.append(self._value(written))
            populations.append(tuple(zip(cells, active, strict=True)))
        check_joint(nodes, [(weight, [0] * len(nodes)) for weight in weights], location)
        # Dividing by the largest first keeps the sum of huge weights finite.
        largest = max(weights)
        shares = [weight / largest for weight in weights]
        total = math.fsum(shares)
        probabilities = tuple(share / total for share in shares if share)
        self.populations.append(
            InitialPopulations(tuple(compress(populations, shares)), probabilities)
        )

    def _check_overrides(self) -> None:
        for name in self.overrides:
            if name not in self.mentioned and name not in self.network.written_variables:
                hint = _nearest_variable(name, [*self.network.variables, *self.mentioned])
                if name in OPTION_NAMES:
                    hint = f"; for the setting, use with_settings({name}=...) or -e '{name} = ...'"
                raise ModelError(f"unknown variable ${name}{hint}")

    def _check_variables(self) -> None:
        needed = self.network.variables
        if unset := [name for name in needed if name not in self.variables]:
            listed = ", ".join(f"${name}" for name in unset[:_MOST_NAMES_LISTED])
            if len(unset) > _MOST_NAMES_LISTED:
                listed += f" and {len(unset) - _MOST_NAMES_LISTED} more"
            hint = _nearest_variable(unset[0], self.variables.keys() - needed.keys())
            raise ModelError(
                f"no value is set for {listed}"
                + (hint or f"; add a line such as ${unset[0]} = 1; to the .cfg"),
                needed[unset[0]],
            )
        for name in needed:
            if math.isnan(self.variables[name]):
                raise ModelError(f"${name} is not a number", self.mentioned.get(name))


def _nearest_variable(name: str, known: Iterable[str]) -> str:
    return suggestion(str(name), known).replace("mean ", "mean $")
