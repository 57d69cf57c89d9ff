"""Built files, kept under a digest of all that went into them."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mabossgen.compiler.shelf import KEY_DIGITS, Shelf
from mabossgen.compiler.shelf import Entry as Entry
from mabossgen.errors import BuildError

_DEFAULT_LIMIT_MIB = 512


class Cached(NamedTuple):
    """A file in the cache, its checked content, and whether it was there already."""

    path: Path
    content: bytes
    reused: bool


def folder() -> Path:
    """MABOSSGEN_CACHE, or else mabossgen's part of the user's cache folder."""
    if named := os.environ.get("MABOSSGEN_CACHE"):
        return Path(os.path.expanduser(named)).absolute()  # noqa: PTH111 (Path's may raise)
    import platformdirs

    return platformdirs.user_cache_path("mabossgen")


def size_limit() -> int:
    """In bytes. Past it, the files that have gone unused for longest are removed."""
    text = os.environ.get("MABOSSGEN_CACHE_SIZE") or str(_DEFAULT_LIMIT_MIB)
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", text):
        raise BuildError(f"MABOSSGEN_CACHE_SIZE is {text!r}; give a number of MiB, such as 512")
    return int(float(text) * 2**20)


def key(*ingredients: str | bytes) -> str:
    """The part of a file's name that tells what it was made from."""
    digest = hashlib.sha256()
    for ingredient in ingredients:
        digest.update(hashlib.sha256(os.fsencode(ingredient)).digest())
    return digest.hexdigest()[:KEY_DIGITS]


def fetch(name: str, make: Callable[[], bytes]) -> Cached:
    """The file called `name`, as in `kind-KEY.so`, which is made if no sound one is there."""
    if found := _find(name):
        return found
    with Shelf(folder()).turn_to_make(name):
        if found := _find(name):
            return found
        content = make()
        return Cached(_store(name, content), content, reused=False)


def entries() -> list[Entry]:
    """What the cache holds, most recently used first."""
    return [entry for shelf in _shelves() for entry in shelf.entries()]


def clear() -> list[Entry]:
    """Empty the cache, and return what it held. Runs under way are not disturbed."""
    removed = entries()
    try:
        for shelf in _shelves():
            shelf.clear()
    except OSError as error:
        raise BuildError(f"cannot remove {error.filename}: {error.strerror}") from error
    return removed


def _shelves() -> list[Shelf]:
    """The cache, and what stands in when that is read-only, full, or open to other users."""
    usual = folder()
    temporary = Path(os.environ.get("TMPDIR") or "/tmp").absolute()
    stand_in = temporary / f"mabossgen-cache-{os.geteuid()}-{key(str(usual))[:8]}"
    return [Shelf(usual), Shelf(stand_in)]


def _find(name: str) -> Cached | None:
    for shelf in _shelves():
        if (content := shelf.read(name)) is not None:
            return Cached(shelf.folder / name, content, reused=True)
    return None


def _store(name: str, content: bytes) -> Path:
    problems: list[str] = []
    for shelf in _shelves():
        try:
            _write_despite_clearing(shelf, name, content)
        except OSError as error:
            problems.append(f"cannot use the cache {shelf.folder}: {error.strerror or error}")
        else:
            if problems:
                _warn_once(f"{problems[0]}; using {shelf.folder} instead")
            return shelf.folder / name
    raise BuildError("; ".join([*problems, "set MABOSSGEN_CACHE to a folder of your own"]))


def _write_despite_clearing(shelf: Shelf, name: str, content: bytes) -> None:
    try:
        shelf.write(name, content, size_limit())
    except FileNotFoundError:
        shelf.write(name, content, size_limit())


@functools.cache
def _warn_once(message: str) -> None:
    import logging

    logging.getLogger("mabossgen").warning(message)
