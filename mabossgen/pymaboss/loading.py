"""A quicker way to the very objects that `maboss.load` makes of a `.bnd` and a `.cfg`.

Only the plainest nodes and statements are read here. pyMaBoSS's own parser gets the others one at
a time, and the whole text if anything is amiss, so that its messages stay its own.
"""

import re
from collections import OrderedDict
from collections.abc import Callable, Mapping
from copy import copy
from functools import lru_cache
from typing import Any

from maboss.network import Node

_LONGEST_KEPT = 1000

_SPACE = r"[ \r\n]*+"
_GAP = r"(?:[ \r\n]++|//.*+)*+"
_NAME = r"(?!(?i:true|false|not|or|and|xor|node)\b)[A-Za-z]\w*+"
# pyMaBoSS keeps a comment within a value, and passes over a semicolon within that comment.
_VALUE = r"(?:[^;/]++|/(?!/))++"
_CHANCE = r"[A-Za-z\d ()+\-*$._]++"

_ATTRIBUTE = re.compile(rf"{_GAP}({_NAME}){_SPACE}={_SPACE}({_VALUE});", re.ASCII)
_NODE = re.compile(
    rf"{_GAP}(?i:node)\b{_GAP}(?P<name>{_NAME}){_GAP}\{{"
    rf"(?P<attributes>(?:{_ATTRIBUTE.pattern})++){_GAP}\}}",
    re.ASCII,
)
_STATEMENT = re.compile(
    rf"{_GAP}(?:\$(?P<variable>{_NAME}){_SPACE}={_SPACE}(?P<value>{_VALUE})"
    rf"|(?P<node>{_NAME})\.(?P<attribute>is_internal|istate){_SPACE}={_SPACE}"
    rf"(?P<truth>[01]|(?i:true|false)){_SPACE}"
    rf"|\[(?P<drawn>{_NAME})\]\.istate{_SPACE}={_SPACE}(?P<p>{_CHANCE})\[(?P<first>[01])\]{_SPACE},"
    rf"{_SPACE}(?P<q>{_CHANCE})\[(?P<second>[01])\]{_SPACE}"
    rf"|(?P<other>{_VALUE}));",
    re.ASCII,
)


def read_cfg(original: Callable[[str], Any], string: str) -> Any:
    """Stand in for `_read_cfg`, the `original`, which sorts the `string` into seven dicts."""
    statements = _split(_STATEMENT, string)
    if statements is None:
        return original(string)
    found = original("")
    variables, _, is_internal, _, initial_states, _, _ = found
    for statement in statements:
        if statement["variable"]:
            variables[statement["variable"]] = statement["value"]
        elif statement["node"]:
            is_on = statement["truth"].lower() in ("1", "true")
            if statement["attribute"] == "istate":
                initial_states[statement["node"]] = {0: not is_on, 1: is_on}
            else:
                is_internal[statement["node"]] = is_on
        elif statement["drawn"]:
            initial_states[statement["drawn"]] = OrderedDict(
                (int(statement[state]), _number_or_text(statement[chance]))
                for state, chance in (("first", "p"), ("second", "q"))
            )
        else:
            text = statement["other"] + ";"
            try:
                parts = original(text) if len(text) > _LONGEST_KEPT else _kept(original, text)
            except Exception:
                break
            for whole, part in zip(found, parts, strict=True):
                whole.update({key: copy(value) for key, value in part.items()})
    else:
        return found
    return original(string)


@lru_cache(maxsize=2**12)
def _kept(original: Callable[[str], Any], statement: str) -> Any:
    """Patients' files repeat most of their statements."""
    return original(statement)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def read_bnd(
    original: Callable[..., Any],
    string: str,
    is_internal_list: Mapping[str, bool],
    in_graph_list: Mapping[str, bool],
) -> Any:
    """Stand in for `_read_bnd`, the `original`: the nodes of `string`, and which are mutants."""
    blocks = _split(_NODE, string)
    if not blocks:
        return original(string, is_internal_list, in_graph_list)
    nodes, mutants = [], []
    for block in blocks:
        name = block["name"]
        if "$nb_mutable" in block["attributes"]:
            (node,), mutant = original(block[0], is_internal_list, in_graph_list)
            mutants += mutant
        else:
            attributes = dict(_ATTRIBUTE.findall(block["attributes"]))
            node = Node(
                name,
                logExp=attributes.pop("logic", None),
                rt_up=attributes.pop("rate_up", "@logic ? 1.0 : 0.0"),
                rt_down=attributes.pop("rate_down", "@logic ? 0.0 : 1.0"),
                is_internal=is_internal_list.get(name, False),
                internal_var=attributes,
                in_graph=in_graph_list.get(name, False),
            )
        nodes.append(node)
    return nodes, mutants


def _split(pattern: re.Pattern[str], text: str) -> list[re.Match[str]] | None:
    """The matches that make up `text`, or None if more than comments is left over."""
    text = text.expandtabs()  # As pyparsing does.
    matches, end = [], 0
    while match := pattern.match(text, end):
        matches.append(match)
        end = match.end()
    return matches if re.fullmatch(_GAP, text[end:]) else None
