"""A model's library for PhysiBoSS, and the copy of it that travels with the model's files.

A simulation finds the copy without Python, so `mabossgen_library.h` names it just as this does.
"""

from pathlib import Path

from mabossgen.compiler.build.library import build_emitted
from mabossgen.compiler.embedded.sources import cell_sources
from mabossgen.errors import ModelError, OutputError
from mabossgen.model.network import Network
from mabossgen.model.settings import Settings
from mabossgen.output import make_folder, staged
from mabossgen.version import __version__

_FOLDER = "mabossgen_compiled"


def build(network: Network, settings: Settings, cfg: Path) -> Path:
    """The cached library of `network` with the `settings` that were read from `cfg`."""
    if settings.schedules:
        raise ModelError(
            f"{cfg} gives {min(settings.schedules)} a schedule, but PhysiBoSS starts the clock at "
            "0 for each update; set the node with an <input> in the XML's <mapping> instead"
        )
    # The linker exports only the names that start with this prefix.
    return build_emitted(cell_sources(network, settings, "mbg")).path


def kept_name(bnd: Path, cfg: Path) -> str:
    """The name under which the library of `bnd` and `cfg`, as they are now, is kept."""
    return _digest(f"{__version__}{_file_digest(bnd)}{_file_digest(cfg)}".encode()) + ".so"


def keep(library: Path, name: str, bnd: Path, working_folder: Path) -> Path:
    """Copy `library` under `name` beside `bnd`, or else into PhysiCell's `working_folder`."""
    try:
        return _copy(library, bnd.parent / _FOLDER / name)
    except OutputError:
        return _copy(library, working_folder / _FOLDER / name)


def _copy(library: Path, copy: Path) -> Path:
    content = library.read_bytes()
    digest, digest_file = _digest(content), copy.with_name(f"{copy.name}.digest")
    # On a network drive, replacing even an equal file breaks the jobs that have it open.
    if _contents(copy) != content or _contents(digest_file) != digest.encode():
        make_folder(copy.parent)
        with staged() as stage:
            stage.path(copy).write_bytes(content)
            stage.path(digest_file).write_text(digest)
    return copy


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _file_digest(path: Path) -> str:
    return _digest(_contents(path))


def _digest(content: bytes) -> str:
    """The 64-bit FNV-1a hash, which C++ can compute without a library."""
    value = 0xCBF29CE484222325
    for byte in content:
        value = (value ^ byte) * 0x100000001B3 % 2**64
    return f"{value:016x}"
