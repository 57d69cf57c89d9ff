"""Finding a C compiler, and the command lines that it is given."""

import importlib.util
import os
import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mabossgen.compiler import resources
from mabossgen.compiler.build import cache
from mabossgen.compiler.build.targets import Target, chosen_target, cpu_features
from mabossgen.errors import BuildError

# A fused multiply-add rounds differently, and every CPU must give the same bits. The vectors are
# written out, and those that a compiler makes of the scalar code slow it down.
_FLAGS = ("-std=gnu11", "-ffp-contract=off", "-fno-tree-vectorize", "-fPIC", "-pipe")
# Inlining large functions only lengthens the build, while -O1 needs small ones inlined.
_GCC_FLAGS = ("-fno-inline-functions", "-finline-small-functions", "-fstrict-aliasing")
# Tuned for no processor, gcc copies a plane in quarters, and the next read of it must wait. This
# chooses no instructions, except to zig, which is why other compilers do not get it.
_GCC_AVX2_FLAG = "-mtune=skylake-avx512"
_EXPORTED = "mbg_*"
_USUAL_COMPILERS = ("cc", "gcc", "clang")
# Left alone, zig builds for this very CPU whatever the target, and spends half a minute of its
# first link on making libraries for debugging.
_ZIG_FLAGS = ("-mcpu=baseline", "-O2", "-g0", "-fno-sanitize=undefined")


def _zig_install_command() -> str:
    """The command names this very Python, since the `pip` on the PATH often is another's."""
    python = shlex.quote(sys.executable)
    if importlib.util.find_spec("pip") is None and shutil.which("uv"):
        return f"uv pip install ziglang --python {python}"
    return f"{python} -m pip install ziglang"


HOW_TO_INSTALL = (
    f"This command installs one, without root rights:\n    {_zig_install_command()}\n"
    "Or install gcc or clang: `apt install gcc`, `dnf install gcc`, or on macOS "
    "`xcode-select --install`"
)


class Toolchain(NamedTuple):
    command: tuple[str, ...]
    target: Target
    system: str = sys.platform
    install_name: str | None = None  # by which macOS's programs look for the linked library

    @property
    def library_suffix(self) -> str:
        return ".dylib" if self.system == "darwin" else ".so"

    def fingerprint(self) -> str:
        """Text that changes when the compiler's output may, found without running it."""
        # Any word may be the compiler, as in `ccache gcc`.
        programs = [Path(found).resolve() for found in map(shutil.which, self.command) if found]
        stamps = [(path, path.stat().st_size, int(path.stat().st_mtime)) for path in programs]
        is_native = any(word.endswith("=native") for word in self.command)
        cpu = sorted(cpu_features()) if is_native else os.uname().machine
        return repr((self.command, stamps, self.system, cpu, self.target.flags))

    @property
    def failure_note(self) -> str:
        """The name of the cached file which says that this compiler can build nothing."""
        return f"unusable-compiler-{cache.key(self.fingerprint())}.txt"

    def compile_command(self, source: Path, optimisation: str) -> list[str]:
        """Writes the source's object file into the working directory."""
        flags = [*_FLAGS, *self.target.flags, optimisation, *include_flags()]
        if self.system != "darwin":
            flags.append("-fno-semantic-interposition")  # Or gcc inlines no extern function.
            if "gcc" in Path(self.command[0]).resolve().name:
                flags += _GCC_FLAGS + (_GCC_AVX2_FLAG,) * (self.target.name == "avx2")
        return [*self.command, *flags, "-c", str(source), "-o", f"{source.stem}.o"]

    def link_command(self, objects: Iterable[Path], library: Path) -> list[str]:
        """Links in the library's folder, into which this writes the list of exported names."""
        if self.system == "darwin":
            exports = f"_{_EXPORTED}\n"
            flags = ["-dynamiclib", "-Wl,-exported_symbols_list,exports"]
            # The padding leaves room for packagers to give a copy another install name.
            flags.append("-Wl,-headerpad_max_install_names")
            if self.install_name:
                flags.append(f"-Wl,-install_name,{self.install_name}")
        else:
            exports = f"{{ global: {_EXPORTED}; local: *; }};\n"
            flags = ["-shared", "-Wl,--version-script=exports"]
        library.with_name("exports").write_text(exports)
        names = [path.name for path in objects]
        return [*self.command, *flags, *names, "-lm", "-o", library.name]


def include_flags() -> list[str]:
    runtime = resources.folder("runtime")
    return [f"-I{runtime}", f"-I{runtime / 'include'}"]


def find_toolchain() -> Toolchain:
    """The first of the `toolchains` that is not known to fail. No program is run to find it."""
    first = None
    for tools in toolchains():
        if not cache.find(tools.failure_note):
            return tools
        first = first or tools
    if first is None:
        raise BuildError(f"no C compiler was found. {HOW_TO_INSTALL}")
    return first


def toolchains() -> Iterator[Toolchain]:
    """The compiler in CC alone, or else the system's and then the ziglang package's."""
    if named := _named_compiler():
        yield Toolchain(named, chosen_target())
        return
    for program in filter(None, map(_program, _USUAL_COMPILERS)):
        yield Toolchain((program,), chosen_target())
    if zig := _zig_compiler():
        yield Toolchain(zig, chosen_target())


def _named_compiler() -> tuple[str, ...] | None:
    text = os.environ.get("CC", "").strip()
    if not text:
        return None
    try:
        # A path with spaces need not be quoted when it stands alone.
        name, *arguments = [text] if shutil.which(text) else shlex.split(text)
    except ValueError as error:
        raise BuildError(f"CC is {text!r}, which is not a command: {error}") from None
    program = _program(name)
    if program is None:
        raise BuildError(
            f"the C compiler {name!r} that CC names was not found; correct or unset CC. "
            + HOW_TO_INSTALL
        )
    return (program, *arguments)


def _zig_compiler() -> tuple[str, ...] | None:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    return (str(Path(package.origin).with_name("zig")), "cc", *_ZIG_FLAGS)


def _program(name: str) -> str | None:
    """An absolute path, because compilers run in another working directory."""
    found = shutil.which(name)
    return str(Path(found).absolute()) if found else None
