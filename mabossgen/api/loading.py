"""Models from files and from strings."""

import re
import warnings
from collections.abc import Mapping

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
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement
from mabossgen.model.warnings import configuration_warnings, network_warnings
from mabossgen.output import PathLike


def load(
    model: PathLike,
    *cfgs: PathLike,
    parameters: Mapping[str, float] | None = None,
    use_sbml_names: bool = False,
) -> Model:
    """Read a `.bnd`, BoolNet or SBML-qual file, and apply `.cfg` files in order.

    Without any, it takes the one beside the model (`m.cfg` or `m.bnd.cfg`), if there is one.
    `parameters` beat the files' values, and supply those that they lack.
    """
    if isinstance(model, str) and re.search(r"\n|\{.*;", model):
        raise ModelError("load takes a file's path; for the text of a model, use loads")
    network, statements = read_model(as_path(model, "the model"), use_sbml_names=use_sbml_names)
    if not cfgs and (beside := configuration_beside(model)):
        cfgs = (beside,)
    for cfg in cfgs:
        statements += read_configuration(as_path(cfg, "each .cfg"))
    return _assemble(network, statements, parameters)


def loads(bnd: str, *cfgs: str, parameters: Mapping[str, float] | None = None) -> Model:
    """Like `load`, from the text of a model and the texts of `.cfg` files."""
    network, statements = parse_model(as_text(bnd, "a model"), "<bnd>")
    for cfg in cfgs:
        statements += parse_configuration(as_text(cfg, "a .cfg"), "<cfg>")
    return _assemble(network, statements, parameters)


def _assemble(
    network: Network, statements: tuple[Statement, ...], parameters: Mapping[str, float] | None
) -> Model:
    for message in (*network_warnings(network), *configuration_warnings(statements)):
        warnings.warn(message, stacklevel=3)
    overrides = {} if parameters is None else parameter_values(parameters)
    return Model(Program(network), statements, overrides)
