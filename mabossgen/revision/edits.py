"""The rules that are one small change away from a node's rule, and the price of each."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from mabossgen.attractors.flips import Literal
from mabossgen.errors import ModelError, listed
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Expression,
    Logical,
    NodeRef,
    Not,
    children,
    nodes_in,
    references,
)
from mabossgen.model.levels import level_states
from mabossgen.model.logic import all_of, any_of, is_boolean, opposite
from mabossgen.model.network import Network, Node
from mabossgen.model.warnings import warn
from mabossgen.revision.constraints import Constraints
from mabossgen.revision.truth import Tables, as_rule, length, negated

MOST_REGULATORS = 14
# In a template this stands for a new regulator. No node can have its name.
NEW = NodeRef("?")

# A rewritten rule costs 1. These come on top.
_POOL_EDGE_PRICE, _FREE_EDGE_PRICE = 0.5, 2
_CHANGED_STATES_PRICE, _NAME_PRICE = 0.3, 0.01


class Edit(NamedTuple):
    """A rule for a node, at a price. Many edits share a `template`, with `new` in place of NEW."""

    node: str
    template: Expression
    price: float
    new: Expression = NEW

    @property
    def rule(self) -> Expression:
        """The rule written out."""
        return self.template if self.new == NEW else _put(self.template, NEW, self.new)


class Editor:
    """Makes the edits of one node that keep its regulators' signs and the constraints."""

    def __init__(self, node: Node, network: Network, constraints: Constraints) -> None:
        self.node, self._constraints = node.name, constraints
        self.original = node.attributes["logic"]
        self._own = nodes_in(self.original)
        tables = Tables(self._own)
        self._signs = tables.signs(tables.of(self.original))
        idle = {*self._own} - {name for name, _ in self._signs}
        self._signs |= {literal for literal in _literals(self.original) if literal[0] in idle}
        self._levels = next((own for own in network.levels.values() if node.name in own), ())
        if self._skips_a_level(tables, tables.of(self.original)):
            self._levels = ()
        pool = constraints.edge_pool
        self._edge_price = _FREE_EDGE_PRICE if pool is None else _POOL_EDGE_PRICE
        if pool is None:
            self._addable = [(name, sign) for name in network.names for sign in (True, False)]
        else:
            self._addable = [literal for target, literal in pool if target == node.name]

    def addable(self, rule: Expression) -> list[Expression]:
        """What may stand for NEW in the templates of `rule`."""
        known = {*self._own, *nodes_in(rule)}
        fits = len(known) < MOST_REGULATORS
        return [as_rule(each) for each in self._addable if fits and each[0] not in known]

    def around(self, rule: Expression) -> tuple[list[Edit], list[Edit]]:
        """The rewrites of the node's present `rule`, and its templates for one more regulator."""
        tables = Tables([*self._own, *nodes_in(rule), NEW.name])
        present = tables.of(rule)
        signs = self._signs | tables.signs(present) | {(NEW.name, True)}
        extras = [as_rule(literal) for literal in sorted(signs)]
        for group in self._constraints.group.get(self.node, ()):
            extras.append(all_of(as_rule(each) for each in sorted(signs) if each[0] in group))
        forms = [tables.rule(present), _normal(rule, tables), _normal(self.original, tables)]
        swaps = [new for form in forms for new in _at_each_part(form, _swaps)]
        # A wrong operator can hide a sign that is written. Bringing it back is adding an edge.
        unchecked = len(swaps) if self._constraints.edge_pool is None else 0
        others = [self.original]
        for form in dict.fromkeys(forms):
            others += _at_each_part(form, lambda part: (ZERO, ONE))
            for name in nodes_in(form):
                others += (_put(form, NodeRef(name), value) for value in (ZERO, ONE))
            # A long rule is mostly an OR of many ANDs, whose single nodes say little.
            depth = 1 if length(form) > 2 * length(forms[0]) else MOST_REGULATORS
            others += _at_each_part(form, lambda part: _extensions(part, extras), depth)

        found: dict[int, Edit | None] = {present: None}
        for count, new in enumerate([*swaps, *others]):
            if (table := tables.of(new)) not in found:
                own = tables.signs(table)
                is_fit = (count < unchecked or own <= signs) and self._allows(tables, table, own)
                found[table] = self._edit(new, tables, table, own) if is_fit else None
        edits = [edit for edit in found.values() if edit]
        is_template = [NEW.name in nodes_in(edit.template) for edit in edits]
        return (
            [edit for edit, is_so in zip(edits, is_template, strict=True) if not is_so],
            [edit for edit, is_so in zip(edits, is_template, strict=True) if is_so],
        )

    def _allows(self, tables: Tables, table: int, signs: set[Literal]) -> bool:
        if not signs:
            return self.node in self._constraints.possible_constant
        is_input = signs == {(self.node, True)}
        is_unfit = is_input or self._skips_a_level(tables, table)
        return not is_unfit and not self._constraints.fault(self.node, tables, table)

    def _skips_a_level(self, tables: Tables, table: int) -> bool:
        """A node of a species may flip only while the one below is on and the one above is off."""
        for level in range(len(self._levels) + 1):
            states, own = level_states(self._levels, level, "a level"), table
            for name in states.keys() & tables.names:
                own = tables.where(own, name, states[name])
            is_far = self._levels and self.node not in self._levels[max(level - 1, 0) : level + 1]
            if is_far and own != tables.always * states[self.node]:
                return True
        return False

    def _edit(self, rule: Expression, tables: Tables, table: int, signs: set[Literal]) -> Edit:
        if not (changed := table ^ tables.of(self.original)):
            return Edit(self.node, self.original, 0)
        names = {name for name, _ in signs}
        if length(rule) > len(names):
            keeps_idle = names != {*nodes_in(rule)}
            rule = min([rule, tables.rule(table)][keeps_idle:], key=length)
        price = 1 + self._edge_price * len(signs - self._signs) + _NAME_PRICE * length(rule)
        share = changed.bit_count() / tables.always.bit_count()
        return Edit(self.node, rule, price + _CHANGED_STATES_PRICE * share)


