"""Drugs as users name them, checked."""

import math
import re

from mabossgen.api.arguments import as_items, as_state, one_or_several
from mabossgen.errors import ModelError, suggestion
from mabossgen.model.drugs import MODES, Drug, LabelledTargets, Targets, targets_label
from mabossgen.model.levels import level_label, level_states
from mabossgen.model.network import Network
from mabossgen.model.values import as_number

# A plus that no name follows is the end of one, as in CD4+.
_BETWEEN_TARGETS = r"\+(?=\s*[^\s+:])"


def drugs_given(
    network: Network, doses: object, mode: object, start: object, end: object
) -> tuple[Drug, ...]:
    """The drugs of `Model.treat`, without those of dose 0."""
    if not (known := [each for each in MODES if each == mode]):
        hint = suggestion(str(mode), MODES)
        raise ModelError(f"mode must be {' or '.join(MODES)}, not {mode!r}{hint}")
    first, last = as_number(start, "start"), math.inf if end is None else as_number(end, "end")
    if not 0 <= first < math.inf:
        raise ModelError(f"a drug's start must be a time of 0 or later, not {first:g}")
    if not last > first:
        raise ModelError(f"a drug's end must come after its start, {first:g}, unlike {last:g}")
    drugs = []
    for name, value in as_items(doses, "doses", "{'AKT': 0.6}"):
        targets = drug_targets(network, name)
        if dose := as_dose(value, f"the dose of {targets_label(targets)}"):
            drugs.append(Drug(targets, dose, known[0], first, last))
    return tuple(drugs)


def drug_targets(network: Network, drug: object) -> Targets:
    """From "AKT", "p53:ON", "AKT+ERK", or several such names."""
    targets: dict[str, bool] = {}
    labels = []
    for name in map(str, one_or_several(drug)):
        # A node's own spelling, such as CD4+, may hold these signs.
        start, _, rest = name.rpartition(":")
        is_one = network.has(name) or (network.has(start) and "+" not in rest)
        for part in [name] if is_one else map(str.strip, re.split(_BETWEEN_TARGETS, name)):
            is_bare = network.has(part) or ":" not in part
            spelling, state = (part, "OFF") if is_bare else part.rsplit(":", 1)
            nodes, what = network.nodes_of(spelling), f"the state that a drug gives {spelling}"
            if twice := [node for node in nodes if node in targets]:
                raise ModelError(f"one drug names its target {twice[0]} twice")
            if nodes[1:]:
                targets |= (held := level_states(nodes, state, what))
                labels.append(level_label(held, ":").removesuffix(":OFF"))
            else:
                targets[nodes[0]] = as_state(state, what)
                labels.append(targets_label(((nodes[0], targets[nodes[0]]),)))
    if not targets:
        raise ModelError("a drug has no target; name a node")
    if len(labels) == len(targets):
        return tuple(targets.items())
    labelled = LabelledTargets(targets.items())
    labelled.label = "+".join(labels)
    return labelled


def as_dose(value: object, what: str) -> float:
    if not 0 <= (dose := as_number(value, what)) <= 1:
        hint = "; an activator is named as in A:ON" if dose < 0 else ""
        raise ModelError(f"{what} must be from 0 to 1, not {dose:g}{hint}")
    return dose
