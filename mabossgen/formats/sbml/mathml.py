"""The conditions of SBML-qual, which compare levels, as rules on Boolean nodes."""

import math
from collections import ChainMap
from collections.abc import Callable, Iterator, MutableMapping
from itertools import pairwise, product
from typing import Any, NamedTuple

import libsbml

from mabossgen.errors import Location, ModelError, suggestion
from mabossgen.formats.levels import Species
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Arithmetic,
    ArithmeticOperator,
    Call,
    Comparison,
    ComparisonOperator,
    Conditional,
    Expression,
    Logical,
    Number,
    children,
    references,
)
from mabossgen.model.limits import MAX_LOGIC_TERMS, MAX_NESTING
from mabossgen.model.logic import all_of, any_of, opposite

_RELATIONS: dict[int, ComparisonOperator] = {
    libsbml.AST_RELATIONAL_EQ: "==",
    libsbml.AST_RELATIONAL_NEQ: "!=",
    libsbml.AST_RELATIONAL_LT: "<",
    libsbml.AST_RELATIONAL_GT: ">",
    libsbml.AST_RELATIONAL_LEQ: "<=",
    libsbml.AST_RELATIONAL_GEQ: ">=",
}
_ARITHMETIC: dict[int, ArithmeticOperator] = {
    libsbml.AST_PLUS: "+",
    libsbml.AST_MINUS: "-",
    libsbml.AST_TIMES: "*",
    libsbml.AST_DIVIDE: "/",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_TRUE: ONE,
    libsbml.AST_CONSTANT_FALSE: ZERO,
    libsbml.AST_CONSTANT_PI: Number(math.pi),
    libsbml.AST_CONSTANT_E: Number(math.e),
}
# The functions that our expressions lack, with the number of their operands.
_TABULATED: dict[int, tuple[int, Callable[..., float]]] = {
    libsbml.AST_FUNCTION_FLOOR: (1, math.floor),
    libsbml.AST_FUNCTION_CEILING: (1, math.ceil),
    libsbml.AST_FUNCTION_FACTORIAL: (1, lambda x: math.gamma(x + 1)),
    libsbml.AST_FUNCTION_QUOTIENT: (2, lambda a, b: math.trunc(a / b)),
    libsbml.AST_FUNCTION_REM: (2, math.fmod),
}
_ASSOCIATIVE = (
    libsbml.AST_LOGICAL_AND,
    libsbml.AST_LOGICAL_OR,
    libsbml.AST_LOGICAL_XOR,
    libsbml.AST_PLUS,
    libsbml.AST_TIMES,
)
_MOST_NODES_TABULATED = 12
_MOST_OPERANDS_OF_MAX = 300
# Definitions that use one another can double the work at each level.
_MOST_DEFINITION_STEPS = 100_000


class Definition(NamedTuple):
    """A name that stands for a formula, or a function of `arguments`."""

    formula: Any
    arguments: tuple[str, ...] = ()
    # An initial assignment is evaluated once, so it may not read the level of a species.
    is_initial: bool = False


Operand = Expression | Species
# A text says why its name cannot be used.
Names = MutableMapping[str, Operand | Definition | str]


