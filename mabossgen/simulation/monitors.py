"""The runtime's monitors, as a job carries them. Workers need this, and so it imports no NumPy."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from mabossgen.compiler.build.binding import ffi
from mabossgen.model.expressions import (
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
)

# The fields of an `mbg_operation`: its code, a node and a number.
Operation = tuple[int, int, float]

# How each code changes the height of the stack, if it does not lower it by one.
_GROWTH = {"n": 1, "#": 1, "!": 0, "l": 0, "e": 0, "?": -2}
_COMPARISONS = {"<": "<", ">": "<", "<=": "[", ">=": "[", "==": "=", "!=": "=!"}


class FormulaMonitor(NamedTuple):
    """The call `mbg_monitor_<kind>(run, formula, *arguments)`, for the formula of this `name`."""

    kind: str
    name: str
    operations: tuple[Operation, ...]
    arguments: tuple[float, ...]

    def attach(self, library: Any, run: Any) -> int:
        """Add it to a `run` of this `library`, and return the status."""
        add = getattr(library, f"mbg_monitor_{self.kind}")
        formula, _kept = c_formula(self.operations)
        return int(add(run, formula, *self.arguments))


class ScoreMonitor(NamedTuple):
    """An `mbg_scoring`. Each of its `readouts` is divided by its unit."""

    times: tuple[float, ...]
    changes: tuple[tuple[int, int, float], ...]
    score_count: int
    step: float
    readouts: tuple[tuple[Operation, ...], ...]
    units: tuple[float, ...]

    def attach(self, library: Any, run: Any) -> int:
        """Add it to a `run` of this `library`, and return the status."""
        formulas = [*map(c_formula, self.readouts)]
        times, changes = ffi().new("double[]", self.times), ffi().new("mbg_change[]", self.changes)
        readouts = ffi().new("mbg_formula[]", [formula[0] for formula, _ in formulas])
        fields = (times, len(times), changes, len(changes), self.score_count, self.step)
        scoring = ffi().new("mbg_scoring *", (*fields, readouts, len(readouts)))
        return int(library.mbg_monitor_scores(run, scoring))


def monitors_of(monitors: Iterable[object], kind: str) -> Iterator[tuple[int, FormulaMonitor]]:
    """Those of a job's `monitors` that are of this `kind`, with their numbers in its runs."""
    for number, monitor in enumerate(monitors):
        if isinstance(monitor, FormulaMonitor) and monitor.kind == kind:
            yield number, monitor


def c_formula(operations: tuple[Operation, ...]) -> tuple[Any, Any]:
    """The `mbg_formula *` of these `operations`, and the array that must last as long as it."""
    depth = max(accumulate(_GROWTH.get(chr(code), -1) for code, _, _ in operations))
    array = ffi().new("mbg_operation[]", operations)
    return ffi().new("mbg_formula *", (len(operations), depth, array)), array


def operations_of(
    expression: Expression, indices: Mapping[str, int], variables: Mapping[str, float]
) -> tuple[Operation, ...]:
    """An `expression` in postfix order, with the nodes' `indices` and the `variables`' values."""
    operations: list[Operation] = []
    pending: list[Expression | str] = [expression]
    while pending:
        match part := pending.pop():
            case str():
                operations += [(ord(code), 0, 0.0) for code in part]
            case NodeRef():
                operations.append((ord("n"), indices[part.name], 0.0))
            case Number() | Variable():
                value = part.value if isinstance(part, Number) else variables[part.name]
                operations.append((ord("#"), 0, value))
            case _:
                pending += reversed([*_postfix(part)])
    return tuple(operations)


def _postfix(expression: Expression) -> Iterator[Expression | str]:
    """One operation's operands and codes."""
    match expression:
        case Not():
            yield from (expression.operand, "!")
        case Logical(symbol, (first, *rest)):
            yield first
            for operand in rest:
                yield from (operand, symbol)
        case Arithmetic(symbols, (first, *rest)):
            yield first
            for pair in zip(rest, symbols, strict=True):
                yield from pair
        case Comparison(relation, left, right):
            yield from (right, left) if relation.startswith(">") else (left, right)
            yield _COMPARISONS[relation]
        case Conditional():
            yield expression.otherwise
            for condition, value in reversed(expression.branches):
                yield from (value, condition, "?")
        case Call(function, (x,)):
            yield from (x, function[0])
        case Call(function, (x, base)):
            yield from (x, "l", base, "l/") if function == "log" else (x, base, "p")
