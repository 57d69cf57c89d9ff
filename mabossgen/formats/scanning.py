"""Text to tokens, faster than Lark's own lexer, which makes a step of every space."""

import re
from collections.abc import Iterator

from lark import Token
from lark.common import LexerConf
from lark.lexer import Lexer

# The type of a character that starts no token. No rule accepts it.
STRAY = "STRAY"
# The terminal that the grammars ignore.
_SKIPPED = "SKIPPED"


class Scanner(Lexer):
    """Where several terminals match, that of the highest priority wins."""

    def __init__(self, configuration: LexerConf) -> None:
        terminals = sorted(configuration.terminals, key=lambda terminal: -terminal.priority)
        patterns = {terminal.name: terminal.pattern.to_regexp() for terminal in terminals}
        groups = "|".join(f"(?P<{name}>{pattern})" for name, pattern in patterns.items())
        self._pattern = re.compile(f"(?:{patterns[_SKIPPED]})?(?:{groups}|(?P<{STRAY}>.)|\\Z)")

    def lex(self, text: str) -> Iterator[Token]:  # type: ignore[override]
        line, line_start, previous = 1, 0, 0
        for match in self._pattern.finditer(text):
            kind = match.lastgroup
            if kind and kind != _SKIPPED:
                start = match.start(kind)
                if line_ends := text.count("\n", previous, start):
                    line += line_ends
                    line_start = text.rindex("\n", previous, start) + 1
                previous = start
                yield Token(kind, match[kind], start, line, start - line_start + 1)
