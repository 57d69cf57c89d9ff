"""Models from files and from strings, for Python and for the commands."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import mabossgen
from mabossgen.api import simulations
from mabossgen.api.arguments import as_path, as_text, parameter_values
from mabossgen.api.model import Model
from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.models import (
    configuration_beside,
    parse_model,
    read_configuration,
    read_model,
)
from mabossgen.model.configuration import is_population
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement
from mabossgen.model.warnings import configuration_warnings, network_warnings
from mabossgen.output import PathLike


def load(
    model: PathLike | simulations.Simulation,
    *cfgs: PathLike,
    parameters: Mapping[str, float] | None = None,
    use_sbml_names: bool = False,
) -> Model:
    """Read a model from its files, or take over one of pyMaBoSS's.

    It is a `PopModel` if it uses PopMaBoSS's language.

    Parameters
    ----------
    model
        The path of a file in any known format: MaBoSS, SBML-qual, GINsim, BoolNet, BooleanNet, AEON
        or plain equations. Or a pyMaBoSS `Simulation`, with its mutants, outputs, initial states
        and settings as they are now.
    *cfgs
        The paths of `.cfg` files, applied in order. Without any, the one beside the model
        (`m.cfg` or `m.bnd.cfg`) is read, if there is one.
    parameters
        Values of `$variables`. They beat those in the files, and supply any that are missing.
    use_sbml_names
        Name the nodes of an SBML or GINsim file after their names, not their ids.

    Examples
    --------
    >>> paths = model.save("switch")
    >>> mabossgen.load("switch.bnd", parameters={"k": 3}).parameters
    {'k': 3.0}
    """
    if isinstance(model, str) and re.search(r"\n|\{.*;", model):
        raise ModelError("load takes a file's path; for the text of a model, use loads")
    if isinstance(model, simulations.Simulation):
        network = simulations.read_network(simulations.bnd_of(model), simulations.node_order(model))
        implied = parse_configuration(simulations.cfg_of(model), "<cfg>")
    else:
        network, implied = read_model(as_path(model, "the model"), use_sbml_names=use_sbml_names)
        if not cfgs and (beside := configuration_beside(model)):
            cfgs = (beside,)
    statements = read_statements(Path(as_path(cfg, "each .cfg")) for cfg in cfgs)
    loaded = assemble(network, (*implied, *statements), parameters)
    if isinstance(model, simulations.Simulation):
        return simulations.with_held_mutants(loaded)
    return loaded


def loads(bnd: str, *cfgs: str, parameters: Mapping[str, float] | None = None) -> Model:
    """Read a model as `load` does, but from the text `bnd` and the texts `cfgs` of its settings.

    `parameters` are values of `$variables`, which beat those in the texts.

    Examples
    --------
    >>> mabossgen.loads("node A { logic = !A; }", "max_time = 10;")
    <Model nodes=1 outputs=1 samples=10000 max_time=10>
    """
    network, implied = parse_model(as_text(bnd, "a model"), "<bnd>")
    statements = read_statements((as_text(cfg, "a .cfg") for cfg in cfgs), "<cfg>")
    return assemble(network, (*implied, *statements), parameters)


def read_statements(sources: Iterable[Path | str], text_name: str = "-e") -> list[Statement]:
    """The statements of `.cfg` files and texts, in order. Errors call a text `text_name`."""
    statements: list[Statement] = []
    for source in sources:
        if isinstance(source, Path):
            statements += read_configuration(source)
        else:
            statements += parse_configuration(source, text_name)
    return statements


def warn_caller(message: str) -> None:
    warnings.warn(message, stacklevel=4)


def assemble(
    network: Network,
    statements: tuple[Statement, ...],
    parameters: Mapping[str, float] | None = None,
    mutations: Mapping[str, bool] | None = None,
    warn: Callable[[str], None] = warn_caller,
) -> Model:
    """The model of these parts. `warn` is told of what its author probably did not mean."""
    for message in (*network_warnings(network), *configuration_warnings(statements)):
        warn(message)
    overrides = {} if parameters is None else parameter_values(parameters)
    if is_population(network, statements):
        # Populations are built on this package, which therefore reaches them by their public name.
        return mabossgen.PopModel(Program(network), statements, overrides, mutations or {})
    return Model(Program(network), statements, overrides, mutations or {})
