"""Probabilities as horizontal bars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from mabossgen.results.plotting.style import node_label
from mabossgen.simulation.estimates import Series

# Room is left for so many bars, lest a single one fill the axes.
_MIN_BARS = 5
_LARGE_TYPE_LINES = 10
ERROR_BARS = {"elinewidth": 0.8, "ecolor": "black"}


def state_bars(ax: Axes, labels: Sequence[str], shares: Series, shades: Sequence[str]) -> None:
    """Draw bars with their labels above them, where a long one has the width of the axes."""
    lines = np.array([len(label.splitlines()) for label in labels])
    places = np.cumsum(0.55 + 0.45 * lines)
    ax.barh(places, shares.mean, 0.36, xerr=shares.error, color=shades, error_kw=ERROR_BARS)
    for place, label, share in zip(places, labels, shares.mean, strict=True):
        ax.annotate(
            f"{percent(share)}  {label}",
            (0, place - 0.18),
            (3, 1),
            textcoords="offset points",
            va="bottom",
            size="small" if lines.sum() <= _LARGE_TYPE_LINES else "x-small",
            parse_math=False,
        )
    ax.set(yticks=[], ylim=(max(places[-1], _MIN_BARS) + 0.5, 0.1), xlabel="Probability")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])


def quantity_of(names: Sequence[str], readouts: Sequence[str]) -> str:
    """The label of an axis for the values of these `names`, some of which may be `readouts`."""
    return "Probability of being on" if {*names}.isdisjoint(readouts) else "Mean over cells"


def name_rows(ax: Axes, nodes: Sequence[str], readouts: Sequence[str] = ()) -> None:
    """Label rows 0, 1, ... from the top, beside an axis of probability or of `readouts`."""
    ax.set_yticks(range(len(nodes)), map(node_label, nodes), size="small", parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(quantity_of(nodes, readouts))
    if {*nodes}.isdisjoint(readouts):
        ax.set_xlim(0, 1.02)
    ax.set_ylim(max(len(nodes), _MIN_BARS - 2) - 0.4, -0.6)


def add_footnote(ax: Axes, text: str) -> None:
    ax.annotate(
        text,
        (0, 0),
        (0, -3),
        xycoords=("axes fraction", ax.xaxis.label),
        textcoords="offset points",
        va="top",
        size="small",
        color="0.3",
        parse_math=False,
    )


def percent(share: float) -> str:
    """A share in per cent, which is never rounded to 0 or 100."""
    if share < 0.001:
        return f"{100 * share:.2g}%"
    return ">99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{share:.1%}"
