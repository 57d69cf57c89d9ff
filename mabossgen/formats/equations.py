"""Rules as equations: BooleanNet's `A *= B and not C`, and the `A = B AND NOT C` of papers."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from mabossgen.errors import Location, ModelError, listed, suggestion
from mabossgen.formats.bnd import Redefinition
from mabossgen.formats.parsing import check_operator_count
from mabossgen.formats.rule_grammar import Rule, RuleBuilder, masked, masking, unmasked
from mabossgen.formats.rule_lists import NUMBER, Line, misspelling_warnings, rule_network
from mabossgen.model.expressions import Number
from mabossgen.model.network import Network, check_node_count
from mabossgen.model.statements import SetNodeAttribute, Statement

_EQUATION = re.compile(
    r"\s*+(?:(?P<rank>[0-9]++)\s*+:(?!=)|[•▪*-]\s|\(?[0-9]++[.)]\s)?\s*+"
    r"(?P<target>(?:[^=*←<:&|!~]|:(?!=)){1,999}+)(?P<star>\*\s*+)?(?::?=(?![=>])|<-|←)"
)
# Text copied from a PDF has whatever sign looked right. One that is missed would join two names.
_SIGNS = {
    "&": "∧⋀∩·⋅∙•*\u00d7\u02c4\uff06",
    "|": "│\u2228\u22c1\u222a\u2223\u02c5\uff5c",
    "!": "~¬⌐￢\u223c\uff01",
    "^": "⊕⊻",
    "(": "[{",
    ")": "]}",
}
_SPELLINGS = str.maketrans({sign: usual for usual, signs in _SIGNS.items() for sign in signs})
_OPERATOR = r"(?<![^\s()])(?i:and|x?or|not)(?![^\s(!~¬])|[&|!^~¬∧∩\u2228\u222a]"
# A word of a name may hold nearly any sign, as in Ca2+c, Erk1,2 and PI(4,5)P2.
_WORD = (
    r"(?!(?i:and|x?or|not)(?![^\s(!)]))[\w\ufffd\U000f0000-\U000ffffd]"
    r"(?:[^\s&|!^(),=<>]|(?<=\d),(?=\d)|\([\d,]++\)(?=\w))*+"
)
_NAME = re.compile(rf"(?<![^\s&|!^(),]){_WORD}(?: ++{_WORD})*+")
# Cell Collective puts spaces inside its own brackets, unlike those of a name such as IL-2 (ext).
_NAME_BRACKETS = re.compile(r"(?<=[^\s()&|!])(?<!AND)(?<!OR)(?<!NOT) ?\([^\s()]++\)")
_STARTS = {"true": 1.0, "1": 1.0, "false": 0.0, "0": 0.0, "random": -1.0}
# What papers put round every target, with what they then put after the names in rules.
_NOTATIONS = (
    (r"(.+?)\s*[(\[]\s*t\s*\+\s*1\s*[)\]]", r"[(\[]\s*t\s*[)\]]"),
    (r"(.+?)\s*[(\[]\s*t\s*[)\]]", r"[(\[]\s*t\s*-\s*1\s*[)\]]"),
    (r"(.+)['\u2032+]", "(?!)"),
    (r"f_(.+)", "(?!)"),
)
# Older ways to write NOT, which would pass for part of a name: A', a bar over A, and 1-A.
_NEGATED = re.compile(r"(?:1[-\u2212][A-Za-z]\w*|\w+['\u2032\u2019]|.*[\u0304\u0305].*)")
_TRIPLE = re.compile(r"\(({0}),({0}),({0})\)".format(r"\s*(?:\d++\.?+\d*+|\.\d++)\s*"))


class _Builder(RuleBuilder):
    dialect = "a logical rule"


def parse_equations(
    text: str, source: str, *, redefinition: Redefinition = "refuse"
) -> tuple[Network, tuple[Statement, ...]]:
    """The network in `text`, and the starts that it gives; `source` names it in messages.

    Where some rules have a star, as in BooleanNet, the equations without one are starts.
    """
    check_operator_count(text, source)
    starred, plain, notes = _lines(text, source)
    lines = _without_notation(starred or plain)
    if not starred:
        plain = [line for line in lines if line.rule.strip().lower() == "random"]
        lines = [line for line in lines if line.rule.strip().lower() != "random"]
    starts = [(name, line) for line in plain for name in _started(line)]
    names = {line.target for line in lines} | {name for name, _ in starts}
    respelled = _respelling(lines, names)
    has_not = any(re.search(r"(?i)[!~¬]|\bnot\b", line.rule) for line in lines)
    network = rule_network(
        lines,
        lambda line: _rule(line._replace(rule=respelled(line.rule)), names, has_not),
        source,
        redefinition,
        [(name, line.location) for name, line in starts],
    )
    notes += _doubtful_signs(lines, respelled)
    warnings = (*notes, *network.warnings, *misspelling_warnings(network, source))
    statements = (
        SetNodeAttribute(network.name_of(name), "istate", Number(_start(line)))
        for name, line in starts
    )
    return replace(network, warnings=warnings), tuple(statements)


def _lines(text: str, source: str) -> tuple[list[Line], list[Line], list[str]]:
    """The equations with a star, those without, and notes on what was passed over."""
    text = re.sub(r"(?m)(?:#|//|^[ \t]*+%).*+", "", text).replace("\u2217", "*")
    found: list[tuple[re.Match[str], Location, list[str]]] = []
    others: list[tuple[str, Location]] = []
    depth, is_open = 0, False
    for number, row in enumerate(text.split("\n"), 1):
        # A semicolon in brackets belongs to a name, as in Aquaporin(PIP2;1).
        for part in re.finditer(r"(?:[^;]|;(?=\d++\)))++", row):
            if not (written := part[0].rstrip(" \t,.").replace('"', " ")).strip():
                continue
            if equation := _EQUATION.match(written):
                place = Location(source, number, part.start() + equation.start("target") + 1)
                check_node_count(len(found) // 2, place)
                found.append((equation, place, [written[equation.end() :]]))
                depth, written, last = 0, found[-1][2][0], number
            elif found and (is_open or re.match(rf"\s*(?:{_OPERATOR}|[()+])", written)):
                found[-1][2].append("\n" * (number - last) + written)
                last = number
            else:
                others.append((written, Location(source, number, part.start() + 1)))
                continue
            depth += written.count("(") - written.count(")")
            is_open = depth > 0 or bool(re.search(rf"(?:^|{_OPERATOR}|\s[+*])\s*$", written))
    starred: list[Line] = []
    plain: list[Line] = []
    for equation, place, parts in found:
        column = place.column + equation.end() - equation.start("target")
        line = Line(equation["target"].rstrip(), "".join(parts), place, column)
        (starred if equation["star"] else plain).append(line)
    notes = _passed_over(others, [*starred, *plain])
    if ranked := [place for equation, place, _ in found if equation["rank"]]:
        notes.append(f"{ranked[0]}: ranks such as 1: are passed over; every node flips at rate 1")
    return starred, plain, notes


def _passed_over(others: Sequence[tuple[str, Location]], lines: Sequence[Line]) -> list[str]:
    """A heading is noted. A line with one of the file's operators is a rule gone wrong."""
    if not others:
        return []
    used = {"=", *(sign for line in lines for sign in re.findall(_OPERATOR, line.rule))}
    for written, place in others:
        if not used.isdisjoint(re.findall(f"=|{_OPERATOR}", written)):
            raise ModelError("a line holds the name of one node, = or *=, and its rule", place)
    numbers = listed([str(place.line) for _, place in others], 10)
    return [f"{others[0][1]}: lines that hold no rule are passed over: {numbers}"]


