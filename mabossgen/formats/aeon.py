"""AEON's models: regulations such as `A -| B`, and rules such as `$B: !A`."""

import re
from dataclasses import replace
from itertools import groupby
from typing import Any

from mabossgen.errors import Location, ModelError, listed
from mabossgen.formats.bnd import Redefinition
from mabossgen.formats.parsing import ExpressionBuilder, check_operator_count, locate
from mabossgen.formats.precedence import finished, negated
from mabossgen.formats.rule_grammar import Rule, RuleBuilder, masked, unmasked
from mabossgen.formats.rule_lists import Line, misspelling_warnings, rule_network
from mabossgen.model.expressions import Expression, Logical
from mabossgen.model.network import Network, check_node_count

_REGULATION = re.compile(r"\s*+(\w++)\s*+-[>|?]\??\s*+(\w++)\s*+")
_RULE = re.compile(r"\s*+\$\s*+(\w++)\s*+:")
_LOOSEST_FIRST = ("<=>", "=>", "|", "&", "^")


def parse_aeon(text: str, source: str, *, redefinition: Redefinition = "refuse") -> Network:
    """The network in `text`, which must leave no rule open; `source` names it in messages."""
    check_operator_count(text, source)
    lines = []
    mentions: dict[str, Location] = {}
    regulated: dict[str, Location] = {}
    for number, row in enumerate(re.sub("#.*", "", text).split("\n"), 1):
        if rule := _RULE.match(row):
            place = Location(source, number, rule.start(1) + 1)
            lines.append(Line(rule[1], row[rule.end() :], place, rule.end() + 1))
        elif regulation := _REGULATION.fullmatch(row):
            place = Location(source, number, regulation.start(2) + 1)
            mentions.setdefault(regulation[1], place)
            regulated.setdefault(regulation[2], place)
        elif row.strip():
            message = "a line of AEON holds a regulation such as A -> B, or a rule such as $B: A"
            raise ModelError(message, Location(source, number, 1))
        else:
            continue
        check_node_count(max(len(lines), len(mentions), len(regulated)), place)
    targets = {line.target for line in lines}
    if undecided := [name for name in regulated if name not in targets]:
        raise ModelError(
            f"regulated, but without a rule: {listed(undecided)}. AEON leaves such a rule open, "
            f"and a simulation needs it; add a line ${undecided[0]}: ...",
            regulated[undecided[0]],
        )
    network = rule_network(lines, _rule, source, redefinition, mentions.items())
    names = (node.spelling or node.name for node in network.nodes if not node.attributes)
    notes = misspelling_warnings(network, source)
    if mentions and (constants := [name for name in names if name not in mentions]):
        notes += (f"{source}: in no regulation, and so read as inputs: {listed(constants)}",)
    return replace(network, warnings=(*network.warnings, *notes))


def _rule(line: Line) -> Rule:
    if "?" in line.rule:
        message = "a conditional is not supported; for a ? b : c, write a & b | !a & c"
        raise ModelError(message, line.place(line.rule.index("?")))
    # In AEON, a word such as NOT is a name.
    text = re.sub(r"\w+", lambda word: masked(word[0]), line.rule)
    return line._replace(rule=text).parsed(_Builder)


class _Builder(RuleBuilder):
    dialect = "AEON"

    def longer_chain(self, parts: list[Any]) -> Any:
        return ExpressionBuilder.longer_chain(self, parts)

    def expression(self, parts: list[Any]) -> Any:
        is_usual = set(parts[0][1::2]) <= {"&", "|"}
        return super().expression(parts) if is_usual else _grouped(parts[0], _LOOSEST_FIRST)

    def call(self, parts: list[Any]) -> Expression:
        message = f"unknown function {unmasked(parts[0])}; AEON leaves it open, so write it out"
        raise ModelError(message, locate(parts[0]))


def _grouped(chain: list[Any], operators: tuple[str, ...]) -> Expression:
    """XOR binds tightest, unlike in a `.bnd`, and `a => b => c` is `a => (b => c)`."""
    if len(chain) == 1:
        return finished(chain[0])
    operator: Any = operators[0]
    runs = groupby(chain, lambda part: isinstance(part, str) and part == operator)
    operands = [_grouped([*run], operators[1:]) for is_operator, run in runs if not is_operator]
    if len(operands) == 1:
        return operands[0]
    if operator == "=>":
        return Logical("|", (*map(negated, operands[:-1]), operands[-1]))
    if operator == "<=>":
        parity = Logical("^", tuple(operands))
        return parity if len(operands) % 2 else negated(parity)
    return Logical(operator, tuple(operands))
