"""What the Lark readers share: running a grammar, and building its lists and expressions."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mabossgen.errors import Location, ModelError, suggestion
from mabossgen.formats.diagnosis import Fault, explain
from mabossgen.formats.files import clean_text
from mabossgen.formats.precedence import Draft, finished, grouped, minus, negated, with_branch
from mabossgen.model.expressions import ONE, ZERO, Alias, Call, NodeRef, Number, Variable
from mabossgen.model.limits import MAX_OPEN_BRACKETS, MAX_PUNCTUATION

if TYPE_CHECKING:
    from lark import Lark, Token
    from lark.parsers.lalr_interactive_parser import InteractiveParser

TRUTH_WORDS = {"true": ONE, "false": ZERO}
_GRAMMARS = Path(__file__).parent / "grammars"
_SYMBOLS = {"&&": "&", "and": "&", "||": "|", "or": "|", "xor": "^"}
# An open `a ? b : (` holds five symbols on the parser's stack, the most of any construct.
_MOST_PENDING_SYMBOLS = 5 * MAX_OPEN_BRACKETS

# One parser serves every file and thread, so the name of the file being read lives here.
_source: ContextVar[str] = ContextVar("source")


def locate(token: Token) -> Location:
    return Location(_source.get(), token.line or 1, token.column or 1)


class ExpressionBuilder:
    """Lark calls the method named after each rule with the rule's parts, as it parses.

    A reader's subclass adds the rules of its own grammar. It gets each expression as a `Draft`,
    which `finished` turns into an `Expression`.
    """

    def first(self, parts: list[Any]) -> list[Any]:
        return list(parts)

    empty = first

    def appended(self, parts: list[Any]) -> Any:
        parts[0].append(parts[1])
        return parts[0]

    def unchanged(self, parts: list[Any]) -> Any:
        return parts[0]

    def longer_chain(self, parts: list[Any]) -> Any:
        """Add an operator and its operand to a flat chain."""
        chain, operator, operand = parts
        chain += (_SYMBOLS.get(operator.lower(), operator.value), operand)
        return chain

    def expression(self, parts: list[Any]) -> Any:
        """Group a chain by precedence."""
        chain = parts[0]
        return chain[0] if len(chain) == 1 else grouped(chain)

    def conditional(self, parts: list[Any]) -> Draft:
        return with_branch(self.expression(parts), parts[1], parts[2])

    def prefixed(self, parts: list[Any]) -> Any:
        operator, operand = parts
        if operator.type == "NOT":
            return negated(operand)
        return minus(operand) if operator.value == "-" else operand

    def number(self, parts: list[Token]) -> Number:
        text = parts[0].value
        try:
            return Number(float.fromhex(text) if text[1:2] in ("x", "X") else float(text))
        except OverflowError:
            return Number(math.inf)

    def name(self, parts: list[Token]) -> Draft:
        return NodeRef(parts[0].value, locate(parts[0]))

    def variable(self, parts: list[Token]) -> Variable:
        return Variable(parts[0][1:], locate(parts[0]))

    def alias(self, parts: list[Token]) -> Alias:
        return Alias(parts[0].value, locate(parts[0]))

    def call(self, parts: list[Any]) -> Draft:
        name, arguments = parts
        if name not in ("log", "exp"):
            advice = suggestion(name, ("log", "exp")) or (
                "; there are only log and exp, and MaBoSS's user-function libraries "
                "are not supported"
            )
            raise ModelError(f"unknown function {name}{advice}", locate(name))
        if len(arguments) > 2:
            raise ModelError(f"{name} takes a value and at most a base", locate(name))
        return Call(name.value, tuple(map(finished, arguments)))


def check_operator_count(text: str, source: str, bulk: str | None = None) -> None:
    """Refuse a `text` that would take too long to parse. What `bulk` matches is one token."""
    if len(text) <= MAX_PUNCTUATION:
        return
    counted = re.sub(bulk, "", text) if bulk else text
    if sum(map(counted.count, "&|^!+-*/<>=?(,;:")) > MAX_PUNCTUATION:
        raise ModelError(f"{source} passes the limit of {MAX_PUNCTUATION:,} operators")


def parse(
    grammar: str,
    builder: Callable[[], ExpressionBuilder],
    text: str,
    source: str,
    hint: Callable[[Fault], str | None],
) -> Any:
    """Run `grammars/<grammar>.lark`. `hint` may know the cause of a syntax error in it."""
    # A command that reuses what it parsed before does not wait for this import.
    from lark import Token, UnexpectedCharacters, UnexpectedToken

    text = clean_text(text)
    lark = _parser(grammar, builder)
    bulk = lark.get_terminal("PLAIN_ROWS").pattern.value if grammar == "cfg" else None
    check_operator_count(text, source, bulk)
    _source.set(source)
    parser = lark.parse_interactive(text)
    state = parser.parser_state
    accepted: deque[Token] = deque(maxlen=3)
    try:
        for token in parser.lexer_thread.lex(state):  # type: ignore[no-untyped-call]
            if token.type == "CELLS" and _skips_comment(token, parser, text):
                continue
            state.feed_token(token)
            accepted.append(token)
            if len(state.state_stack) > _MOST_PENDING_SYMBOLS:
                message = f"brackets are nested deeper than the limit of {MAX_OPEN_BRACKETS:,}"
                raise ModelError(message, locate(token))
        return state.feed_token(Token("$END", ""), is_end=True)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise explain(error, parser, text, tuple(accepted), source, hint) from None


def _skips_comment(count: Token, parser: InteractiveParser, text: str) -> bool:
    """Pass over a line that starts with `#cell(` if no value can stand there."""
    start, end = count.start_pos or 0, count.end_pos or 0
    if "NUMBER" in parser.choices() or text[start - (count.column or 1) + 1 : start].strip():  # type: ignore[no-untyped-call]
        return False
    line_end = text.find("\n", end)
    parser.lexer_thread.state.line_ctr.feed(text[end : line_end if line_end > 0 else None])  # type: ignore[union-attr]
    return True


@cache
def _parser(grammar: str, builder: Callable[[], ExpressionBuilder]) -> Lark:
    from lark import Lark

    names = [grammar] if grammar == "bnet" else ["expression", grammar]
    rules = [(_GRAMMARS / f"{name}.lark").read_text("utf-8") for name in names]
    return Lark("\n".join(rules), parser="lalr", lexer="basic", transformer=builder())
