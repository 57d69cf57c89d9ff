"""A network and its settings as a `.bnd` and a `.cfg`."""

from pathlib import Path

from mabossgen.api.arguments import as_path
from mabossgen.errors import OutputError
from mabossgen.formats.export import format_model
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.output import PathLike, staged


def model_paths(path: PathLike, cfg: PathLike | None = None) -> tuple[Path, Path]:
    """`m.bnd` and `m.cfg`, from `m` or `m.bnd`."""
    given = as_path(path, "the model's file")
    if given.endswith("/") or Path(given).name in ("", ".."):
        raise OutputError(f"{given!r} names no file; give a name such as {Path(given, 'model')}")
    suffix = Path(given).suffix.lower()
    if suffix in (".bnet", ".sbml", ".xml"):
        raise OutputError(f"cannot write {given}: a model is written only as .bnd and .cfg")
    bnd = Path(given if suffix == ".bnd" else given.removesuffix(".cfg") + ".bnd")
    paths = bnd, bnd.with_suffix(".cfg") if cfg is None else Path(as_path(cfg, "the .cfg"))
    if paths[0].resolve() == paths[1].resolve():
        raise OutputError(f"the network and its settings cannot both be written to {bnd}")
    return paths


def save_model(network: Network, settings: Settings, paths: tuple[Path, Path]) -> None:
    with staged() as stage:
        for path, text in zip(paths, format_model(network, settings), strict=True):
            stage.path(path).write_text(text, "utf-8")
