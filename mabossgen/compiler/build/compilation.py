"""Running the C compiler in a temporary folder, to make the bytes of a shared library."""

import io
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO
from zipfile import ZipFile

from mabossgen.compiler import resources
from mabossgen.compiler.build.library import Runtime
from mabossgen.compiler.build.toolchain import Toolchain
from mabossgen.errors import BuildError, describe_exit
from mabossgen.parallel.allocation import memory_limit_advice
from mabossgen.parallel.locks import no_fork

# A model is straight-line code, on which more optimisation only costs time.
_MODEL_OPTIMISATION = "-O1"
# Past this many Boolean operators even that takes over half a minute, and none takes a third of it.
_MOST_OPTIMISED_OPERATORS = 200_000
# The runtime is compiled as a few units, side by side. These get -O2, since they work at every step
# or write large files. The rest gets -O1, which takes a third less time to compile.
_BUSY_UNITS = (
    ("simd/*", "kernels/groups.c", "kernels/lanes_[!p]*"),
    ("statistics/recorder.c", "statistics/state_recorder.c", "statistics/node_set.c"),
    ("statistics/key_table.c", "statistics/occupancy.c", "statistics/stretches.c", "scores.c"),
    ("population/*", "text/*"),
)
_MODEL_PARTS = ("", "simd", "kernels", "statistics", "monitors")
# What a population's runtime shares with that of single cells.
_SHARED_SOURCES = ("memory.c", "simd/random.c", "statistics/histogram.c", "statistics/key_table.c")
_TRIAL_SOURCE = "#include <math.h>\ndouble mbg_trial(double x) { return log(x); }\n"

_LOG_LINES = 40
_LOG_COLUMNS = 300


def runtime_archive(tools: Toolchain, runtime: Runtime = "cell") -> bytes:
    """A zip file of the objects that every model of this kind is linked with."""
    sources = runtime_sources() if runtime == "cell" else population_sources()
    content = io.BytesIO()
    with build_directory() as folder, ZipFile(content, "w") as archive:
        _compile_all(tools, sources, folder)
        for path in folder.glob("*.o"):
            archive.writestr(path.name, path.read_bytes())
    return content.getvalue()


def model_library(tools: Toolchain, source: str, runtime: bytes) -> bytes:
    """A model's C, linked with the objects of a `runtime_archive`."""
    with build_directory() as folder, ZipFile(io.BytesIO(runtime)) as archive:
        archive.extractall(folder)
        generated = Path("generated_model.c")
        (folder / generated).write_text(source, encoding="utf-8")
        is_huge = sum(map(source.count, "&|^")) > _MOST_OPTIMISED_OPERATORS
        optimisation = "-O0" if is_huge else _MODEL_OPTIMISATION
        run_commands([tools.compile_command(generated, optimisation)], folder)
        return link(tools, folder)


def text_library(tools: Toolchain) -> bytes:
    """Compile and link the runtime's text routines, and return the shared library's bytes."""
    with build_directory() as folder:
        _compile_all(tools, runtime_sources("text"), folder)
        return link(tools, folder)


def can_build(tools: Toolchain) -> bool:
    """Whether the compiler makes a library of the simplest C that needs the system's headers."""
    with build_directory() as folder:
        (folder / "trial.c").write_text(_TRIAL_SOURCE)
        try:
            run_commands([tools.compile_command(Path("trial.c"), "-O0")], folder)
            link(tools, folder)
        except BuildError:
            return False
    return True


def write_unit(unit: Path, sources: Iterable[Path]) -> Path:
    """Write a C file that includes several others, whose static names must therefore differ."""
    unit.write_text("".join(f'#include "{source.as_posix()}"\n' for source in sources))
    return Path(unit.name)


