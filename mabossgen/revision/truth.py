"""Truth tables of rules, and the short way to write the rule of a table."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_, xor
from typing import TypeAlias

from mabossgen.attractors.flips import Literal
from mabossgen.model.expressions import Expression, Logical, NodeRef, Not, Number, references
from mabossgen.model.logic import all_of, any_of, opposite

_Term: TypeAlias = tuple[Literal, ...]

_BITWISE = {"&": and_, "|": or_, "^": xor}


class Tables:
    """Truth tables over some `names`. Bit i of a table is the value in the state that spells i."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = [*dict.fromkeys(names)]
        self.always: int = (1 << (1 << len(self.names))) - 1
        self._shifts = {name: 1 << at for at, name in enumerate(self.names)}
        self._columns = {
            name: self.always // ((1 << shift) + 1) << shift for name, shift in self._shifts.items()
        }

    def of(self, rule: Expression) -> int:
        """The table of a rule that has only nodes, numbers and logical operators."""
        if isinstance(rule, NodeRef):
            return self._columns[rule.name]
        if isinstance(rule, Not):
            return self.always ^ self.of(rule.operand)
        if isinstance(rule, Logical):
            return reduce(_BITWISE[rule.operator], map(self.of, rule.operands))
        assert isinstance(rule, Number)
        return self.always if rule.value else 0

    def where(self, table: int, name: str, value: bool) -> int:
        """The table with the node at this `value`."""
        column, shift = self._columns[name], self._shifts[name]
        half = (table & column) >> shift if value else table & ~column
        return half | half << shift

    def signs(self, table: int) -> set[Literal]:
        """The values of nodes that can turn the rule on: True activates, and False inhibits."""
        found = set()
        for name in self.names:
            off, on = self.where(table, name, False), self.where(table, name, True)
            found |= {
                (name, sign) for sign, gain in ((True, on & ~off), (False, off & ~on)) if gain
            }
        return found

    def terms(self, table: int) -> list[_Term]:
        """An OR of ANDs from which nothing can be left out, by Minato and Morreale's method."""
        return self._cover(table, table, self.names)[0]

    def rule(self, table: int) -> Expression:
        """The shorter of the factored OR of ANDs and the factored AND of ORs."""
        dual = negated(_factored(self.terms(self.always ^ table)))
        return min(_factored(self.terms(table)), dual, key=length)

    def _cover(self, least: int, most: int, names: Sequence[str]) -> tuple[list[_Term], int]:
        if not least or most == self.always:
            return ([()], most) if least else ([], 0)
        name, rest = names[0], names[1:]
        lows, highs = ([self.where(t, name, on) for on in (False, True)] for t in (least, most))
        terms: list[_Term] = []
        covered = left = 0
        for on in (True, False):
            own, table = self._cover(lows[on] & ~highs[not on], highs[on], rest)
            terms += [((name, on), *term) for term in own]
            covered |= table & (self._columns[name] if on else ~self._columns[name])
            left |= lows[on] & ~table
        shared, table = self._cover(left, highs[0] & highs[1], rest)
        return terms + shared, covered | table


def as_rule(literal: Literal) -> Expression:
    """`A` or `!A`."""
    return NodeRef(literal[0]) if literal[1] else Not(NodeRef(literal[0]))


def length(rule: Expression) -> int:
    """How many names the rule holds."""
    return sum(1 for _ in references(rule))


def negated(rule: Expression) -> Expression:
    """The opposite of a rule of AND and OR, with NOT only before nodes if that was so before."""
    if isinstance(rule, Logical):
        return (any_of if rule.operator == "&" else all_of)(map(negated, rule.operands))
    return opposite(rule)


def _factored(terms: list[_Term]) -> Expression:
    counts = Counter(literal for term in terms for literal in term)
    if not counts or counts.most_common(1)[0][1] == 1:
        return any_of(all_of(map(as_rule, term)) for term in terms)
    common = counts.most_common(1)[0][0]
    inside = [tuple(each for each in term if each != common) for term in terms if common in term]
    outside = [term for term in terms if common not in term]
    return any_of([all_of([as_rule(common), _factored(inside)]), _factored(outside)])
