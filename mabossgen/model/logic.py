"""Boolean rules: building them in their simplest form, and finding the one behind two rates."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from mabossgen.errors import ModelError
from mabossgen.model.evaluation import evaluate
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Conditional,
    Expression,
    Logical,
    NodeRef,
    Not,
    Number,
    children,
    with_children,
    written_out,
)
from mabossgen.model.limits import MAX_LOGIC_TERMS
from mabossgen.model.network import Node

# Arithmetic is turned into logic by trying every case of the conditions in it, up to this many.
_MOST_CONDITIONS = 12


def all_of(rules: Iterable[Expression]) -> Expression:
    return _joined("&", rules, neutral=ONE, decisive=ZERO)


def any_of(rules: Iterable[Expression]) -> Expression:
    return _joined("|", rules, neutral=ZERO, decisive=ONE)


def opposite(rule: Expression) -> Expression:
    if isinstance(rule, Number):
        return ZERO if rule.value else ONE
    return rule.operand if isinstance(rule, Not) else Not(rule)


def is_boolean(rule: Expression) -> bool:
    """Whether it is made of nodes and numbers with nothing but &, |, ^ and !."""
    is_logic = isinstance(rule, Number | NodeRef | Not | Logical)
    return is_logic and all(map(is_boolean, children(rule)))


def target_rule(node: Node, variables: Mapping[str, float]) -> Expression:
    """The rule, in nodes alone, that is true where the node can turn on or cannot turn off."""
    rates = (written_out(Alias(rate), variables, node.rules) for rate in ("rate_up", "rate_down"))
    try:
        rises, falls = map(_truth, rates)
    except _TooLong:
        raise ModelError(
            f"written with only &, | and !, the rule of {node.name} passes the limit of "
            f"{MAX_LOGIC_TERMS:,} terms",
            node.location,
        ) from None
    return either(NodeRef(node.name), opposite(falls), rises)


class _TooLong(Exception):
    pass


def _bounded(rule: Expression) -> Expression:
    """Each XOR and ?: repeats an operand, so nesting them doubles the text at each level."""
    sizes: dict[int, int] = {}

    def size(part: Expression) -> int:
        if id(part) not in sizes:
            sizes[id(part)] = 1 + sum(map(size, children(part)))
        return sizes[id(part)]

    if size(rule) > MAX_LOGIC_TERMS:
        raise _TooLong
    return rule


def _joined(
    operator: Literal["&", "|"], rules: Iterable[Expression], neutral: Number, decisive: Number
) -> Expression:
    operands: list[Expression] = []
    for rule in rules:
        if rule == decisive:
            return decisive
        if isinstance(rule, Logical) and rule.operator == operator:
            operands += rule.operands
        elif rule != neutral:
            operands.append(rule)
    if len(operands) > 1:
        return Logical(operator, tuple(operands))
    return operands[0] if operands else neutral


def either(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    """The rule that is `then` where `condition` holds, and `otherwise` elsewhere."""
    if then == otherwise:
        return then
    if then == ONE:
        return any_of([condition, otherwise])
    if otherwise == ONE:
        return any_of([opposite(condition), then])
    return any_of([all_of([condition, then]), all_of([opposite(condition), otherwise])])


def _truth(expression: Expression) -> Expression:
    """Where an expression in nodes and numbers is not zero."""
    match expression:
        case NodeRef():
            return expression
        case Not(operand):
            return opposite(_truth(operand))
        case Logical("&", operands):
            return all_of(map(_truth, operands))
        case Logical("|", operands):
            return any_of(map(_truth, operands))
        case Logical("^", operands):
            return _bounded(_parity([*map(_truth, operands)]))
        case Conditional(branches, otherwise):
            truths = [(_truth(condition), _truth(value)) for condition, value in branches]
            return _bounded(_first_match(truths, _truth(otherwise)))
    return _bounded(_by_cases(expression))


def _parity(rules: Sequence[Expression]) -> Expression:
    if len(rules) == 1:
        return rules[0]
    left, right = _parity(rules[: len(rules) // 2]), _parity(rules[len(rules) // 2 :])
    return either(left, opposite(right), right)


def _first_match(
    branches: Sequence[tuple[Expression, Expression]], otherwise: Expression
) -> Expression:
    """Split in halves, so that a long chain does not become a deep rule."""
    if len(branches) == 1:
        return either(*branches[0], otherwise)
    early, late = branches[: len(branches) // 2], branches[len(branches) // 2 :]
    is_early = any_of(condition for condition, _ in early)
    return any_of(
        [_first_match(early, ZERO), all_of([opposite(is_early), _first_match(late, otherwise)])]
    )


def _by_cases(arithmetic: Expression) -> Expression:
    conditions: dict[Expression, int] = {}

    def numbered(condition: Expression) -> Expression:
        rule = _truth(condition)
        if isinstance(rule, Number):
            return rule
        return NodeRef(str(conditions.setdefault(rule, len(conditions))))

    def outline(part: Expression) -> Expression:
        if isinstance(part, NodeRef | Not | Logical):
            return numbered(part)
        if isinstance(part, Conditional):
            branches = tuple((numbered(test), outline(value)) for test, value in part.branches)
            return Conditional(branches, outline(part.otherwise))
        return with_children(part, [*map(outline, children(part))])

    formula = outline(arithmetic)
    rules = list(conditions)

    def given(case: tuple[bool, ...]) -> Expression:
        if len(case) == len(rules):
            return ONE if evaluate(formula, lambda number: case[int(number.name)]) else ZERO
        return either(rules[len(case)], given((*case, True)), given((*case, False)))

    return given(()) if len(rules) <= _MOST_CONDITIONS else arithmetic
