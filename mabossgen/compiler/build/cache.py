"""Built files, kept under a digest of all that went into them.

Each file appears by rename, beside its checksum. Nothing is handed out unless that matches and only
the user could have written it, so a folder in any state costs a rebuild at worst.
"""

import functools
import hashlib
import logging
import os
import re
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from mabossgen.errors import BuildError
from mabossgen.parallel.locks import is_at, locked_file

KEY_DIGITS = 32

_CHECKSUM = ".sha256"
_LOCK = ".lock"
_PARTIAL = ".partial"
# The user may keep other files in the folder. Only names of this form are ever removed.
_OWN_NAME = re.compile(
    rf"[a-z0-9-]+-[0-9a-f]{{{KEY_DIGITS}}}\.(so|dylib|zip|py|txt|pickle)"
    r"(\.lock|(\.sha256)?(\.[0-9a-f]+\.partial)?)"
)
_ABANDONED_AFTER_SECONDS = 3600
_LOCK_TIMEOUT_SECONDS = 60
_LOCK_POLL_SECONDS = 0.02

_DEFAULT_LIMIT_MIB = 512


class Entry(NamedTuple):
    """A cached file, its size in bytes, and when it was last used, as `time.time()`."""

    path: Path
    size: int
    last_used: float


class CacheDirectory(NamedTuple):
    """The folder need not exist, and other processes may change it at any moment."""

    folder: Path

    def read(self, name: str) -> bytes | None:
        path = self.folder / name
        try:
            _require_private(self.folder)
            content = _read_private(path)
            if _read_private(_checksum_path(path)) != _checksum(name, content):
                return None
        except OSError:
            return None
        with suppress(OSError):  # A read-only cache can still be read.
            os.utime(_checksum_path(path))
        return content

    def write(self, name: str, content: bytes, size_limit: int) -> None:
        """Add a file, removing those unused for longest to make room. Raises OSError."""
        path = self.folder / name
        self._prepare()
        self._shrink_to(size_limit - len(content))
        self._remove_abandoned()
        _publish(_checksum_path(path), _checksum(name, content))
        _publish(path, content)

    @contextmanager
    def build_lock(self, name: str) -> Iterator[bool]:
        """Wait for whoever is making the same file, and tell whether this folder can be used.

        The system drops a killed process's lock, and a timeout ends the wait for a stopped one.
        """
        lock = self.folder / (name + _LOCK)
        deadline = time.monotonic() + _LOCK_TIMEOUT_SECONDS
        with ExitStack() as stack:
            file, is_usable = None, True
            while file is None and is_usable and time.monotonic() < deadline:
                try:
                    self._prepare()
                    file = stack.enter_context(locked_file(lock, 0o600))
                except BlockingIOError:
                    time.sleep(_LOCK_POLL_SECONDS)
                except OSError:
                    is_usable = False
            try:
                yield is_usable
            finally:
                with suppress(OSError):
                    if file and is_at(file, lock):
                        lock.unlink()

    def forbids_programs(self) -> bool:
        """Whether it is, or would be made, on a `noexec` mount, from which no library loads."""
        for folder in (self.folder, *self.folder.parents):
            with suppress(OSError):
                return bool(os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0))
        return False

    def entries(self) -> list[Entry]:
        """The cached files, most recently used first."""
        files = self._own_files()
        found = [
            # Use is marked on the checksum, so that make and its like see an unchanged library.
            Entry(path, status.st_size, files.get(_checksum_path(path), status).st_mtime)
            for path, status in files.items()
            if path.suffix not in (_CHECKSUM, _LOCK, _PARTIAL)
        ]
        return sorted(found, key=lambda entry: entry.last_used, reverse=True)

    def clear(self) -> None:
        """Remove every cached file, or raise OSError."""
        for path in self._own_files():
            path.unlink(missing_ok=True)

    def _prepare(self) -> None:
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except FileExistsError:
            raise NotADirectoryError("it is not a folder") from None
        _require_private(self.folder)

    def _shrink_to(self, room: int) -> None:
        for entry in self.entries():
            room -= entry.size
            if room < 0:
                _discard(entry.path)
                _discard(_checksum_path(entry.path))

    def _remove_abandoned(self) -> None:
        files = self._own_files()
        long_ago = time.time() - _ABANDONED_AFTER_SECONDS
        for path, status in files.items():
            is_orphan = path.suffix == _CHECKSUM and path.with_suffix("") not in files
            if (is_orphan or path.suffix in (_LOCK, _PARTIAL)) and status.st_mtime < long_ago:
                _discard(path)

    def _own_files(self) -> dict[Path, os.stat_result]:
        files = {}
        with suppress(OSError):
            for path in self.folder.iterdir():
                if _OWN_NAME.fullmatch(path.name):
                    with suppress(FileNotFoundError):
                        files[path] = path.lstat()
        return files


