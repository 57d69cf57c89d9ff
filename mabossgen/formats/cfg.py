"""Settings in MaBoSS's `.cfg` language, and the `name=value` lists of the command line."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mabossgen.errors import Location, ModelError
from mabossgen.formats.diagnosis import Fault
from mabossgen.formats.files import clean_text
from mabossgen.formats.parsing import TRUTH_WORDS, ExpressionBuilder, locate, parse
from mabossgen.formats.precedence import Draft, finished
from mabossgen.formats.reuse import reusable
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import (
    ONE,
    Alias,
    Call,
    Expression,
    NodeRef,
    Number,
    Variable,
    cell_counts,
)
from mabossgen.model.network import check_nesting
from mabossgen.model.statements import (
    PlainRows,
    Row,
    SetInitialPopulation,
    SetJointInitial,
    SetNodeAttribute,
    SetOption,
    SetSchedule,
    SetVariable,
    Statement,
)

if TYPE_CHECKING:
    from lark import Token

# Whole numbers of these lengths may not fit a double, and a seed must keep every digit.
_LONG_INTEGER_DIGITS = range(16, 100)
_DIGIT_VALUES = bytes.maketrans(b"01", b"\0\1")
# A comma in brackets belongs to the name, as in PI(4,5)P2.
_LISTED_NAME = r"(?:\([^()]*+\)|[^,])++"
_POPULATION_FORM = (
    "initial populations are written [A, B].pop_istate = 0.2 [{[1, 0]: 18}, {[0, 1]: 2}], 0.8 [...]"
)


@reusable
def parse_configuration(text: str, source: str) -> tuple[Statement, ...]:
    return tuple(parse("cfg", _ConfigurationBuilder, text, source, _hint))


def parse_overrides(text: str, source: str) -> dict[str, float]:
    """Read `a=1,$b=2` into values by variable name. A value is an expression without names."""
    overrides = {}
    for item in re.finditer(r"(?:[^,;(]|\([^()]*+\)|\()++", clean_text(text)):
        if item[0].isspace():
            continue
        location = Location(source, 1, item.start() + 1)
        pair = re.fullmatch(r"(?as)\s*\$?([A-Za-z_]\w*)\s*=(.*)", item[0])
        if not pair:
            advice = "; a decimal mark is a point" if item[0].strip().isdigit() else ""
            raise ModelError(f"expected NAME=VALUE, but found {item[0]!r}{advice}", location)
        try:
            expression = parse("cfg", _ConfigurationBuilder, f"$v={pair[2]}", source, _hint)[0]
            overrides[pair[1]] = evaluate(expression.value, _refuse_name)
        except ModelError:
            message = f"the value of ${pair[1]} must be a number, not {pair[2].strip()!r}"
            raise ModelError(message, location) from None
    return overrides


def _refuse_name(reference: NodeRef | Variable | Alias) -> float:
    raise ModelError(f"{reference.name} has no value")


class _ConfigurationBuilder(ExpressionBuilder):
    def name(self, parts: list[Token]) -> Draft:
        return TRUTH_WORDS.get(parts[0].lower()) or super().name(parts)

    def number(self, parts: list[Token]) -> Number:
        if len(parts[0]) in _LONG_INTEGER_DIGITS and parts[0].isdigit():
            return Number(int(parts[0]))
        return super().number(parts)

    def set_variable(self, parts: list[Any]) -> SetVariable:
        name, value = parts
        return SetVariable(name[1:], _checked(value, name), locate(name))

    def set_option(self, parts: list[Any]) -> SetOption:
        name, value = parts
        if name.lower() == "custom_pop_output":
            check_nesting(formula := finished(value), locate(name))
            return SetOption(name.value, formula, locate(name))
        return SetOption(name.value, _checked(value, name), locate(name))

    def cell_count(self, parts: list[Token]) -> Call:
        (count,) = parts
        state = count.partition("(")[2][:-1].strip()
        if state in ("", "1"):
            return Call("#cell", (ONE,))
        names = [] if state == "<nil>" else [name.strip() for name in state.split("--")]
        if not all(name.isidentifier() for name in names):
            message = f"in settings, #cell takes the name of a state, such as A -- B, not {state}"
            raise ModelError(message, locate(count))
        return Call("#state", tuple(NodeRef(name, locate(count)) for name in names))

    def set_node_attribute(self, parts: list[Any]) -> SetNodeAttribute:
        node, attribute, value = parts
        return SetNodeAttribute(node.value, attribute.value, _checked(value, node), locate(node))

    def set_schedule(self, parts: list[Any]) -> SetSchedule:
        node, attribute, entries = parts
        _require(attribute, "schedule", "time : probability pairs")
        pairs = tuple((_checked(time, node), _checked(value, node)) for time, value in entries)
        return SetSchedule(node.value, pairs, locate(node))

    def set_joint_initial(self, parts: list[Any]) -> SetJointInitial:
        nodes, attribute, rows = parts
        _require(attribute, "istate", "weighted rows")
        names, location = _listed(nodes)
        return SetJointInitial(names, _table(rows, attribute), location)

    def set_initial_population(self, parts: list[Any]) -> SetInitialPopulation:
        nodes, attribute, written = parts
        _require(attribute, "pop_istate", "populations")
        populations = [
            (
                _checked(weight, attribute),
                tuple(_table([[cells, states] for states, cells in members], attribute)),
            )
            for weight, members in written
        ]
        names, location = _listed(nodes)
        return SetInitialPopulation(names, tuple(populations), location)


def _listed(nodes: Token | list[Token]) -> tuple[tuple[str, ...], Location]:
    if isinstance(nodes, list):
        return tuple(node.value for node in nodes), locate(nodes[0])
    names = tuple(name.strip() for name in re.findall(_LISTED_NAME, nodes[1:-1]))
    location = locate(nodes)
    return names, location._replace(column=location.column + 1)


def _table(rows: list[list[Any]], near: Token) -> Sequence[Row]:
    """Each of the parser's rows is a weight, its states, and perhaps the text of further rows."""
    parts: list[Sequence[Row]] = []
    for weight, states, *further in rows:
        parts.append([(_checked(weight, near), tuple(_checked(state, near) for state in states))])
        parts += map(_plain_rows, further)
    if any(isinstance(part, PlainRows) for part in parts) and (plain := PlainRows.joined(parts)):
        return plain
    return tuple(row for part in parts for row in part)


