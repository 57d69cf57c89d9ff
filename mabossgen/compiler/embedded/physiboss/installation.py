"""Putting the engine where PhysiCell's Makefiles look for libMaBoSS, and taking it away again.

The engine is all in headers. The archives that the Makefiles link are empty, and so suit every
compiler and processor.
"""

import fcntl
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mabossgen.compiler import resources
from mabossgen.errors import OutputError, listed
from mabossgen.version import __version__

_ADDON = Path("addons/PhysiBoSS")
_ENGINE = _ADDON / "MaBoSS"
# These lie beside that folder, since `make MaBoSS-clean` deletes all that is in it.
_SET_ASIDE = "MaBoSS-set-aside-"
# Whatever includes the headers is rebuilt when this file is newer. It lists the installed files.
_PREREQUISITE = "engine/src/BooleanNetwork.h"
_MARK = "// mabossgen stands in for libMaBoSS here, with these files:"
_USUAL_MAX_NODES = (128, 256, 512, 1024)


def install(physicell: Path) -> list[str]:
    """Install the engine in the folder `physicell`, and say what was done."""
    engine = physicell / _ENGINE
    with _changing(physicell):
        _check_makefile(physicell)
        installed = _installed_files(engine)
        files = _files(_max_nodes(physicell, installed))
        if installed and all(_holds(engine / name, content) for name, content in files.items()):
            return [f"mabossgen is already the engine in {engine}"]
        with _scratch_beside(engine) as scratch:
            for name, content in files.items():
                (scratch / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                (scratch / "new" / name).write_bytes(content)
            done = []
            if installed:
                _refuse_other_files(engine, installed)
                aside = scratch / "old"
            else:
                aside = _aside(engine, _last_aside(engine) + 1)
                if os.path.lexists(engine):
                    done.append(f"Set libMaBoSS aside as {aside}; --undo puts it back")
            _replace(engine, scratch / "new", aside)
    return [*done, f"mabossgen is now the engine in {engine}; run make as usual"]


def undo(physicell: Path) -> list[str]:
    """Remove the engine from `physicell`, put back what was last set aside, and say so."""
    engine = physicell / _ENGINE
    with _changing(physicell):
        installed = _installed_files(engine)
        aside = _aside(engine, _last_aside(engine))
        has_aside = os.path.lexists(aside)
        if not installed and (os.path.lexists(engine) or not has_aside):
            left = f", and {aside} is left as it is" if has_aside else ""
            return [f"Nothing to undo: mabossgen is not the engine in {physicell}{left}"]
        _refuse_other_files(engine, installed)
        with _scratch_beside(engine) as scratch:
            if not has_aside:
                engine.rename(scratch / "old")
                return [f"Removed {engine}; run make clean, and make will download libMaBoSS"]
            _replace(engine, aside, scratch / "old")
        with suppress(OSError):  # Otherwise make would keep the objects that hold our engine.
            os.utime(engine / _PREREQUISITE)
    return [f"Put libMaBoSS back in {engine}; run make as usual"]


def headers() -> dict[str, bytes]:
    """The contents of the include folder, by name."""
    # Octal escapes keep any path plain text to the compiler.
    python = re.sub(rb"[^\w/. -]", lambda byte: b"\\%03o" % byte[0][0], os.fsencode(sys.executable))
    installation = (
        "/* The mabossgen that installed these headers, and that compiles the models. */\n"
        f'#define MABOSSGEN_VERSION "{__version__}"\n'
        f'#define MABOSSGEN_PYTHON "{python.decode()}"\n'
    )
    sources = sorted((resources.folder("runtime") / "physiboss").glob("*.h"))
    return {
        **{path.name: path.read_bytes() for path in sources},
        "mabossgen_installation.h": installation.encode(),
    }


def _files(max_nodes: list[int]) -> dict[str, bytes]:
    files = {f"engine/include/{name}": content for name, content in headers().items()}
    for suffix in ("", *(f"_{count}n" for count in max_nodes)):
        files[f"engine/lib/libMaBoSS{suffix}-static.a"] = _empty_archive()
    listing = "".join(f"// {name}\n" for name in (*files, _PREREQUISITE))
    return {**files, _PREREQUISITE: f"{_MARK}\n{listing}".encode()}


def _empty_archive() -> bytes:
    if sys.platform != "darwin":
        return b"!<arch>\n"
    # Apple's linker insists on a table of symbols, even an empty one.
    heading = f"{'#1/12':16}{0:<12}{0:<6}{0:<6}{644:<8}{20:<10}`\n"
    return f"!<arch>\n{heading}__.SYMDEF".encode() + bytes(11)


def _max_nodes(physicell: Path, installed: list[str]) -> list[int]:
    """The values of MABOSS_MAX_NODES that are usual, asked for now, or were installed before."""
    asked = [
        *re.findall(r"MABOSS_MAX_NODES\s*[:?]?=\s*([0-9]+)", _makefile(physicell)),
        *re.findall("[0-9]+", os.environ.get("MABOSS_MAX_NODES", "")),
        *re.findall("_([0-9]+)n-static", " ".join(installed)),
    ]
    return sorted(count for count in {*_USUAL_MAX_NODES, *map(int, asked)} if count > 64)


def _makefile(physicell: Path) -> str:
    path = physicell / "Makefile"
    return path.read_text(errors="replace") if path.is_file() else ""


def _check_makefile(physicell: Path) -> None:
    if re.search(r"(?m)^\s*MABOSS_DIR\b[^#\n]*MaBoSS-env-2\.0", _makefile(physicell)):
        raise OutputError(
            f"{physicell / 'Makefile'} is of an older PhysiCell, and looks for libMaBoSS in "
            f"MaBoSS-env-2.0; mabossgen needs PhysiCell 1.14 and a Makefile that names {_ENGINE}"
        )


@contextmanager
def _changing(physicell: Path) -> Iterator[None]:
    """Refuse a folder that is not PhysiCell's, and wait for any other job that is changing it."""
    if not (physicell / _ADDON).is_dir():
        raise OutputError(
            f"{physicell} is not PhysiCell's folder, as it has no {_ADDON}; "
            "name the folder in which you run make"
        )
    try:
        folder = os.open(physicell / _ADDON, os.O_RDONLY)
        try:
            with suppress(OSError):  # Some file systems have no locks.
                fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)
    except OSError as error:
        raise OutputError(f"cannot change {physicell / _ADDON}: {error.strerror}") from error


