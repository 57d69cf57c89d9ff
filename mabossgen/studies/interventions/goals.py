"""A goal: comparisons of shares of cells, judged on shares that are known only within bounds."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from mabossgen.api.base import BaseModel
from mabossgen.errors import ModelError, listed
from mabossgen.formats.formulas import read_expression
from mabossgen.formats.printing import format_expression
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
    children,
    nodes_in,
    references,
    written_out,
)
from mabossgen.model.settings import Formula
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.formulas import checked_bound

# The least and the greatest value. For a truth: whether it surely holds, and whether it may.
Bounds: TypeAlias = tuple[Any, Any]

_EXAMPLE = "Apoptosis > 0.9 & Proliferation < 0.05"
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


@dataclass(frozen=True)
class Goal:
    """An `expression` of `shares`, each of which is the mean over cells of an expression of nodes.

    Arrays of values have a row for each candidate, and a column for each share.
    """

    text: str
    expression: Expression
    shares: Mapping[str, Expression]
    lowest: Floats  # that each share can be
    highest: Floats

    @property
    def nodes(self) -> set[str]:
        """Those that it names, or that its readouts do."""
        return {node for each in self.shares.values() for node in nodes_in(each)}

    @property
    def most_compared(self) -> int:
        """The most shares that one comparison has."""
        return max(len([*references(each)]) for each in _comparisons(self.expression, "goal"))

    def judge(self, low: Floats, high: Floats) -> Bounds:
        """Whether it surely holds for shares within these bounds, and whether it possibly does."""
        return _bounds(self.expression, self._columns(low, high))

    def shortfall(self, values: Floats) -> Floats:
        """The sum of the amounts by which the comparisons that it needs are missed."""
        columns = self._columns(values, values)

        def gap(part: Expression, wanted: bool) -> Any:
            match part:
                case Not():
                    return gap(part.operand, not wanted)
                case Logical("&" | "|"):
                    needs_all = (part.operator == "&") == wanted
                    gaps = [gap(each, wanted) for each in part.operands]
                    return reduce(np.add if needs_all else np.minimum, gaps)
                case Comparison():
                    distance = abs(_bounds(part.left, columns)[0] - _bounds(part.right, columns)[0])
                case _:
                    distance = reduce(
                        np.minimum, [gap(x, True) + gap(x, False) for x in children(part)]
                    )
            return np.where(_bounds(part, columns)[0] == wanted, 0, distance)

        with np.errstate(all="ignore"):
            return np.fmin(gap(self.expression, True), 1e300)  # type: ignore[no-any-return]

    def _columns(self, low: Floats, high: Floats) -> Callable[[str], Bounds]:
        return dict(zip(self.shares, zip(low.T, high.T, strict=True), strict=True)).__getitem__


def read_goal(text: object, model: BaseModel[Any], source: str) -> Goal:
    """The goal in `text`, of the nodes and readouts of `model`. Messages call it `source`."""
    if not isinstance(text, str):
        raise ModelError(f'the {source} must be a text, such as "{_EXAMPLE}", not {text!r}')
    settings, levels = model.settings, model.network.levels
    if species := next((name for name in re.findall(r"\w+", text) if name in levels), None):
        raise ModelError(
            f"in the {source}, {species} is a species with levels; compare the share of one of "
            f"{listed(levels[species])}, or a readout of {species} for its mean level"
        )
    # A readout stands for its own mean, and so is not written out.
    unwritten = tuple(each._replace(expression=NodeRef(each.name)) for each in settings.readouts)
    written = read_expression(text, source, model.network, replace(settings, readouts=unwritten))
    expression = written_out(written, settings.variables)
    if not (names := nodes_in(expression)):
        raise ModelError(f"the {source} names no node or readout; write it as in {_EXAMPLE}")
    for _ in _comparisons(written, source):
        pass
    readouts = {each.name: each for each in settings.readouts}
    shares, ranges = {}, []
    for name in names:
        formula = readouts.get(name) or Formula(name, NodeRef(name), "node")
        most = checked_bound(formula, settings.variables)
        shares[name] = written_out(formula.expression, settings.variables)
        low, high = _bounds(shares[name], lambda _: (0.0, 1.0))
        ranges.append((np.fmax(low, -most), np.fmin(high, most)))
    goal = Goal(" ".join(text.split()), expression, shares, *np.array(ranges, float).T)
    if not goal.judge(goal.lowest, goal.highest)[1]:
        raise ModelError(
            f"the {source} {goal.text} can never hold; a share of cells is from 0 to 1"
        )
    return goal


def _comparisons(truth: Expression, source: str) -> Iterator[Comparison]:
    """Those that a `truth` joins. A share is no truth here, nor is a truth a number."""
    if isinstance(truth, Not | Logical | Conditional):
        for part in children(truth):
            yield from _comparisons(part, source)
        return
    text = format_expression(truth)
    if not isinstance(truth, Comparison):
        raise ModelError(
            f"in the {source}, {text} is compared with nothing; write {text} > 0.9, say"
        )
    pending = [*children(truth)]
    while pending:
        if isinstance(part := pending.pop(), Not | Logical | Comparison | Conditional):
            raise ModelError(
                f"in the {source}, {text} uses {format_expression(part)} as a share; join "
                "comparisons as in A > 0.2 & !(A > 0.5), or give the condition a name with "
                "with_readouts (--readout) for the share of cells that meet it"
            )
        pending += children(part)
    yield truth


def _bounds(expression: Expression, column: Callable[[str], Bounds]) -> Bounds:
    """Interval arithmetic. If a name occurs twice, the bounds may be wider than they need be."""
    if isinstance(expression, Number):
        return np.float64(expression.value), np.float64(expression.value)
    if isinstance(expression, NodeRef):
        return column(expression.name)
    parts = [_bounds(part, column) for part in children(expression)]
    total = parts[0]
    match expression:
        case Not():
            return _opposite(_truth(total))
        case Logical():
            return reduce(lambda x, y: _joined(expression.operator, x, y), map(_truth, parts))
        case Comparison():
            return _compared(expression.operator, *parts)
        case Call():
            return _called(expression.function, *parts)
        case Arithmetic():
            for symbol, part in zip(expression.operators, parts[1:], strict=True):
                total = _operated(symbol, total, part)
        case Conditional():
            total = parts[-1]
            for condition, then in zip(parts[-3::-2], parts[-2::-2], strict=True):
                surely, possibly = _truth(condition)
                either = np.fmin(then[0], total[0]), np.fmax(then[1], total[1])
                low, high = (
                    np.where(surely, then[end], np.where(possibly, either[end], total[end]))
                    for end in (0, 1)
                )
                total = low, high
    return total


def _truth(value: Bounds) -> Bounds:
    low, high = value
    return np.greater(low, 0) | np.less(high, 0), np.not_equal(low, 0) | np.not_equal(high, 0)


def _opposite(truth: Bounds) -> Bounds:
    return ~truth[1], ~truth[0]


def _joined(symbol: str, x: Bounds, y: Bounds) -> Bounds:
    if symbol == "^":
        return _joined("&", _joined("|", x, y), _opposite(_joined("&", x, y)))
    return (x[0] & y[0], x[1] & y[1]) if symbol == "&" else (x[0] | y[0], x[1] | y[1])


def _compared(symbol: str, x: Bounds, y: Bounds) -> Bounds:
    if symbol in ("==", "!="):
        equal = _joined("&", _compared("<=", x, y), _compared(">=", x, y))
        return equal if symbol == "==" else _opposite(equal)
    less, more = (x, y) if symbol[0] == "<" else (y, x)
    relation = np.less_equal if "=" in symbol else np.less
    return relation(less[1], more[0]), relation(less[0], more[1])


def _operated(symbol: str, x: Bounds, y: Bounds) -> Bounds:
    """A corner without a value, such as 0 / 0, lies between the other corners."""
    with np.errstate(all="ignore"):
        corners = [_ARITHMETIC[symbol](a, b, dtype=float) for a in x for b in y]
    has_pole = (symbol == "/") & np.less(y[0], 0) & np.greater_equal(y[1], 0)
    low, high = reduce(np.fmin, corners), reduce(np.fmax, corners)
    return np.where(has_pole, -np.inf, low), np.where(has_pole, np.inf, high)


def _called(function: str, x: Bounds, base: Bounds = (math.e, math.e)) -> Bounds:
    with np.errstate(all="ignore"):
        logs, base = ((np.log(np.fmax(low, 0.0)), np.log(1.0 * high)) for low, high in (x, base))
        if function == "log":
            return _operated("/", logs, base)
        low, high = _operated("*", x, base)
        return np.exp(low), np.exp(high)
