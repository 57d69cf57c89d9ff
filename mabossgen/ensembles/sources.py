"""Finding an ensemble's files in a folder or a zip archive."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

from mabossgen.errors import ModelError, listed
from mabossgen.formats.archives import entry_bytes, is_hidden, unpacking
from mabossgen.formats.detection import format_of
from mabossgen.formats.files import read_bytes
from mabossgen.formats.models import configuration_beside, unpacked
from mabossgen.model.warnings import warn

MEMBER_SUFFIXES = (".bnd", ".bnet")
# Beside those, such a file is more likely the model that the members were derived from.
_OTHER_SUFFIXES = (".sbml", ".zginml", ".ginml", ".aeon", ".booleannet", ".rules")
# Only its content shows whether such a file is a model.
_VAGUE_SUFFIXES = (".txt", ".xml")
# Of the files that are read from one archive: a hundred times those of 10,000 usual members.
MAX_UNPACKED_BYTES = 2**32


class TextFile(NamedTuple):
    """A file on disk or in an archive, which messages call `path`."""

    path: str
    data: Callable[[], bytes]

    def read(self) -> str:
        """Its text, which for GINsim's archive is that of the model in it."""
        return unpacked(self.data(), self.path)[0]


class MemberFile(NamedTuple):
    """A member's network, and the `.cfg` that serves it if the user names none."""

    network: TextFile
    configuration: TextFile | None


def file_on_disk(path: str) -> TextFile:
    return TextFile(path, partial(read_bytes, Path(path)))


@contextmanager
def member_files(path: str) -> Iterator[list[MemberFile]]:
    """The members of a folder or a zip in the text order of their names, or the one file."""
    if Path(path).is_dir():
        yield _members_among(_folder_files(path), path)
    elif path.lower().endswith(".zip") and Path(path).exists():
        with unpacking(path):
            archive = ZipFile(path)
        with archive:
            yield _members_among(_archive_files(archive, path), path)
    else:
        beside = configuration_beside(path)
        yield [MemberFile(file_on_disk(path), file_on_disk(str(beside)) if beside else None)]


def _is_wanted(name: str) -> bool:
    suffixes = (*MEMBER_SUFFIXES, *_OTHER_SUFFIXES, *_VAGUE_SUFFIXES, ".cfg")
    return not is_hidden(name) and name.lower().endswith(suffixes)


def _folder_files(folder: str) -> list[TextFile]:
    try:
        paths = [path for path in Path(folder).iterdir() if _is_wanted(path.name)]
        return [file_on_disk(str(path)) for path in paths if not path.is_dir()]
    except OSError as error:
        raise ModelError(f"cannot read {folder}: {error.strerror}") from None


def _archive_files(archive: ZipFile, path: str) -> list[TextFile]:
    entries = [entry for entry in archive.infolist() if _is_wanted(entry.filename)]
    if sum(entry.file_size for entry in entries) > MAX_UNPACKED_BYTES:
        raise ModelError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB")
    names = [f"{path}/{entry.filename}" for entry in entries]
    return [
        TextFile(name, partial(entry_bytes, archive, entry, name))
        for name, entry in zip(names, entries, strict=True)
    ]


def _networks_among(files: Sequence[TextFile], place: str) -> list[TextFile]:
    def ending(suffixes: tuple[str, ...]) -> list[TextFile]:
        return [file for file in files if file.path.lower().endswith(suffixes)]

    usual, others = ending(MEMBER_SUFFIXES), ending(_OTHER_SUFFIXES)
    if usual and others:
        names = listed([Path(file.path).name for file in others])
        warn(f"{place}: only .bnd and .bnet files are members here; to add {names}, list the files")
    if networks := usual or [*others, *filter(_is_model, ending(_VAGUE_SUFFIXES))]:
        return sorted(networks, key=lambda file: file.path)
    raise ModelError(
        f"{place} holds no .bnd or .bnet file, and no model in another format, so the ensemble "
        "would be empty"
    )


def _is_model(file: TextFile) -> bool:
    with suppress(ModelError):
        if format_of(file.read(), file.path):
            return True
    warn(f"{file.path} is in no known format of model, and so is not a member")
    return False


def _members_among(files: Sequence[TextFile], place: str) -> list[MemberFile]:
    """A member's `.cfg` is the one of its own name, or else the only one that is no member's."""
    networks = _networks_among(files, place)
    cfgs = {file.path[:-4]: file for file in files if file.path.lower().endswith(".cfg")}
    own = [cfgs.get(file.path.rpartition(".")[0]) or cfgs.get(file.path) for file in networks]
    others = set(cfgs.values()).difference(own)
    common = others.pop() if len(others) == 1 else None
    return [MemberFile(file, cfg or common) for file, cfg in zip(networks, own, strict=True)]
