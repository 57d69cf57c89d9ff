"""Writing a model's files, in the format that their name asks for."""

from pathlib import Path

from mabossgen.api.arguments import as_path
from mabossgen.errors import OutputError
from mabossgen.formats.drugs import with_drugs_in_rules
from mabossgen.formats.export import format_model
from mabossgen.formats.formulas import warn_of_unsaved
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike, write_all

_LOGICAL = (".sbml", ".xml", ".bnet")
_ONLY_READ = (".zginml", ".ginml", ".aeon", ".booleannet")


def model_paths(
    path: PathLike, cfg: PathLike | None = None, usual: str = ".bnd"
) -> tuple[Path, ...]:
    """`m.bnd` and `m.cfg`, from `m` or `m.bnd`, or the one file of SBML-qual or BoolNet.

    A population's `usual` suffix is `.pbnd`.
    """
    given = as_path(path, "the model's file")
    if given.endswith("/") or Path(given).name in ("", ".."):
        raise OutputError(f"{given!r} names no file; give a name such as {Path(given, 'model')}")
    suffix = Path(given).suffix.lower()
    if suffix in _ONLY_READ:
        raise OutputError(f"cannot write {given}: a model is written as .bnd, .sbml or .bnet")
    if suffix in _LOGICAL:
        if cfg is not None:
            raise OutputError(f"cannot write {cfg} for {given}: a .cfg goes only with a .bnd")
        return (Path(given),)
    bnd = Path(given if suffix in (".bnd", usual) else given.removesuffix(".cfg") + usual)
    paths = bnd, bnd.with_suffix(".cfg") if cfg is None else Path(as_path(cfg, "the .cfg"))
    if paths[0].resolve() == paths[1].resolve():
        raise OutputError(f"the network and its settings cannot both be written to {bnd}")
    return paths


def save_model(network: Network, settings: Settings, paths: tuple[Path, ...]) -> None:
    """Write the `paths` that `model_paths` gave, and say what they cannot hold."""
    if len(paths) == 1:
        from mabossgen.formats.logical_export import format_logical

        text, note = format_logical(network, settings, paths[0])
        write_all([(paths[0], text)])
        warn(note)
    else:
        warn_of_unsaved(settings)
        write_all(zip(paths, format_model(*with_drugs_in_rules(network, settings)), strict=True))
