"""A population's rules as the C that `runtime/population/rules.h` describes.

Each `#cell(...)` becomes a variable, which the runtime keeps up to date. So a rate is lowered as a
single cell's is: its guards are evaluated once for each state, and its values whenever a count that
they read has changed.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_
from typing import NamedTuple

from mabossgen.compiler.c_code import ScalarPrinter, c_comment, render, wrap
from mabossgen.compiler.lowering import lower_cases, lower_value
from mabossgen.compiler.model_source import ValueArray
from mabossgen.compiler.terms import Guards, Values
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import Alias, Call, Expression, Variable, substitute_counts
from mabossgen.model.network import CellEvents, Network, variables_in

_COUNT_SET_BITS = 64
_LONGEST_COMMENT = 400


class _Function(NamedTuple):
    comment: list[str]
    signature: str
    body: list[str]


class _Rate(NamedTuple):
    """The fields of the runtime's `Rate`."""

    place: str = "0"
    direct: str = "0"
    reads: int = 0


class _Cases(NamedTuple):
    """A rate's function, which waits for its values to have places."""

    name: str
    comment: str
    guards: Guards
    cases: dict[int, int]


def population_variables(network: Network, custom: Expression) -> tuple[str, ...]:
    return tuple({**network.variables, **variables_in([custom])})


def population_source(network: Network, custom: Expression) -> str:
    """The `custom` output must count cells by conditions, and not by the names of states."""
    events = network.events or CellEvents()
    source = _Source()
    for node in network.nodes:
        source.add_rate(f"up_{node.name}", Alias("rate_up"), node.rules)
        source.add_rate(f"down_{node.name}", Alias("rate_down"), node.rules)
    source.add_rate("death", events.death, {})
    divisions = []
    for number, division in enumerate(events.divisions, start=1):
        source.add_rate(f"division_{number}", division.rate, {})
        first, second = division.daughters
        reads = source.add_daughter(f"daughter1_{number}", first)
        divisions.append(reads | source.add_daughter(f"daughter2_{number}", second))
    context = source.finish(population_variables(network, custom), custom)
    return render("population.c.j2", nodes=network.names, divisions=divisions, **context)


