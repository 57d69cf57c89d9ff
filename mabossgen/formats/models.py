"""Model and settings files by path, whatever their format."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mabossgen.errors import ModelError
from mabossgen.formats.bnd import Redefinition, parse_network
from mabossgen.formats.cfg import parse_configuration
from mabossgen.formats.detection import KNOWN_FORMATS, format_of, unknown_format
from mabossgen.formats.files import clean_text, decoded_text, read_bytes, read_text
from mabossgen.model.network import CellEvents, Network
from mabossgen.model.statements import Statement
from mabossgen.output import PathLike


def read_model(
    path: PathLike, *, use_sbml_names: bool = False, redefinition: Redefinition = "refuse"
) -> tuple[Network, tuple[Statement, ...]]:
    """The network in a file of any known format, and the settings that the file implies."""
    text, parts = unpacked(read_bytes(Path(path)), str(path))
    return parse_model(
        text, str(path), use_sbml_names=use_sbml_names, redefinition=redefinition, parts=parts
    )


def unpacked(data: bytes, path: str) -> tuple[str, Mapping[str, str]]:
    """The text of the model whose file at `path` holds `data`, and the parts of its archive."""
    if data.startswith(b"PK\x03\x04"):
        from mabossgen.formats.archives import ginsim_parts

        if parts := ginsim_parts(data, path):
            return parts["graph"], parts
    try:
        return decoded_text(data, path), {}
    except ModelError as error:
        raise ModelError(f"{error}. mabossgen reads {KNOWN_FORMATS}") from None


def parse_model(
    text: str,
    source: str,
    *,
    use_sbml_names: bool = False,
    redefinition: Redefinition = "refuse",
    parts: Mapping[str, str] | None = None,
) -> tuple[Network, tuple[Statement, ...]]:
    """The network in `text` and the settings that it implies; `source` names it in messages.

    A reader is imported only when it is needed, so that a `.bnd` file starts no slower for it.
    """
    text = clean_text(text)
    match kind := format_of(text, source):
        case "sbml":
            return _read_sbml(text, source, use_sbml_names)
        case "ginml":
            from mabossgen.formats.ginsim.graph import parse_ginml

            return parse_ginml(text, source, use_names=use_sbml_names, parts=parts), ()
        case "equations":
            from mabossgen.formats.equations import parse_equations

            return parse_equations(text, source, redefinition=redefinition)
        case "aeon":
            from mabossgen.formats.aeon import parse_aeon

            return parse_aeon(text, source, redefinition=redefinition), ()
        case "boolnet":
            from mabossgen.formats.boolnet import parse_boolnet

            return parse_boolnet(text, source, redefinition=redefinition), ()
    try:
        network = parse_network(text, source, redefinition=redefinition)
    except ModelError:
        if kind is None:
            raise unknown_format(source) from None
        raise
    if source.lower().endswith(".pbnd"):
        network = replace(network, events=network.events or CellEvents())
    return network, ()


def _read_sbml(text: str, source: str, use_names: bool) -> tuple[Network, tuple[Statement, ...]]:
    try:
        from mabossgen.formats.sbml.qual import parse_sbml
    except ImportError as error:
        raise ModelError(
            f"{source} is SBML, and reading it needs python-libsbml ({error}); "
            "run `pip install python-libsbml`, which is mabossgen's `sbml` extra"
        ) from None
    return parse_sbml(text, source, use_names=use_names)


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
