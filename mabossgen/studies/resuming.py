"""A study's output file, which grows row by row and can be resumed.

`FILE.csv.study`, beside it, holds a fingerprint of all that the rows were computed from.
"""

import json
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import TypeAlias

from mabossgen.conditions.attributes import ATTRIBUTES, fingerprint_path
from mabossgen.errors import OutputError
from mabossgen.formats.tables import text_field
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike, check_writable, write_all
from mabossgen.parallel.locks import is_at, locked_file
from mabossgen.studies.fingerprint import FIRST_RANDOM_STREAM, SEED, Fingerprint
from mabossgen.version import __version__

# The cells that start a row, and tell it from the others.
Labels: TypeAlias = Sequence[str | float]

# These are stored with the fingerprint, but a study goes on whatever they were.
_VERSION = "mabossgen version"
_STREAMS = "random streams"

_HINT = "use --overwrite to start again, or write to another file"


class ResumableCsv:
    """Nothing in the file changes until a new row is ready."""

    def __init__(self, path: Path, file: FileIO, overwrite: bool) -> None:
        self._path, self._file = path, file
        # A pipe cannot be resumed, and so has no fingerprint.
        self._fingerprint_path = stored = fingerprint_path(path) if path.is_file() else None
        self._size = file.seek(0, os.SEEK_END) if stored else 0
        self._content = b""
        if self._size and not overwrite:
            file.seek(0)
            self._content = file.readall()
        self.earlier = self._read_fingerprint(stored) if stored and self._content else {}
        self._fingerprint: Fingerprint = {}
        self._streams: list[object] = []  # those that the kept rows came from
        self._header = b""
        self._kept_bytes: int | None = 0  # None once the file has been cut to that length

    @property
    def earlier_seed(self) -> int | None:
        seed = self.earlier.get(SEED)
        return seed if isinstance(seed, int) else None

    def lacked(self, columns: Sequence[str], newer: Collection[str]) -> list[str]:
        """The `newer` columns, if a release began the file without them. It then goes on so."""
        older = csv_line([name for name in columns if name not in newer])
        return [name for name in columns if name in newer and self._content.startswith(older)]

    def resume(
        self,
        fingerprint: Fingerprint,
        stream: int,
        columns: Sequence[str],
        labels: Iterator[Labels],
        attributes: Mapping[str, str],
    ) -> Iterator[list[float]]:
        """The values of the finished rows. A last line that was cut short does not count.

        `stream` names the random stream of the rows that are to come. `attributes` are kept for
        `attributes_of`.
        """
        if self._content:
            self._check_fingerprint(fingerprint)
        self._fingerprint, self._stream = {**fingerprint, ATTRIBUTES: attributes}, stream
        self._header = csv_line(columns)
        *lines, unfinished = self._content.split(b"\n")
        self._kept_bytes = len(self._content) - len(unfinished)
        if lines and lines[0] + b"\n" != self._header:
            raise self._changed(1)
        if lines[1:]:
            streams = self.earlier.get(_STREAMS)
            self._streams = streams if isinstance(streams, list) else [FIRST_RANDOM_STREAM]
        for number, line in enumerate(lines[1:], start=2):
            if (label := next(labels, None)) is None:
                raise self._changed(number)
            try:
                values = [*map(_value, line.split(b",")[len(label) - len(columns) :])]
            except ValueError:
                raise self._changed(number) from None
            if line + b"\n" != csv_line([*label, *values]):
                raise self._changed(number)
            yield values

    def append(self, label: Labels, values: list[float]) -> None:
        """Write one row at once, after the header if it is the file's first."""
        text = csv_line([*label, *values])
        with _writing(self._path):
            self._check_size()
            if self._kept_bytes is not None:
                text = text if self._kept_bytes else self._header + text
                self._begin(self._kept_bytes)
                self._kept_bytes = None
            self._size += len(text)
            while text:
                text = text[self._file.write(text) :]

    def _check_size(self) -> None:
        """Other programs heed no lock, and some clusters' locks do not reach other machines."""
        if self._fingerprint_path and self._file.seek(0, os.SEEK_END) != self._size:
            raise OutputError(f"another study or program has changed {self._path} meanwhile")

    def _begin(self, length: int) -> None:
        """Rows go before their fingerprint does, so that no crash leaves them under another's."""
        if not self._fingerprint_path:
            return
        others = [stream for stream in self._streams if stream != self._stream]
        if others:
            warn(
                f"the rows in {self._path} came from a version of mabossgen with another random "
                "stream; they are kept and are as valid as the rest, but the seed may no longer "
                "repeat them (--overwrite computes all rows anew)"
            )
        record = {_VERSION: __version__, _STREAMS: [*others, self._stream], **self._fingerprint}
        self._size = self._file.truncate(length)
        write_all([(self._fingerprint_path, json.dumps(record, indent=1) + "\n")])

    def _read_fingerprint(self, stored: Path) -> Fingerprint:
        with suppress(OSError, ValueError):
            if isinstance(earlier := json.loads(stored.read_bytes()), dict):
                return earlier
        raise OutputError(f"{self._path} exists, with no {stored.name} to resume it by; {_HINT}")

    def _check_fingerprint(self, fingerprint: Fingerprint) -> None:
        differences = []
        for key in fingerprint | self.earlier:
            before, now = self.earlier.get(key), fingerprint.get(key)
            if before != now and key not in (_VERSION, _STREAMS, ATTRIBUTES):
                is_number = isinstance(now, int | float)
                differences.append(f"{key} ({before}, now {now})" if is_number else key)
        if differences:
            raise OutputError(
                f"cannot resume {self._path}, which was made with other settings: "
                f"{', '.join(differences)}; {_HINT}"
            )

    def _changed(self, line: int) -> OutputError:
        return OutputError(f"cannot resume {self._path}: line {line} has been changed; {_HINT}")


@contextmanager
def open_resumable_csv(output: PathLike, overwrite: bool) -> Iterator[ResumableCsv]:
    """Open a study's output, locked against other studies. If new and left empty, it goes."""
    path = Path(output)
    check_writable(path)
    with ExitStack() as stack:
        with _writing(path):
            is_new = not path.exists()
            opened = locked_file(path) if is_new or path.is_file() else FileIO(path, "w")
            try:
                file = stack.enter_context(opened)
            except BlockingIOError:
                raise OutputError(f"another study is writing {path}") from None
        try:
            yield ResumableCsv(path, file, overwrite)
        finally:
            if is_new and is_at(file, path) and not os.fstat(file.fileno()).st_size:
                path.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise OutputError(f"cannot write {path}: {error.strerror}") from error


def csv_line(cells: Iterable[str | float]) -> bytes:
    """Text that stays text, numbers with all their digits, and a blank for NaN."""
    fields = (
        text_field(cell) if isinstance(cell, str) else "" if math.isnan(cell) else repr(cell)
        for cell in cells
    )
    return ",".join(fields).encode() + b"\n"


def _value(cell: bytes) -> float:
    return int(cell) if cell.isdigit() else float(cell or "nan")
