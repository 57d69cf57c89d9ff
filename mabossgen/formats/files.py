"""Files as people have them, to plain text."""

import codecs
import re
from pathlib import Path

from mabossgen.errors import ModelError, suggestion
from mabossgen.model.limits import MAX_FILE_BYTES
from mabossgen.output import PathLike

# The mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = "\f\v\u00a0\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_REPLACEMENTS = {
    "\r\n": "\n",
    **dict.fromkeys("\r\u2028\u2029", "\n"),
    **dict.fromkeys(_SPACES, " "),
    **dict.fromkeys("\ufeff\u200b\u2060", ""),
}
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"{\\rtf": "rich text",
    b"\xd0\xcf\x11\xe0": "an Office document",
}


def read_text(path: PathLike, most_bytes: int = MAX_FILE_BYTES) -> str:
    return decoded_text(read_bytes(Path(path), most_bytes), path)


def decoded_text(data: bytes, path: PathLike) -> str:
    for signature, kind in _CONTAINERS.items():
        if data.startswith(signature):
            raise ModelError(f"{path} is {kind}; unpack it or save it as plain text")
    try:
        text = _decode(data)
    except UnicodeError as error:
        raise ModelError(f"{path} is cut short or is not a text file: {error}") from None
    if "\0" in text:
        raise ModelError(f"{path} is not a text file")
    return clean_text(text)


def clean_text(text: str) -> str:
    """Line ends become LF and unusual spaces plain; byte-order and end-of-file marks go."""
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    return text.removesuffix("\x1a")


def read_bytes(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    """What the file at `path` holds, unless that is more than `most_bytes`."""
    try:
        if path.is_dir():
            raise ModelError(f"{path} is a folder, not a file")
        # A pipe or a device has no size to ask for.
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except FileNotFoundError:
        alike = (each.name for each in path.parent.glob("*") if each.suffix == path.suffix)
        raise ModelError(f"{path}: no such file{suggestion(path.name, alike)}") from None
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > most_bytes:
        raise ModelError(f"{path} is larger than the limit of {most_bytes // 2**20} MiB")
    return data


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte of each Latin character.
    if re.match(rb"(?:[^\0]\0){2}", data):
        return data.decode("utf-16-le")
    if re.match(rb"(?:\0[^\0]){2}", data):
        return data.decode("utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
