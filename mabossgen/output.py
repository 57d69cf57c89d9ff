"""Writing files so that a failure leaves earlier ones as they were."""

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mabossgen.errors import OutputError

PathLike = str | os.PathLike[str]


class Stage:
    """Temporary files, each beside the file that it is to become."""

    def __init__(self) -> None:
        self._temporaries: dict[Path, Path] = {}
        self.latest: PathLike = "the output"

    def path(self, final: PathLike) -> Path:
        """Return an empty file, of the same suffix, to write in place of `final`."""
        self.latest = final
        mode = _mode_if_replaceable(final)
        if mode is not None and not stat.S_ISREG(mode):
            return Path(final)  # A pipe or a device is written to, never replaced.
        target = Path(os.path.realpath(final))
        if target not in self._temporaries:
            temporary = target.with_name(f".partial-{os.urandom(6).hex()}{Path(final).suffix}")
            self._temporaries[target] = temporary
            temporary.touch(exist_ok=False)
            if mode is not None:
                with suppress(OSError):  # Some file systems have no modes.
                    temporary.chmod(stat.S_IMODE(mode))
        return self._temporaries[target]

    def publish(self) -> None:
        for target, temporary in self._temporaries.items():
            self.latest = target
            temporary.replace(target)

    def discard(self) -> None:
        for temporary in self._temporaries.values():
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def staged() -> Iterator[Stage]:
    """Give a stage whose files all appear when the body succeeds, and none when it fails."""
    with _scratch_stage() as stage:
        yield stage
        stage.publish()


def write_all(files: Iterable[tuple[PathLike, str | bytes | Iterable[str | memoryview]]]) -> None:
    """Write each path's content, which may come in pieces. All files appear, or none."""
    with staged() as stage:
        for path, content in files:
            with stage.path(path).open("wb") as file:
                for part in [content] if isinstance(content, str | bytes) else content:
                    file.write(
                        part.encode(errors="backslashreplace") if isinstance(part, str) else part
                    )


def make_folder(folder: PathLike) -> None:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot make the folder {folder}: {error.strerror}") from None


def check_writable(path: PathLike) -> None:
    """Raise the OutputError that writing `path` would, so that no long run ends in it."""
    with _scratch_stage() as stage:
        stage.path(path)


@contextmanager
def _scratch_stage() -> Iterator[Stage]:
    stage = Stage()
    try:
        yield stage
    except OSError as error:
        raise OutputError(f"cannot write {stage.latest}: {_cause(error, stage.latest)}") from error
    finally:
        stage.discard()


def _mode_if_replaceable(path: PathLike) -> int | None:
    """The mode of the file at `path`, or None. A rename would not respect its being read-only."""
    try:
        mode = Path(path).stat().st_mode
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(mode):
        raise OSError(errno.EISDIR, "it is a folder")
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    return mode


def _cause(error: OSError, path: PathLike) -> str:
    folder = Path(path).parent
    if isinstance(error, FileNotFoundError | NotADirectoryError) and not folder.is_dir():
        return f"there is no folder {folder}"
    return error.strerror or str(error)
