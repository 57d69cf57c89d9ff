"""How numbers, times and states are spelled in files. The C of runtime/text spells the states."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from mabossgen.compiler.build.binding import ffi, open_library
from mabossgen.compiler.build.library import build_text
from mabossgen.errors import OutputError
from mabossgen.results.record import Record, decimals_of
from mabossgen.results.states import NIL, SEPARATOR
from mabossgen.simulation.estimates import Floats, StateRuns

# MaBoSS's precisions, which differ from file to file.
FOUR_DECIMALS = "%.4f"
SIX_DECIMALS = "%.6f"
SIX_DIGITS = "%.6g"
TEN_DIGITS = "%.10g"

_COLUMN_TYPES = {
    "states": (np.uint64, "uint64_t[]"),
    "state": (np.uint32, "uint32_t[]"),
    "first": (np.uint32, "uint32_t[]"),
    "stop": (np.uint32, "uint32_t[]"),
    "probability": (np.float64, "double[]"),
    "error": (np.float64, "double[]"),
}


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
        return '"' if self.hexfloat and self.json else ""

    def names(self, nodes: Iterable[str]) -> list[str]:
        """Node names as they stand in a state's name, which in JSON is inside a string."""
        if not self.json:
            return list(nodes)
        return [json.dumps(node)[1:-1] for node in nodes]


def hexadecimal(value: float) -> str:
    """As printf's "%a", which leaves out the zeros at the end of the fraction."""
    digits, mark, exponent = value.hex().partition("p")
    return digits.rstrip("0").removesuffix(".") + mark + exponent


def time_labels(record: Record) -> list[str]:
    """MaBoSS's four decimals, or as many more as four digits of the tick take."""
    decimals = max(4, decimals_of(float(f"{record.time_tick:.4g}")))
    return [f"{time:.{decimals}f}" for time in record.times.tolist()]


def json_list(items: Iterable[str]) -> Iterator[str]:
    """The text of a list in pieces, since it may be too large to join."""
    return chain("[", ("," + item if at else item for at, item in enumerate(items)), "]")


class Punctuation(NamedTuple):
    between_entries: str
    before_state: str
    before_probability: str
    before_error: str
    after_error: str


class EntryWriter:
    """Call `next_window` once for each window. `widest` is the most entries that one has."""

    def __init__(
        self,
        runs: StateRuns,
        windows: int,
        nodes: Sequence[str],
        punctuation: Punctuation,
        hexfloat: bool,
    ) -> None:
        binding = ffi()
        self._library = library = open_library(build_text)
        # The writer reads these arrays for as long as it lives.
        self._columns = {
            name: binding.from_buffer(c_type, np.ascontiguousarray(getattr(runs, name), dtype).data)
            for name, (dtype, c_type) in _COLUMN_TYPES.items()
        }
        sizes = {"words": runs.states.shape[1], "windows": windows, "count": len(runs.state)}
        c_runs = binding.new("mbg_text_runs *", {**self._columns, **sizes})

        texts = {"joint": SEPARATOR, "nothing": NIL, **punctuation._asdict()}
        pieces = {name: binding.new("char[]", text.encode()) for name, text in texts.items()}
        names = [binding.new("char[]", node.encode()) for node in nodes]
        name_list = binding.new("char *[]", names)
        options = {"node_count": len(nodes), "node_names": name_list, "hexadecimal": hexfloat}
        style = binding.new("mbg_text_style *", {**pieces, **options})

        writer = library.mbg_text_open(c_runs, style)
        if writer == binding.NULL:
            raise OutputError(
                "there is not enough memory to write the states; choose fewer outputs"
            )
        # The closure keeps the library loaded until the writer is closed.
        self._writer = binding.gc(writer, lambda opened: library.mbg_text_close(opened))
        self.widest: int = library.mbg_text_widest(writer)

    def next_window(self) -> Iterator[memoryview]:
        """The next window's entries, in chunks that each hold until another is asked for."""
        binding = ffi()
        text = binding.new("char **")
        self._library.mbg_text_next_window(self._writer)
        while length := self._library.mbg_text_entries(self._writer, text):
            yield memoryview(binding.buffer(text[0], length))
