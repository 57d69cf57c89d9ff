"""The lowered form's two graphs: guards, Boolean in the nodes, and values, which are doubles.

A term is known by its number in its graph. Equal terms have one number, and operands come before
their users, so that no later pass needs recursion and a shared alias is computed once.
"""

import heapq
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_, xor
from typing import NamedTuple

from mabossgen.model.evaluation import operate

FALSE, TRUE = 0, 1

# A truth table over this many inputs is a 4096-bit integer.
_MOST_TABLE_INPUTS = 12
_BITWISE = {"&": and_, "|": or_, "^": xor}


class Term(NamedTuple):
    """An operation on earlier terms, or a leaf, which has a label and no operands."""

    operator: str
    operands: tuple[int, ...] = ()
    label: str = ""


class Graph:
    """The `terms` by number, and the `names` of those that a rule calls by an alias."""

    def __init__(self) -> None:
        self.terms: list[Term] = []
        self.names: dict[int, str] = {}
        self._numbers: dict[Term, int] = {}

    def leaf(self, kind: str, label: str) -> int:
        return self._add(Term(kind, (), label))

    def uses(self, roots: Iterable[int]) -> dict[int, int]:
        """How often each term that `roots` reach is used, in the graph's order."""
        counts: dict[int, int] = {}
        pending = list(roots)
        while pending:
            number = pending.pop()
            if number not in counts:
                pending += self.terms[number].operands
            counts[number] = counts.get(number, 0) + 1
        return dict(sorted(counts.items()))

    def _add(self, term: Term) -> int:
        number = self._numbers.setdefault(term, len(self.terms))
        if number == len(self.terms):
            self.terms.append(term)
        return number


class Values(Graph):
    """Leaves are "number", "variable" and, in rates that are lowered directly, "node"."""

    def number(self, value: float) -> int:
        """The constant `value`, held as text so that NaN equals itself and the zeros differ."""
        return self.leaf("number", repr(float(value)))

    def constant(self, value: int) -> float | None:
        """The number that the term `value` stands for, or None if it is not a constant."""
        term = self.terms[value]
        return float(term.label) if term.operator == "number" else None

    def apply(self, operator: str, *operands: int) -> int:
        """An `operator` or function applied to `operands`. Constants are computed at once."""
        known = [value for value in map(self.constant, operands) if value is not None]
        if len(known) == len(operands):
            return self.number(operate(operator, known))
        return self._add(Term(operator, operands))

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        known = self.constant(condition)
        if known is not None or then == otherwise:
            return then if known else otherwise
        return self._add(Term("?", (condition, then, otherwise)))


class Guards(Graph):
    """Leaves are "node" and "switch". A switch is true if the value in its label is not zero."""

    def __init__(self) -> None:
        super().__init__()
        self.leaf("false", "")
        self.leaf("true", "")

    def negate(self, guard: int) -> int:
        if guard in (FALSE, TRUE):
            return TRUE - guard
        term = self.terms[guard]
        return term.operands[0] if term.operator == "!" else self._add(Term("!", (guard,)))

    def join(self, operator: str, operands: Sequence[int]) -> int:
        """The `operands` joined by "&", "|" or "^", without constants and repeats."""
        if operator == "^":
            return self._parity(operands)
        decisive, neutral = (FALSE, TRUE) if operator == "&" else (TRUE, FALSE)
        kept = tuple(dict.fromkeys(guard for guard in operands if guard != neutral))
        return decisive if decisive in kept else self._chain(operator, kept, neutral)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        if then == otherwise:
            return then
        if then == self.negate(otherwise):
            return self.join("^", (condition, otherwise))
        taken = self.join("&", (condition, then))
        return self.join("|", (taken, self.join("&", (self.negate(condition), otherwise))))

    def is_possible(self, guard: int) -> bool:
        """False only if the guard can never hold. Parts too large to open count as free inputs."""
        if guard == FALSE:
            return False
        opened, inputs = self._cut(guard)
        tables: dict[int, int] = {}
        rows = 1
        for number in inputs:
            tables = {known: table | table << rows for known, table in tables.items()}
            tables[number] = ((1 << rows) - 1) << rows
            rows *= 2
        for number in reversed(opened):
            operator, operands, _ = self.terms[number]
            parts = [tables[operand] for operand in operands]
            tables[number] = ~parts[0] if operator == "!" else reduce(_BITWISE[operator], parts)
        return bool(tables[guard] & ((1 << rows) - 1))

    def _cut(self, guard: int) -> tuple[list[int], set[int]]:
        """Open terms from the top down, for as long as few enough inputs feed them."""
        opened: list[int] = []
        inputs = {guard}
        latest_first = [-guard]
        while latest_first:
            number = -heapq.heappop(latest_first)
            operands = self.terms[number].operands
            new = set(operands) - inputs
            if operands and len(inputs) + len(new) - 1 <= _MOST_TABLE_INPUTS:
                opened.append(number)
                inputs = inputs - {number} | new
                for operand in new:
                    heapq.heappush(latest_first, -operand)
        return opened, inputs

    def _parity(self, operands: Sequence[int]) -> int:
        odd: dict[int, bool] = {}
        for guard in operands:
            odd[guard] = not odd.get(guard)
        kept = tuple(guard for guard in odd if odd[guard] and guard not in (FALSE, TRUE))
        parity = self._chain("^", kept, FALSE)
        return self.negate(parity) if odd.get(TRUE) else parity

    def _chain(self, operator: str, operands: tuple[int, ...], neutral: int) -> int:
        if len(operands) < 2:
            return operands[0] if operands else neutral
        return self._add(Term(operator, operands))
