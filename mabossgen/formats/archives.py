"""Reading the entries of a zip archive in memory, within the limit on a file's size."""

import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from mabossgen.errors import ModelError
from mabossgen.formats.files import decoded_text
from mabossgen.model.limits import MAX_FILE_BYTES

_FAULTS = (
    BadZipFile,
    OSError,
    EOFError,
    ValueError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
)


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Turn a damaged archive's faults into an error about `name`."""
    try:
        yield
    except _FAULTS as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"cannot read {name}: {cause}") from None


def entry_bytes(archive: ZipFile, entry: ZipInfo, name: str) -> bytes:
    """What an `entry` of the `archive` holds. Messages call it `name`."""
    if entry.file_size > MAX_FILE_BYTES:
        raise ModelError(f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    if entry.flag_bits & 1:
        raise ModelError(f"{name} is protected by a password; unpack the archive first")
    # A size is asked for, since an archive may understate what an entry unpacks to.
    with unpacking(name), archive.open(entry) as file:
        return file.read(entry.file_size + 1)


def is_hidden(name: str) -> bool:
    """Systems and editors leave hidden copies, such as `._a.bnd` and `.ipynb_checkpoints/`."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    return any(part.startswith(".") or part == "__MACOSX" for part in parts)


def ginsim_parts(data: bytes, path: str) -> dict[str, str]:
    """The texts "graph", "mutant" and "initialState" of the archive `path`, if it is GINsim's."""
    try:
        archive = ZipFile(BytesIO(data))
    except _FAULTS:
        raise ModelError(f"{path} is a zip archive that is damaged or cut short") from None
    entries = {
        re.split(r"[/\\]", entry.filename)[-1]: entry
        for entry in archive.infolist()
        if not is_hidden(entry.filename)
    }
    # The oldest archives call the graph just "ginml".
    graphs = [name for name in entries if name.lower().rpartition(".")[2] == "ginml"]
    graph = "regulatoryGraph.ginml" if len(graphs) != 1 else graphs[0]
    if graph not in entries:
        return {}
    parts = {}
    for part, key in (("graph", graph), ("mutant",) * 2, ("initialState",) * 2):
        if entry := entries.get(key):
            name = f"{path}/{entry.filename}"
            # GINsim uses no other method, and Python unpacks the others without a bound.
            if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                raise ModelError(f"{name} is not packed as GINsim packs it; unpack the archive")
            parts[part] = decoded_text(entry_bytes(archive, entry, name), name)
    return parts