def runtime_sources(*parts: str) -> list[Path]:
    """The C files in these folders of the runtime, or else those that a model is linked with."""
    runtime = resources.folder("runtime")
    paths = [path for part in parts or _MODEL_PARTS for path in (runtime / part).glob("*.c")]
    return sorted(path.relative_to(runtime) for path in paths)


def population_sources() -> list[Path]:
    """The C files that a population's model is linked with."""
    return [*runtime_sources("population"), *map(Path, _SHARED_SOURCES)]


def _compile_all(tools: Toolchain, sources: list[Path], folder: Path) -> None:
    busy = [[path for path in sources if any(map(path.match, unit))] for unit in _BUSY_UNITS]
    rest = [path for path in sources if not any(path in unit for unit in busy)]
    half = len(rest) // 2
    units = [*((unit, "-O2") for unit in busy), (rest[:half], "-O1"), (rest[half:], "-O1")]
    commands = [
        tools.compile_command(write_unit(folder / f"unit_{number}.c", unit), optimisation)
        for number, (unit, optimisation) in enumerate(units)
        if unit
    ]
    run_commands(commands, folder)


def link(tools: Toolchain, folder: Path) -> bytes:
    """The bytes of a shared library of all the objects in `folder`."""
    library = folder / f"library{tools.library_suffix}"
    run_commands([tools.link_command(sorted(folder.glob("*.o")), library)], folder)
    if not library.exists():
        raise BuildError(f"{tools.command[0]} wrote no library; set CC to gcc or clang")
    return library.read_bytes()


@contextmanager
def build_directory() -> Iterator[Path]:
    """Builds happen away from the cache, so that clearing or filling it cannot break them."""
    try:
        # A TemporaryDirectory would be removed by any forked child that exits during the build.
        with no_fork:
            folder = Path(tempfile.mkdtemp(prefix="mabossgen-"))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise BuildError(
            f"cannot build in a temporary folder: {error}; set TMPDIR to a folder with free space"
        ) from error


def run_commands(commands: Sequence[Sequence[str]], folder: Path) -> None:
    """Run them all at once in `folder`. A failure or an interruption stops the rest."""
    with ExitStack() as stack:
        logs = [stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in commands]
        processes = [
            stack.enter_context(_running(command, folder, log))
            for command, log in zip(commands, logs, strict=True)
        ]
        for command, process, log in zip(commands, processes, logs, strict=True):
            if process.wait() != 0:
                raise BuildError(_failure(command, process.returncode, log))


@contextmanager
def _running(
    command: Sequence[str], folder: Path, log: IO[bytes]
) -> Iterator[subprocess.Popen[bytes]]:
    try:
        with no_fork:  # Popen waits until every copy of a pipe of its own is closed.
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=_environment(folder),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,  # A compiler's driver has children, which must stop with it.
            )
    except OSError as error:
        raise BuildError(f"cannot run {command[0]}: {error.strerror}") from error
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _environment(folder: Path) -> dict[str, str]:
    """zig and ccache fail without a cache of their own, and a batch job's home may be read-only."""
    environment = os.environ | {"TMPDIR": str(folder)}
    home = environment.get("HOME")
    caches = environment.get("XDG_CACHE_HOME") or (home and f"{home}/.cache")
    if not caches or not _is_writable_folder(caches):
        environment["XDG_CACHE_HOME"] = str(folder)
    return environment


def _is_writable_folder(path: str) -> bool:
    """Or one that can be made."""
    return os.access(path if os.access(path, os.F_OK) else Path(path).parent, os.W_OK | os.X_OK)


def _failure(command: Sequence[str], status: int, log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").splitlines()
    shown = [line[:_LOG_COLUMNS] for line in lines[:_LOG_LINES]]
    if len(lines) > _LOG_LINES:
        shown.append(f"... and {len(lines) - _LOG_LINES} more lines")
    heading = f"the C compiler failed ({describe_exit(status)}); CC can name another one"
    return "\n".join([heading + memory_limit_advice(), f"$ {shlex.join(command)}", *shown])
