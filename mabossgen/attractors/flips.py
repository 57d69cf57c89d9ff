"""Whether a node can flip somewhere in a subspace, as a circuit of AND and OR gates.

A subspace fixes some nodes. The circuit's inputs say which values each node *may* have in it. An OR
can hold if any part can. An AND can hold if each part can, unless one part needs a node on and
another needs it off. Only there are the node's two cases taken apart, so wide rules stay small.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from mabossgen.attractors.arithmetic import given, known_truth
from mabossgen.compiler.terms import FALSE, TRUE, Guards
from mabossgen.errors import ModelError
from mabossgen.model.expressions import (
    Alias,
    Conditional,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    references,
    written_out,
)
from mabossgen.model.network import Node

# A node and one of its values.
Literal: TypeAlias = tuple[str, bool]

# Past the first the solver takes a rule over, and past the second it is refused.
_MOST_LOGIC_TERMS = 20_000
_MOST_ARITHMETIC_CASES = 20_000


class _TooManyCases(Exception):
    pass


def written_rates(node: Node, variables: Mapping[str, float]) -> tuple[Expression, Expression]:
    """The node's rates of rising and of falling, in other nodes and numbers alone."""
    up, down = (written_out(Alias(x), variables, node.rules) for x in ("rate_up", "rate_down"))
    return given(up, {node.name: False}), given(down, {node.name: True})


class Circuit(Guards):
    """Rules as guards, and the gates that say where each can hold.

    A gate's leaves are "on" and "off", for a node that may be so. A guard with too many cases
    becomes a leaf "hard", whose label is its number, and is left to the solver.
    """

    def __init__(self) -> None:
        super().__init__()
        self._gates: dict[int, int] = {FALSE: FALSE, TRUE: TRUE}
        self._literals: dict[int, frozenset[Literal]] = {}
        self._given: dict[tuple[int, Literal], int] = {}
        self._cases: dict[Expression, int] = {}
        self._most_terms = 0

    def exits(self, node: Node, variables: Mapping[str, float]) -> tuple[int, int]:
        """The gates that say whether `node` can leave 0, and whether it can leave 1."""
        up, down = (self.can_hold(rate, node.name) for rate in written_rates(node, variables))
        return up, down

    def can_hold(self, expression: Expression, owner: str) -> int:
        """The gate that says whether `expression`, a rule of `owner`, can be other than 0."""
        self._cases.clear()
        try:
            guard = self._truth(expression)
        except (_TooManyCases, RecursionError):
            raise ModelError(
                f"the arithmetic in the rule of {owner} has too many cases to tell where it is 0; "
                "round its weights, or split it among several nodes"
            ) from None
        self._most_terms = len(self.terms) + len(self._given) + _MOST_LOGIC_TERMS
        try:
            return self._gate(guard)
        except (_TooManyCases, RecursionError):
            return self.leaf("hard", str(guard))

    def opened(self, guard: int) -> tuple[str, Sequence[int]]:
        """The guard as an "&" or "|" of others, or else "node" if it is a literal."""
        is_negated = self.terms[guard].operator == "!"
        operator, parts, _ = self.terms[self.negate(guard) if is_negated else guard]
        if operator == "^":
            half = len(parts) // 2
            left, right = self.join("^", parts[:half]), self.join("^", parts[half:])
            right = right if is_negated else self.negate(right)
            sides = (left, right), (self.negate(left), self.negate(right))
            return "|", [self.join("&", side) for side in sides]
        if is_negated and parts:
            return "|" if operator == "&" else "&", [*map(self.negate, parts)]
        return operator, parts

    def literals(self, guard: int) -> frozenset[Literal]:
        """The values of nodes that can help `guard` to hold."""
        if guard not in self._literals:
            operator, parts, label = self.terms[guard]
            found = frozenset[Literal]().union(*map(self.literals, parts))
            if operator in "!^":
                opposites = frozenset((name, not value) for name, value in found)
                found = opposites if operator == "!" else found | opposites
            self._literals[guard] = frozenset({(label, True)}) if operator == "node" else found
        return self._literals[guard]

    def _truth(self, expression: Expression) -> int:
        match expression:
            case Number(value):
                return TRUE if value else FALSE
            case NodeRef(name):
                return self.leaf("node", name)
            case Not(operand):
                return self.negate(self._truth(operand))
            case Logical(operator, operands):
                return self.join(operator, [*map(self._truth, operands)])
            case Conditional(branches, otherwise):
                truths = [(self._truth(test), self._truth(then)) for test, then in branches]
                return self._first_match([*truths, (TRUE, self._truth(otherwise))])
        if expression not in self._cases:
            if len(self._cases) > _MOST_ARITHMETIC_CASES:
                raise _TooManyCases
            if (truth := known_truth(expression)) is not None:
                return TRUE if truth else FALSE
            name = next(references(expression)).name
            on, off = (self._truth(given(expression, {name: value})) for value in (True, False))
            self._cases[expression] = self.choose(self.leaf("node", name), on, off)
        return self._cases[expression]

    def _first_match(self, branches: Sequence[tuple[int, int]]) -> int:
        """One of the conditions holds. Split in halves, a long chain does not become a deep one."""
        if len(branches) == 1:
            return branches[0][1]
        early, late = branches[: len(branches) // 2], branches[len(branches) // 2 :]
        is_early = self.join("|", [condition for condition, _ in early])
        return self.choose(is_early, self._first_match(early), self._first_match(late))

    def _gate(self, guard: int) -> int:
        if guard not in self._gates:
            if len(self.terms) + len(self._given) > self._most_terms:
                raise _TooManyCases
            operator, parts = self.opened(guard)
            if operator == "node":
                gate = self._may(*self.literals(guard))
            elif operator == "|" or (name := self._disputed(parts)) is None:
                gate = self.join(operator, [*map(self._gate, parts)])
            else:
                cases = [
                    self.join("&", (self._may(literal), self._gate(self._where(guard, literal))))
                    for literal in ((name, True), (name, False))
                ]
                gate = self.join("|", cases)
            self._gates[guard] = gate
        return self._gates[guard]

    def _may(self, literal: Literal) -> int:
        return self.leaf("on" if literal[1] else "off", literal[0])

    def _disputed(self, parts: Sequence[int]) -> str | None:
        """The first node that one part needs on and another off."""
        counts = Counter(literal for part in parts for literal in self.literals(part))
        for own in map(self.literals, parts):
            names = [name for name, on in own if counts[name, not on] > ((name, not on) in own)]
            if names:
                return min(names, key=lambda name: self.leaf("node", name))
        return None

    def _where(self, guard: int, literal: Literal) -> int:
        name, value = literal
        if self.literals(guard).isdisjoint({literal, (name, not value)}):
            return guard
        if (guard, literal) not in self._given:
            operator, parts, _ = self.terms[guard]
            rest = [self._where(part, literal) for part in parts]
            if operator == "node":
                found = TRUE if value else FALSE
            else:
                found = self.negate(*rest) if operator == "!" else self.join(operator, rest)
            self._given[guard, literal] = found
        return self._given[guard, literal]