def _without_notation(lines: list[Line]) -> list[Line]:
    """`A(t+1) = B(t)`, `A' = B`, `A+ = B` and `f_A = B` are `A = B`, if all lines are so."""
    for target, time in _NOTATIONS:
        if all(re.fullmatch(target, line.target) for line in lines):
            return [
                line._replace(
                    target=re.sub(f"^{target}$", r"\1", line.target),
                    rule=re.sub(time, lambda found: " " * len(found[0]), line.rule),
                )
                for line in lines
            ]
    return lines


def _started(line: Line) -> list[str]:
    """The names of `A = B = True`."""
    names = [line.target, *map(str.strip, line.rule.split("=")[:-1])]
    if not all(re.search(r"\w", name) for name in names):
        raise ModelError("expected a name before each =", line.location)
    return names


def _start(line: Line) -> float:
    word = line.rule.rpartition("=")[2].strip().lower()
    if triple := _TRIPLE.fullmatch(word):
        concentration, decay, threshold = map(float, triple.groups())
        return float(concentration * decay > threshold)
    if word not in _STARTS:
        raise ModelError(
            f"beside rules with *=, a plain = gives a start, which is True, False or Random; "
            f"for a rule, write {line.target} *= ...",
            line.place(0),
        )
    return _STARTS[word]


