"""A study's output file, which grows row by row and can be taken up again.

`FILE.csv.study`, beside it, records what the rows were computed from.
"""

import errno
import fcntl
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from mabossgen.errors import OutputError
from mabossgen.formats.tables import text_field
from mabossgen.output import PathLike, check_writable, staged
from mabossgen.studies.identity import Identity

_MEND = "use --overwrite to start again, or write to another file"


class Journal:
    """Nothing in the file changes until a new row is ready."""

    def __init__(self, path: Path, file: FileIO, overwrite: bool) -> None:
        self._path, self._file = path, file
        self._record = record_path(path) if path.is_file() else None  # a pipe cannot resume
        self._content = file.readall() if self._record and not overwrite else b""
        self.earlier = self._read_record(self._record) if self._record and self._content else {}
        self._identity: Identity = {}
        self._header = b""
        self._kept_bytes: int | None = 0  # None once the file has been cut to that length

    def resume(
        self, identity: Identity, columns: Sequence[str], labels: Iterator[str]
    ) -> Iterator[list[float]]:
        """The values of the finished rows. A last line that was cut short does not count."""
        if self._content:
            self._check_identity(identity)
        self._identity = identity
        self._header = ",".join(map(text_field, columns)).encode() + b"\n"
        *lines, unfinished = self._content.split(b"\n")
        self._kept_bytes = len(self._content) - len(unfinished)
        if lines and lines[0] + b"\n" != self._header:
            raise self._changed(1)
        for number, line in enumerate(lines[1:], start=2):
            try:
                values = [*map(float, line.split(b",")[1 - len(columns) :])]
            except ValueError:
                raise self._changed(number) from None
            label = next(labels, None)
            if label is None or line + b"\n" != _line(label, values):
                raise self._changed(number)
            yield values

    def append(self, label: str, values: list[float]) -> None:
        text = _line(label, values)
        with _writing(self._path):
            if self._kept_bytes is not None:
                text = text if self._kept_bytes else self._header + text
                self._begin(self._kept_bytes)
                self._kept_bytes = None
            while text:
                text = text[self._file.write(text) :]

    def _begin(self, length: int) -> None:
        """Rows go before their record does, so that no crash leaves them under another's."""
        if self._record:
            self._file.truncate(length)
            with staged() as stage:
                stage.path(self._record).write_text(json.dumps(self._identity, indent=1) + "\n")

    def _read_record(self, record: Path) -> Identity:
        with suppress(OSError, ValueError):
            if isinstance(earlier := json.loads(record.read_bytes()), dict):
                return earlier
        raise OutputError(f"{self._path} exists, with no {record.name} to resume it by; {_MEND}")

    def _check_identity(self, identity: Identity) -> None:
        differences = [
            key if isinstance(now, str) else f"{key} ({self.earlier.get(key)}, now {now})"
            for key, now in identity.items()
            if self.earlier.get(key) != now
        ]
        if differences:
            raise OutputError(
                f"cannot resume {self._path}, which was made with other settings: "
                f"{', '.join(differences)}; {_MEND}"
            )

    def _changed(self, line: int) -> OutputError:
        return OutputError(f"cannot resume {self._path}: line {line} has been changed; {_MEND}")


def record_path(output: PathLike) -> Path:
    return Path(f"{os.path.realpath(output)}.study")


@contextmanager
def open_journal(output: PathLike, overwrite: bool) -> Iterator[Journal]:
    path = Path(output)
    check_writable(path)
    with _writing(path):
        is_new = not path.exists()
        file = FileIO(path, "a+" if is_new or path.is_file() else "w")
    with file:
        if path.is_file():
            _lock(file, path)
        try:
            yield Journal(path, file, overwrite)
        finally:
            if is_new and not os.fstat(file.fileno()).st_size:
                path.unlink(missing_ok=True)


def _lock(file: FileIO, path: Path) -> None:
    """Unlike `flock`, this lock is not passed on to workers. Some file systems have none."""
    try:
        file.seek(0)
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            raise OutputError(f"another study is writing {path}") from None


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from error


def _line(label: str, values: list[float]) -> bytes:
    return ",".join([text_field(label), *map(repr, values)]).encode() + b"\n"