class _Source:
    def __init__(self) -> None:
        self._values = Values()
        self._conditions: dict[Expression, int] = {}
        self._functions: list[_Function] = []
        self._rates: list[_Rate] = []
        self._cases: list[_Cases] = []
        self._rate_reads = 0

    def add_rate(self, name: str, rate: Expression, rules: Mapping[str, Expression]) -> None:
        written = rules[rate.name] if isinstance(rate, Alias) else rate
        comment = format_expression(written)
        rate = self._counted(rate)
        rules = {alias: self._counted(rule) for alias, rule in rules.items()}
        lowered = lower_cases(rate, self._values, rules)
        if lowered and [*map(self._values.constant, lowered[1])] == [0]:
            self._rates.append(_Rate())
        elif lowered and not self._guards_read_counts(*lowered):
            self._cases.append(_Cases(name, comment, *lowered))
            self._rates.append(_Rate(place=name))
            self._rate_reads |= _counts_read(self._values, lowered[1])
        else:
            values = Values()
            body, value = ScalarPrinter(values), lower_value(rate, values, rules)
            body.add(f"return {body.value(value)};")
            self._add_function(comment, f"double {name}(CELL_PARAMETERS)", body)
            self._rates.append(_Rate(direct=name, reads=_counts_read(values, [value])))
            self._rate_reads |= self._rates[-1].reads

    def add_daughter(self, name: str, rules: Mapping[str, Expression]) -> int:
        """Returns the counts that the `rules` read."""
        values = Values()
        body = ScalarPrinter(values)
        states = [lower_value(self._counted(rule), values, {}) for rule in rules.values()]
        for node, state in zip(rules, states, strict=True):
            body.add(f"SET({node}, {body.truth(state)});")
        comment = "; ".join(f"{node} = {format_expression(rule)}" for node, rule in rules.items())
        signature = f"void {name}(CELL_PARAMETERS, uint64_t *daughter UNUSED)"
        self._add_function(comment or "She is like her mother.", signature, body)
        return _counts_read(values, states)

    def finish(self, variables: Iterable[str], custom: Expression) -> dict[str, object]:
        output = lower_value(self._counted(custom), self._values, {})
        leaves = [*map(str, range(len(self._conditions))), *variables]
        roots = [value for rate in self._cases for value in rate.cases]
        array = ValueArray(len(leaves), self._values, [*roots, output])
        self._add_conditions()
        for rate in self._cases:
            self._add_choice(rate, array.place)

        reads = [_count_set(leaf) for leaf in leaves] + [0] * len(array.constants)
        by_value = _counts_by_value(self._values, array.place)
        reads += [by_value[value] for value in array.place if self._values.terms[value].operands]
        lines: dict[int, list[str]] = {}
        computed = reads[len(reads) - len(array.of_variables) :]
        for counts, line in zip(computed, array.of_variables, strict=True):
            lines.setdefault(counts, []).append(line.text)
        return {
            "leaves": leaves,
            "condition_count": len(self._conditions),
            "functions": self._functions,
            "rates": self._rates,
            "rate_reads": self._rate_reads,
            "constants": array.constants,
            "reads": reads,
            "custom_place": array.place[output],
            "fixed": lines.pop(0, []),
            # A value reads all the counts that its operands do, so this order puts them first.
            "varying": dict(sorted(lines.items())),
        }

    def _counted(self, expression: Expression) -> Expression:
        def variable(count: Call) -> Variable:
            conditions = self._conditions
            return Variable(str(conditions.setdefault(count.arguments[0], len(conditions))))

        return substitute_counts(expression, variable)

    def _guards_read_counts(self, guards: Guards, cases: Mapping[int, int]) -> bool:
        terms = [guards.terms[number] for number in guards.uses(cases.values())]
        switches = [int(term.label) for term in terms if term.operator == "switch"]
        return bool(_counts_read(self._values, switches))

    def _add_conditions(self) -> None:
        for condition, number in self._conditions.items():
            values = Values()
            body = ScalarPrinter(values)
            body.add(f"return {body.truth(lower_value(condition, values, {}))};")
            comment = f"#cell({format_expression(condition)})"
            self._add_function(comment, f"int condition_{number}(CELL_PARAMETERS)", body)

    def _add_choice(self, rate: _Cases, place: Mapping[int, str]) -> None:
        body = ScalarPrinter(self._values)
        *others, last = rate.cases
        guards = body.print(rate.guards, [rate.cases[value] for value in others])
        for value, guard in zip(others, guards, strict=True):
            body.add(f"if ({guard.text}) return {place[value]};")
        body.add(f"return {place[last]};")
        self._add_function(rate.comment, f"uint32_t {rate.name}(CELL_PARAMETERS)", body)

    def _add_function(self, comment: str, signature: str, body: ScalarPrinter) -> None:
        if len(comment) > _LONGEST_COMMENT:
            comment = comment[:_LONGEST_COMMENT] + " ..."
        lines = wrap(c_comment(comment) + " */", "/* ", " * ")
        self._functions.append(_Function(lines, signature, body.lines))


def _count_set(variable: str) -> int:
    """The runtime's `CountSet` of a variable, which is empty unless that is a count."""
    return 1 << int(variable) % _COUNT_SET_BITS if variable.isdigit() else 0


def _counts_by_value(values: Values, roots: Iterable[int]) -> dict[int, int]:
    """The counts that each value reads, for all values that `roots` reach."""
    reads: dict[int, int] = {}
    for number in values.uses(roots):
        operator, operands, label = values.terms[number]
        own = _count_set(label) if operator == "variable" else 0
        reads[number] = reduce(or_, map(reads.__getitem__, operands), own)
    return reads


def _counts_read(values: Values, roots: Iterable[int]) -> int:
    return reduce(or_, _counts_by_value(values, roots).values(), 0)
