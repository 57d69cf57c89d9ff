"""The values of a readout or an event's condition in many states at once, and their check."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mabossgen.errors import ModelError, listed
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
    children,
    nodes_in,
)
from mabossgen.model.network import Network
from mabossgen.model.settings import Formula
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Floats, States, is_on

# With more nodes than this, a formula is tried in as many states, drawn at random.
_MOST_NODES_TRIED_WHOLLY = 14
# How much larger than in any of those states a quotient, a log or a power is allowed to get.
_HEADROOM = 2.0**8
# Values that are this much smaller than the largest lose digits, unless they are only rounding.
_WIDEST_RANGE, _NEGLIGIBLE = 2.0**36, 1e-9

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "^": np.logical_xor,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "exp": lambda x, base=None: np.exp(x) if base is None else np.power(base, x),
}


def values_in(
    expression: Expression, column: Callable[[str], ArrayLike], variables: Mapping[str, float]
) -> Floats:
    """The values of an `expression` of `variables`, in states where a node is `column(node)`.

    A value is NaN where it depends on one that is not finite: `A & 1 / A` never does.
    """

    def value(part: Expression) -> Any:
        match part:
            case Number():
                return _defined(part.value)
            case Variable():
                return _defined(variables[part.name])
            case NodeRef():
                return np.asarray(column(part.name), np.float64)
        # A long chain's operands are taken one at a time, since each may be a large array.
        operands = map(value, children(part))
        match part:
            case Not():
                return _applied("==", next(operands), 0.0)
            case Logical():
                return reduce(partial(_joined, part.operator), operands)
            case Arithmetic():
                total = next(operands)
                for symbol, operand in zip(part.operators, operands, strict=True):
                    total = _applied(symbol, total, operand)
                return total
            case Conditional():
                total = value(part.otherwise)
                for condition, then in reversed(part.branches):
                    truth = value(condition)
                    total = np.where(np.isnan(truth), np.nan, np.where(truth, value(then), total))
                return total
            case Comparison():
                return _applied(part.operator, *operands)
            case Call():
                return _applied(part.function, *operands)

    with np.errstate(all="ignore"):
        return np.asarray(value(expression), np.float64)


def _defined(values: Any) -> Any:
    return np.where(np.isfinite(values), values, np.nan)


def _applied(name: str, *operands: Any) -> Any:
    is_undefined = reduce(np.logical_or, map(np.isnan, operands))
    return np.where(is_undefined, np.nan, _defined(_FUNCTIONS[name](*operands)))


def _joined(operator: str, left: Any, right: Any) -> Any:
    """One false operand settles an AND, and one true operand an OR, whatever the other is."""
    if operator == "^":
        return _applied(operator, left, right)
    left, right = _applied("!=", left, 0.0), _applied("!=", right, 0.0)
    settling = float(operator == "|")
    return np.where((left == settling) | (right == settling), settling, np.maximum(left, right))


def values_of_states(
    formula: Formula, network: Network, variables: Mapping[str, float], states: States
) -> Floats:
    """A `formula`'s value in each of some whole `states` of a `network`, under `variables`."""
    checked_bound(formula, variables)
    found = values_in(formula.expression, lambda n: is_on(states, network.indices[n]), variables)
    if np.isnan(found).any():
        raise undefined(formula, " in some state")
    return np.broadcast_to(found, len(states))


def undefined(formula: Formula | str, where: str) -> ModelError:
    """The refusal of a `formula` that has no finite value in the states that `where` tells of."""
    return ModelError(
        f"{formula} is undefined{where}; look for a division by 0, the log of 0 or less, or too "
        "large a number, and guard it as in B ? A / B : 0"
    )


def checked_bound(formula: Formula, variables: Mapping[str, float]) -> float:
    """How far from 0 a `formula` can get under `variables`. It is refused if it is undefined."""
    if unset := [name for name in formula.variables if name not in variables]:
        raise ModelError(
            f"{formula} reads ${unset[0]}, which has no value; give it one in the .cfg"
        )
    return _checked_bound(
        formula, (*{name: variables[name] for name in formula.variables}.items(),)
    )


@lru_cache(maxsize=256)
def _checked_bound(formula: Formula, values: tuple[tuple[str, float], ...]) -> float:
    nodes, variables = nodes_in(formula.expression), dict(values)
    columns = dict(zip(nodes, _trial_states(len(nodes)), strict=True))

    def tried(part: Expression) -> Floats:
        return np.atleast_1d(values_in(part, columns.__getitem__, variables))

    def bound(part: Expression) -> float:
        if isinstance(part, NodeRef | Not | Logical | Comparison):
            return 1.0
        if isinstance(part, Conditional):
            return max(map(bound, [part.otherwise, *(value for _, value in part.branches)]))
        if isinstance(part, Arithmetic) and "/" not in part.operators:
            combine = math.prod if part.operators[0] == "*" else sum
            return float(combine(map(bound, part.operands)))
        largest = float(np.fmax.reduce(np.abs(tried(part)), initial=0))
        is_sampled = len(nodes) > _MOST_NODES_TRIED_WHOLLY and children(part)
        return (largest or 1) * _HEADROOM if is_sampled else largest

    found = tried(formula.expression)
    if len(faults := np.flatnonzero(np.isnan(found))):
        state = [f"{node} is {'on' if columns[node][faults[0]] else 'off'}" for node in nodes]
        state += [f"${name} is {value:g}" for name, value in values]
        raise undefined(formula, f" when {listed(state, 8)}" if state else "")
    sizes = np.abs(found)
    largest = bound(formula.expression) if len(nodes) > _MOST_NODES_TRIED_WHOLLY else sizes.max()
    least = sizes[sizes > _NEGLIGIBLE].min(initial=math.inf)
    if formula.kind == "readout" and least < largest / _WIDEST_RANGE:
        warn(
            f"{formula} ranges from {least:.2g} to about {largest:.2g}, and is averaged only to "
            "about 14 digits of its largest value; if cells stay at small ones, rescale it with log"
        )
    return float(largest)


def value_range(formula: Formula, variables: Mapping[str, float]) -> tuple[float, float]:
    """A `formula`'s lowest and highest value. Of many nodes, those that no one flip can pass."""
    nodes = nodes_in(formula.expression)

    def extreme(sign: int) -> float:
        states, best = np.array(_trial_states(len(nodes)), np.bool_), -math.inf
        while True:
            columns = dict(zip(nodes, states, strict=True))
            found = np.atleast_1d(
                sign * values_in(formula.expression, columns.__getitem__, variables)
            )
            if not (top := float(np.fmax.reduce(found))) > best:
                return sign * best
            best, states = (
                top,
                states[:, [np.nanargmax(found)]]
                ^ np.eye(len(nodes), len(nodes) + 1, dtype=np.bool_),
            )

    return extreme(-1), extreme(1)


def _trial_states(nodes: int) -> Any:
    """A row of flags for each node. Random states have every share of their nodes on."""
    if nodes <= _MOST_NODES_TRIED_WHOLLY:
        return np.arange(2**nodes) >> np.arange(nodes)[:, None] & 1
    shares = np.linspace(0, 1, 2**_MOST_NODES_TRIED_WHOLLY)
    generator = np.random.RandomState(0)
    return [generator.random_sample(len(shares)) < shares for _ in range(nodes)]