def _plain_rows(text: str) -> PlainRows:
    """Read `], 0.25 [0, 1], 0.5 [1, 1` without a step of Python for each state."""
    fields = text.encode().translate(bytes.maketrans(b"[", b"]"), b" \t\n,").split(b"]")
    written, digits = fields[1::2], fields[2::2]
    try:
        weights = tuple(map(float, written))
    except ValueError:
        weights = tuple(
            float.fromhex(weight.decode()) if b"x" in weight.lower() else float(weight)
            for weight in written
        )
    if len(set(map(len, digits))) > 1:
        return PlainRows(weights, tuple(tuple(one == ord("1") for one in row) for row in digits))
    values = b"".join(digits).translate(_DIGIT_VALUES)
    return PlainRows(weights, tuple(struct.iter_unpack(f"{len(digits[0])}?", values)))


def _checked(draft: Draft, near: Token) -> Expression:
    expression = finished(draft)
    if not isinstance(expression, Number):
        check_nesting(expression, locate(near))
        if any(cell_counts(expression)):
            raise ModelError("of the settings, only custom_pop_output counts cells", locate(near))
    return expression


def _require(attribute: Token, name: str, form: str) -> None:
    if attribute.lower() != name:
        cause = f".{attribute} does not take {form}; .{name} does"
        is_population = attribute.lower() == "pop_istate"
        raise ModelError(_POPULATION_FORM if is_population else cause, locate(attribute))


def _hint(fault: Fault) -> str | None:
    line = (fault.before + fault.after).strip()
    if "pop_istate" in fault.before and "SEMICOLON" not in fault.expected:
        return _POPULATION_FORM
    if "#cell" in line:
        return None
    if re.match(r"(?i)node\s+\w|\w+\s*[:,]\s*[!(a-z]|<\?xml|<sbml", line) and (
        len(fault.before.split()) <= 1 and "OPERATOR" not in fault.expected
    ):
        return "this looks like a model, not like settings; give the .cfg file here"
    if fault.found == "[" and (single := re.match(r"(?i)(\w+)\.istate\s*=", line)):
        return f"weighted states need brackets round the node: [{single[1]}].istate = ..."
    if (
        "SEMICOLON" in fault.expected
        and fault.found
        and not fault.before.strip()
        and fault.accepted
    ):
        return f"the statement that ends on line {fault.accepted[-1].line} lacks its ';'"
    return None
