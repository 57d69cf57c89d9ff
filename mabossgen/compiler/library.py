"""Shared libraries, built from C or taken from the cache.

What only a build needs is imported when one happens: a cached run should not wait for it.
"""

import functools
import io
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from mabossgen.compiler import cache, resources
from mabossgen.compiler.toolchain import Toolchain, find_toolchain
from mabossgen.output import PathLike, staged

HEADER = "mabossgen.h"
_RUNTIME_OPTIMISATION = "-O2"
# A model is straight-line code, on which more optimisation only costs time.
_MODEL_OPTIMISATION = "-O1"


class Built(NamedTuple):
    """A shared library in the cache, and whether it was there already."""

    path: Path
    reused: bool


def build_model(digest: str, source: Callable[[], str]) -> Built:
    """The library of the network with this digest. `source` is called only if it must be built."""
    tools = find_toolchain()
    return _fetch("model", tools, digest + _generator_key(), lambda: _make_model(tools, source()))


def build_text() -> Built:
    """The library that writes tables as text."""
    tools = find_toolchain()
    return _fetch("text", tools, _runtime_key("text"), lambda: _make_text(tools))


def copy_library(built: Built, destination: PathLike) -> list[Path]:
    """Copy a model's library for other programs to link to, with its header beside it."""
    library = Path(destination)
    header = library.parent / HEADER
    with staged() as stage:
        copy = stage.path(library)
        copy.write_bytes(built.path.read_bytes())
        if sys.platform == "darwin":
            from mabossgen.compiler.workshop import run_commands

            # There, a program looks for a library by the name that is written inside it.
            rename = ["install_name_tool", "-id", f"@rpath/{library.name}", copy.name]
            run_commands([rename], copy.parent)
        stage.path(header).write_bytes((resources.folder("runtime") / HEADER).read_bytes())
    return [library, header]


def _fetch(kind: str, tools: Toolchain, content_key: str, make: Callable[[], bytes]) -> Built:
    cached = cache.fetch(_name(kind, tools, content_key) + tools.library_suffix, make)
    return Built(cached.path, cached.reused)


def _name(kind: str, tools: Toolchain, content_key: str) -> str:
    return f"{kind}-{tools.target.name}-{cache.key(content_key, tools.identity())}"


def _files_key(paths: Iterable[Path]) -> str:
    return cache.key(*(path.read_bytes() for path in sorted(paths) if path.is_file()))


@functools.cache
def _runtime_key(part: str = "") -> str:
    """Covers a folder of the runtime, and the modules that hold the compiler's flags."""
    sources = (resources.folder("runtime") / part).glob("*.[ch]")
    return _files_key(sources) + _files_key([Path(__file__), Path(__file__).with_stem("toolchain")])


@functools.cache
def _generator_key() -> str:
    """Covers all that stands between a network and its library."""
    templates = resources.folder("templates").glob("model*")
    return _runtime_key() + _files_key(templates) + _files_key(Path(__file__).parent.glob("*.py"))


def _make_model(tools: Toolchain, source: str) -> bytes:
    from zipfile import ZipFile

    from mabossgen.compiler.workshop import run_commands, workshop

    name = _name("runtime", tools, _runtime_key()) + ".zip"
    runtime = cache.fetch(name, lambda: _make_runtime(tools))
    with workshop() as folder:
        ZipFile(io.BytesIO(runtime.content)).extractall(folder)
        generated = Path("generated_model.c")
        (folder / generated).write_text(source, encoding="utf-8")
        run_commands([tools.compile_command(generated, _MODEL_OPTIMISATION)], folder)
        return _link(tools, folder)


def _make_runtime(tools: Toolchain) -> bytes:
    """An archive of the object files that every model is linked with."""
    from zipfile import ZipFile

    from mabossgen.compiler.workshop import workshop

    content = io.BytesIO()
    with workshop() as folder, ZipFile(content, "w") as archive:
        _compile_runtime(tools, resources.folder("runtime"), folder)
        for path in folder.glob("*.o"):
            archive.writestr(path.name, path.read_bytes())
    return content.getvalue()


def _make_text(tools: Toolchain) -> bytes:
    from mabossgen.compiler.workshop import workshop

    with workshop() as folder:
        _compile_runtime(tools, resources.folder("runtime") / "text", folder)
        return _link(tools, folder)


def _compile_runtime(tools: Toolchain, sources: Path, folder: Path) -> None:
    from mabossgen.compiler.workshop import run_commands

    paths = sorted(sources.glob("*.c"))
    run_commands([tools.compile_command(path, _RUNTIME_OPTIMISATION) for path in paths], folder)


def _link(tools: Toolchain, folder: Path) -> bytes:
    from mabossgen.compiler.workshop import run_commands

    library = folder / f"library{tools.library_suffix}"
    run_commands([tools.link_command(sorted(folder.glob("*.o")), library)], folder)
    return library.read_bytes()
