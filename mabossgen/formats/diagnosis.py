"""Syntax errors to messages that give the place, the cause and the likely correction."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from mabossgen.errors import Location, ModelError

if TYPE_CHECKING:
    from lark import Token, UnexpectedCharacters, UnexpectedToken
    from lark.parsers.lalr_interactive_parser import InteractiveParser

_LONGEST_QUOTE = 40
_THOUSANDS = r"[1-9][0-9]{0,2}(?:,[0-9]{3})+"
_PUNCTUATION = {
    "RPAR": ")",
    "RSQB": "]",
    "LSQB": "[",
    "LBRACE": "{",
    "EQUAL": "=",
    "COLON": ":",
    "DOT": ".",
    "COMMA": ",",
    "SEMICOLON": ";",
    "RBRACE": "}",
}
_WORDS = {"NAME": "a name", "VARIABLE": "a $variable", "_NODE": "'node'"}
_LOOK_ALIKES = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    **dict.fromkeys("\u2018\u2019\u201c\u201d\u201e'", '"'),
    **dict.fromkeys("~\u00ac", "!"),
    **dict.fromkeys("\u00d7\u00b7", "*"),
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2227": "&",
    "\u2228": "|",
}


class Fault(NamedTuple):
    text: str
    # The line, up to the fault and from it on.
    before: str
    after: str
    # The token that does not fit; empty at the end of the text, or if no token starts there.
    found: str
    # The last few tokens that did fit.
    accepted: tuple[Token, ...]
    expected: frozenset[str]


def explain(
    error: UnexpectedCharacters | UnexpectedToken,
    parser: InteractiveParser,
    text: str,
    accepted: tuple[Token, ...],
    source: str,
    hint: Callable[[Fault], str | None],
) -> ModelError:
    """Turn Lark's error into ours. `hint` is asked first for the cause."""
    from lark import UnexpectedToken

    found = error.token.value if isinstance(error, UnexpectedToken) else ""
    if found.startswith("]"):
        found = "]"  # The rows that follow in a table are part of the same token.
    at_end = isinstance(error, UnexpectedToken) and not found
    last_end = accepted[-1].end_pos if accepted else 0
    position = (last_end if at_end else error.pos_in_stream) or 0
    line_start = text.rfind("\n", 0, position) + 1
    # Bounded, so that no pattern is slow on a line of megabytes.
    before = text[max(line_start, position - 200) : position]
    after = "" if at_end else text[position : position + 200].partition("\n")[0]
    fault = Fault(text, before, after, found, accepted, _acceptable(parser))
    message = hint(fault) or _common_cause(fault) or _mismatch(fault)
    line = text.count("\n", 0, position) + 1
    return ModelError(message, Location(source, line, position - line_start + 1))


def _acceptable(parser: InteractiveParser) -> frozenset[str]:
    """The terminals that could come next. An LALR state alone lists those of other contexts too."""
    table = parser.parser_state.parse_conf.states

    def fits(terminal: str) -> bool:
        stack = list(parser.parser_state.state_stack)
        while terminal in table[stack[-1]]:
            action, rule = table[stack[-1]][terminal]
            if action.name == "Shift":
                return True
            del stack[len(stack) - len(rule.expansion) :]
            stack.append(table[stack[-1]][rule.origin.name][1])
        return False

    choices = table[parser.parser_state.position]
    return frozenset(name for name in choices if name.isupper() and fits(name))


def _common_cause(fault: Fault) -> str | None:
    before, after = fault.before, fault.after
    if after.startswith("/*"):
        return "this comment is never closed; add */"
    if after.startswith("*/"):
        return "this */ closes no comment; comments do not nest"
    if re.match(r"(?i)#cells?\b", after) and "NUMBER" in fault.expected:
        return (
            "cells are counted as #cell(condition) in a network, and as #cell(A -- B) in "
            "custom_pop_output"
        )
    if after.startswith("#") and not fault.found:
        return "a comment after other text starts with // or with '# '"
    if comma := _number_with_comma(fault):
        return _comma_advice(comma)
    start, rest = re.split(r"\W", before)[-1], re.split(r"\W", after)[0]
    if re.match("[0-9]+[A-Za-z_]", start + rest) and rest and (rest + start).isascii():
        return f"{start}{rest} is neither a number nor a name; a name cannot start with a digit"
    if after.startswith("=") and not fault.found:
        return f"{stray_character('=')}; a comparison is written =="
    if after and not fault.found:
        return stray_character(after[0])
    if fault.found.lower() in ("and", "or", "xor", "not", "node") and "NAME" in fault.expected:
        return f"{_mismatch(fault)}; {fault.found} is a keyword and cannot be a name"
    if fault.found == "=" and "OPERATOR" in fault.expected and "SEMICOLON" not in fault.expected:
        return f"{_mismatch(fault)}; a comparison is written =="
    if fault.found == "*" and before.endswith("*"):
        return "there is no ** operator; x to the power n is exp(n, x)"
    return None


def _number_with_comma(fault: Fault) -> str | None:
    if fault.before.count("[") > fault.before.count("]"):
        return None  # a row of states
    pattern = rf"(?<![\w.,])(?:{_THOUSANDS}|[0-9]+,[0-9]+)(?![0-9,.])"
    for number in re.finditer(pattern, fault.before + fault.after):
        if number.start() <= len(fault.before) <= number.end():
            return number[0]
    return None


def _comma_advice(number: str) -> str:
    decimal, whole = number.replace(",", "."), number.replace(",", "")
    if number.count(",") > 1:
        return f"{number} has commas between thousands; write {whole}"
    if re.fullmatch(_THOUSANDS, number):
        return f"{number} has a decimal comma or one between thousands; write {decimal} or {whole}"
    return f"{number} has a decimal comma; write {decimal}"


def stray_character(character: str) -> str:
    if character == "$":
        return "a name must follow $, and start with a letter or _"
    shown = repr(character)
    if not character.isascii():
        shown += f" ({unicodedata.name(character, 'unnamed').lower()})"
    if character in _LOOK_ALIKES:
        return f"unexpected character {shown}; write {_LOOK_ALIKES[character]}"
    if character.isalnum() or character == ".":
        return f"unexpected character {shown}; names hold only A to Z, a to z, digits and _"
    return f"unexpected character {shown}"


def _mismatch(fault: Fault) -> str:
    expected = fault.expected
    if "NUMBER" in expected:
        wanted = ["a value"]
    else:
        wanted = [word for name, word in _WORDS.items() if name in expected]
        wanted += [f"'{symbol}'" for name, symbol in _PUNCTUATION.items() if name in expected]
        wanted += ["an operator"] if "OPERATOR" in expected or not wanted else []
    listed = " or ".join(filter(None, [", ".join(wanted[:-1]), *wanted[-1:]]))
    place = f" after {quoted(fault.accepted[-1])}" if fault.accepted else ""
    found = quoted(fault.found) if fault.found else "the end of the text"
    return f"expected {listed}{place}, but found {found}"


def quoted(token: str) -> str:
    return repr(token[:_LONGEST_QUOTE] + ("..." if len(token) > _LONGEST_QUOTE else ""))
