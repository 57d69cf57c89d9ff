"""Quoted texts with C's escapes."""

import re

_UNESCAPED = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v", "\n": ""}
_ESCAPES = {ord(plain): f"\\{letter}" for letter, plain in _UNESCAPED.items() if plain}
_ESCAPES |= {ord("\\"): "\\\\", ord('"'): '\\"'}


def unquote(literal: str) -> str:
    return re.sub(r"(?s)\\([0-7]{1,3}|x[0-9a-fA-F]{1,2}|.)", _unescape, literal[1:-1])


def quote(text: str) -> str:
    return '"' + text.translate(_ESCAPES).replace("\0", "\\000") + '"'


def _unescape(escape: re.Match[str]) -> str:
    code = escape[1]
    if code[0] in "01234567":
        return chr(int(code, 8))
    return chr(int(code[1:], 16)) if len(code) > 1 else _UNESCAPED.get(code, code)
