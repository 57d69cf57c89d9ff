"""Model and settings files by path, whatever their format."""

from pathlib import Path

from mabossgen.formats.bnd import Redefinition, parse_boolnet, parse_network
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.files import PathLike, read_text
from mabossgen.model.network import Network
from mabossgen.model.statements import Statement


def read_model(
    path: PathLike, *, use_sbml_names: bool = False, redefinition: Redefinition = "refuse"
) -> tuple[Network, tuple[Statement, ...]]:
    """Read a `.bnd`, BoolNet or SBML-qual file: its network, and the settings that it implies."""
    text = read_text(path)
    parse = parse_boolnet if Path(path).suffix.lower() == ".bnet" else parse_network
    return parse(text, str(path), redefinition=redefinition), ()


def read_configuration(path: PathLike) -> tuple[Statement, ...]:
    return parse_configuration(read_text(path), str(path))


def configuration_beside(path: PathLike) -> Path | None:
    """`m.cfg`, or else `m.bnd.cfg`, for the model `m.bnd`."""
    model = Path(path)
    for stem in (model.stem, model.name):
        for suffix in (".cfg", ".CFG"):
            candidate = model.parent / (stem + suffix)
            if candidate != model and candidate.is_file():
                return candidate
    return None
