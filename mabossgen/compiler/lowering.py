"""Lowering turns rules into the terms from which every back end prints its C.

A rate becomes channels. Each has a guard, which is Boolean in the nodes, and a value, which is
arithmetic in the variables. A *direct* rate is instead one value that reads the nodes itself.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial, reduce
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from mabossgen.compiler.terms import FALSE, TRUE, Guards, Values
from mabossgen.model.expressions import (
    Alias,
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    Variable,
    children,
    references,
)
from mabossgen.model.network import Network, Node

# Past these limits, evaluating a node's rates for each trajectory costs less than its channels.
_MOST_CASES = 64
_MOST_COMBINATIONS = 20_000

# This maps each value to the guard under which it holds. Exactly one guard is true in any state.
_Cases: TypeAlias = dict[int, int]


class Pair(NamedTuple):
    """Two channels in one: while `guard` holds, the node rises at `up` or falls at `down`."""

    guard: int
    up: int
    down: int


class LoweredNode(NamedTuple):
    """A node's channels. At most one pair's guard holds in any state."""

    node: Node
    guards: Guards
    pairs: list[Pair]
    # The values of a direct node read nodes, which only the scalar kernel allows.
    is_direct: bool


class Lowered(NamedTuple):
    nodes: list[LoweredNode]
    values: Values


class _TooManyCases(Exception):
    pass


def lower(network: Network) -> Lowered:
    values = Values()
    return Lowered([lower_node(node, values) for node in network.nodes], values)


def lower_value(expression: Expression, values: Values, rules: Mapping[str, Expression]) -> int:
    """Add `expression` to `values` as one direct value. `rules` define its aliases."""
    return _Lowering(rules, values, is_direct=True).value(expression)


def lower_cases(
    expression: Expression, values: Values, rules: Mapping[str, Expression]
) -> tuple[Guards, dict[int, int]] | None:
    """Each value that `expression` takes and its guard, or None if they are too many."""
    lowering = _Lowering(rules, values, is_direct=False)
    try:
        return lowering.guards, lowering._cases(expression)
    except _TooManyCases:
        return None


def lower_guards(node: Node, values: Values) -> LoweredNode:
    """The channels of a `node` that chooses among values of the variables alone.

    Arithmetic in its conditions is added to `values` and read through switches. For one trajectory
    at a time, that costs less than splitting it into cases.
    """
    return _SwitchLowering(node.rules, values).lowered(node)


def reads_only_variables(expression: Expression) -> bool:
    return all(isinstance(name, Variable) for name in references(expression))


def lower_node(node: Node, values: Values) -> LoweredNode:
    try:
        return _Lowering(node.rules, values, is_direct=False).lowered(node)
    except _TooManyCases:
        return _Lowering(node.rules, values, is_direct=True).lowered(node)


class _Lowering:
    """Lowers one node's rules. If it is direct, nodes count as variables, so each is one case."""

    def __init__(self, rules: Mapping[str, Expression], values: Values, *, is_direct: bool) -> None:
        self.rules, self.values, self.is_direct = rules, values, is_direct
        self.guards = Guards()
        self.zero, self.one = values.number(0), values.number(1)
        self.alias_cases: dict[str, _Cases] = {}
        self.alias_truths: dict[str, int] = {}
        self.combinations = 0

    def lowered(self, node: Node) -> LoweredNode:
        pairs = [pair for pair in self._pairs(node.name) if pair.guard != FALSE]
        return LoweredNode(node, self.guards, pairs, self.is_direct)

    def value(self, expression: Expression) -> int:
        (value,) = self._cases(expression)
        return value

    def _pairs(self, name: str) -> Iterator[Pair]:
        ups, downs = self._channels("rate_up"), self._channels("rate_down")
        # With opposite guards, as in most nodes, the pair's guard is a single XOR.
        opposed = [(up, down) for up in ups if (down := self.guards.negate(up)) in downs]
        matched = [((up, ups.pop(up)), (down, downs.pop(down))) for up, down in opposed]
        matched += zip_longest(ups.items(), downs.items(), fillvalue=(FALSE, self.zero))
        is_on = self.guards.leaf("node", name)
        for (up_guard, up), (down_guard, down) in matched:
            yield Pair(self.guards.choose(is_on, down_guard, up_guard), up, down)

    def _channels(self, rate: str) -> dict[int, int]:
        cases = self._cases(self.rules[rate])
        return {guard: value for value, guard in cases.items() if value != self.zero}

    def _cases(self, expression: Expression) -> _Cases:
        match expression:
            case Number():
                return {self.values.number(expression.value): TRUE}
            case Variable():
                return {self.values.leaf("variable", expression.name): TRUE}
            case NodeRef() if self.is_direct:
                return {self.values.leaf("node", expression.name): TRUE}
            case Alias(name=name):
                if name not in self.alias_cases:
                    self.alias_cases[name] = cases = self._cases(self.rules[name])
                    if len(cases) == 1:
                        self.values.names.setdefault(next(iter(cases)), name)
                return self.alias_cases[name]
            case Conditional():
                cases = self._cases(expression.otherwise)
                for condition, then in reversed(expression.branches):
                    cases = self._chosen(self._truth(condition), self._cases(then), cases)
                return cases
            case Arithmetic():
                cases, *rest = map(self._cases, expression.operands)
                for operator, operand in zip(expression.operators, rest, strict=True):
                    cases = self._applied(operator, cases, operand)
                return cases
            case Comparison():
                return self._applied(expression.operator, *map(self._cases, children(expression)))
            case Call():
                return self._applied(expression.function, *map(self._cases, expression.arguments))
        return self._chosen(self._truth(expression), {self.one: TRUE}, {self.zero: TRUE})

    def _truth(self, expression: Expression) -> int:
        guards = self.guards
        match expression:
            case NodeRef() if not self.is_direct:
                return guards.leaf("node", expression.name)
            case Not():
                return self._negated(self._truth(expression.operand))
            case Logical():
                return self._joined(expression.operator, [*map(self._truth, expression.operands)])
            case Alias(name=name):
                if name not in self.alias_truths:
                    self.alias_truths[name] = truth = self._truth(self.rules[name])
                    guards.names.setdefault(truth, name)
                    if (value := self._switched_value(truth)) is not None:
                        self.values.names.setdefault(value, name)
                return self.alias_truths[name]
            case Conditional() if not self.is_direct:
                truth = self._truth(expression.otherwise)
                for condition, then in reversed(expression.branches):
                    truth = guards.choose(self._truth(condition), self._truth(then), truth)
                return truth
        cases = self._cases(expression).items()
        return guards.join("|", [guards.join("&", (g, self._switch(value))) for value, g in cases])

    def _switch(self, value: int) -> int:
        known = self.values.constant(value)
        if known is None:
            return self.guards.leaf("switch", str(value))
        return TRUE if known else FALSE

    def _switched_value(self, guard: int) -> int | None:
        """The value whose truth is this guard, if it is a switch or a constant."""
        if guard in (FALSE, TRUE):
            return self.one if guard == TRUE else self.zero
        term = self.guards.terms[guard]
        return int(term.label) if term.operator == "switch" else None

    def _negated(self, guard: int) -> int:
        value = self._switched_value(guard)
        if value is None:
            return self.guards.negate(guard)
        return self._switch(self.values.apply("!", value))

    def _joined(self, operator: str, operands: list[int]) -> int:
        known = [value for value in map(self._switched_value, operands) if value is not None]
        if len(known) < len(operands):
            return self.guards.join(operator, operands)
        return self._switch(reduce(partial(self.values.apply, operator), known))

    def _chosen(self, condition: int, then: _Cases, otherwise: _Cases) -> _Cases:
        switch = self._switched_value(condition)
        # A choice by the variables goes inside the values, so a run can drop unused channels.
        if switch is not None and 1 in (len(then), len(otherwise)):
            return self._combined(partial(self.values.choose, switch), then, otherwise)
        sides = ((condition, then), (self.guards.negate(condition), otherwise))
        return self._merged(
            (value, self._both(side, guard))
            for side, cases in sides
            for value, guard in cases.items()
        )

    def _applied(self, operator: str, left: _Cases, right: _Cases | None = None) -> _Cases:
        apply = partial(self.values.apply, operator)
        if right is None:
            return self._merged((apply(value), guard) for value, guard in left.items())
        return self._combined(apply, left, right)

    def _combined(self, combine: Callable[[int, int], int], left: _Cases, right: _Cases) -> _Cases:
        return self._merged(
            (combine(first, second), guard)
            for first, first_guard in left.items()
            for second, second_guard in right.items()
            if (guard := self._both(first_guard, second_guard)) != FALSE
        )

    def _both(self, first: int, second: int) -> int:
        guard = self.guards.join("&", (first, second))
        if guard in (first, second):
            return guard
        self.combinations += 1
        if self.combinations > _MOST_COMBINATIONS:
            raise _TooManyCases
        return guard if self.guards.is_possible(guard) else FALSE

    def _merged(self, cases: Iterable[tuple[int, int]]) -> _Cases:
        alternatives: dict[int, list[int]] = {}
        for value, guard in cases:
            if guard != FALSE:
                alternatives.setdefault(value, []).append(guard)
        if len(alternatives) > _MOST_CASES:
            raise _TooManyCases
        if len(alternatives) == 1:
            return dict.fromkeys(alternatives, TRUE)
        return {value: self.guards.join("|", guards) for value, guards in alternatives.items()}


class _SwitchLowering(_Lowering):
    """Only a choice by the nodes is split into cases. Any other expression is a direct value."""

    def __init__(self, rules: Mapping[str, Expression], values: Values) -> None:
        super().__init__(rules, values, is_direct=False)
        self._direct = _Lowering(rules, values, is_direct=True)

    def _cases(self, expression: Expression) -> _Cases:
        if isinstance(expression, Conditional) and not reads_only_variables(expression):
            return super()._cases(expression)
        return {self._direct.value(expression): TRUE}

    def _switched_value(self, guard: int) -> int | None:
        # These switches may read nodes, so they must stay in the guards.
        return super()._switched_value(guard) if guard in (FALSE, TRUE) else None
