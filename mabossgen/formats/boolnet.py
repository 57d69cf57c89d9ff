"""Networks in BoolNet's language: a target, a comma and its rule on each line."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from mabossgen.errors import Location, ModelError
from mabossgen.formats.bnd import Redefinition, parse_network
from mabossgen.formats.detection import boolnet_header
from mabossgen.formats.files import clean_text
from mabossgen.formats.parsing import check_operator_count
from mabossgen.formats.rule_grammar import LINE_FORM, Rule, masking
from mabossgen.formats.rule_lists import NUMBER, Line, rule_network
from mabossgen.model.network import Network, check_node_count

_COMMENT = re.compile(r"//.*|/\*(?:(?s:.*?)(?P<closed>\*/)|(?s:.*))")
# A comma belongs to a name in brackets, as in PI(4,5)P2, or between digits, as in 1,2-DAG.
_TARGET = re.compile(
    r" *+((?:[^,()&|!={}]++|\([^()&|!]*+\)|(?<=[\d']),(?=[\d,']{1,20}-[^\s&|!]{1,200}, ))++),"
)
_NO_TARGET = re.compile(r"\s:|:\s|/\*|[\x00-\x1f]")
# CaSQ leaves any sign in a name, as in p-T202,Y204-MAPK3, but never a space.
_CASQ_START = "# Created with CaSQ"
_CASQ_TARGET = re.compile(r"(\S+),(?= (?!1\s*$))")


def parse_boolnet(text: str, source: str, *, redefinition: Redefinition = "refuse") -> Network:
    """Read a `.bnet` text, in which a name without a rule is an input.

    `source` names it in messages. A second rule for a target replaces the first, unless
    `redefinition` is "refuse". A text that is not BoolNet may be in the `.bnd` language.
    """
    text = clean_text(text)
    check_operator_count(text, source)
    header, is_casq = boolnet_header(text), text.startswith(_CASQ_START)
    text = re.sub("#.*", "", text)
    try:
        columns = _with_commas(text, header["separator"][-1] if header else ",")
        lines = list(_lines(columns, source, is_casq))
        if titles := _header_among(lines):
            lines.remove(titles)
            text = _without_line(text, titles)
        mask = masking({line.target for line in lines})
        return rule_network(lines, partial(_rule, mask), source, redefinition)
    except ModelError as error:
        refusal = error
    try:
        network = parse_network(text, source, redefinition=redefinition, undefined_are_inputs=True)
    except ModelError as error:
        raise (error if re.search(r"(?i)\bnode\s+\w+\s*\{", text) else refusal) from None
    return replace(network, warnings=tuple(_arithmetic_warnings(network, text, source, refusal)))


def _with_commas(text: str, separator: str) -> str:
    """The text without the quotes, comments and other separators of tools, each in its place."""
    if separator != ",":
        text = re.sub(rf"(?m)(?<=[^\s;])( *+){separator}(?=[ \t]*+[^\s#])", r"\1,", text)
    text = text.replace('"', " ").replace("\t", " ")
    return _COMMENT.sub(_blank_comment, text) if "/" in text else text


def _blank_comment(comment: re.Match[str]) -> str:
    is_open = comment[0].startswith("/*") and not comment["closed"]
    return comment[0] if is_open else re.sub(".", " ", comment[0])


def _lines(text: str, source: str, is_casq: bool) -> Iterator[Line]:
    """A `;` ends a line too, and a line that does not start with a target continues a rule."""
    line: Line | None = None
    parts: list[str] = []
    count = 0
    for number, written in enumerate(text.split("\n"), 1):
        column = 1
        for index, part in enumerate(written.split(";")):
            target = (is_casq and _CASQ_TARGET.match(part)) or _TARGET.match(part)
            if line and (target or index):
                yield line._replace(rule="\n".join(parts))
                line = None
            if target:
                location = Location(source, number, column + target.start(1))
                check_node_count(count, location)
                line = Line(target[1].rstrip(), "", location, column + target.end())
                parts, count = [part[target.end() :]], count + 1
            elif not part.strip(" ,"):
                parts.append("")
            elif line and not part.lstrip().startswith(","):
                parts.append(part)
            else:
                raise ModelError(LINE_FORM, Location(source, number, column))
            column += len(part) + 1
    if line:
        yield line._replace(rule="\n".join(parts))


def _header_among(lines: list[Line]) -> Line | None:
    """Titles such as `genes, rules` are a rule only if the rest of the file uses these names."""
    for line in (each for each in lines if each is lines[0] or each.target.lower()[:6] == "target"):
        header = boolnet_header(f"{line.target},{line.rule}")
        if not header or not re.fullmatch(
            r"(?i)[\s,]*(?:probabilit\w+\s*)?", header.string[header.end() :]
        ):
            continue
        others = [other for other in lines if other is not line]
        is_usual = line.target.lower().startswith("target")
        name = re.compile(rf"(?<![\w-]){re.escape(line.target)}(?![\w-])")
        if not is_usual and any(name.search(other.rule) for other in others):
            continue
        targets = {other.target for other in others}
        return line if header["rules"] not in targets or line.target in targets else None
    return None


def _without_line(text: str, line: Line) -> str:
    rows = text.split("\n")
    rows[line.location.line - 1] = re.sub("^[^;]*", "", rows[line.location.line - 1])
    return "\n".join(rows)


def _rule(mask: Callable[[str], str], line: Line) -> Rule:
    if _NO_TARGET.search(line.target):
        raise ModelError(LINE_FORM, line.location)
    text, comma, third = (whole := mask(line.rule)).rpartition(",")
    if not comma or ")" in third or text.count("(") > text.count(")"):
        text, third = whole, ""
    rule = (line if text is line.rule else line._replace(rule=text)).parsed()
    if (third := third.strip()) and not (NUMBER.fullmatch(third) and float(third) == 1):
        message = "BoolNet's probabilistic rules are not supported; a third column must hold 1"
        if not re.match(r"[0-9.]", third):
            message = LINE_FORM if "\n" in line.rule.strip() else "expected & or |, but found ','"
        raise ModelError(message, line.place(len(text)))
    return rule


def _arithmetic_warnings(
    network: Network, text: str, source: str, refusal: ModelError
) -> Iterator[str]:
    """In the `.bnd` language IL-2 is IL minus 2, which must never pass in silence."""
    inputs = {node.name for node in network.nodes if not node.attributes}
    for number, line in enumerate(text.split("\n"), 1):
        for word in re.finditer(r"(?<![\w$@])\w++(?:[-/]\w++)+", line.partition("//")[0]):
            if inputs.isdisjoint(re.split("[-/]", word[0])):
                continue
            if not re.search("[<>=]", line):
                raise refusal
            yield (
                f"{source}:{number}:{word.start() + 1}: {word[0]} is read as arithmetic and not "
                "as a name, because this file uses more than BoolNet's language"
            )
