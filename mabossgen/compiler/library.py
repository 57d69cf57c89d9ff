"""Shared libraries, from the cache if they are there.

What only a build needs is imported when one happens: a cached run should not wait for it.
"""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mabossgen.compiler import cache, resources
from mabossgen.compiler.toolchain import Toolchain, find_toolchain
from mabossgen.errors import OutputError
from mabossgen.output import PathLike, staged

HEADER = "mabossgen.h"


class Built(NamedTuple):
    """A shared library in the cache, and whether it was there already."""

    path: Path
    reused: bool


def build_model(digest: str, source: Callable[[], str]) -> Built:
    """The library of the network with this digest. `source` is called only if it must be built."""
    tools = find_toolchain()

    def make() -> bytes:
        from mabossgen.compiler import building

        text = source()
        name = _stem("runtime", tools, _runtime_key()) + ".zip"
        runtime = cache.fetch(name, lambda: building.runtime_archive(tools))
        return building.model_library(tools, text, runtime.content)

    return _fetch("model", tools, digest + _generator_key(), make)


def build_text() -> Built:
    """The library that writes tables as text."""
    tools = find_toolchain()

    def make() -> bytes:
        from mabossgen.compiler import building

        return building.text_library(tools)

    return _fetch("text", tools, _runtime_key("text"), make)


def copy_library(built: Built, destination: PathLike) -> list[Path]:
    """Copy a model's library for other programs to link to, with its header beside it."""
    library = Path(destination)
    header = library.parent / HEADER
    if library == header:
        raise OutputError(f"{HEADER} is the header's name; give the library another one")
    with staged() as stage:
        stage.path(header).write_bytes((resources.folder("runtime") / HEADER).read_bytes())
        copy = stage.path(library)
        copy.write_bytes(built.path.read_bytes())
        if sys.platform == "darwin":
            from mabossgen.compiler.workshop import run_commands

            # There, a program looks for a library by the name that is written inside it.
            rename = ["install_name_tool", "-id", f"@rpath/{library.name}", copy.name]
            run_commands([rename], copy.parent)
    return [library, header]


def _fetch(kind: str, tools: Toolchain, content_key: str, make: Callable[[], bytes]) -> Built:
    cached = cache.fetch(_stem(kind, tools, content_key) + tools.library_suffix, make)
    return Built(cached.path, cached.reused)


def _stem(kind: str, tools: Toolchain, content_key: str) -> str:
    return f"{kind}-{tools.target.name}-{cache.key(content_key, tools.identity())}"


@functools.cache
def _runtime_key(part: str = "") -> str:
    """Covers a folder of the runtime, and the modules that hold the compiler's flags."""
    flags = [Path(__file__).with_stem(module) for module in ("toolchain", "building")]
    return _files_key(*(resources.folder("runtime") / part).glob("*.[ch]"), *flags)


@functools.cache
def _generator_key() -> str:
    """Covers all that stands between a network and its library."""
    templates = resources.folder("templates").glob("model*")
    return _runtime_key() + _files_key(*templates, *Path(__file__).parent.glob("*.py"))


def _files_key(*paths: Path) -> str:
    return cache.key(*(path.read_bytes() for path in sorted(paths, key=lambda path: path.name)))
