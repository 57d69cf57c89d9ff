"""Nodes held on or off: how they are written, and what they do to settings."""

from collections.abc import Mapping
from dataclasses import replace

from mabossgen.model.initial import InitialStates
from mabossgen.model.settings import Settings


def mutation_labels(mutations: Mapping[str, bool]) -> list[str]:
    return [f"{node}={'ON' if on else 'OFF'}" for node, on in mutations.items()]


def with_mutations(settings: Settings, mutations: Mapping[str, bool]) -> Settings:
    """A held node starts in its state, leaves any joint initial state, and loses its schedule."""
    untouched, redrawn = [], InitialStates()
    for group in settings.initial:
        if mutations.keys().isdisjoint(group.nodes):
            untouched.append(group)
        else:
            rows = list(zip(group.probabilities, group.rows, strict=True))
            redrawn.set_joint(group.nodes, rows, None)
    for node, state in mutations.items():
        redrawn.set_fixed(node, state)
    return replace(
        settings,
        initial=(*untouched, *redrawn.groups()),
        schedules={node: at for node, at in settings.schedules.items() if node not in mutations},
        mutations={**settings.mutations, **mutations},
    )