def editors(network: Network, constraints: Constraints) -> dict[str, Editor]:
    """One for each rule that may change. Constraints that the network breaks are refused."""
    found, unfit = {}, []
    for node in network.nodes:
        logic = node.rules.get("logic", ZERO)
        names = nodes_in(logic)
        read = (name for rule in node.rules.values() for name in references(rule))
        if not is_boolean(logic) or len(names) > MOST_REGULATORS:
            unfit += [node.name] * (node.name not in constraints.fixed)
            continue
        tables = Tables(names)
        if fault := constraints.fault(node.name, tables, tables.of(logic)):
            raise ModelError(f"the model already breaks its constraint {fault}")
        is_input = names == [node.name] and tables.of(logic) == tables.of(NodeRef(node.name))
        if node.name in constraints.fixed or is_input:
            continue
        if names:
            found[node.name] = Editor(node, network, constraints)
        elif "logic" not in node.rules and any(isinstance(name, NodeRef) for name in read):
            unfit.append(node.name)
    if unfit:
        warn(
            f"a repair changes only a logic of up to {MOST_REGULATORS} nodes joined by &, |, ^ "
            f"and !, so it leaves these as they are: {listed(unfit)}"
        )
    return found


def _literals(rule: Expression, sign: bool = True) -> Iterator[Literal]:
    if isinstance(rule, NodeRef):
        yield rule.name, sign
    for part in children(rule):
        yield from _literals(part, sign != isinstance(rule, Not))


def _joined(operator: str, parts: Iterable[Expression]) -> Expression:
    return all_of(parts) if operator == "&" else any_of(parts)


def _normal(rule: Expression, tables: Tables) -> Expression:
    """The rule as it is written, but with AND and OR alone, and NOT only before nodes."""
    if isinstance(rule, Not):
        return negated(_normal(rule.operand, tables))
    if isinstance(rule, Logical) and rule.operator != "^":
        return _joined(rule.operator, (_normal(part, tables) for part in rule.operands))
    return rule if isinstance(rule, NodeRef) else tables.rule(tables.of(rule))


def _put(rule: Expression, name: NodeRef, value: Expression) -> Expression:
    if isinstance(rule, Logical):
        return _joined(rule.operator, (_put(part, name, value) for part in rule.operands))
    if isinstance(rule, Not):
        return opposite(_put(rule.operand, name, value))
    return value if rule == name else rule


def _at_each_part(
    rule: Expression, change: Callable[[Expression], Iterable[Expression]], depth: int = -1
) -> Iterator[Expression]:
    """The rule with one part changed, down to `depth` operators from the top."""
    yield from change(rule)
    if isinstance(rule, Logical) and depth:
        parts = rule.operands
        for at, part in enumerate(parts):
            for new in _at_each_part(part, change, depth - 1):
                yield _joined(rule.operator, (*parts[:at], new, *parts[at + 1 :]))


def _swaps(part: Expression) -> Iterator[Expression]:
    """An AND for an OR or the reverse: all of a chain's, or one that binds loosely or tightly."""
    if isinstance(part, Logical):
        own, other, parts = part.operator, "|" if part.operator == "&" else "&", part.operands
        yield _joined(other, parts)
        for at in range(1, len(parts)):
            yield _joined(other, (_joined(own, parts[:at]), _joined(own, parts[at:])))
            pair = _joined(other, parts[at - 1 : at + 1])
            yield _joined(own, (*parts[: at - 1], pair, *parts[at + 1 :]))


def _extensions(part: Expression, extras: list[Expression]) -> Iterator[Expression]:
    return (_joined(operator, (part, extra)) for extra in extras for operator in "&|")
