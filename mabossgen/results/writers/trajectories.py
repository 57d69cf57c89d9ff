"""_traj.txt: every state of every trajectory, with the time when it was left and its TH."""

from collections.abc import Iterator, Sequence

import numpy as np

from mabossgen.model.warnings import warn
from mabossgen.results.names import state_names
from mabossgen.results.record import Record
from mabossgen.results.writers.notation import TEN_DIGITS
from mabossgen.simulation.distributions import distinct_states
from mabossgen.simulation.estimates import Trace

# A million trajectories of a large network would fill a disk, and a .cfg may ask by habit.
MAX_BYTES = 2**30

_ROWS_AT_ONCE = 8192
_TITLE = "\nTrajectory #"
_ROW = f"{TEN_DIGITS}\t%s\t{TEN_DIGITS}\n"


def trajectories_text(record: Record) -> Iterator[str]:
    """Ends with the trajectory in which it reaches `MAX_BYTES`."""
    room = MAX_BYTES
    for text in _pieces(record):
        if (end := text.find(_TITLE, max(room, 0))) >= 0:
            yield text[:end]
            written = int(text[end + len(_TITLE) :].partition("\n")[0]) - 1
            warn(
                f"_traj.txt holds the first {written:,} of {record.estimates.samples:,}"
                f" trajectories, which reach its limit of {MAX_BYTES / 2**30:g} GiB;"
                " display_traj = 0 leaves it out"
            )
            return
        yield text
        room -= len(text)


def _pieces(record: Record) -> Iterator[str]:
    done = 0
    for trace in record.replay(record.estimates.samples):
        for start in range(0, len(trace.left), _ROWS_AT_ONCE):
            yield _rows(trace, slice(start, start + _ROWS_AT_ONCE), done, record.nodes)
        done += len(trace.offsets) - 1


def _rows(trace: Trace, part: slice, done: int, nodes: Sequence[str]) -> str:
    """Some rows of a trace that `done` trajectories came before."""
    states, state = distinct_states(trace.states[part])
    names = np.array(state_names(states, nodes), object)[state].tolist()
    columns = trace.left[part].tolist(), names, (trace.transition_entropy[part] + 0.0).tolist()
    lines = [_ROW % row for row in zip(*columns, strict=True)]

    first, stop = np.searchsorted(trace.offsets[:-1], [part.start, part.stop])
    for number, row in enumerate(trace.offsets[first:stop] - part.start, done + int(first) + 1):
        lines[row] = f"{_TITLE}{number}\n istate\t{names[row]}\n{lines[row]}"
    return "".join(lines)
