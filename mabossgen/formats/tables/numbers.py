"""Numbers as people write them: with either decimal mark, thousands apart, or in per cent."""

import math
import re
from collections.abc import Iterable

from mabossgen.errors import ModelError
from mabossgen.formats.tables.cells import TypedNumber, is_blank

DECIMAL_MARKS = {"point": ".", "comma": ","}

# 1,250 is 1.25 to some, and 1250 to others.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}%?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    try:
        _number(cell, _decimal_mark(cell))
    except ModelError:
        return False
    return True


class Numbers:
    """Reads the numbers of one table, whose plain cases show how to take the ambiguous ones."""

    def __init__(self, texts: Iterable[str], usual_mark: str, decimal: str | None) -> None:
        if decimal is not None and decimal not in DECIMAL_MARKS:
            raise ModelError(f"decimal must be {' or '.join(DECIMAL_MARKS)}, not {decimal!r}")
        self._stated = DECIMAL_MARKS[decimal] if decimal else None
        written = (_compact(text) for text in texts if not isinstance(text, TypedNumber))
        plain = (text for text in written if not _AMBIGUOUS.fullmatch(text) and not is_blank(text))
        self._seen = {mark for text in plain if (mark := _decimal_mark(text))} or {usual_mark}

    def read(self, text: str) -> float:
        """The number in a cell.

        One such as 1,250 is refused unless the decimal mark was stated, or the other cells show it
        to be a decimal.
        """
        if isinstance(text, TypedNumber):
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

    def amount(self, what: str, text: str) -> float:
        """A number that is finite and not negative. A message calls it `what`."""
        if not 0 <= (amount := self.read(text)) < math.inf:
            raise ModelError(f"{what} is finite and not negative, which {text} is not")
        return amount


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
