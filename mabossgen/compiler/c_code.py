"""Writing C: numbers, comments, expressions, and the templates that they go into."""

import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, get_args

from mabossgen.compiler.resources import folder
from mabossgen.compiler.terms import Graph, Term, Values
from mabossgen.model.expressions import ComparisonOperator
from mabossgen.model.network import RULE_ATTRIBUTES

if TYPE_CHECKING:
    from jinja2 import Environment

# Compilers recurse along a chain of operators, so a statement ends after this many operands.
_LONGEST_STATEMENT = 100
# C99 promises only 63 levels of brackets, and macros add some.
_DEEPEST_BRACKETS = 16

_CONSTANTS = ("number", "false", "true")
_BITWISE = ("&", "|", "^")
_COMPARISONS = get_args(ComparisonOperator)
_ARITHMETIC_LEVELS = {"+": 1, "-": 1, "*": 2, "/": 2}
# These are the operations on doubles that C spells otherwise, by name and number of operands.
_FORMS = {
    ("!", 1): "!{}",
    ("&", 2): "{} && {}",
    ("|", 2): "{} || {}",
    ("^", 2): "!{} != !{}",
    ("?", 3): "{} ? {} : {}",
    ("log", 1): "log({})",
    ("log", 2): "log({}) / log({})",
    ("exp", 1): "exp({})",
    ("exp", 2): "pow({1}, {0})",
}


