"""Colours and labels that all plots share."""

import zlib
from collections import Counter
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mabossgen.results.names import JOINT, NOTHING, OTHER, abridged, active_nodes

# Greys are kept for the state with no active node and for the sum of the rare ones.
_RESERVED = {NOTHING: "#333333", OTHER: "#b5b5b5"}
_PALETTE = (
    *("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22"),
    *("#17becf", "#1b2a80", "#f2c500", "#00665e", "#a3005c", "#8fbcf0", "#84d98a", "#f5a38c"),
)
_LINE_WIDTH = 36
_MAX_LINES = 3

# Kept for the life of the process, so that a wild type and its mutants are drawn alike.
_assigned: dict[tuple[str, ...], str] = {}


def colours(names: Sequence[str]) -> list[str]:
    """A colour for each state or node. It keeps that colour in every later plot.

    A new name takes a colour that the others here lack: if it can, the one that its letters choose,
    so that pictures from different processes mostly agree too.
    """
    keys = {name: tuple(sorted(active_nodes(name))) for name in names if name not in _RESERVED}
    here = Counter(_assigned[key] for key in keys.values() if key in _assigned)
    anywhere = Counter(_assigned.values())
    for key in keys.values():
        if key not in _assigned:
            start = zlib.crc32(JOINT.join(key).encode()) % len(_PALETTE)
            choices = _PALETTE[start:] + _PALETTE[:start]
            _assigned[key] = colour = min(choices, key=lambda c: (here[c], anywhere[c]))
            here[colour] += 1
    return [_RESERVED.get(name) or _assigned[keys[name]] for name in names]


def state_labels(names: Sequence[str], left_out: int) -> tuple[list[str], str]:
    """Labels of a few lines each, and a note of the nodes that they omit because all have them."""
    states = [active_nodes(name) for name in names if name != OTHER]
    common = []
    if len(states) > 1 and any(len(name) > _LINE_WIDTH for name in names):
        everywhere = set(states[0]).intersection(*states)
        common = [node for node in states[0] if node in everywhere]
    own = [[node for node in state if node not in common] for state in states]
    bare = "no further node" if common else NOTHING
    labels = [wrapped(JOINT.join(nodes)) or bare for nodes in own]
    if left_out:
        labels.append(f"other ({left_out:,} state{'s' if left_out > 1 else ''})")
    return labels, f"Each with\n{wrapped(JOINT.join(common))}" if common else ""


def wrapped(name: str) -> str:
    """A state's name in a few short lines, broken between nodes."""
    lines: list[str] = []
    for node in active_nodes(abridged(name, _MAX_LINES * _LINE_WIDTH)):
        if lines and len(lines[-1] + JOINT + node) <= _LINE_WIDTH:
            lines[-1] += JOINT + node
        else:
            lines.append(_cut(node))
    return "\n".join(lines)


def _cut(node: str) -> str:
    """Very long names tend to differ at their ends, so the middle goes."""
    keep = _LINE_WIDTH * 2 // 3
    return node if len(node) <= 2 * keep else f"{node[:keep]}…{node[-keep:]}"


def add_legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], title: str = "") -> None:
    """A legend beside the axes. Labels are shown as they are, with any _ or $."""
    legend = ax.legend(
        handles,
        ["-"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
    )
    legend.set_title(title)
    for text, label in zip(
        [legend.get_title(), *legend.get_texts()], [title, *labels], strict=True
    ):
        text.set(text=label, parse_math=False, usetex=False)
