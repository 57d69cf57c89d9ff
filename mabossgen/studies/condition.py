"""A variant that may change variables, initial states and mutations."""

from dataclasses import dataclass, field, replace

from mabossgen.api.model import Model
from mabossgen.model.settings import Settings


@dataclass(frozen=True)
class Condition:
    label: str
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    mutations: dict[str, bool | None] = field(default_factory=dict)  # None lets a node go

    @property
    def held(self) -> list[str]:
        return [node for node, state in self.mutations.items() if state is not None]

    def settings(self, model: Model) -> Settings:
        varied = model.with_initial(self.initial) if self.initial else model
        if self.parameters:
            varied = varied.with_parameters(self.parameters)
        if self.mutations:
            varied = varied.mutate(self.mutations)
        # All rows have the same columns, even if a variable decides what is internal.
        return replace(varied.settings, internal=model.settings.internal)
