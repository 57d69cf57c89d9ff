"""The compiler's driver, which lowers a network, prints its C and builds the library."""

import hashlib
import pickle
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from mabossgen.compiler import wrapping
from mabossgen.compiler.build.library import Built, Runtime, build_model
from mabossgen.compiler.lowering import lower
from mabossgen.compiler.model_source import model_source
from mabossgen.formats.printing import format_expression
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings


class Program:
    """A `network` and what is compiled from it. Each stage runs only when it is needed.

    With `expects_mutants`, a wild type always runs in the library that pyMaBoSS's mutants of it
    would need under the same settings.
    """

    runtime: Runtime = "cell"
    expects_mutants = False
    _ordinary_values: list[float] | None = None

    def __init__(self, network: Network, *, expects_mutants: bool = False) -> None:
        self.__dict__["network"] = network
        self.expects_mutants = expects_mutants

    @cached_property
    def network(self) -> Network:
        """The network. A worker whose cache holds the library never unpickles it."""
        return cast(Network, pickle.loads(self._pickled_network))

    @cached_property
    def digest(self) -> str:
        """A hash of the names and the rules, however they were spaced or commented."""
        lines = [
            f"{node.name} {name} {format_expression(rule)}"
            for node in self.network.nodes
            for name, rule in node.rules.items()
        ]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    @cached_property
    def direct_nodes(self) -> tuple[str, ...]:
        """The nodes whose rates do arithmetic on too many other nodes for the lanes."""
        return tuple(node.node.name for node in lower(self.network).nodes if node.is_direct)

    @property
    def kernel(self) -> str:
        return "scalar" if self.direct_nodes else "lanes"

    def source(self) -> str:
        return model_source(self.network, lower(self.network))

    def build(self) -> Built:
        return build_model(self.digest, self.source, self.runtime)

    @cached_property
    def wrappers(self) -> Mapping[str, wrapping.Wrapper]:
        """The nodes that pyMaBoSS has made mutable, each with what it wrapped the rates in."""
        return wrapping.find_wrappers(self.network)

    @property
    def wild_type(self) -> "Program":
        """The program of the network without those wrappers."""
        return self._unwrapped if self.wrappers else self

    def with_wrappers(self, names: Collection[str]) -> "Program":
        """The program of the network in which pyMaBoSS has made the nodes of `names` mutable."""
        if not names:
            return self
        network = wrapping.wrapped(self.network, names)
        program = Program(network, expects_mutants=self.expects_mutants)
        if self.wrappers.keys().isdisjoint(names):
            program.__dict__["_unwrapped"] = self.wild_type
        return program

    def forced_rates(self, settings: Settings) -> dict[str, wrapping.Forced]:
        """The rates of the nodes that their wrappers force under `settings`, unless held."""
        forced = wrapping.forced_rates(self.wrappers, settings.variables)
        return {name: rates for name, rates in forced.items() if name not in settings.mutations}

    def for_simulation(self, settings: Settings) -> tuple["Program", Settings]:
        """The program that simulates this one, with its settings. pyMaBoSS's mutants share it."""
        if not (self.wrappers or self.expects_mutants):
            return self, settings
        wild_type, forced = self.wild_type, self.forced_rates(settings)
        if wrapping.can_hold(settings, forced) and wild_type._has_ordinary_rates(settings):
            held = {name: rates.up > 0 for name, rates in forced.items()}
            return wild_type, replace(settings, mutations={**settings.mutations, **held})
        variables = {**settings.variables, **wrapping.switch_values(wild_type.network, forced)}
        return wild_type._switchable, replace(settings, variables=variables)

    def _has_ordinary_rates(self, settings: Settings) -> bool:
        """The values that passed last are kept, since a screen asks again for every mutant."""
        values = [settings.variables[name] for name in self.network.variables]
        if values != self._ordinary_values:
            if not wrapping.has_ordinary_rates(self.network, settings.variables):
                return False
            self._ordinary_values = values
        return True

    @cached_property
    def _unwrapped(self) -> "Program":
        return Program(wrapping.unwrapped(self.network, self.wrappers))

    @cached_property
    def _switchable(self) -> "Program":
        return Program(wrapping.switchable(self.network))

    def __getstate__(self) -> dict[str, Any]:
        kept = ("_pickled_network", "digest", "expects_mutants")
        return {name: getattr(self, name) for name in kept}

    @cached_property
    def _pickled_network(self) -> bytes:
        return pickle.dumps(self.network)
