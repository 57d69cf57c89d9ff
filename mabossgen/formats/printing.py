"""Expressions, nodes and quoted strings as text that MaBoSS reads too."""

import math
import re
from collections.abc import Iterable

from mabossgen.formats.precedence import CONDITIONAL, LEVELS, PREFIX, SUM, minus_operand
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
from mabossgen.model.network import CellEvents, Node

_UNESCAPED = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v", "\n": ""}
_ESCAPES = {ord(plain): f"\\{letter}" for letter, plain in _UNESCAPED.items() if plain}
_ESCAPES |= {ord("\\"): "\\\\", ord('"'): '\\"'}


def format_number(value: float) -> str:
    """The shortest text that reads back as the same double."""
    if math.isnan(value):
        return "(0 / 0)"
    if math.isinf(value):
        return "1e999" if value > 0 else "-1e999"
    if value == 0 and math.copysign(1, value) < 0:
        return "(-1 * 0)"  # -0 would mean 0 - 0, which has no sign
    text = repr(float(value))
    # MaBoSS may read a number without a point into 32 bits.
    return text.removesuffix(".0") if abs(value) < 2**31 else text


def format_expression(expression: Expression) -> str:
    """One line, with the brackets that the meaning needs and those round mixed `&`, `|`, `^`."""
    return _format(expression, CONDITIONAL)


def format_node(node: Node) -> str:
    lines = [f"  {name} = {_quote(text)};\n" for name, text in node.texts.items()]
    lines += [f"  {name} = {format_expression(rule)};\n" for name, rule in node.attributes.items()]
    body = "\n" + "".join(lines) if lines else ""
    return f"node {node.name} {{{body}}}\n"


def format_events(events: CellEvents | None) -> list[str]:
    if events is None:
        return []
    blocks = []
    for division in events.divisions:
        lines = [f"  rate = {format_expression(division.rate)};\n"]
        for number, rules in enumerate(division.daughters, start=1):
            for name, rule in rules.items():
                lines.append(f"  {name}.daughter{number} = {format_expression(rule)};\n")
        blocks.append(f"division {{\n{''.join(lines)}}}\n")
    return [*blocks, f"death {{\n  rate = {format_expression(events.death)};\n}}\n"]


def unquote(literal: str) -> str:
    """The text of a `literal` that has quotes round it and C's escapes in it."""
    return re.sub(r"(?s)\\([0-7]{1,3}|x[0-9a-fA-F]{1,2}|.)", _unescape, literal[1:-1])


def _quote(text: str) -> str:
    return '"' + text.translate(_ESCAPES).replace("\0", "\\000") + '"'


def _unescape(escape: re.Match[str]) -> str:
    code = escape[1]
    if code[0] in "01234567":
        return chr(int(code, 8))
    return chr(int(code[1:], 16)) if len(code) > 1 else _UNESCAPED.get(code, code)


def _format(expression: Expression, loosest: int) -> str:
    """The text of an expression, in brackets if it binds looser than the level `loosest`."""
    parts: Iterable[str]
    match expression:
        case NodeRef():
            return expression.name
        case Number():
            return format_number(expression.value)
        case Variable():
            return f"${expression.name}"
        case Alias():
            return f"@{expression.name}"
        case Not():
            return "!" + _format(expression.operand, PREFIX)
        case Call("#state", nodes):
            return f"#cell({' -- '.join(map(format_expression, nodes)) or '<nil>'})"
        case Call():
            parts = [_format(argument, CONDITIONAL) for argument in expression.arguments]
            return f"{expression.function}({', '.join(parts)})"
        case Logical():
            level = LEVELS[expression.operator]
            parts = [_format(operand, LEVELS["=="]) for operand in expression.operands]
            text = f" {expression.operator} ".join(parts)
        case Comparison():
            level = LEVELS[expression.operator]
            left, right = _format(expression.left, SUM), _format(expression.right, SUM)
            text = f"{left} {expression.operator} {right}"
        case Arithmetic():
            operand = minus_operand(expression)
            if isinstance(operand, NodeRef | Variable | Alias | Call):
                return "-" + _format(operand, PREFIX)
            level = LEVELS[expression.operators[0]]
            parts = [_format(expression.operands[0], level)]
            for symbol, operand in zip(expression.operators, expression.operands[1:], strict=True):
                parts += (symbol, _format(operand, level + 1))
            text = " ".join(parts)
        case Conditional():
            level, parts = CONDITIONAL, []
            for condition, value in expression.branches:
                parts += (_format(condition, level + 1), "?", _format(value, level + 1), ":")
            text = " ".join([*parts, _format(expression.otherwise, level)])
    return f"({text})" if level < loosest else text
