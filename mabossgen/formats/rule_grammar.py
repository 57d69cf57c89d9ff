"""One logical rule, in the grammar that BoolNet, BooleanNet, AEON, GINsim and papers share."""

import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from lark import Token

from mabossgen.errors import ModelError, suggestion
from mabossgen.formats.diagnosis import Fault, quoted, stray_character
from mabossgen.formats.parsing import ExpressionBuilder, locate, parse
from mabossgen.formats.precedence import finished
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Arithmetic,
    Comparison,
    ComparisonOperator,
    Expression,
    Logical,
    NodeRef,
    Number,
    Reference,
    references,
    substitute,
)
from mabossgen.model.network import check_nesting

LINE_FORM = "a line holds the name of one node, a comma and the node's rule"
_PLAIN_NAME = re.compile(r"(?!(?i:and|x?or|not)$)\w[\w/:.-]*")
_PRIVATE = 0xF0000
_COUNTS: dict[str, ComparisonOperator] = {"sumgt": ">", "sumlt": "<", "sumis": "=="}
_FUNCTIONS = ("all", "any", "maj", *_COUNTS)
_TEMPORAL = "BoolNet's time delays and temporal operators, as in A[-2], are not supported"
_ARITHMETIC = "has no arithmetic; use &, | and !, or count as in sumgt(A, B, C, 1)"


def masked(name: str) -> str:
    """The `name` as one word of the grammar, spelled in private characters if it must be.

    So a rule's text alone decides how it is parsed, and every character keeps its column.
    """
    if _PLAIN_NAME.fullmatch(name):
        return name
    return "".join(chr(_PRIVATE + ord(sign)) if sign < "\ufffe" else sign for sign in name)


def unmasked(text: str) -> str:
    """The `text` with its names as they were written."""
    if text.isascii():
        return text
    return re.sub("[\U000f0000-\U000ffffd]", lambda sign: chr(ord(sign[0]) - _PRIVATE), text)


def masking(names: Collection[str], operators: str = "") -> Callable[[str], str]:
    """A function that masks in a rule each of the `names` such as `PI(4,5)P2`, `Cyclin D` or `OR`.

    They may stand next to `operators`, beside those of the grammar.
    """
    unusual = sorted((name for name in names if not _PLAIN_NAME.fullmatch(name)), key=len)
    if not unusual:
        return str
    choices, more = "|".join(map(re.escape, reversed(unusual))), re.escape(operators)
    pattern = re.compile(rf"(?<![^\s&|!^(,{more}])(?:{choices})(?![^\s&|^),{more}])")
    return lambda rule: pattern.sub(lambda name: masked(name[0]), rule)


class Rule(NamedTuple):
    """A rule whose words are not yet told apart as nodes and constants."""

    logic: Expression
    # Each name or constant other than 0 and 1, in written order.
    words: tuple[str, ...]
    text: str

    def changed(self, changes: Mapping[str, Expression]) -> Expression:
        """The logic, with the words that are keys of `changes` replaced."""
        if not changes or changes.keys().isdisjoint(self.words):
            return self.logic
        return substitute(self.logic, lambda word: changes.get(word.name, word))


@lru_cache(maxsize=2**15)
def _operand(word: str) -> Expression:
    return {"0": ZERO, "1": ONE}.get(word) or NodeRef(unmasked(word))


class RuleBuilder(ExpressionBuilder):
    """Builds a rule. A dialect's subclass may give its operators and functions other meanings."""

    dialect = "BoolNet"

    def longer_chain(self, parts: list[Any]) -> Any:
        """Refuse an implication, which only AEON has."""
        if parts[1].endswith(">"):
            raise ModelError(f"{self.dialect} {_ARITHMETIC}", locate(parts[1]))
        return super().longer_chain(parts)

    def name(self, parts: list[Token]) -> Expression:
        """Refer to a word."""
        return _operand(parts[0].value)

    def call(self, parts: list[Any]) -> Expression:
        """Build one of BoolNet's functions."""
        name, location = parts[0].lower(), locate(parts[0])
        operands = [*map(finished, parts[1])]
        if name in ("all", "any", "min", "max"):
            operator: Any = "&" if name in ("all", "min") else "|"
            return Logical(operator, tuple(operands)) if operands[1:] else operands[0]
        if name == "maj":
            return Comparison(">", _sum(operands), Number(float(len(operands) // 2)))
        if name in _COUNTS:
            threshold = _threshold(operands.pop())
            if threshold is None or not operands:
                message = f"{name} takes rules and then a whole number, as in {name}(A, B, C, 2)"
                raise ModelError(message, location)
            return Comparison(_COUNTS[name], _sum(operands), threshold)
        if name in ("timeis", "timegt", "timelt"):
            raise ModelError(_TEMPORAL, location)
        advice = suggestion(name, _FUNCTIONS) or f"; there are only {', '.join(_FUNCTIONS)}"
        raise ModelError(f"unknown function {unmasked(parts[0])}{advice}", location)


def _sum(operands: list[Expression]) -> Expression:
    if len(operands) == 1:
        return operands[0]
    return Arithmetic(tuple("+" for _ in operands[1:]), tuple(operands))


def _threshold(operand: Expression) -> Number | None:
    if isinstance(operand, Reference) and re.fullmatch("[0-9]+", operand.name):
        return Number(float(operand.name))
    return operand if isinstance(operand, Number) else None


# The files of an ensemble share most of their rules.
@lru_cache(maxsize=2**15)
def parse_rule(text: str, builder: type[RuleBuilder] = RuleBuilder) -> Rule:
    """The rule in `text`, as `builder` reads it. An error's place counts from the rule's start."""
    logic = finished(
        parse("bnet", builder, text, "the rule", lambda fault: _hint(fault, builder.dialect))
    )
    check_nesting(logic, None)
    words = tuple(dict.fromkeys(word.name for word in references(logic)))
    return Rule(logic, words, " ".join(unmasked(text).split()))


def _hint(fault: Fault, dialect: str) -> str:
    """Every syntax error gets its cause here, since the usual causes are those of `.bnd` files."""
    if fault.after.startswith("["):
        return _TEMPORAL
    if fault.after.startswith("/*"):
        return "this comment is never closed; add */"
    if fault.after and not fault.found:
        if fault.after[0] in "+-*/<>=?":
            return f"{dialect} {_ARITHMETIC}"
        return stray_character(fault.after[0]).partition("; names")[0]
    if fault.accepted and fault.found and not fault.before.strip() and dialect == "BoolNet":
        return LINE_FORM
    wanted = "& or |"
    if "NAME" in fault.expected:
        wanted = "a name"
    elif "RPAR" in fault.expected:
        wanted = "&, | or ')'"
    place = f" after {quoted(unmasked(fault.accepted[-1]))}" if fault.accepted else ""
    found = quoted(unmasked(fault.found)) if fault.found else "the end of the rule"
    return f"expected {wanted}{place}, but found {found}"
