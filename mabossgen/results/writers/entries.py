"""The state entries of each window, as written by the C of runtime/text."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mabossgen.compiler.binding import ffi, open_library
from mabossgen.compiler.library import build_text
from mabossgen.errors import OutputError
from mabossgen.results.names import JOINT, NOTHING
from mabossgen.simulation.estimates import StateRuns

_COLUMN_TYPES = {
    "states": (np.uint64, "uint64_t[]"),
    "state": (np.uint32, "uint32_t[]"),
    "first": (np.uint32, "uint32_t[]"),
    "stop": (np.uint32, "uint32_t[]"),
    "probability": (np.float64, "double[]"),
    "error": (np.float64, "double[]"),
}


class Punctuation(NamedTuple):
    between_entries: str
    before_state: str
    before_probability: str
    before_error: str
    after_error: str


class EntrySweep:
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
        # The sweep reads these arrays for as long as it lives.
        self._columns = {
            name: binding.from_buffer(c_type, np.ascontiguousarray(getattr(runs, name), dtype).data)
            for name, (dtype, c_type) in _COLUMN_TYPES.items()
        }
        sizes = {"words": runs.states.shape[1], "windows": windows, "count": len(runs.state)}
        c_runs = binding.new("mbg_text_runs *", {**self._columns, **sizes})

        texts = {"joint": JOINT, "nothing": NOTHING, **punctuation._asdict()}
        pieces = {name: binding.new("char[]", text.encode()) for name, text in texts.items()}
        names = [binding.new("char[]", node.encode()) for node in nodes]
        name_list = binding.new("char *[]", names)
        options = {"node_count": len(nodes), "node_names": name_list, "hexadecimal": hexfloat}
        style = binding.new("mbg_text_style *", {**pieces, **options})

        sweep = library.mbg_text_open(c_runs, style)
        if sweep == binding.NULL:
            raise OutputError(
                "there is not enough memory to write the states; choose fewer outputs"
            )
        # The closure keeps the library loaded until the sweep is closed.
        self._sweep = binding.gc(sweep, lambda opened: library.mbg_text_close(opened))
        self.widest: int = library.mbg_text_widest(sweep)

    def next_window(self) -> Iterator[memoryview]:
        """The next window's entries, in chunks that each hold until another is asked for."""
        binding = ffi()
        text = binding.new("char **")
        self._library.mbg_text_next_window(self._sweep)
        while length := self._library.mbg_text_entries(self._sweep, text):
            yield memoryview(binding.buffer(text[0], length))
