"""The text of one cell, as it is read and as it is written."""

import math
import re

from mabossgen.formats.files import clean_text

STATE_WORDS = ("ON", "OFF", "TRUE", "FALSE", "WT")
SPACES = re.compile(r"[\s\0-\x1f\x7f]+")

_FORMULA_START = "=+-@"
_BLANKS = {"", "NA", "NAN", "N/A", "N.A.", "#N/A", "<NA>", "NULL", "NONE", *"-\u2013\u2014"}
_ID_TITLE = re.compile(
    r"(.*[ _.])?(id|barcodes?)"
    r"|(patient|sample|subject|case|condition|cell.?line)s?([ _.]?(id|name|no\.?))?"
    r"|name|label|unnamed: 0",
    re.IGNORECASE,
)
_REMARK_TITLE = re.compile(r"(note|remark|comment|description)s?", re.IGNORECASE)


class TypedNumber(str):
    """A cell that was a number before it became text, and so has no decimal mark to guess."""


def cell_of(value: object) -> str:
    """The cell for a value of a workbook or a DataFrame."""
    if isinstance(value, float) and math.isfinite(value):
        return TypedNumber(value)
    return "" if value is None else one_line(clean_text(str(value)))


def one_line(text: str) -> str:
    """Each run of spaces and control characters becomes one space."""
    return SPACES.sub(" ", text).strip()


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks of a missing value."""
    return cell.upper() in _BLANKS


def is_id_title(title: str) -> bool:
    """Whether a column's title is one that people give to ids."""
    return bool(_ID_TITLE.fullmatch(title))


def is_remark_title(title: str) -> bool:
    """Whether a column's title is one that people give to free text."""
    return bool(_REMARK_TITLE.fullmatch(title))


def text_field(text: str) -> str:
    """A comma-separated field that no spreadsheet takes for a formula, whichever way it splits."""
    if text.startswith(tuple(_FORMULA_START)) and not re.fullmatch(r"-\d+(\.\d+)?", text):
        text = "'" + text
    if re.search(f'[,"\\n\\r]|; ?[{re.escape(_FORMULA_START)}]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


def text_of_field(field: str) -> str:
    """The text that `text_field` wrote, once a CSV reader has taken off the quotes."""
    return field[1:] if field[:1] == "'" and field[1:].startswith(tuple(_FORMULA_START)) else field
