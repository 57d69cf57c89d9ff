"""What pyMaBoSS's `PopSimulation` wraps, on our engine: a stand-in for cmaboss's population.

cmaboss prints neither initial states nor all the digits of a model, so its own object could not
be read back. These classes take its place, with its methods and its arguments, from the start.
"""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from functools import partialmethod
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from mabossgen.api import arguments
from mabossgen.api.loading import read_statements
from mabossgen.api.simulations import bnd_of, cfg_of, read_network
from mabossgen.errors import ModelError
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.export import format_settings
from mabossgen.formats.models import parse_model, read_model
from mabossgen.formats.printing import format_expression
from mabossgen.model.expressions import ZERO, Expression, Number
from mabossgen.model.network import CellEvents, Network
from mabossgen.model.settings import OPTIONS
from mabossgen.model.statements import SetInitialPopulation, SetVariable, Statement
from mabossgen.model.values import as_number, option_values
from mabossgen.output import PathLike
from mabossgen.populations.popmaboss.model import PopModel
from mabossgen.populations.popmaboss.program import PopProgram
from mabossgen.pymaboss.population_results import PopulationArrays


def create(
    original: Callable[..., None],
    simulation: Any,
    network: PathLike | None = None,
    cfgs: PathLike | Iterable[PathLike] | None = None,
    maboss_model: Any = None,
    cmaboss: Any = None,
    cmaboss_sim: Any = None,
) -> None:
    """Stand in for `PopSimulation.__init__`, the `original`, whose parameters these are."""
    if cmaboss is None or cmaboss_sim is None:
        if maboss_model is not None:
            read, implied = parse_model(bnd_of(maboss_model), "<bnd>")
            statements = read_statements([cfg_of(maboss_model)], "<cfg>")
        else:
            read, implied = read_model(arguments.as_path(network, "the model"))
            paths = [cfgs] if isinstance(cfgs, str | os.PathLike) else cfgs or []
            statements = read_statements(map(Path, paths))
        # The original keeps the module only to make copies with.
        cmaboss, cmaboss_sim = SimpleNamespace(), Population(read, [*implied, *statements])
    original(simulation, cmaboss=cmaboss, cmaboss_sim=cmaboss_sim)


def run(original: Callable[..., Any], simulation: Any, *given: Any, **options: Any) -> Any:
    """Stand in for `PopSimulation.run`, the `original`, to say when it cannot be ours."""
    if not isinstance(simulation.cmaboss_sim, Population):
        message = "this PopSimulation was made before enable(), and so runs on cmaboss"
        warnings.warn(message, stacklevel=3)
    return original(simulation, *given, **options)


class Population:
    """cmaboss's `PopMaBoSSSim`. It may be incomplete until it is run."""

    def __init__(self, network: Network, statements: list[Statement]) -> None:
        self.network = _Network(network, statements)
        self.param = _Parameters(self.network)

    def update_parameters(self, **values: float) -> None:
        self.param.update(values)

    def set_custom_pop_output(self, formula: str) -> None:
        self.network.statements += parse_configuration(f"custom_pop_output = {formula};", "<cfg>")

    def get_nodes(self) -> list[str]:
        return list(self.network)

    def copy(self) -> "Population":
        return copy.deepcopy(self)

    def str_bnd(self) -> str:
        return str(self.network)

    def str_cfg(self) -> str:
        model = self.network.model()
        return format_settings(model.network, model.settings)

    def run(self) -> "PopulationArrays":
        return PopulationArrays(self.network.model().run().record)


class _Node:
    def __init__(self, name: str, rules: Mapping[str, Expression]) -> None:
        self.name, self.rules = name, _texts(rules)

    def getLabel(self) -> str:
        return self.name

    def _get(self, attribute: str) -> str | None:
        return self.rules.get(attribute)

    def _set(self, attribute: str, rate: str | float) -> None:
        self.rules[attribute] = str(rate)

    get_logic = partialmethod(_get, "logic")
    get_rate_up = partialmethod(_get, "rate_up")
    set_rate_up = partialmethod(_set, "rate_up")
    get_rate_down = partialmethod(_get, "rate_down")
    set_rate_down = partialmethod(_set, "rate_down")

    def set_logic(self, logic: str) -> None:
        self.rules["logic"] = logic

    def set_rate(self, up: str | float, down: str | float) -> None:
        has_logic = "logic" in self.rules
        self.set_rate_up(f"@logic ? ({up}) : 0" if has_logic else up)
        self.set_rate_down(f"@logic ? 0 : ({down})" if has_logic else down)


