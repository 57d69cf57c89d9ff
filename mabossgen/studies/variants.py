"""Every variant of a model that swaps an AND and an OR in one rule, singly or also in pairs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import comb
from typing import Any, Unpack

from mabossgen.api.arguments import node_names
from mabossgen.api.base import BaseModel, checked_model
from mabossgen.api.model import Model
from mabossgen.compiler.program import Program
from mabossgen.compiler.swappable import WrittenRule, swappable
from mabossgen.conditions.condition import Condition
from mabossgen.errors import ModelError, not_for
from mabossgen.lazy import pd
from mabossgen.studies.execution import run_study
from mabossgen.studies.fingerprint import record
from mabossgen.studies.study import Study, StudyKeywords

# Each row's label holds a whole rule.
_MOST_LABEL_CHARACTERS = 500_000_000


@dataclass(frozen=True)
class _RuleStudy(Study):
    """Each row is labelled by its rule, but sets variables, so that no row needs a compile."""

    swaps: Sequence[tuple[str, tuple[int, ...]]]  # a node, and the numbers of its operators

    def stored_rows(self) -> Iterable[object]:
        return [record(), *(record(node=node, operators=some) for node, some in self.swaps)]


def rule_variants(
    model: BaseModel[Any],
    order: int = 1,
    *,
    nodes: Iterable[str] | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Simulate the wild type, and then each swap of an AND for an OR, or the reverse, in a `logic`.

    The swap is made in the rule's text: its brackets stay, and precedence applies anew. The table
    is as in `screen`, but its first column is `variant`, with the node and its changed rule.

    Parameters
    ----------
    model
        The wild type.
    order
        With 2, every pair of swaps within one rule follows.
    nodes
        The nodes whose rules are varied: by default all.
    **options
        As in `screen`.

    Examples
    --------
    >>> both = mabossgen.loads("node A {} node B {} node C { logic = A & B; }")
    >>> mabossgen.rule_variants(both, exact=True)[["variant", "C"]].round(2)
        variant     C
    0        WT  0.25
    1  C: A | B  0.75
    """
    return run_study(*variants_study(model, nodes, order), **options).table()


def variants_study(
    model: BaseModel[Any], nodes: Iterable[str] | None, order: int
) -> tuple[Model, Study]:
    network = checked_model(model).network
    if not isinstance(model, Model):
        advice = "its members have rules of their own, so load one of them alone"
        raise not_for("a screen of rule variants", "an ensemble", advice)
    if order not in (1, 2):
        raise ModelError(f"the order of rule variants is 1 or 2, not {order!r}")
    names = network.names if nodes is None else dict.fromkeys(node_names(network, nodes))
    chosen = (network.nodes[network.index(name)] for name in names)
    written = {node.name: WrittenRule.of(node) for node in chosen if "logic" in node.attributes}
    rules = {name: rule for name, rule in written.items() if rule.are_or()}
    if not rules:
        among = "the model" if nodes is None else "these nodes"
        raise ModelError(f"no logic of {among} has an & or a | to swap")
    sizes = range(1, int(order) + 1)
    _check_size(rules.values(), sizes)

    start = _unused_start(model)
    prefixes = {name: f"{start}{name}_" for name in rules}
    swaps = [
        (name, operators)
        for size in sizes
        for name, rule in rules.items()
        for operators in combinations(range(len(rule.are_or())), size)
    ]
    changed = (
        swappable(node, rules[node.name], prefixes[node.name]) if node.name in rules else node
        for node in network.nodes
    )
    as_written = {
        f"{prefixes[name]}{number}": float(is_or)
        for name, rule in rules.items()
        for number, is_or in enumerate(rule.are_or())
    }
    program = Program(replace(network, nodes=tuple(changed)))
    variants = [Condition()]
    for name, operators in swaps:
        turned = (f"{prefixes[name]}{number}" for number in operators)
        label = f"{name}: {rules[name].swapped(operators)}"
        variants.append(Condition(label, {each: 1 - as_written[each] for each in turned}))
    study = _RuleStudy("variant", variants, True, swaps)
    return replace(model, program=program, overrides={**model.overrides, **as_written}), study


def _check_size(rules: Iterable[WrittenRule], sizes: range) -> None:
    rows = characters = 0
    for rule in rules:
        count = sum(comb(len(rule.are_or()), size) for size in sizes)
        rows, characters = rows + count, characters + count * sum(map(len, rule.parts))
    if characters > _MOST_LABEL_CHARACTERS:
        raise ModelError(
            f"the rules of {rows:,} variants pass the limit of {_MOST_LABEL_CHARACTERS:,} "
            "characters; choose fewer with --nodes, or a lower --order"
        )


def _unused_start(model: BaseModel[Any]) -> str:
    attributes = [name for node in model.network.nodes for name in node.attributes]
    names = [*model.settings.variables, *model.network.written_variables, *attributes]
    start = "is_or_"
    while any(name.startswith(start) for name in names):
        start += "_"
    return start
