"""A treated model as an untreated one with its drugs in the rules, which files can hold."""

import math
from dataclasses import replace

from mabossgen.errors import Location, ModelError, not_for
from mabossgen.formats.export import unused_name
from mabossgen.model.drugs import Drug
from mabossgen.model.expressions import (
    ONE,
    ZERO,
    Alias,
    Arithmetic,
    Expression,
    NodeRef,
    Number,
    conditional,
    substitute,
)
from mabossgen.model.network import Network, Node
from mabossgen.model.settings import Settings, single_start
from mabossgen.model.treatment import simplified

# A rate that takes no time, and of which MaBoSS can still add up many.
_AT_ONCE = Number(1e300)
# Each rate, with the state that it leads to.
_RATES = {"rate_up": True, "rate_down": False}


def with_drugs_in_rules(network: Network, settings: Settings) -> tuple[Network, Settings]:
    """A drug that acts on some cells, or for a time, becomes an internal node that is on there."""
    settings = simplified(settings)
    if not settings.drugs and not settings.rate_factors:
        return network, settings
    if settings.discrete_time and any(drug.mode == "cells" for drug in settings.drugs):
        raise ModelError(
            "a drug in mode cells cannot be saved in discrete time, where a rule would need a "
            "tick to hold its target; save the untreated model, and treat it after loading"
        )
    if settings.drugs and settings.init_pop is not None:
        is_one_cell = settings.init_pop == 1 and not settings.pop_istate
        if not (is_one_cell and all(drug.is_lasting for drug in settings.drugs)):
            raise not_for(
                f"saving the drug {settings.drugs[0].label}",
                "a population (PopMaBoSS)",
                "its files have no schedule, and cannot hit the first cells one by one. Save the "
                "untreated model, and treat it after loading",
            )
    drugs: dict[str, Drug] = {}
    for drug in settings.drugs:
        name = "_".join(["drug", *dict(drug.targets)])
        drugs[unused_name(name, [*drugs, *network.indices])] = drug
    held = {node for drug in settings.drugs if drug.mode == "cells" for node, _ in drug.targets}
    nodes = [_treated(node, settings, drugs, node.name in held) for node in network.nodes]
    # Their place in the file is after all others.
    nodes += [Node(name, location=Location("\U0010ffff", 0, 0)) for name in drugs]
    schedules = {name: _schedule(drug) for name, drug in drugs.items()}
    return replace(network, nodes=tuple(nodes)), replace(
        settings,
        drugs=(),
        rate_factors=(),
        initial=(
            *settings.initial,
            *(single_start(name, at[0][1]) for name, at in schedules.items()),
        ),
        schedules={
            **settings.schedules,
            **{name: at[1:] for name, at in schedules.items() if at[1:]},
        },
        internal=settings.internal.union(drugs),
        mutations={node: on for node, on in settings.mutations.items() if node not in held},
    )


def _schedule(drug: Drug) -> tuple[tuple[float, float], ...]:
    """From time 0 on, each time at which the drug's node is drawn, and its probability then."""
    entries = {0.0: 0.0, drug.start: drug.dose if drug.mode == "cells" else 1.0, drug.end: 0.0}
    return tuple(entry for entry in entries.items() if entry[0] < math.inf)


def _treated(node: Node, settings: Settings, drugs: dict[str, Drug], is_held: bool) -> Node:
    own = {name: drug for name, drug in drugs.items() if node.name in dict(drug.targets)}
    factors = [each for each in settings.rate_factors if each.node == node.name]
    if not own and not factors:
        return node
    # Other attributes may read a rate, and must go on reading the untreated one.
    taken = [*node.attributes, *node.texts]
    untreated = {
        "rate_up": unused_name("usual_rise", taken),
        "rate_down": unused_name("usual_fall", taken),
    }
    aliases: dict[Expression, Alias] = {Alias(rate): Alias(untreated[rate]) for rate in _RATES}
    attributes = {
        untreated.get(name, name): substitute(value, lambda each: aliases.get(each, each))
        for name, value in {**node.attributes, **node.rules}.items()
    }
    for rate, leads_to in _RATES.items():
        rule: Expression = Alias(untreated[rate])
        if (factor := math.prod(each.up if leads_to else each.down for each in factors)) != 1:
            rule = Arithmetic(("*",), (Number(factor), rule)) if factor else ZERO
        for name, drug in own.items():
            if drug.mode == "rate" and dict(drug.targets)[node.name] != leads_to:
                scale = conditional(NodeRef(name), Number(1 - drug.dose), ONE)
                rule = Arithmetic(("*",), (scale, rule))
        if is_held and node.name in settings.mutations:
            rule = _rate_when_held(settings.mutations[node.name], leads_to)
        for name, drug in own.items():
            if drug.mode == "cells":
                holding = _rate_when_held(dict(drug.targets)[node.name], leads_to)
                rule = conditional(NodeRef(name), holding, rule)
        attributes[rate] = rule
    return replace(node, attributes=attributes)


def _rate_when_held(state: bool, leads_to: bool) -> Expression:
    return _AT_ONCE if state == leads_to else ZERO
