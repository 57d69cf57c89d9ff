"""From C to the bytes of a shared library."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from zipfile import ZipFile

from mabossgen.compiler import resources
from mabossgen.compiler.toolchain import Toolchain
from mabossgen.compiler.workshop import run_commands, workshop
from mabossgen.errors import BuildError

_RUNTIME_OPTIMISATION = "-O2"
# A model is straight-line code, on which more optimisation only costs time.
_MODEL_OPTIMISATION = "-O1"
# Past this many Boolean operators even that takes over half a minute, and none takes a third of it.
_MOST_OPTIMISED_OPERATORS = 200_000
# Reading the vector intrinsics' header takes longer than compiling most files, so the runtime is
# compiled as a few units, side by side.
_UNITS = 2


def runtime_archive(tools: Toolchain) -> bytes:
    """A zip file of the objects that every model is linked with."""
    content = io.BytesIO()
    with workshop() as folder, ZipFile(content, "w") as archive:
        _compile_all(tools, "", folder)
        for path in folder.glob("*.o"):
            archive.writestr(path.name, path.read_bytes())
    return content.getvalue()


def model_library(tools: Toolchain, source: str, runtime: bytes) -> bytes:
    """A model's C, linked with the objects of a `runtime_archive`."""
    with workshop() as folder, ZipFile(io.BytesIO(runtime)) as archive:
        archive.extractall(folder)
        generated = Path("generated_model.c")
        (folder / generated).write_text(source, encoding="utf-8")
        is_huge = sum(map(source.count, "&|^")) > _MOST_OPTIMISED_OPERATORS
        optimisation = "-O0" if is_huge else _MODEL_OPTIMISATION
        run_commands([tools.compile_command(generated, optimisation)], folder)
        return _link(tools, folder)


def text_library(tools: Toolchain) -> bytes:
    with workshop() as folder:
        _compile_all(tools, "text", folder)
        return _link(tools, folder)


def write_unit(unit: Path, sources: Iterable[Path]) -> Path:
    """Write a C file that includes several others, whose static names must therefore differ."""
    unit.write_text("".join(f'#include "{source.as_posix()}"\n' for source in sources))
    return Path(unit.name)


def _compile_all(tools: Toolchain, part: str, folder: Path) -> None:
    runtime = resources.folder("runtime")
    sources = sorted(path.relative_to(runtime) for path in (runtime / part).glob("*.c"))
    size = math.ceil(len(sources) / _UNITS)
    units = [
        write_unit(folder / f"unit_{first}.c", sources[first : first + size])
        for first in range(0, len(sources), size)
    ]
    run_commands([tools.compile_command(unit, _RUNTIME_OPTIMISATION) for unit in units], folder)


def _link(tools: Toolchain, folder: Path) -> bytes:
    library = folder / f"library{tools.library_suffix}"
    run_commands([tools.link_command(sorted(folder.glob("*.o")), library)], folder)
    if not library.exists():
        raise BuildError(f"{tools.command[0]} wrote no library; set CC to gcc or clang")
    return library.read_bytes()
