"""Shared libraries, from the cache if they are there.

`compilation` is imported only for a build: a cached run should not wait for subprocess and zipfile.
"""

import functools
import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from mabossgen.compiler import resources
from mabossgen.compiler.build import cache
from mabossgen.compiler.build.targets import TARGETS, Target
from mabossgen.compiler.build.toolchain import HOW_TO_INSTALL, Toolchain, find_toolchain, toolchains
from mabossgen.errors import BuildError, OutputError
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike, write_all
from mabossgen.parallel.locks import no_fork

# Whether a trajectory of a library is one cell's, or a whole population's.
Runtime: TypeAlias = Literal["cell", "population"]

HEADER = "mabossgen.h"
HEADERS: dict[Runtime, tuple[str, ...]] = {
    "cell": (HEADER,),
    "population": (HEADER, "mabossgen_population.h"),
}
# Lowering folds constants with `model`, and the C quotes the rules as `formats` prints them.
_GENERATING_PACKAGES = ("model", "formats", "compiler")
_LONGEST_RECALLED = 200_000


class Built(NamedTuple):
    path: Path
    reused: bool


class _MacLibrary(Built):
    """On macOS a program looks for a library by the name inside it, so a copy is linked anew."""

    link_as: Callable[[str], bytes]


def build_model(digest: str, source: Callable[[], str], runtime: Runtime = "cell") -> Built:
    """The library of the network with this digest. `source` is called only if it must be built."""

    def make(tools: Toolchain) -> bytes:
        with no_fork:
            from mabossgen.compiler.build import compilation

            text = source()
        name = _stem("runtime", tools, runtime + _runtime_key()) + ".zip"
        archive = cache.fetch(name, lambda: compilation.runtime_archive(tools, runtime))
        return compilation.model_library(tools, text, archive.content)

    return _fetch("model", digest + _generator_key(), make)


def build_text() -> Built:
    def make(tools: Toolchain) -> bytes:
        with no_fork:
            from mabossgen.compiler.build import compilation
        return compilation.text_library(tools)

    return _fetch("text", _runtime_key(), make)


def build_emitted(sources: Mapping[str, str]) -> Built:
    """The library of an emitted cell's files, by name. It runs on any CPU of this one's family."""

    def make(tools: Toolchain) -> bytes:
        with no_fork:
            from mabossgen.compiler.build import compilation
        with compilation.build_directory() as folder:
            for name, text in sources.items():
                (folder / name).write_text(text, "ascii")
            (code,) = folder.glob("*.c")
            compilation.run_commands([tools.compile_command(Path(code.name), "-O2")], folder)
            return compilation.link(tools, folder)

    content_key = cache.key(*sources.values()) + _package_key("compiler/build")
    return _fetch("cell", content_key, make, TARGETS["portable"])


def recall(call: str, make: Callable[[], Any]) -> Any:
    """What `make` gave when it was last asked for this `call`, or else what it gives now."""
    if len(call) > _LONGEST_RECALLED:
        return make()
    digest = cache.key(call, _generator_key()).encode()
    # Calls share 256 files, so that a loop over edited models cannot crowd the cache.
    name = f"parsed-{cache.key(digest[:2])}.pickle"
    if (found := cache.find(name)) and found.content.startswith(digest):
        return pickle.loads(found.content[len(digest) :])
    value = make()
    with suppress(RecursionError):
        cache.offer(name, digest + pickle.dumps(value))
    return value


def copy_library(built: Built, destination: PathLike, runtime: Runtime = "cell") -> list[Path]:
    library = Path(destination)
    headers = [library.parent / name for name in HEADERS[runtime]]
    if library in headers:
        raise OutputError(f"{library.name} is the header's name; give the library another one")
    if not isinstance(built, _MacLibrary):
        content = built.path.read_bytes()
    elif "," in library.name:
        raise OutputError(f"the linker cannot name a library {library.name}; leave out the comma")
    else:
        content = built.link_as(f"@rpath/{library.name}")
    include = resources.folder("runtime") / "include"
    write_all(
        [*((each, (include / each.name).read_bytes()) for each in headers), (library, content)]
    )
    return [library, *headers]


def _fetch(
    kind: str, content_key: str, make: Callable[[Toolchain], bytes], target: Target | None = None
) -> Built:
    def fetch_with(tools: Toolchain) -> Built:
        tools = tools._replace(target=target or tools.target)
        name = _stem(kind, tools, content_key) + tools.library_suffix
        cached = cache.fetch(name, lambda: make(tools))
        if tools.system != "darwin":
            return Built(cached.path, cached.reused)
        built = _MacLibrary(cached.path, cached.reused)
        built.link_as = lambda install_name: make(tools._replace(install_name=install_name))
        return built

    tools = find_toolchain()
    try:
        return fetch_with(tools)
    except BuildError as error:
        if os.environ.get("CC", "").strip():
            raise
        working = _working_toolchain()
        if working is None:
            raise BuildError(f"{error}\nNo C compiler here works. {HOW_TO_INSTALL}") from error
        if working == tools:
            raise
    return fetch_with(working)


def _working_toolchain() -> Toolchain | None:
    """A compiler may exist and build nothing, as `cc` does on a Mac without developer tools."""
    with no_fork:
        from mabossgen.compiler.build.compilation import can_build

    failed: list[Toolchain] = []
    # Those that failed before come last, since a Mac opens a dialog each time that one is run.
    for tools in sorted(toolchains(), key=lambda each: bool(cache.find(each.failure_note))):
        if can_build(tools):
            for each in failed:
                cache.fetch(each.failure_note, each.fingerprint().encode)
            if failed:
                warn(
                    f"{failed[0].command[0]} cannot compile, so {tools.command[0]} is used; "
                    "after mending it, run `mabossgen cache clear`"
                )
            return tools
        failed.append(tools)
    return None


def _stem(kind: str, tools: Toolchain, content_key: str) -> str:
    return f"{kind}-{tools.target.name}-{cache.key(content_key, tools.fingerprint())}"


@functools.cache
def _runtime_key() -> str:
    """Covers the runtime's C, and the modules that hold the compiler's flags."""
    return _folder_key(resources.folder("runtime")) + _package_key("compiler/build")


@functools.cache
def _generator_key() -> str:
    """Covers all that stands between a network and its library."""
    packages = "".join(map(_package_key, _GENERATING_PACKAGES))
    return _runtime_key() + _folder_key(resources.folder("templates")) + packages


def _package_key(name: str) -> str:
    return _folder_key(resources.PACKAGE / name, (".py", ".lark"))


def _folder_key(folder: Path, endings: tuple[str, ...] = ("",)) -> str:
    """A digest of the files at any depth, by their names and contents."""
    parts: list[str | bytes] = []
    # Every run does this, and pathlib would take twice as long.
    for parent, _, names in sorted(os.walk(folder)):
        for name in sorted(names):
            if name.endswith(endings) and name.find(".") > 0:
                with suppress(FileNotFoundError), FileIO(f"{parent}/{name}") as file:
                    parts += (f"{parent.removeprefix(str(folder))}/{name}", file.readall())
    return cache.key(*parts)
