"""The compiler's driver for a population."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from mabossgen.compiler.population_source import population_source
from mabossgen.compiler.program import Program
from mabossgen.compiler.wrapping import Wrapper
from mabossgen.formats.printing import format_events, format_expression
from mabossgen.model.expressions import (
    ZERO,
    Call,
    Expression,
    NodeRef,
    Not,
    references,
    substitute_counts,
)
from mabossgen.model.logic import all_of
from mabossgen.model.network import CellEvents, Network
from mabossgen.model.settings import Settings

# As messages name such a model, and the column of its size in a study.
KIND, SIZE_COLUMN = "a population (PopMaBoSS)", "Pop"


class PopProgram(Program):
    """A population's `network` and its library, which also follows a `custom` output.

    A seed gives the same trajectories whatever that output is.
    """

    runtime = "population"

    def __init__(self, network: Network, custom: Expression = ZERO) -> None:
        super().__init__(network if network.events else replace(network, events=CellEvents()))
        self.custom = custom

    def with_custom_output(self, settings: Settings) -> "PopProgram":
        """As in PopMaBoSS, a state's name speaks of the nodes that the formula names anywhere."""
        formula = settings.custom_pop_output or ZERO
        named = dict.fromkeys(name for name in references(formula) if isinstance(name, NodeRef))
        outputs = [*map(NodeRef, settings.outputs(self.network))]

        def as_condition(count: Call) -> Call:
            if count.function == "#cell":
                return count
            # PopMaBoSS has no <nil> here, so it means what it does in the tables.
            nodes = named if count.arguments else outputs
            return Call("#cell", (all_of(n if n in count.arguments else Not(n) for n in nodes),))

        return PopProgram(self.network, substitute_counts(formula, as_condition))

    @cached_property
    def digest(self) -> str:
        events = format_events(self.network.events)
        parts = [Program(self.network).digest, *events, format_expression(self.custom)]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    @property
    def kernel(self) -> str:
        return "population"

    def source(self) -> str:
        return population_source(self.network, self.custom)

    @cached_property
    def wrappers(self) -> Mapping[str, Wrapper]:
        """None: pyMaBoSS's mutants of a population are compiled as they are written."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "custom": self.custom}