def _respelling(lines: Sequence[Line], names: Collection[str]) -> Callable[[str], str]:
    """A function that writes a rule in the shared grammar, with each character in its column."""
    mask = masking(names, "".join(_SIGNS.values()) + "+")
    rules = "\n".join(mask(line.rule) for line in lines)
    is_cell_collective = all(re.match(r"\s*(?:NOT\s*)?\( ", line.rule) for line in lines)
    # Without spaces round it, + is part of a name unless the file has no better word for OR.
    has_words = is_cell_collective or re.search(r"(?i)\b(?:and|or)\b|[|\u2228]", rules)
    plus = re.compile(r"(?<=[\s)])\+(?=[\s(])" if has_words else r"\+(?=\s*+[^\s)&*+])")

    def as_word(found: re.Match[str]) -> str:
        name, words = found[0], found[0].split()
        if name.upper() in ("ON", "OFF") and name not in names:
            return str(int(name.upper() == "ON")).ljust(len(name))
        # Words in a row are one name, unless an operator between them is missing or mistyped.
        is_slip = all(unmasked(word) in names for word in words) or (
            not is_cell_collective and (len(words) > 4 or any(map(_resembles_operator, words[:-1])))
        )
        return name if words[1:] and is_slip else masked(unmasked(name))

    def respelled(rule: str) -> str:
        rule = mask(rule)
        if is_cell_collective:
            rule = _NAME_BRACKETS.sub(lambda found: masked(found[0]), rule)
        rule = rule.translate(_SPELLINGS).replace("/\\", "& ").replace("\\/", "| ")
        return _NAME.sub(as_word, plus.sub("|", rule))

    return respelled


def _resembles_operator(word: str) -> bool:
    return word.lower() in ("v", "if") or bool(suggestion(word, ("and", "or", "not")))


def _rule(line: Line, names: Collection[str], has_not: bool) -> Rule:
    rule = line.parsed(_Builder)
    for word in rule.words:
        if word == "Random":
            message = "a rule cannot draw at random; give the node rates of its own in a .bnd file"
        elif NUMBER.fullmatch(word) and float(word) not in (0, 1):
            message = f"a logical rule has no arithmetic, and no number but 0 and 1, unlike {word}"
        elif word not in names and all(part in names for part in re.split("[.+]", word)):
            message = f"{word} may be one name or several; write AND or OR, or give it a rule"
        elif not has_not and word not in names and _NEGATED.fullmatch(word):
            message = f"{word} may be a name or a negation; write NOT, or give it a rule"
        else:
            continue
        raise ModelError(message, line.place(max(unmasked(line.rule).find(word), 0)))
    return rule


def _doubtful_signs(lines: Sequence[Line], respelled: Callable[[str], str]) -> list[str]:
    """Some authors write + for XOR, and ^ for AND."""
    notes: dict[str, str] = {}
    for line in (line for line in lines if "+" in line.rule or "^" in line.rule):
        for at, signs in enumerate(zip(line.rule, respelled(line.rule), strict=True)):
            if meaning := {("+", "|"): "OR", ("^", "^"): "XOR"}.get(signs):
                notes.setdefault(meaning, f"{line.place(at)}: {signs[0]} is read as {meaning}")
                break
    return list(notes.values())