def _installed_files(engine: Path) -> list[str]:
    """Empty unless `engine` is mabossgen's own."""
    prerequisite = engine / _PREREQUISITE
    if engine.is_symlink() or not prerequisite.is_file():
        return []
    lines = prerequisite.read_text(errors="replace").splitlines()
    return [line.removeprefix("// ") for line in lines[1:]] if lines[:1] == [_MARK] else []


def _refuse_other_files(engine: Path, installed: list[str]) -> None:
    found = (str(path.relative_to(engine)) for path in engine.rglob("[!.]*") if not path.is_dir())
    if others := sorted(set(found) - set(installed)):
        raise OutputError(
            f"{engine} holds files that mabossgen did not write ({listed(others)}); "
            "move them elsewhere first"
        )


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def _aside(engine: Path, number: int) -> Path:
    return engine.with_name(f"{_SET_ASIDE}{number}")


def _last_aside(engine: Path) -> int:
    """The number of the latest libMaBoSS that was set aside, or 0."""
    endings = (path.name.removeprefix(_SET_ASIDE) for path in engine.parent.glob(f"{_SET_ASIDE}*"))
    return max(map(int, filter(str.isdecimal, endings)), default=0)


@contextmanager
def _scratch_beside(engine: Path) -> Iterator[Path]:
    scratch = engine.with_name(f".partial-{os.urandom(6).hex()}")
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _replace(engine: Path, new: Path, aside: Path) -> None:
    """Move any `engine` to `aside` and `new` to its place, or else leave all as it was."""
    try:
        if os.path.lexists(engine):
            engine.rename(aside)
        new.rename(engine)
    finally:
        if os.path.lexists(aside) and not os.path.lexists(engine):
            aside.rename(engine)
