"""The value of an expression, in IEEE arithmetic as C does it: nothing here raises."""

import math
import operator
from collections.abc import Callable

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
    Reference,
    Variable,
)


def evaluate(
    expression: Expression, lookup: Callable[[NodeRef | Variable | Alias], float]
) -> float:
    if isinstance(expression, Number):
        return float(expression.value)
    if isinstance(expression, Reference):
        return float(lookup(expression))
    match expression:
        case Not():
            return float(not evaluate(expression.operand, lookup))
        case Logical():
            truths = [bool(evaluate(operand, lookup)) for operand in expression.operands]
            return float(_LOGICAL[expression.operator](truths))
        case Arithmetic():
            total = evaluate(expression.operands[0], lookup)
            for symbol, operand in zip(expression.operators, expression.operands[1:], strict=True):
                total = _BINARY[symbol](total, evaluate(operand, lookup))
            return total
        case Comparison():
            left, right = evaluate(expression.left, lookup), evaluate(expression.right, lookup)
            return float(_BINARY[expression.operator](left, right))
        case Conditional():
            for condition, value in expression.branches:
                if evaluate(condition, lookup):
                    return evaluate(value, lookup)
            return evaluate(expression.otherwise, lookup)
        case Call():
            arguments = [evaluate(argument, lookup) for argument in expression.arguments]
            return operate(expression.function, arguments)


def operate(name: str, operands: list[float]) -> float:
    if name in _BINARY:
        return float(_BINARY[name](*operands))
    if name in _LOGICAL:
        return float(_LOGICAL[name]([*map(bool, operands)]))
    if name == "!":
        return float(not operands[0])
    return _log(*operands) if name == "log" else _exp(*operands)


def _divide(numerator: float, denominator: float) -> float:
    if denominator == 0:
        return numerator * math.copysign(math.inf, denominator)
    return numerator / denominator


def _log(x: float, base: float | None = None) -> float:
    if base is not None:
        return _divide(_log(x), _log(base))
    if x == 0:
        return -math.inf
    return math.log(x) if x > 0 else math.nan


def _exp(x: float, base: float | None = None) -> float:
    try:
        return math.exp(x) if base is None else math.pow(base, x)
    except OverflowError:
        pass
    except ValueError:
        if base != 0:  # a negative base with a fractional power
            return math.nan
    return math.copysign(math.inf, base) if base is not None and x % 2 == 1 else math.inf


_LOGICAL: dict[str, Callable[[list[bool]], int]] = {
    "&": all,
    "|": any,
    "^": lambda truths: sum(truths) % 2,
}
_BINARY: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