def _require_private(path: Path) -> None:
    status = path.stat()
    # Whoever owns a link can turn it elsewhere between this check and the loading.
    if status.st_uid != os.geteuid() or path.lstat().st_uid not in (os.geteuid(), 0):
        raise PermissionError("it belongs to another user")
    if status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError("other users can write there (`chmod go-w` mends that)")


def _read_private(path: Path) -> bytes:
    _require_private(path)
    return path.read_bytes()


def _checksum_path(path: Path) -> Path:
    return path.with_name(path.name + _CHECKSUM)


def _checksum(name: str, content: bytes) -> bytes:
    return f"{hashlib.sha256(content).hexdigest()}  {name}\n".encode()


def _publish(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{path.name}.{os.urandom(6).hex()}{_PARTIAL}")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
        partial.replace(path)
    finally:
        _discard(partial)


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


class Cached(NamedTuple):
    path: Path
    content: bytes
    reused: bool


def folder() -> Path:
    """MABOSSGEN_CACHE, or else mabossgen's part of the user's cache folder."""
    if named := os.environ.get("MABOSSGEN_CACHE"):
        return Path(os.path.expanduser(named)).absolute()  # noqa: PTH111 (Path's may raise)
    return platformdirs.user_cache_path("mabossgen")


def size_limit() -> int:
    """The cache's most bytes. Past that, the files that have gone unused for longest go."""
    text = os.environ.get("MABOSSGEN_CACHE_SIZE") or str(_DEFAULT_LIMIT_MIB)
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", text):
        raise BuildError(f"MABOSSGEN_CACHE_SIZE is {text!r}; give a number of MiB, such as 512")
    return int(float(text) * 2**20)


def key(*inputs: str | bytes) -> str:
    """The part of a file's name that tells what it was made from."""
    digest = hashlib.sha256()
    for part in inputs:
        digest.update(hashlib.sha256(os.fsencode(part)).digest())
    return digest.hexdigest()[:KEY_DIGITS]


def fetch(name: str, make: Callable[[], bytes]) -> Cached:
    """The file called `name`, as in `kind-KEY.so`, which is made if no intact one is there."""
    if found := find(name):
        return found
    with ExitStack() as locks:
        for directory in _loadable_directories():
            if locks.enter_context(directory.build_lock(name)):
                break
        if found := find(name):
            return found
        content = make()
        return Cached(_store(name, content), content, reused=False)


def entries() -> list[Entry]:
    return [entry for directory in _directories() for entry in directory.entries()]


def clear() -> list[Entry]:
    """Empty the cache, and return what it held. Runs under way are not disturbed."""
    removed = entries()
    try:
        for directory in _directories():
            directory.clear()
    except OSError as error:
        raise BuildError(f"cannot remove {error.filename}: {error.strerror}") from error
    return removed


def _directories() -> list[CacheDirectory]:
    """The cache, and its fallback for when that is read-only, full, noexec or open to others."""
    usual = folder()
    temporary = Path(os.environ.get("TMPDIR") or "/tmp").absolute()
    fallback = temporary / f"mabossgen-cache-{os.geteuid()}-{key(str(usual))[:8]}"
    return [CacheDirectory(usual), CacheDirectory(fallback)]


def _loadable_directories() -> list[CacheDirectory]:
    """If libraries load from none of them, they can at least be built and copied."""
    directories = _directories()
    return [each for each in directories if not each.forbids_programs()] or directories


def find(name: str) -> Cached | None:
    for directory in _loadable_directories():
        if (content := directory.read(name)) is not None:
            return Cached(directory.folder / name, content, reused=True)
    return None


def offer(name: str, content: bytes) -> None:
    """Keep a file that is easily made again, in place of any of its name, if there is a cache."""
    with suppress(OSError, BuildError):
        if (directory := _loadable_directories()[0]).folder.exists():
            directory.write(name, content, size_limit())


def _store(name: str, content: bytes) -> Path:
    problems: list[str] = []
    for directory in _directories():
        try:
            if directory not in _loadable_directories():
                raise PermissionError("programs may not run from there (it is mounted noexec)")
            try:
                directory.write(name, content, size_limit())
            except FileNotFoundError:  # The cache was cleared meanwhile.
                directory.write(name, content, size_limit())
        except OSError as error:
            problems.append(f"cannot use the cache {directory.folder}: {error.strerror or error}")
        else:
            if problems:
                _warn_once(f"{problems[0]}; using {directory.folder} instead")
            return directory.folder / name
    raise BuildError("; ".join([*problems, "set MABOSSGEN_CACHE to a folder of your own"]))


@functools.cache
def _warn_once(message: str) -> None:
    logging.getLogger("mabossgen").warning(message)
