"""A network with its settings, as an immutable value that can be changed, run and saved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import mabossgen
from mabossgen.api import description
from mabossgen.api.base import BaseModel, Change, checked_model
from mabossgen.api.saving import model_paths, save_model
from mabossgen.compiler.program import Program
from mabossgen.errors import not_for
from mabossgen.formats.rules import with_rules
from mabossgen.lazy import FloatSeries
from mabossgen.model.configuration import resolve
from mabossgen.model.drugs import Drug, RateFactors
from mabossgen.model.frozen import FrozenDict, freeze_fields, replaced
from mabossgen.model.network import Network
from mabossgen.model.settings import Formula, Settings, with_mutations
from mabossgen.model.shortcuts import resolved_further, variables_read
from mabossgen.model.statements import Statement
from mabossgen.model.treatment import simplified
from mabossgen.output import PathLike
from mabossgen.simulation.options import RunOptions

if TYPE_CHECKING:
    from mabossgen.results.record import Record
    from mabossgen.simulation.driver import Engine


@dataclass(frozen=True, eq=False, repr=False)
class Model(BaseModel["mabossgen.Result"]):
    """A network with its settings, from `load` or `loads`.

    A model never changes. Each method that changes something returns a new one, and only
    `with_rules` needs another compile.

    Examples
    --------
    The examples of the other classes and functions use this model.

    >>> import mabossgen
    >>> model = mabossgen.loads(
    ...     "node Signal {}  node Target { rate_up = Signal ? $k : 0; rate_down = 1; }",
    ...     "$k = 2; Signal.istate = 1; Target.istate = 0; max_time = 5; time_tick = 1;",
    ... )
    >>> result = model.run()
    """

    program: Program
    # The configuration is kept as written, so that what it derives from a variable follows it.
    statements: tuple[Statement, ...] = ()
    overrides: Mapping[str, float] = field(default_factory=dict)
    _mutations: Mapping[str, bool] = field(default_factory=dict)
    _drugs: tuple[Drug, ...] = ()
    _rate_factors: tuple[RateFactors, ...] = ()
    _formulas: tuple[Formula, ...] = field(default=(), kw_only=True)
    settings: Settings = field(init=False)

    _kind = "a single network"
    _refused_options: ClassVar[Mapping[str, str]] = {
        "random_sampling": "it draws the members of an ensemble",
        "max_cells": "it limits the cells of a PopMaBoSS population",
    }
    _suffix: ClassVar[str] = ".bnd"

    def __post_init__(self) -> None:
        freeze_fields(self, "overrides", "_mutations")
        held = {self.network.name_of(node): bool(on) for node, on in self._mutations.items()}
        settings = with_mutations(self._wild_type, held) if held else self._wild_type
        if self._drugs or self._rate_factors:
            settings = replace(settings, drugs=self._drugs, rate_factors=self._rate_factors)
        if self._formulas:
            readouts = tuple(each for each in self._formulas if each.kind == "readout")
            settings = replace(settings, readouts=readouts, events=self._formulas[len(readouts) :])
        object.__setattr__(self, "settings", settings)

    @cached_property
    def _wild_type(self) -> Settings:
        return resolve(self.network, self.statements, self.overrides)

    @cached_property
    def _variables_read(self) -> frozenset[str]:
        return frozenset(variables_read(self.statements))

    @property
    def network(self) -> Network:
        """The nodes and their rules."""
        return self.program.network

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of the variables' values, by name without the `$`."""
        return dict(self.settings.variables)

    @property
    def mutations(self) -> dict[str, str]:
        """The nodes that are held, each with "ON" or "OFF"."""
        return {name: "ON" if on else "OFF" for name, on in self._mutations.items()}

    def _changed(self, change: Change) -> Self:
        # A study changes the model for every row, and resolving it anew would outlast a short run.
        known: Settings | None = self._wild_type
        if change.statements or change.overrides:
            read = self._variables_read if change.overrides else frozenset()
            known = resolved_further(self._wild_type, change.statements, change.overrides, read)
        states = {**self._mutations, **change.mutations}
        changed = replaced(self)
        vars(changed).update(
            statements=(*self.statements, *change.statements),
            overrides=FrozenDict({**self.overrides, **change.overrides}),
            _mutations={name: on for name, on in states.items() if on is not None},
            _drugs=(*self._drugs, *change.drugs),
            _rate_factors=(*self._rate_factors, *change.rate_factors),
            _formulas=self._formulas if change.formulas is None else change.formulas,
            _wild_type=known,
        )
        if known is None:
            del vars(changed)["_wild_type"]
            vars(changed).pop("_variables_read", None)
        changed.__post_init__()
        for formula in change.formulas or ():
            from mabossgen.simulation.formulas import checked_bound

            checked_bound(formula, changed.settings.variables)
        return changed

    def _with_rules(self, rules: Mapping[str, str]) -> Self:
        nodes = with_rules(self.network, rules, self.network.nodes)
        return replace(self, program=Program(replace(self.network, nodes=nodes)))

    def _engine(self, options: RunOptions) -> "tuple[Engine, Settings]":
        if options.exact:
            from mabossgen.exact.engine import ExactEngine

            return ExactEngine(self.program), self.settings
        from mabossgen.simulation.engine import CellEngine

        return CellEngine(self.program), self.settings

    def _result(
        self, record: "Record", engine: "Engine", options: RunOptions
    ) -> "mabossgen.Result":
        return mabossgen.Result(record)

    def rates(self, state: Mapping[str, int] | Iterable[str] | str) -> "FloatSeries":
        """Give the rate at which each node flips in a `state`, whose unnamed nodes are off.

        It is given as `{"A": 1, "B": 0}`, as its active nodes `["A", "C"]`, or as `"A -- C"`.

        Examples
        --------
        >>> model.rates("Signal").to_dict()
        {'Signal': 0.0, 'Target': 2.0}
        """
        from mabossgen.api.computation import rates_in

        return rates_in(self.program, self.settings, state)

    def save(self, path: PathLike, cfg: PathLike | None = None) -> tuple[Path, ...]:
        """Write the model as a `.bnd` and a `.cfg`, which MaBoSS reads as the same model.

        Drugs are written into the rules, with an internal node for each that needs one. A
        population's network is a `.pbnd`.

        Parameters
        ----------
        path
            The network's file, with or without `.bnd`. One that ends in `.sbml`, `.xml` or `.bnet`
            is SBML-qual or BoolNet, and a warning names what that cannot hold, such as rates.
        cfg
            The settings' file. By default it lies beside the network's.

        Examples
        --------
        >>> [path.name for path in model.save("copy")]
        ['copy.bnd', 'copy.cfg']
        """
        paths = model_paths(path, cfg, self._suffix)
        save_model(self.network, self.settings, paths)
        return paths

    def summary(self) -> str:
        """Describe the nodes, inputs, outputs, variables and settings, as `mabossgen check` does.

        Examples
        --------
        >>> model.summary().splitlines()[0]
        'Nodes: 2 (Signal, Target)'
        """
        return description.as_text(self._describe())

    def _repr_html_(self) -> str:
        return description.as_html(self._describe())

    def _describe(self) -> dict[str, str]:
        return description.describe(self.program, self.settings, self.statements)

    def __repr__(self) -> str:
        sizes = f"nodes={len(self.nodes)} outputs={len(self.outputs)}"
        return f"<{type(self).__name__} {sizes} {self._in_brief()}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return (
            simplified(self.settings) == simplified(other.settings)
            and self.network == other.network
        )

    def __hash__(self) -> int:
        return hash(self.nodes)


def single_network(
    model: BaseModel[Any], feature: str, advice: str = "it needs one network of single cells"
) -> Model:
    """The `model`, unless it is an ensemble or a population, which the `feature` cannot take."""
    checked_model(model, feature)
    if not isinstance(model, Model) or model._kind != Model._kind:
        raise not_for(feature, model._kind, advice)
    return model
