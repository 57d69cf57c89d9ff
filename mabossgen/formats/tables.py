"""Tables as people have them: DataFrames, workbooks, and text in any usual encoding and style."""

import csv
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from mabossgen.errors import Location, ModelError, listed
from mabossgen.formats.files import clean_text, read_text
from mabossgen.formats.workbooks import is_workbook, read_sheets
from mabossgen.lazy import pd
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike

DECIMAL_MARKS = {"point": ".", "comma": ","}

# Each separator with the decimal mark that goes with it. A table of one column takes the first.
_SEPARATORS = {"\t": ".", ",": ".", ";": ",", "|": "."}
# Where nothing else decides, a comma is likelier than the others to stand inside a cell.
_LIKELIEST_SEPARATORS = "\t;,|"
_MOST_TITLE_LINES = 20
_MOST_WIDE_BYTES = 512 * 2**20
# 1,250 is 1.25 to some, and 1250 to others.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}%?")
# What Cyrillic, Greek or Asian code pages look like when they are read as Windows-1252.
_GARBLED = re.compile("[\x80-\xff\u0152-\u0153\u0160-\u0161\u017d-\u017e\u0192\u2013-\u2122]{4,}")
_FORMULA_START = "=+-@"
_SPACES = re.compile(r"[\s\0-\x1f\x7f]+")
_BLANKS = {
    "",
    "NA",
    "NAN",
    "N/A",
    "N.A.",
    "#N/A",
    "<NA>",
    "NULL",
    "NONE",
    "-",
    "\N{EN DASH}",
    "\N{EM DASH}",
}
_FENCE = re.compile(r"^ *(```|~~~).*", re.MULTILINE)
_RULE = re.compile(r":?-{2,}:?|:-:?|-:")
_UNITS_LABEL = re.compile(r"[#(\[]? ?units?[:)\]]?", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|1?/[a-z]+|per [a-z]+|[a-z]+\^?-1|%|a\.?u\.?", re.IGNORECASE)
_STATE_WORDS = ("ON", "OFF", "TRUE", "FALSE", "WT")
_ID_TITLE = re.compile(
    r"(.*[ _.])?id|(patient|sample|subject|case|condition|cell.?line)s?([ _.]?(id|name|no\.?))?"
    r"|name|label|unnamed: 0",
    re.IGNORECASE,
)
_REMARK_TITLE = re.compile(r"(note|remark|comment|description)s?", re.IGNORECASE)


class _TypedNumber(str):
    """A cell that was a number before it became text, and so has no decimal mark to guess."""


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """Rows as wide as the header. Each cell is one line of text, without outer spaces."""

    source: str
    header: Row
    rows: list[Row]
    usual_mark: str
    is_file: bool = True

    def location(self, row: Row, column: int) -> Location | None:
        """A cell's place in the file. A DataFrame has no lines to point to."""
        return Location(self.source, row.line, column + 1) if self.is_file else None

    def cell_error(self, message: str, row: Row, label: str, column: int) -> ModelError:
        """An error that names a cell by its place in the file, or else by its row's `label`."""
        title = self.header.cells[column]
        place = title if self.is_file else f"in the row {label}, column {title}"
        return ModelError(f"{place}: {message}", self.location(row, column))

    def numbers(self, columns: Iterable[int], decimal: str | None = None) -> "Numbers":
        """The reader of the numbers in these columns. `decimal` is "point" or "comma"."""
        texts = (row.cells[at] for at in columns for row in self.rows)
        return Numbers(texts, self.usual_mark, decimal if self.is_file else decimal or "point")


def read_table(
    source: "PathLike | pd.DataFrame", is_column: Callable[[str], bool], *, is_wide: bool = False
) -> Table:
    """A table of at least one row, from a DataFrame, an `.xlsx` workbook or a text file.

    A file's header is the first line that names a known column. A title may stand above it.
    A table that `is_wide`, as omics are, may be larger, and its unknown columns may be left blank.
    """
    if not isinstance(source, str | os.PathLike):
        table = _from_frame(source, is_column, is_wide)
    elif is_workbook(source):
        table = _from_workbook(source, is_column)
    else:
        table = _from_text(source, is_column, is_wide)
    if table.is_file and len(table.rows) > 1 and _has_units(table, is_column):
        warn(f"{table.source}:{table.rows[0].line}: this row is taken for units, and passed over")
        table = table._replace(rows=table.rows[1:])
    if not table.rows:
        raise ModelError(f"{table.source} has no rows under a header")
    return table


def _has_units(table: Table, is_column: Callable[[str], bool]) -> bool:
    """Whether the first row holds no value, and either names units or lacks the others' id."""
    titles, first, second = (row.cells for row in (table.header, *table.rows[:2]))
    written = {at: cell for at, cell in enumerate(first) if not is_blank(cell)}
    if any(is_number(cell) or cell.upper() in _STATE_WORDS for cell in written.values()):
        return False
    if _UNITS_LABEL.fullmatch(first[0]):
        return True
    if any(is_id_title(titles[at]) for at in written):
        return False
    if known := [cell for at, cell in written.items() if is_column(titles[at])]:
        return all(map(_UNIT.fullmatch, known))
    has_ids = not titles[0] or is_id_title(titles[0])
    return has_ids and 0 not in written and not is_blank(second[0])


def _wanted(titles: Sequence[str], is_column: Callable[[str], bool]) -> list[int]:
    """The columns of a wide table that are known, or that may hold its ids."""
    return [
        at
        for at, title in enumerate(titles)
        if not (at and titles[at - 1] and title) or is_column(title) or is_id_title(title)
    ]


def _blanked(rows: Iterator[Row], is_column: Callable[[str], bool]) -> Iterator[Row]:
    """The header, and then each row with only its wanted cells. Millions would not fit memory."""
    for header in islice(rows, 1):
        yield header
        width, wanted = len(header.cells), _wanted(header.cells, is_column)
        shifted = [0, *(at + 1 for at in wanted), width]
        for line, cells in rows:
            if len(cells) not in (width, width + 1):
                yield Row(line, cells)
                continue
            # A longer row may start with an id that has no title, or else end in a blank.
            places = wanted if len(cells) == width else wanted + shifted
            yield Row(line, _placed([cells[at] for at in places], places, len(cells)))


def _placed(cells: Iterable[str], places: Iterable[int], width: int) -> list[str]:
    row = [""] * width
    for at, cell in zip(places, cells, strict=True):
        row[at] = cell
    return row


def _from_text(path: PathLike, is_column: Callable[[str], bool], is_wide: bool) -> Table:
    text = read_text(path, _MOST_WIDE_BYTES) if is_wide else read_text(path)
    if not text.isascii() and (garbled := _GARBLED.search(text)):
        warn(f"{path} holds {garbled[0]!r}; if that is garbled, save the table as UTF-8")
    try:
        lines = [*islice(_lines(text), _MOST_TITLE_LINES)]
        separator, header_line = find_header(lines, is_column)
        # A table that was pasted from Markdown ends at its closing fence.
        if fence := _FENCE.search(text, sum(map(len, lines[:header_line]))):
            text = text[: fence.start()]
        found = (row for row in _rows(text, separator, str(path)) if row.line >= header_line)
        found = (row for row in found if row.line == header_line or not _is_comment(row))
        rows = list(_blanked(found, is_column) if is_wide else found)
    except csv.Error as error:
        raise ModelError(f"{path} is not a table: {error}") from None
    if not rows:
        raise ModelError(f"{path} is empty; it needs a header and a row for each variant")
    header, *body = rows
    if body and all(_RULE.fullmatch(cell) for cell in body[0].cells if cell):
        del body[0]
    if _has_row_names(header, body, is_column, separator):
        header = Row(header.line, ["", *header.cells])
    table = Table(str(path), header, body, _SEPARATORS[separator])
    _warn_of_footnote(table)
    # A decimal comma without quotes makes its row longer than the others, if only by a blank.
    ragged = separator == "," and len({len(row.cells) for row in body}) > 1
    return table._replace(rows=[_fitted(table, row, ragged) for row in body])


def _is_comment(row: Row) -> bool:
    return len(row.cells) == 1 and row.cells[0].startswith("# ")


def _warn_of_footnote(table: Table) -> None:
    """Words without a separator may as well be the id of a row that changes nothing."""
    for line, cells in table.rows[-1:]:
        if len(cells) == 1 < len(table.header.cells) and " " in cells[0]:
            warn(f"{table.source}:{line}: {cells[0]!r} is read as a row; is it a remark?")


def _has_row_names(
    header: Row, body: Sequence[Row], is_column: Callable[[str], bool], separator: str
) -> bool:
    """R's `write.table` gives the column of ids no cell in the header."""
    if not is_column(title := header.cells[0]):
        # It may be a gene's title, unless a decimal comma or a last separator lengthens the rows.
        has_points = any("." in cell for row in body for cell in row.cells[1:])
        is_full = any(row.cells[-1] for row in body) and (separator != "," or has_points)
        if not title or is_id_title(title) or not is_full:
            return False
    return all(
        len(cells) == len(header.cells) + 1
        and cells[0][:1].isalpha()
        and cells[0].upper() not in (*_BLANKS, *_STATE_WORDS)
        for _, cells in body
    )


def _from_workbook(path: PathLike, is_column: Callable[[str], bool]) -> Table:
    """The first sheet that names a known column, or else the first that holds anything."""
    known, unknown = [], []
    for name, values in read_sheets(path):
        rows = [row for row in _typed_rows(values) if any(row.cells)]
        heads = enumerate(rows[:_MOST_TITLE_LINES])
        if (start := next((at for at, row in heads if any(map(is_column, row.cells))), -1)) >= 0:
            known.append((name, rows[start:]))
        elif rows:
            unknown.append((name, rows))
    if not known and not unknown:
        raise ModelError(f"{path} is empty; it needs a header and a row for each variant")
    name, rows = (known or unknown)[0]
    if others := [other for other, _ in known[1:]]:
        warn(f"{path}: the sheet {name} is read, and not {listed(others)}")
    width = max(len(row.cells) for row in rows)
    header, *body = (Row(line, cells + [""] * (width - len(cells))) for line, cells in rows)
    return Table(str(path), header, body, ".")


def _from_frame(frame: "pd.DataFrame", is_column: Callable[[str], bool], is_wide: bool) -> Table:
    """The frame as it would be saved. An index that is more than a count becomes a column."""
    if not isinstance(frame, pd.DataFrame):
        raise ModelError(f"the table must be a path or a pandas DataFrame, not {frame!r}")
    frame = frame.set_axis(frame.index.to_flat_index())
    has_ids = any(
        is_id_title(title) or not (pd.api.types.is_numeric_dtype(kind) or is_remark_title(title))
        for title, kind in zip(map(str, frame.columns), frame.dtypes, strict=True)
        if not is_column(title)
    )
    is_count = pd.api.types.is_integer_dtype(frame.index) and (
        has_ids or frame.index.equals(pd.RangeIndex(len(frame)))
    )
    titles = [*map(_cell, frame.columns)]
    if is_wide:  # This is what pandas calls a column that had no title in its file.
        titles = [re.sub(r"^Unnamed: [1-9]\d*$", "", title) for title in titles]
    wanted = _wanted(titles, is_column) if is_wide else list(range(len(titles)))
    values = frame.iloc[:, wanted].to_numpy(object, copy=True)
    values[pd.isna(values)] = None
    lines = [titles, *(_placed(map(_cell, row), wanted, len(titles)) for row in values.tolist())]
    if frame.index.name is not None or not is_count:
        ids = [frame.index.name or "id", *frame.index.astype(object).fillna("")]
        lines = [[_cell(label), *line] for label, line in zip(ids, lines, strict=True)]
    header, *rows = (Row(number, cells) for number, cells in enumerate(lines, start=1))
    return Table("the DataFrame", header, rows, ".", is_file=False)


def _typed_rows(lines: Iterable[Iterable[object]]) -> Iterator[Row]:
    return (Row(number, [*map(_cell, values)]) for number, values in enumerate(lines, start=1))


def _cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return _TypedNumber(value)
    return "" if value is None else one_line(clean_text(str(value)))


def one_line(text: str) -> str:
    """Each run of spaces and control characters becomes one space."""
    return _SPACES.sub(" ", text).strip()


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks of a missing value."""
    return cell.upper() in _BLANKS


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    try:
        _number(cell, _decimal_mark(cell))
    except ModelError:
        return False
    return True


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


class Numbers:
    """Reads the numbers of one table, whose plain cases show how to take the ambiguous ones."""

    def __init__(self, texts: Iterable[str], usual_mark: str, decimal: str | None) -> None:
        if decimal is not None and decimal not in DECIMAL_MARKS:
            raise ModelError(f"decimal must be {' or '.join(DECIMAL_MARKS)}, not {decimal!r}")
        self._stated = DECIMAL_MARKS[decimal] if decimal else None
        written = (_compact(text) for text in texts if not isinstance(text, _TypedNumber))
        plain = (text for text in written if not _AMBIGUOUS.fullmatch(text) and not is_blank(text))
        self._seen = {mark for text in plain if (mark := _decimal_mark(text))} or {usual_mark}

    def read(self, text: str) -> float:
        """The number in a cell.

        One such as 1,250 is refused unless the decimal mark was stated, or the other cells show it
        to be a decimal.
        """
        if isinstance(text, _TypedNumber):
            return float(text)
        compact = _compact(text)
        mark = _decimal_mark(compact)
        if _AMBIGUOUS.fullmatch(compact):
            if self._stated is None and self._seen != {mark}:
                raise ModelError(
                    f"{text} may be a decimal or thousands; say --decimal point or --decimal comma"
                )
            mark = self._stated or mark
        return _number(text, mark)


def _compact(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-").replace(" %", "%")


def _decimal_mark(text: str) -> str | None:
    """The last point or comma, unless it is repeated and so parts thousands."""
    marks: list[str] = re.findall("[.,]", text)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else None


def _number(text: str, mark: str | None) -> float:
    grouping = "[ '\N{RIGHT SINGLE QUOTATION MARK}" + ".,".replace(mark or "", "") + "]"
    whole = rf"\d*|[1-9]\d{{0,2}}({grouping}\d{{3}})+"
    fraction = rf"[{mark or '.'}](?P<fraction>\d*)"
    form = rf"([-+]?)(?P<whole>{whole})({fraction})?(e(?P<power>[-+]?\d{{1,9}}))?%?"
    parts = re.fullmatch(form, _compact(text), re.IGNORECASE | re.ASCII)
    if not parts or not (parts["whole"] or parts["fraction"]):
        raise ModelError(f"{text!r} is not a number")
    # A percentage moves the exponent, so that 7% is the very double that 0.07 is.
    power = int(parts["power"] or 0) - 2 * text.endswith("%")
    digits = re.sub(r"\D", "", parts["whole"])
    return float(f"{parts[1]}{digits}.{parts['fraction'] or 0}e{power}")


def find_header(
    lines: Sequence[str], is_column: Callable[[str], bool] | None = None
) -> tuple[str, int]:
    """The separator of a table that starts with these lines, and the number of its header's line.

    That line is the first to name a known column. Without one, the separator is the one that most
    lines hold, and the header is the first of those.
    """
    for number, line in enumerate(lines, start=1) if is_column else ():
        counts = {mark: len([*filter(is_column, _split(line, mark))]) for mark in _SEPARATORS}
        if any(counts.values()):
            return max(counts, key=counts.__getitem__), number
    separator = max(_LIKELIEST_SEPARATORS, key=lambda mark: sum(mark in line for line in lines))
    return separator, next((at for at, line in enumerate(lines, start=1) if separator in line), 1)


def _lines(text: str) -> Iterator[str]:
    """Each with its end. A StringIO would take four more bytes for each character."""
    return (line[1] + "\n" for line in re.finditer(r"(.*)\n?", text) if line[0])


def _split(line: str, separator: str) -> list[str]:
    return [*map(one_line, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))]


def _rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """The rows that are not blank. An unclosed quote shows by swallowing an added empty line."""
    reader = csv.reader(chain(_lines(text), ["\n"]), delimiter=separator, skipinitialspace=True)
    line, cells = 1, []
    for cells in reader:
        row = Row(line, [*map(one_line, cells)] if _SPACES.search("".join(cells)) else cells)
        if any(row.cells):
            yield row
        line = reader.line_num + 1
    if cells:
        raise ModelError("a quote is never closed", Location(source, row.line, len(cells)))


def _fitted(table: Table, row: Row, ragged: bool) -> Row:
    width = len(table.header.cells)
    if any(row.cells[width:]) or (ragged and len(row.cells) > width):
        raise ModelError(
            f"this row has {len(row.cells)} cells and the header {width}; "
            "a cell that holds the separator, such as a decimal comma, needs quotes",
            table.location(row, width),
        )
    return Row(row.line, (row.cells + [""] * width)[:width])
