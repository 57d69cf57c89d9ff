"""Built files, kept under a digest of all that went into them.

Each file appears by rename, beside its checksum. Nothing is handed out unless that matches and only
the user could have written it, so a cache in any state costs a rebuild at worst.
"""

import fcntl
import hashlib
import os
import re
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mabossgen.errors import BuildError

_DEFAULT_LIMIT_MIB = 512
_KEY_DIGITS = 32
_CHECKSUM = ".sha256"
_LOCK = ".lock"
# MABOSSGEN_CACHE may name a folder that holds other files too. Only these names are ever removed.
_OWN_NAME = re.compile(
    rf"(?P<entry>[a-z0-9-]+-[0-9a-f]{{{_KEY_DIGITS}}}\.(?:so|dylib|zip|py))"
    r"(?P<aid>\.lock|(?:\.sha256)?(?:\.[0-9a-f]+\.partial)?)"
)
_ABANDONED_AFTER_SECONDS = 3600
_LOCK_PATIENCE_SECONDS = 60
_LOCK_POLL_SECONDS = 0.02


class Cached(NamedTuple):
    """A file in the cache, its checked content, and whether it was there already."""

    path: Path
    content: bytes
    reused: bool


class Entry(NamedTuple):
    """A file in the cache, its size in bytes, and when it was last used, as `time.time()`."""

    path: Path
    size: int
    last_used: float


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
    return digest.hexdigest()[:_KEY_DIGITS]


def fetch(name: str, make: Callable[[], bytes]) -> Cached:
    """The file called `name`, as in `kind-KEY.so`, which is made if no sound one is there."""
    if found := _find(name):
        return found
    with _turn_to_make(name):
        if found := _find(name):
            return found
        content = make()
        return Cached(_store(name, content), content, reused=False)


def entries() -> list[Entry]:
    """What the cache holds, most recently used first."""
    return [entry for place in _places() for entry in _entries_in(place)]


def clear() -> list[Entry]:
    """Empty the cache, and return what it held. Runs under way are not disturbed."""
    removed = entries()
    for place in _places():
        for path, _ in _own_files(place):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise BuildError(f"cannot remove {path}: {error.strerror}") from error
    return removed


def _spare_folder() -> Path:
    """Stands in for a cache that is read-only, full, or open to other users."""
    return Path(os.environ.get("TMPDIR") or "/tmp").absolute() / f"mabossgen-cache-{os.geteuid()}"


def _places() -> list[Path]:
    return [folder(), _spare_folder()]


def _require_private(status: os.stat_result) -> None:
    if status.st_uid != os.geteuid():
        raise PermissionError("it belongs to another user")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError("other users can write there (`chmod go-w` mends that)")


def _prepare(place: Path) -> None:
    place.mkdir(mode=0o700, parents=True, exist_ok=True)
    _require_private(place.stat())


def _checksum(name: str, content: bytes) -> bytes:
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n".encode()


def _find(name: str) -> Cached | None:
    for place in _places():
        path = place / name
        with suppress(OSError):
            _require_private(place.stat())
            content = _read_private(path)
            if _read_private(place / (name + _CHECKSUM)) == _checksum(name, content):
                with suppress(OSError):  # A read-only cache still serves.
                    os.utime(place / (name + _CHECKSUM))
                return Cached(path, content, reused=True)
    return None


def _read_private(path: Path) -> bytes:
    _require_private(path.stat())
    return path.read_bytes()


@contextmanager
def _turn_to_make(name: str) -> Iterator[None]:
    """Wait for whoever is making the same file. This only saves work, so it is allowed to fail.

    The system drops the lock of a killed process, and patience ends the wait for a stopped one.
    """
    lock = folder() / (name + _LOCK)
    with ExitStack() as stack:
        with suppress(OSError):
            _prepare(lock.parent)
            descriptor = os.open(lock, os.O_CREAT | os.O_RDWR, 0o600)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + _LOCK_PATIENCE_SECONDS
            stack.callback(_remove, [lock])
            while not _try_lock(descriptor) and time.monotonic() < deadline:
                time.sleep(_LOCK_POLL_SECONDS)
        yield


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _store(name: str, content: bytes) -> Path:
    problems = []
    for place in _places():
        try:
            _store_in(place, name, content)
        except OSError as error:
            problems.append(f"cannot use the cache {place}: {error.strerror or error}")
        else:
            if problems:
                _warn_once(f"{problems[0]}; using {place} instead")
            return place / name
    raise BuildError("; ".join([*problems, "set MABOSSGEN_CACHE to a folder of your own"]))


def _store_in(place: Path, name: str, content: bytes) -> None:
    def attempt() -> None:
        _prepare(place)
        _make_room(place, len(content))
        _publish(place / (name + _CHECKSUM), _checksum(name, content))
        _publish(place / name, content)

    try:
        attempt()
    except FileNotFoundError:  # The cache was cleared at this very moment.
        attempt()


def _publish(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{os.urandom(6).hex()}.partial")
    try:
        partial.touch(mode=0o600, exist_ok=False)
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        _remove([partial])


def _make_room(place: Path, needed: int) -> None:
    room = size_limit() - needed
    kept = set()
    for entry in _entries_in(place):
        room -= entry.size
        if room >= 0:
            kept.add(entry.path.name + _CHECKSUM)
        else:
            _remove([entry.path, place / (entry.path.name + _CHECKSUM)])
    long_ago = time.time() - _ABANDONED_AFTER_SECONDS
    _remove(
        path
        for path, status in _own_files(place)
        if not _is_entry(path) and path.name not in kept and status.st_mtime < long_ago
    )


def _entries_in(place: Path) -> list[Entry]:
    files = dict(_own_files(place))
    found = [
        # Use is marked on the checksum, so that make and the like see an unchanged library.
        Entry(path, status.st_size, files.get(place / (path.name + _CHECKSUM), status).st_mtime)
        for path, status in files.items()
        if _is_entry(path)
    ]
    return sorted(found, key=lambda entry: entry.last_used, reverse=True)


def _is_entry(path: Path) -> bool:
    return path.suffix not in (_CHECKSUM, _LOCK, ".partial")


def _own_files(place: Path) -> list[tuple[Path, os.stat_result]]:
    files = []
    with suppress(OSError):
        for path in place.iterdir():
            if _OWN_NAME.fullmatch(path.name):
                with suppress(FileNotFoundError):
                    files.append((path, path.lstat()))
    return files


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


_warned: set[str] = set()


def _warn_once(message: str) -> None:
    import logging

    if message not in _warned:
        _warned.add(message)
        logging.getLogger("mabossgen").warning(message)
