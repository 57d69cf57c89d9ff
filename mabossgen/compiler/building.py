"""From C to the bytes of a shared library."""

import io
from pathlib import Path
from zipfile import ZipFile

from mabossgen.compiler import resources
from mabossgen.compiler.toolchain import Toolchain
from mabossgen.compiler.workshop import run_commands, workshop
from mabossgen.errors import BuildError

_RUNTIME_OPTIMISATION = "-O2"
# A model is straight-line code, on which more optimisation only costs time.
_MODEL_OPTIMISATION = "-O1"


def runtime_archive(tools: Toolchain) -> bytes:
    """A zip file of the objects that every model is linked with."""
    content = io.BytesIO()
    with workshop() as folder, ZipFile(content, "w") as archive:
        _compile_all(tools, resources.folder("runtime"), folder)
        for path in folder.glob("*.o"):
            archive.writestr(path.name, path.read_bytes())
    return content.getvalue()


def model_library(tools: Toolchain, source: str, runtime: bytes) -> bytes:
    """A model's C, linked with the objects of a `runtime_archive`."""
    with workshop() as folder, ZipFile(io.BytesIO(runtime)) as archive:
        archive.extractall(folder)
        generated = Path("generated_model.c")
        (folder / generated).write_text(source, encoding="utf-8")
        run_commands([tools.compile_command(generated, _MODEL_OPTIMISATION)], folder)
        return _link(tools, folder)


def text_library(tools: Toolchain) -> bytes:
    with workshop() as folder:
        _compile_all(tools, resources.folder("runtime") / "text", folder)
        return _link(tools, folder)


def _compile_all(tools: Toolchain, sources: Path, folder: Path) -> None:
    paths = sorted(sources.glob("*.c"))
    run_commands([tools.compile_command(path, _RUNTIME_OPTIMISATION) for path in paths], folder)


def _link(tools: Toolchain, folder: Path) -> bytes:
    library = folder / f"library{tools.library_suffix}"
    run_commands([tools.link_command(sorted(folder.glob("*.o")), library)], folder)
    if not library.exists():
        raise BuildError(f"{tools.command[0]} wrote no library; set CC to gcc or clang")
    return library.read_bytes()