class Conditions:
    """Translates the formulas of the transition at `location`, which may use `names`.

    `compared` gathers, for each species, the highest level that a comparison expects of it.
    """

    def __init__(self, names: Names, location: Location, compared: dict[str, float]) -> None:
        self._names = names
        self._location = location
        self._compared = compared
        self._definition_steps = 0
        # By id. Each expression is held too, so that its id is not used again.
        self._sizes: dict[int, tuple[Expression, int]] = {}

    def rule(self, formula: Any) -> Expression:
        """The Boolean rule for `formula`, which is one of libSBML's trees."""
        return _truth(self._translated(formula, self._names, 0))

    def _translated(self, formula: Any, names: Names, depth: int) -> Operand:
        if depth > MAX_NESTING:
            raise self._error(f"operations are nested deeper than the limit of {MAX_NESTING}")
        self._definition_steps += names is not self._names
        if self._definition_steps > _MOST_DEFINITION_STEPS:
            raise self._error(f"definitions pass the limit of {_MOST_DEFINITION_STEPS:,} terms")
        kind = formula.getType()
        if formula.isNumber():
            return Number(formula.getValue())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        operands = [self._translated(part, names, depth + 1) for part in _operands(formula)]
        if kind in (libsbml.AST_NAME, libsbml.AST_FUNCTION):
            return self._named(formula.getName(), operands, names, depth)
        if kind in (libsbml.AST_NAME_TIME, libsbml.AST_FUNCTION_DELAY):
            raise self._error("time and delays are not supported in a condition")
        result = (
            self._relation(kind, operands)
            or _logical(kind, operands)
            or _numerical(kind, [*map(_value, operands)])
        )
        if result is None:
            name = formula.getName() or formula.getOperatorName() or "an unknown operator"
            raise self._error(f"{name} of {len(operands)} values is not supported in a condition")
        if self._size(result) > MAX_LOGIC_TERMS:
            raise self._error(f"this condition passes the limit of {MAX_LOGIC_TERMS:,} terms")
        if all(isinstance(operand, Number) for operand in operands):
            return Number(evaluate(result, lambda _: 0))
        return result

    def _named(self, name: str, operands: list[Operand], names: Names, depth: int) -> Operand:
        if name not in names:
            advice = suggestion(name, names)
            raise self._error(f"{name} is neither a species, a threshold nor a parameter{advice}")
        meaning = names[name]
        if isinstance(meaning, str):
            raise self._error(f"{name} {meaning}")
        arguments = meaning.arguments if isinstance(meaning, Definition) else ()
        if len(arguments) != len(operands):
            raise self._error(f"{name} takes {len(arguments)} values, not {len(operands)}")
        if not isinstance(meaning, Definition):
            return meaning
        inner = ChainMap[str, Any](dict(zip(arguments, operands, strict=True)), self._names)
        value = self._translated(meaning.formula, inner, depth + 1)
        if meaning.is_initial and not isinstance(value, Number):
            raise self._error(f"{name} is set from an initial level, which is not supported")
        return value

    def _relation(self, kind: int, operands: list[Operand]) -> Expression | None:
        if kind not in _RELATIONS or len(operands) < 2:
            return None
        symbol = _RELATIONS[kind]
        for left, right in pairwise(operands):
            for species, other, above in ((left, right, ">"), (right, left, "<")):
                if isinstance(species, Species) and isinstance(other, Number):
                    self._note_level(species, other.value, is_exceeded=symbol == above)
        return all_of(_compared(left, symbol, right) for left, right in pairwise(operands))

    def _note_level(self, species: Species, bound: float, *, is_exceeded: bool) -> None:
        if math.isfinite(bound):
            level = math.floor(bound) + 1 if is_exceeded else math.ceil(bound)
            known = self._compared.get(species.identifier, 0)
            self._compared[species.identifier] = max(known, level)

    def _size(self, expression: Expression) -> int:
        """The number of terms, where an operand that max or a function repeats counts each time."""
        if id(expression) not in self._sizes:
            size = 1 + sum(map(self._size, children(expression)))
            self._sizes[id(expression)] = expression, size
        return self._sizes[id(expression)][1]

    def _error(self, message: str) -> ModelError:
        return ModelError(message, self._location)


def _operands(formula: Any) -> Iterator[Any]:
    """The operands, with chains of one operator flattened."""
    chained = formula.getType() if formula.getType() in _ASSOCIATIVE else None
    pending = [formula]
    while pending:
        part = pending.pop()
        if part is formula or part.getType() == chained:
            pending += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            yield part


def _logical(kind: int, operands: list[Operand]) -> Expression | None:
    match kind, [*map(_truth, operands)]:
        case libsbml.AST_LOGICAL_AND, rules:
            return all_of(rules)
        case libsbml.AST_LOGICAL_OR, rules:
            return any_of(rules)
        case libsbml.AST_LOGICAL_XOR, rules:
            return Logical("^", tuple(rules)) if len(rules) > 1 else any_of(rules)
        case libsbml.AST_LOGICAL_NOT, [rule]:
            return opposite(rule)
        case libsbml.AST_LOGICAL_IMPLIES, [premise, conclusion]:
            return any_of([opposite(premise), conclusion])
    return None


