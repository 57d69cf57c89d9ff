"""Colours and labels that all plots share."""

import textwrap
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mabossgen.results.plotting.palettes import COLOURS, Colouring, Palette
from mabossgen.results.states import NIL, OTHER, SEPARATOR, active_nodes, short_names

HATCHES = ("", "///", "...", "xxx")
_LINE_STYLES = ("-", "--", ":", "-.")
_LINE_WIDTH = 44
_LONGEST_NAME = 72
_MAX_LINES = 4
# So many lines of a legend fit in the larger type.
_LARGE_TYPE_LINES = 14


def colours(
    names: Sequence[str],
    palette: Palette | None = None,
    outputs: Sequence[str] = (),
    nodes: Sequence[str] = (),
) -> list[str]:
    """The colours that these outputs have in the plots of a run, as far as that repeats none."""
    is_few = set(names) <= set(outputs) and len(outputs) <= len(COLOURS)
    return Colouring(palette, outputs if is_few else names, nodes)(names)


def line_style(repeat: int) -> str:
    return _LINE_STYLES[repeat % len(_LINE_STYLES)]


def state_labels(
    names: Sequence[str], left_out: int, width: int = _LINE_WIDTH, first: Sequence[str] = ()
) -> tuple[list[str], str]:
    """Labels in lines of `width` that tell the states apart, and a note on how to read them."""
    states = [name for name in names if name != OTHER]
    if len(states) == 1:
        nodes = sorted(active_nodes(states[0]), key=lambda node: node not in first)
        labels, note = [_wrapped(nodes, width) or NIL], ""
    else:
        labels, note = short_names(states, _LONGEST_NAME, first)
        labels = [_in_lines(label, width) for label in labels]
    if left_out:
        labels.append(f"other ({left_out:,} state{'s' if left_out > 1 else ''})")
    return labels, _in_lines(note, width)


def _wrapped(nodes: Sequence[str], width: int) -> str:
    lines = _in_lines(SEPARATOR.join(nodes), width).splitlines()
    text = "\n".join(lines[:_MAX_LINES])
    if len(lines) <= _MAX_LINES:
        return text
    shown = text.count(SEPARATOR.rstrip())
    return f"{text.removesuffix(SEPARATOR.rstrip())} and {len(nodes) - shown} more"


def _in_lines(label: str, width: int) -> str:
    """A line ends only after a node with all that is said of it."""
    joined = " ".join(map(node_label, label.split()))
    for word in ("on", "off", "--"):
        joined = joined.replace(f" {word}", f"\0{word}")
    lines = textwrap.wrap(joined, width, break_long_words=False, break_on_hyphens=False)
    return "\n".join(lines).replace("\0", " ")


def literal(text: str) -> str:
    """A title in which $ starts no formula, though one that a user sets later still may."""
    return text.replace("$", r"\$")


def node_label(node: str) -> str:
    """A node's name for a plot. A very long one loses its middle, since ends differ most."""
    keep = _LINE_WIDTH // 2
    return node if len(node) <= _LINE_WIDTH else f"{node[:keep]}…{node[-keep:]}"


def add_legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], title: str = "") -> None:
    """A legend beside the axes. Labels are shown as they are, with any _ or $."""
    lines = sum(len(text.splitlines()) for text in [title, *labels])
    size = "small" if lines <= _LARGE_TYPE_LINES else "x-small"
    legend = ax.legend(
        handles,
        ["-"] * len(handles),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize=size,
        title_fontsize=size,
        alignment="left",
    )
    texts = [legend.get_title(), *legend.get_texts()]
    for text, label in zip(texts, [title, *labels], strict=True):
        text.set(text=label, parse_math=False, usetex=False)
