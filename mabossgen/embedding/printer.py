"""Expressions as C, over the macros ON, OFF, NOT and VAR of `templates/cell_rules.c.j2`.

Logic becomes bitwise operations on 0 and 1, which leave the processor no branch to mispredict.
"""

import textwrap
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from mabossgen.compiler.c_text import c_double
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
)
from mabossgen.model.network import RULE_ATTRIBUTES

# C99 promises only 63 levels of brackets, and compilers recurse along a chain of operators. What
# would be deeper or longer than this goes into a local constant.
_DEEPEST = 16
_LONGEST = 64


class _Binding(IntEnum):
    LOOSE = 0  # compilers ask for brackets round these wherever they meet another operator
    SUM = 1
    PRODUCT = 2
    ATOM = 3


class _Code(NamedTuple):
    text: str
    is_truth: bool  # an int that is 0 or 1, rather than a double
    binding: _Binding = _Binding.ATOM
    depth: int = 0

    def within(self, binding: _Binding) -> str:
        return self.text if self.binding >= binding else f"({self.text})"

    def as_truth(self) -> "_Code":
        if self.is_truth:
            return self
        return _Code(f"{self.within(_Binding.SUM)} != 0", True, _Binding.LOOSE, self.depth)

    def as_double(self) -> "_Code":
        if not self.is_truth:
            return self
        return _Code(f"(double){self.within(_Binding.ATOM)}", False, depth=self.depth)


def wrap(text: str, first: str, rest: str) -> list[str]:
    """Lines of at most 100 columns, broken only at spaces, that start with these margins."""
    return textwrap.wrap(
        text,
        width=100,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


class Body:
    """The statements of one C function. Each alias is declared before its first use."""

    def __init__(self, aliases: Mapping[str, Expression]) -> None:
        self.lines: list[str] = []
        self._aliases = aliases
        self._declared: dict[str, _Code] = {}
        self._parts = 0

    def add(self, statement: str) -> None:
        self.lines += wrap(statement, " " * 4, " " * 8)

    def truth(self, expression: Expression) -> str:
        return self._code(expression).as_truth().text

    def value(self, expression: Expression) -> str:
        return self._code(expression).as_double().text

    def _code(self, expression: Expression) -> _Code:
        match expression:
            case Number(number):
                text = c_double(number)
                return _Code(f"({text})" if text.startswith("-") else text, False)
            case NodeRef(name):
                return _Code(f"ON({name})", True)
            case Not(NodeRef(name)):
                return _Code(f"OFF({name})", True)
            case Variable(name):
                return _Code(f"VAR({name})", False)
            case Alias(name):
                if name not in self._declared:
                    local = name if name in RULE_ATTRIBUTES else f"at_{name}"
                    self._declared[name] = self._declare(local, self._code(self._aliases[name]))
                return self._declared[name]
            case Not(operand):
                inner = self._code(operand).as_truth()
                return self._joined(f"NOT({inner.text})", True, _Binding.ATOM, [inner])
            case Logical(symbol, operands):
                truths = [self._code(operand).as_truth() for operand in operands]
                return self._chain([symbol] * (len(truths) - 1), truths, _Binding.LOOSE)
            case Arithmetic(symbols, operands):
                binding = _Binding.SUM if symbols[0] in "+-" else _Binding.PRODUCT
                values = [self._code(operand).as_double() for operand in operands]
                return self._chain(list(symbols), values, binding)
            case Comparison(symbol, left, right):
                sides = [self._code(side).as_double() for side in (left, right)]
                text = f" {symbol} ".join(side.within(_Binding.SUM) for side in sides)
                return self._joined(text, True, _Binding.LOOSE, sides)
            case Conditional():
                return self._conditional(expression)
            case Call(function, arguments):
                return self._call(function, [self._code(each).as_double() for each in arguments])

    def _chain(self, symbols: list[str], operands: list[_Code], binding: _Binding) -> _Code:
        """Operands joined from left to right, which is the order that rounding must see."""
        first, *others = operands
        tighter = _Binding(binding + 1)
        for start in range(0, len(others), _LONGEST):
            if start:
                first = self._part(first)
            batch = others[start : start + _LONGEST]
            pairs = zip(symbols[start : start + _LONGEST], batch, strict=True)
            text = first.within(tighter)
            text += "".join(f" {symbol} {operand.within(tighter)}" for symbol, operand in pairs)
            first = self._joined(text, first.is_truth, binding, [first, *batch])
        return first

    def _conditional(self, expression: Conditional) -> _Code:
        result = self._code(expression.otherwise).as_double()
        for condition, value in reversed(expression.branches):
            test, chosen = self._code(condition).as_truth(), self._code(value).as_double()
            text = f"{test.within(_Binding.ATOM)} ? {chosen.within(_Binding.SUM)} : {result.text}"
            result = self._joined(text, False, _Binding.LOOSE, [test, chosen, result])
        return result

    def _call(self, function: str, arguments: list[_Code]) -> _Code:
        x, *base = (argument.text for argument in arguments)
        if not base:
            text = f"{function}({x})"
        else:
            text = f"(log({x}) / log({base[0]}))" if function == "log" else f"pow({base[0]}, {x})"
        return self._joined(text, False, _Binding.ATOM, arguments)

    def _joined(self, text: str, is_truth: bool, binding: _Binding, parts: list[_Code]) -> _Code:
        code = _Code(text, is_truth, binding, 1 + max(part.depth for part in parts))
        return self._part(code) if code.depth > _DEEPEST else code

    def _part(self, code: _Code) -> _Code:
        self._parts += 1
        return self._declare(f"part_{self._parts}", code)

    def _declare(self, name: str, code: _Code) -> _Code:
        self.add(f"const {'int' if code.is_truth else 'double'} {name} = {code.text};")
        return _Code(name, code.is_truth)