def _numerical(kind: int, values: list[Expression]) -> Expression | None:
    match kind, values:
        case libsbml.AST_PLUS | libsbml.AST_TIMES, []:
            return ZERO if kind == libsbml.AST_PLUS else ONE
        case libsbml.AST_MINUS, [value]:
            return _chain("-", [ZERO, value])
        case _, [_, *_] if kind in _ARITHMETIC:
            return _chain(_ARITHMETIC[kind], values)
        case libsbml.AST_FUNCTION_PIECEWISE, _:
            # Without `otherwise` SBML leaves the value undefined, and a term must then not hold.
            otherwise = values[-1] if len(values) % 2 else ZERO
            pieces = tuple(zip(values[1::2], values[::2], strict=False))
            return Conditional(pieces, otherwise) if pieces else otherwise
        case libsbml.AST_FUNCTION_MAX | libsbml.AST_FUNCTION_MIN, [_, *_]:
            return _extreme(">=" if kind == libsbml.AST_FUNCTION_MAX else "<=", values)
        case libsbml.AST_FUNCTION_ABS, [value]:
            return _extreme(">=", [value, _chain("-", [ZERO, value])])
        case libsbml.AST_POWER | libsbml.AST_FUNCTION_POWER, [base, exponent]:
            return Call("exp", (exponent, base))
        case libsbml.AST_FUNCTION_ROOT, [degree, value]:
            return Call("exp", (_chain("/", [ONE, degree]), value))
        case libsbml.AST_FUNCTION_EXP, [value]:
            return Call("exp", (value,))
        case (libsbml.AST_FUNCTION_LN, [_]) | (libsbml.AST_FUNCTION_LOG, [_, _]):
            return Call("log", tuple(reversed(values)))
        case _ if kind in _TABULATED and len(values) == _TABULATED[kind][0]:
            return _tabulated(_TABULATED[kind][1], values)
    return None


def _extreme(beats: ComparisonOperator, values: list[Expression]) -> Expression | None:
    """The first of the values that beats all later ones."""
    if len(values) > _MOST_OPERANDS_OF_MAX:
        return None
    branches = tuple(
        (all_of(Comparison(beats, value, later) for later in values[at + 1 :]), value)
        for at, value in enumerate(values[:-1])
    )
    return Conditional(branches, values[-1]) if branches else values[0]


def _tabulated(function: Callable[..., float], operands: list[Expression]) -> Expression | None:
    """A function as a choice among the values that its operands can take."""
    nodes = list(dict.fromkeys(node for operand in operands for node in references(operand)))
    if len(nodes) > _MOST_NODES_TABULATED:
        return None
    branches = {}
    for states in product((0.0, 1.0), repeat=len(nodes)):
        lookup = dict(zip(nodes, states, strict=True)).__getitem__
        case = tuple(evaluate(operand, lookup) for operand in operands)
        try:
            value = Number(float(function(*case)))
        except (ArithmeticError, ValueError):
            continue
        tests = (Comparison("==", a, Number(b)) for a, b in zip(operands, case, strict=True))
        branches[case] = all_of(tests), value
    undefined = Number(math.nan)
    return Conditional(tuple(branches.values()), undefined) if branches else undefined


def _compared(left: Operand, symbol: ComparisonOperator, right: Operand) -> Expression:
    """A species against a number needs no arithmetic: it is a choice among its levels."""
    species, other = (left, right) if isinstance(left, Species) else (right, left)
    if not (isinstance(species, Species) and isinstance(other, Number)):
        return Comparison(symbol, _value(left), _value(right))
    if symbol == "!=":
        return opposite(_compared(left, "==", right))

    def holds_at(level: int) -> bool:
        sides = (Number(level), other) if species is left else (other, Number(level))
        return bool(evaluate(Comparison(symbol, *sides), lambda _: 0))

    levels = [*filter(holds_at, range(len(species.nodes) + 1))]
    return species.between(levels[0], levels[-1]) if levels else ZERO


def _truth(operand: Operand) -> Expression:
    if isinstance(operand, Number):
        return ONE if operand.value else ZERO
    return operand.at_least(1) if isinstance(operand, Species) else operand


def _value(operand: Operand) -> Expression:
    if not isinstance(operand, Species):
        return operand
    return _chain("+", [operand.at_least(level + 1) for level in range(len(operand.nodes))])


def _chain(symbol: ArithmeticOperator, values: list[Expression]) -> Expression:
    if len(values) == 1:
        return values[0]
    return Arithmetic((symbol,) * (len(values) - 1), tuple(values))
