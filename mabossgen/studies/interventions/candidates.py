"""The sets of held nodes that a search tries, as rows of indices into its choices."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mabossgen.api.base import BaseModel
from mabossgen.api.model import Model
from mabossgen.conditions.condition import Condition
from mabossgen.studies.interventions.goals import Goal

# Each set's indices rise. Many sets of one size are the rows of an array.
HeldSet: TypeAlias = tuple[int, ...]
HeldSets: TypeAlias = NDArray[np.uint32]

_EXTENDED_AT_ONCE = 2**16


class Choice(NamedTuple):
    """A node or species that may be held at one level. Those of one `node` are listed together."""

    node: str
    label: str
    states: Mapping[str, bool]


def condition_of(
    choices: Sequence[Choice], held: Iterable[int], model: BaseModel[object] | None = None
) -> Condition:
    """The mutant of a set, without any nodes that the `model` lacks."""
    chosen = [choices[at] for at in held]
    states = (state for each in chosen for state in each.states.items())
    kept = {node: on for node, on in states if model is None or node in model.network.indices}
    return Condition(";".join(each.label for each in chosen), mutations=kept)


def upstream_nodes(model: BaseModel[object], goal: Goal) -> set[str]:
    """The nodes that may have an effect on the `goal`."""
    # In discrete time any flip takes a tick from the others.
    if not isinstance(model, Model) or model.settings.discrete_time:
        return set(model.nodes)
    return model.network.upstream(goal.nodes)


def counts_by_size(choices: Sequence[Choice], size: int) -> list[int]:
    """The number of sets of each size from 1 to `size`, for as long as there are any."""
    levels = Counter(choice.node for choice in choices).values()
    counts = [1] + [0] * min(size, len(levels))
    for level_count in levels:
        for held in range(len(counts) - 1, 0, -1):
            counts[held] += level_count * counts[held - 1]
    return counts[1:]


def extended(choices: Sequence[Choice], sets: HeldSets, answers: Sequence[HeldSet]) -> HeldSets:
    """Each of `sets` with one more choice of a later node, unless it then contains an answer."""
    after = {choice.node: at + 1 for at, choice in enumerate(choices)}
    next_node = np.array([after[choice.node] for choice in choices])
    found = [np.empty((0, sets.shape[1] + 1), np.uint32)]
    step = max(_EXTENDED_AT_ONCE // len(choices), 1)
    for start in range(0, len(sets), step):
        some = sets[start : start + step]
        first = next_node[some[:, -1]] if sets.size else np.zeros(1)
        rows, added = np.nonzero(np.arange(len(choices)) >= first[:, None])
        larger = np.column_stack([some[rows], added]).astype(np.uint32)
        found.append(larger[~_contain_any(larger, answers, len(choices))])
    return np.concatenate(found)


def _contain_any(sets: HeldSets, parts: Sequence[HeldSet], choice_count: int) -> NDArray[np.bool_]:
    contains = np.zeros(len(sets), np.bool_)
    if parts:
        has = np.zeros((choice_count, len(sets)), np.bool_)
        has[sets.T, np.arange(len(sets))] = True
        in_use = set(np.flatnonzero(has.any(axis=1)).tolist())
        for part in filter(in_use.issuperset, parts):
            contains |= has[[*part]].all(axis=0)
    return contains


def padded(sets: Sequence[HeldSet]) -> HeldSets:
    """Sets of any sizes above 0 as one array, in which the shorter ones repeat a choice."""
    size = max(map(len, sets), default=0)
    rows = [held + held[:1] * (size - len(held)) for held in sets]
    return np.array(rows, np.uint32).reshape(len(sets), size)


def some_sets(choices: Sequence[Choice], size: int, count: int) -> list[HeldSet]:
    """A fixed draw of at most `count` sets, which favours single nodes."""
    generator = np.random.RandomState(0)
    singles = generator.permutation(len(choices))[: count if size == 1 else count * 3 // 4]
    drawn: list[HeldSet] = [(at,) for at in singles.tolist()]
    for held in generator.randint(min(size, 2), size + 1, 5 * count):
        picks = generator.randint(len(choices), size=held).tolist()
        drawn.append(tuple(sorted({choices[at].node: at for at in picks}.values())))
    return [*dict.fromkeys(drawn)][:count]
