"""A population's network with its settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

import mabossgen
from mabossgen.api import arguments
from mabossgen.api.model import Model
from mabossgen.errors import ModelError, not_for
from mabossgen.formats.printing import format_expression
from mabossgen.model.configuration import resolve
from mabossgen.model.expressions import ZERO, Number
from mabossgen.model.network import CellEvents
from mabossgen.model.settings import Settings
from mabossgen.model.statements import SetInitialPopulation, SetJointInitial, SetOption, Statement
from mabossgen.model.values import as_number
from mabossgen.model.warnings import warn
from mabossgen.populations.popmaboss.program import KIND, SIZE_COLUMN, PopProgram
from mabossgen.simulation.options import RunKeywords, RunOptions

if TYPE_CHECKING:
    from mabossgen.results.record import Record
    from mabossgen.simulation.driver import Engine


@dataclass(frozen=True, eq=False, repr=False)
class PopModel(Model):
    """A population of cells that divide, die and count each other, from `load` or `loads`.

    It is changed like any `Model`. A mutation holds its node in every cell, and `with_settings`
    also takes `init_pop` and `pop_base`.

    Examples
    --------
    The examples of this class and of `PopResult` use this model.

    >>> import mabossgen
    >>> tissue = mabossgen.loads(
    ...     "node Stem {}  division { rate = 2 * Stem; Stem.daughter2 = 0; }"
    ...     "death { rate = !Stem; }",
    ...     "Stem.istate = 1; max_time = 4; time_tick = 1; custom_pop_output = #cell(<nil>) > 0;",
    ... )
    >>> growth = tissue.run()
    """

    _kind = KIND
    _refused_options = {  # noqa: RUF012
        **dict.fromkeys(("final", "nodes_only", "exact", "kernel"), "it is for single cells"),
        "random_sampling": Model._refused_options["random_sampling"],
    }
    _suffix = ".pbnd"

    def __post_init__(self) -> None:
        if not isinstance(self.program, PopProgram):
            object.__setattr__(self, "program", PopProgram(self.network))
        super().__post_init__()

    @cached_property
    def _wild_type(self) -> Settings:
        return resolve(self.network, self.statements, self.overrides, of_population=True)

    @property
    def measured(self) -> tuple[str, ...]:
        """What a study reports of each row: the mean number of cells, in all and by output."""
        return SIZE_COLUMN, *self.outputs

    def with_cells(self, cells: Mapping[str, int]) -> "PopModel":
        """Start every trajectory from these cells, in place of `init_pop` and `pop_istate`.

        `cells` has the number in each state, by its name, such as "A -- B" or "<nil>". Nodes that
        a name lacks are off, internal ones too.

        Examples
        --------
        >>> tissue.with_cells({"Stem": 2, "<nil>": 10}).run().counts()["Stem"].tolist()
        [2.0, 2.0, 2.0, 2.0]
        """
        members = []
        for state, number in arguments.as_items(cells, "cells", "{'A -- B': 18, '<nil>': 2}"):
            active = set(arguments.active_in(self.network, str(state)))
            count = Number(as_number(number, f"the number of cells in {state}"))
            members.append((count, tuple(Number(float(name in active)) for name in self.nodes)))
        if not members:
            raise ModelError("cells must name at least one state, as in {'A -- B': 18}")
        kept = [each for each in self.statements if not isinstance(each, SetInitialPopulation)]
        added = SetInitialPopulation(self.nodes, ((Number(1.0), tuple(members)),))
        return replace(self, statements=(*kept, added))

    def _with_formulas(self, kind: str, texts: Mapping[str, str]) -> Self:
        if not texts:
            return self
        advice = "it counts cells and follows none of them, so count some with custom_pop_output"
        raise not_for(f"with_{kind}s (--{kind})", self._kind, advice)

    def _extended(self, statements: Iterable[Statement]) -> Self:
        added = tuple(statements)
        options = [each.name.lower() for each in added if isinstance(each, SetOption)]
        if "init_pop" in options or any(isinstance(each, SetJointInitial) for each in added):
            self._warn_if_cells_are_listed()
        return super()._extended(added)

    def _warn_if_cells_are_listed(self) -> None:
        if self.settings.pop_istate:
            warn(
                "pop_istate lists this model's first cells, so initial states and init_pop have "
                "no effect; change the cells with with_cells"
            )

    def run(self, **options: Unpack[RunKeywords]) -> "mabossgen.PopResult":  # type: ignore[override]
        """Simulate with the options of `Model.run`. A sample is a whole population."""
        if options.get("init_pop") is not None:
            self._warn_if_cells_are_listed()
        return cast("mabossgen.PopResult", super().run(**options))

    def _engine(self, options: RunOptions) -> "tuple[Engine, Settings]":
        from mabossgen.populations.popmaboss.engine import PopEngine

        return PopEngine(cast(PopProgram, self.program)), self.settings

    def _result(self, record: "Record", engine: "Engine", options: RunOptions) -> Any:
        from mabossgen.populations.popmaboss.engine import pop_record

        return mabossgen.PopResult(pop_record(record))

    def _describe(self) -> dict[str, str]:
        settings, events = self.settings, self.network.events or CellEvents()
        facts = super()._describe()
        cells = f"{settings.most_first_cells:,}"
        if settings.pop_istate:
            del facts["Inputs that start at random"]
            is_drawn = any(len(choice.members) > 1 for choice in settings.pop_istate)
            cells = f"{'up to ' * is_drawn}{cells}, as pop_istate lists them"
        facts["First cells"] = cells
        facts["Kinds of division"] = str(len(events.divisions))
        facts["Rate of death"] = "none" if events.death == ZERO else format_expression(events.death)
        if settings.custom_pop_output is not None:
            facts["Custom output"] = format_expression(settings.custom_pop_output)
        return facts