def render(template_name: str, /, **context: object) -> str:
    return _environment().get_template(template_name).render(context)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    return Environment(
        loader=FileSystemLoader(folder("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def c_double(value: float) -> str:
    """A constant with exactly this `value`. Infinity and NaN need `<math.h>`."""
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return repr(float(value))


def c_comment(text: str) -> str:
    """`text` as one line of ASCII that cannot open or close a comment, or spell a trigraph."""
    line = " ".join(text.split()).encode("ascii", "backslashreplace").decode()
    line = re.sub(r"[^ -~]", " ", line).rstrip("\\")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", line)


def c_operation(operator: str, operands: Sequence[str]) -> str:
    """A term's `operator` applied to `operands`, which already have the brackets they need."""
    return _FORMS.get((operator, len(operands)), f"{{}} {operator} {{}}").format(*operands)


def wrap(text: str, first: str, rest: str) -> list[str]:
    return textwrap.wrap(
        text,
        100,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


class Code(NamedTuple):
    """A C expression of `size` operands. `operator` is its outermost one, or "" if it has none."""

    text: str
    operator: str = ""
    size: int = 1
    # A truth is a bit or a plane of bits. Anything else is a double.
    is_truth: bool = True

    def bracketed(self) -> str:
        return f"({self.text})" if self.operator else self.text


class Printer(ABC):
    """Prints terms as C, and stores in temporaries those that are shared or too long."""

    def __init__(self) -> None:
        self._printed: dict[Graph, dict[int, Code]] = {}

    def print(self, graph: Graph, roots: Sequence[int]) -> list[Code]:
        """The code of each of `roots` in `graph`. The temporaries that it reads are stored."""
        printed = self._printed.setdefault(graph, {})
        for number, uses in graph.uses(roots).items():
            if number not in printed:
                term = graph.terms[number]
                operands = [printed[operand] for operand in term.operands]
                code = self._operation(term.operator, operands) if operands else self._leaf(term)
                alias = None if term.operator in _CONSTANTS else graph.names.get(number)
                printed[number] = self._finished(code, uses, alias)
        return [printed[root] for root in roots]

    @abstractmethod
    def _leaf(self, term: Term) -> Code: ...

    @abstractmethod
    def _negated(self, code: Code) -> Code: ...

    @abstractmethod
    def _stored(self, code: Code) -> Code:
        """Write a statement that stores `code`, and return the temporary that holds it."""

    def _finished(self, code: Code, uses: int, alias: str | None) -> Code:
        return self._stored(code) if uses > 1 and code.size > 1 else code

    def _operand(self, code: Code, operator: str, place: int) -> str:
        return code.bracketed()

    def _operation(self, operator: str, operands: list[Code]) -> Code:
        if operator == "!":
            return self._negated(operands[0])
        parts: list[str] = []
        size = 0
        for operand in operands:
            parts.append(self._operand(operand, operator, len(parts)))
            size += operand.size
            if size > _LONGEST_STATEMENT:
                stored = self._stored(Code(f" {operator} ".join(parts), operator, size))
                parts, size = [stored.text], 1
        return Code(f" {operator} ".join(parts), operator if len(parts) > 1 else "", size)


class ScalarPrinter(Printer):
    """Prints the `lines` of one function on one state, whose switches read `values`.

    The function needs the macros ON, OFF, NOT and VAR of `templates/cell/rules.c.j2`. Logic becomes
    bitwise operations on 0 and 1, which leave the processor no branch to mispredict.
    """

    def __init__(self, values: Values) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._values = values
        self._locals: set[str] = set()

    def add(self, statement: str) -> None:
        self.lines += wrap(statement, " " * 4, " " * 8)

    def value(self, number: int) -> str:
        return _as_double(*self.print(self._values, [number])).text

    def truth(self, number: int) -> str:
        return _as_truth(*self.print(self._values, [number])).text

    def _leaf(self, term: Term) -> Code:
        match term.operator:
            case "node":
                return Code(f"ON({term.label})")
            case "variable":
                return Code(f"VAR({term.label})", is_truth=False)
            case "number":
                text = c_double(float(term.label))
                return Code(f"({text})" if text.startswith("-") else text, is_truth=False)
            case "switch":
                return _as_truth(*self.print(self._values, [int(term.label)]))
        return Code(str(int(term.operator == "true")))

    def _negated(self, code: Code) -> Code:
        if not code.operator and code.text.startswith("ON("):
            return Code("OFF" + code.text.removeprefix("ON"))
        return Code(f"NOT({code.text})", size=code.size)

    def _stored(self, code: Code, name: str | None = None) -> Code:
        if name is None or name in self._locals:
            name = f"part_{len(self._locals) + 1}"
        self._locals.add(name)
        self.add(f"const {'int' if code.is_truth else 'double'} {name} = {code.text};")
        return Code(name, is_truth=code.is_truth)

    def _finished(self, code: Code, uses: int, alias: str | None) -> Code:
        if alias and code.text not in self._locals:
            return self._stored(code, alias if alias in RULE_ATTRIBUTES else f"at_{alias}")
        if code.size > _LONGEST_STATEMENT or _is_too_deep(code.text):
            return self._stored(code)
        # A small term is repeated, so that only the branch that needs it computes it.
        return self._stored(code) if uses > 1 and code.size > 3 else code

    def _operand(self, code: Code, operator: str, place: int) -> str:
        """Brackets stay wherever compilers warn without them."""
        if not code.operator:
            return code.text
        inner, outer = (_ARITHMETIC_LEVELS.get(each, 0) for each in (code.operator, operator))
        is_same = inner == outer if outer else (operator in _BITWISE and code.operator == operator)
        is_chained = is_same and place == 0
        is_last_choice = operator == "?" and place == 2
        is_bare = inner > outer or is_chained or is_last_choice or operator in ("log", "exp")
        return code.text if is_bare else code.bracketed()

    def _operation(self, operator: str, operands: list[Code]) -> Code:
        if operator == "!" or operator in _BITWISE:
            return super()._operation(operator, [*map(_as_truth, operands)])
        first, *rest = operands
        if operator == "?" and [code.text for code in rest] == ["1.0", "0.0"]:
            return _as_truth(first)
        typed = [_as_truth(first) if operator == "?" else _as_double(first), *map(_as_double, rest)]
        texts = [self._operand(code, operator, place) for place, code in enumerate(typed)]
        outermost = {"exp": "", "log": "/" if rest else ""}.get(operator, operator)
        size = sum(code.size for code in operands)
        return Code(c_operation(operator, texts), outermost, size, operator in _COMPARISONS)


def _is_too_deep(text: str) -> bool:
    depths = accumulate((letter == "(") - (letter == ")") for letter in text)
    return text.count("(") > _DEEPEST_BRACKETS and max(depths) > _DEEPEST_BRACKETS


def _as_truth(code: Code) -> Code:
    if code.is_truth:
        return code
    text = code.text if code.operator in _ARITHMETIC_LEVELS else code.bracketed()
    return Code(f"{text} != 0", "!=", code.size)


def _as_double(code: Code) -> Code:
    return Code(f"(double){code.bracketed()}", "", code.size, False) if code.is_truth else code