class _Listing:
    """cmaboss's mappings give lists, which notebooks index."""

    def keys(self: Any) -> Any:
        return list(self)

    def values(self: Any) -> Any:
        return [self[name] for name in self]

    def items(self: Any) -> Any:
        return [(name, self[name]) for name in self]


class _Network(_Listing, dict[str, _Node]):
    def __init__(self, network: Network, statements: list[Statement]) -> None:
        super().__init__({node.name: _Node(node.name, node.attributes) for node in network.nodes})
        events = network.events or CellEvents()
        self.statements = statements
        self._names = network
        self._death = None if events.death == ZERO else format_expression(events.death)
        self._divisions = [
            (format_expression(each.rate), _texts(each.daughters[0]), _texts(each.daughters[1]))
            for each in events.divisions
        ]

    def __str__(self) -> str:
        blocks = [(f"node {name}", node.rules) for name, node in self.items()]
        if self._death is not None:
            blocks.append(("death", {"rate": self._death}))
        for rate, *daughters in self._divisions:
            rules = {"rate": rate}
            for number, daughter in enumerate(daughters, start=1):
                rules |= {f"{node}.daughter{number}": rule for node, rule in daughter.items()}
            blocks.append(("division", rules))
        return "\n".join(
            f"{head} {{\n" + "".join(f"  {key} = {rule};\n" for key, rule in rules.items()) + "}\n"
            for head, rules in blocks
        )

    def model(self) -> PopModel:
        return PopModel(PopProgram(read_network(str(self), tuple(self))), tuple(self.statements))

    def get_death_rate(self) -> str | None:
        return self._death

    def set_death_rate(self, rate: str | float | None = None) -> None:
        self._death = None if rate is None else str(rate)

    def get_division_rules(self) -> dict[int, tuple[str, dict[str, str], dict[str, str]]]:
        return dict(enumerate(copy.deepcopy(self._divisions)))

    def add_division_rule(
        self,
        rate: str | float,
        daughter1: Mapping[str, object] | None = None,
        daughter2: Mapping[str, object] | None = None,
    ) -> None:
        first, second = (
            {self._names.name_of(node): str(rule) for node, rule in (rules or {}).items()}
            for rules in (daughter1, daughter2)
        )
        self._divisions.append((str(rate), first, second))

    def remove_division_rule(self, index: int) -> None:
        del self._divisions[index]

    def get_output(self) -> list[str]:
        return list(self.model().outputs)

    def set_output(self, nodes: Iterable[str]) -> None:
        self.statements += arguments.output_statements(self._names, nodes)

    def get_observed_graph_nodes(self) -> list[str]:
        return []

    def set_istate(self, nodes: str | Iterable[str], weights: object) -> None:
        key = nodes if isinstance(nodes, str) else tuple(nodes)
        self.statements += arguments.initial_statements(self._names, {key: weights})

    def set_pop_istate(self, nodes: str | Iterable[str], weights: Mapping[Any, float]) -> None:
        """The keys of `weights` are populations, each a tuple of (states, cells)."""

        def number(value: object) -> Number:
            return Number(as_number(value, "each part of an initial population"))

        populations = tuple(
            (
                number(weight),
                tuple((number(n), tuple(map(number, np.atleast_1d(on)))) for on, n in members),
            )
            for members, weight in weights.items()
        )
        names = tuple(arguments.node_names(self._names, nodes))
        self.statements.append(SetInitialPopulation(names, populations))

    def clear_pop_istate(self) -> None:
        self.statements = [s for s in self.statements if not isinstance(s, SetInitialPopulation)]


class _Parameters(_Listing, MutableMapping[str, Any]):
    """The options and the `$variables`. As in cmaboss, what was derived from one stays as it is."""

    def __init__(self, network: _Network) -> None:
        self._network = network

    def _values(self) -> dict[str, Any]:
        settings = self._network.model().settings
        options = {name: getattr(settings, name) for name in OPTIONS}
        values = {name: value for name, value in options.items() if value is not None}
        variables = {f"${name}": value for name, value in settings.variables.items()}
        return {"thread_count": 1, **values, **variables}

    def __getitem__(self, name: str) -> Any:
        return self._values()[name]

    def __setitem__(self, name: str, value: Any) -> None:
        if name.startswith("$"):
            number = Number(as_number(value, name))
            self._network.statements.append(SetVariable(name[1:], number))
        else:
            values = option_values({name: value})
            self._network.statements += arguments.option_statements({name: values[name]})

    def __delitem__(self, name: str) -> None:
        raise ModelError(f"{name} can be changed, but not removed")

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())


def _texts(rules: Mapping[str, Expression]) -> dict[str, str]:
    return {name: format_expression(rule) for name, rule in rules.items()}
