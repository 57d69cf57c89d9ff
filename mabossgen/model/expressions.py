"""The expression language as immutable trees.

Every value is a double, and any value other than zero (NaN too) is true. Chains of one operator
are held flat, so that a tree's depth stays within `limits.MAX_NESTING` and can be recursed on.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, TypeAlias, TypeGuard

from mabossgen.errors import Location

LogicalOperator: TypeAlias = Literal["&", "|", "^"]
ArithmeticOperator: TypeAlias = Literal["+", "-", "*", "/"]
ComparisonOperator: TypeAlias = Literal["<", ">", "<=", ">=", "==", "!="]


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Reference:
    name: str
    location: Location | None = field(default=None, compare=False, repr=False)


class NodeRef(Reference):
    """A node's state, 0 or 1."""

    __slots__ = ()


class Variable(Reference):
    """`$name`; `name` is held without the sign."""

    __slots__ = ()


class Alias(Reference):
    """`@name`: another attribute of the same node."""

    __slots__ = ()


class _Operation:
    """What dataclasses would do by recursion, which a tree at the limit is too deep for."""

    __slots__: tuple[str, ...] = ()

    def __eq__(self, other: object) -> bool:
        pending: list[tuple[object, object]] = [(self, other)]
        while pending:
            left, right = pending.pop()
            if isinstance(left, _Operation) and type(left) is type(right):
                pending += [(getattr(left, name), getattr(right, name)) for name in left.__slots__]
            elif isinstance(left, tuple) and isinstance(right, tuple) and len(left) == len(right):
                pending += zip(left, right, strict=True)
            elif isinstance(left, _Operation | tuple) or left != right:
                return False
        return True

    def __deepcopy__(self, memo: object) -> "_Operation":
        return self


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Not(_Operation):
    operand: "Expression"


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Logical(_Operation):
    """Two or more operands joined by one operator. The result is 0 or 1."""

    operator: LogicalOperator
    operands: tuple["Expression", ...]


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Arithmetic(_Operation):
    """A sum or a product, from left to right; `operators[i]` stands after `operands[i]`.

    The operators of one chain are all `+ -` or all `* /`. `-x` is held as `0 - x`, as in MaBoSS.
    """

    operators: tuple[ArithmeticOperator, ...]
    operands: tuple["Expression", ...]


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Comparison(_Operation):
    operator: ComparisonOperator
    left: "Expression"
    right: "Expression"


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Conditional(_Operation):
    """`c1 ? v1 : c2 ? v2 : otherwise`, as (condition, value) branches."""

    branches: tuple[tuple["Expression", "Expression"], ...]
    otherwise: "Expression"

    def __reduce__(self) -> tuple[object, ...]:
        # Through its nested tuples, pickle would pass Python's recursion limit before ours.
        return conditional, children(self)


@dataclass(frozen=True, slots=True, eq=False, unsafe_hash=True)
class Call(_Operation):
    """`log(x)`, `log(x, base)`, `exp(x)` or `exp(x, base)`, which is base to the power x.

    In a population, "#cell" counts the cells for which its argument is true. The `#cell(A -- B)` of
    a custom output is "#state", whose arguments are the state's active nodes.
    """

    function: Literal["log", "exp", "#cell", "#state"]
    arguments: tuple["Expression", ...]


Expression: TypeAlias = (
    Number
    | NodeRef
    | Variable
    | Alias
    | Not
    | Logical
    | Arithmetic
    | Comparison
    | Conditional
    | Call
)

ZERO = Number(0.0)
ONE = Number(1.0)


def conditional(*parts: Expression) -> Conditional:
    """From condition, value, ..., otherwise."""
    return Conditional(tuple(zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1])


def children(expression: Expression) -> tuple[Expression, ...]:
    """The direct operands, in the order in which they are written."""
    if isinstance(expression, (Reference, Number)):
        return ()
    match expression:
        case Not():
            return (expression.operand,)
        case Logical() | Arithmetic():
            return expression.operands
        case Comparison():
            return (expression.left, expression.right)
        case Conditional():
            parts = [part for branch in expression.branches for part in branch]
            return (*parts, expression.otherwise)
        case Call():
            return expression.arguments


def references(expression: Expression) -> Iterator[NodeRef | Variable | Alias]:
    """Every name in the expression, in written order. Aliases are not followed."""
    pending = [expression]
    while pending:
        current = pending.pop()
        if isinstance(current, Reference):
            yield current
        else:
            pending.extend(reversed(children(current)))


def nodes_in(expression: Expression) -> list[str]:
    """Each node that the expression names, once."""
    return [*dict.fromkeys(x.name for x in references(expression) if isinstance(x, NodeRef))]


def is_cell_count(expression: Expression) -> TypeGuard[Call]:
    return isinstance(expression, Call) and expression.function.startswith("#")


def cell_counts(expression: Expression) -> Iterator[Call]:
    """Every `#cell(...)` in the expression that is not inside another."""
    pending = [expression]
    while pending:
        current = pending.pop()
        if is_cell_count(current):
            yield current
        else:
            pending.extend(reversed(children(current)))


def substitute_counts(expression: Expression, replace: Callable[[Call], Expression]) -> Expression:
    if is_cell_count(expression):
        return replace(expression)
    parts = [substitute_counts(part, replace) for part in children(expression)]
    return with_children(expression, parts)


def substitute(
    expression: Expression, replace: Callable[[NodeRef | Variable | Alias], Expression]
) -> Expression:
    if isinstance(expression, Reference):
        return replace(expression)
    return with_children(expression, [substitute(part, replace) for part in children(expression)])


def written_out(
    expression: Expression,
    variables: Mapping[str, float],
    aliases: Mapping[str, Expression] | None = None,
) -> Expression:
    """The expression in nodes and numbers alone. Each of the `aliases` is written out once."""

    @cache
    def written(name: NodeRef | Variable | Alias) -> Expression:
        if aliases and isinstance(name, Alias):
            return substitute(aliases[name.name], written)
        return Number(variables[name.name]) if isinstance(name, Variable) else name

    return substitute(expression, written)


def with_children(expression: Expression, parts: Sequence[Expression]) -> Expression:
    """The same operation on other operands, given as `children` lists them."""
    match expression:
        case Not():
            return Not(parts[0])
        case Logical():
            return Logical(expression.operator, tuple(parts))
        case Arithmetic():
            return Arithmetic(expression.operators, tuple(parts))
        case Comparison():
            return Comparison(expression.operator, *parts)
        case Conditional():
            return conditional(*parts)
        case Call():
            return Call(expression.function, tuple(parts))
    return expression
