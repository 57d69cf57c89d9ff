"""How numbers and times are spelled in files."""

from collections.abc import Iterable
from typing import NamedTuple

from mabossgen.results.record import Record, decimals_of
from mabossgen.simulation.estimates import Floats

# MaBoSS's precisions, which differ from file to file.
FOUR_DECIMALS = "%.4f"
SIX_DIGITS = "%.6g"
TEN_DIGITS = "%.10g"


class Notation(NamedTuple):
    hexfloat: bool
    json: bool

    def numbers(self, values: Floats, pattern: str) -> list[str]:
        """Values by a printf pattern, or exactly in hexadecimal, which JSON holds as a string."""
        if not self.hexfloat:
            return [pattern % value for value in values.tolist()]
        return [self.quote + hexadecimal(value) + self.quote for value in values.tolist()]

    @property
    def quote(self) -> str:
        """What stands on both sides of a number."""
        return '"' if self.hexfloat and self.json else ""

    def names(self, nodes: Iterable[str]) -> list[str]:
        """Node names as they stand in a state's name, which in JSON is inside a string."""
        if not self.json:
            return list(nodes)
        import json

        return [json.dumps(node)[1:-1] for node in nodes]


def hexadecimal(value: float) -> str:
    """As printf's "%a", which leaves out the zeros at the end of the fraction."""
    digits, mark, exponent = value.hex().partition("p")
    return digits.rstrip("0").removesuffix(".") + mark + exponent


def time_labels(record: Record) -> list[str]:
    """MaBoSS's four decimals, or as many more as four digits of the tick take."""
    decimals = max(4, decimals_of(float(f"{record.time_tick:.4g}")))
    return [f"{time:.{decimals}f}" for time in record.times.tolist()]


def separated(items: Iterable[str], separator: str = ",") -> Iterable[str]:
    """`separator.join(items)` in pieces."""
    return (separator + item if index else item for index, item in enumerate(items))
