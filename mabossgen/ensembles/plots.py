"""An ensemble's members as points, by the principal components of their outputs."""

import numpy as np
from matplotlib.axes import Axes

from mabossgen.ensembles.result import EnsembleRecord
from mabossgen.errors import ModelError
from mabossgen.results.plotting.palettes import COLOURS, Colouring, Palette
from mabossgen.results.plotting.plots import time_axes
from mabossgen.results.plotting.style import node_label
from mabossgen.simulation.estimates import Floats

_MOST_ARROWS = 6
# An arrow that is shorter than this share of the longest is left out.
_SHORTEST_ARROW = 0.2


def members(record: EnsembleRecord, ax: Axes | None, palette: Palette | None) -> Axes:
    probabilities, names, outputs = record.member_nodes.mean, record.member_names, record.measured
    if not outputs:
        raise ModelError("every node is internal; choose the ones to plot with --outputs")
    is_drawn = ~np.isnan(probabilities).any(axis=1)
    shades = np.array(Colouring(palette)(names, [COLOURS[0]] * len(names)))[is_drawn]
    points, directions, shares = _principal_components(probabilities[is_drawn])
    ax = time_axes(ax, f"{len(points):,} members")
    ax.scatter(points[:, 0], points[:, 1], s=18, c=shades, alpha=0.6, linewidths=0)
    lengths = np.hypot(*directions.T)
    for output in np.argsort(-lengths, kind="stable")[:_MOST_ARROWS]:
        if lengths[output] > _SHORTEST_ARROW * lengths.max():
            tip = directions[output] * 0.8 * np.abs(points).max() / lengths.max()
            ax.annotate("", tuple(tip), (0, 0), arrowprops={"arrowstyle": "->", "color": "0.4"})
            side = "left" if tip[0] >= 0 else "right"
            label = f" {node_label(outputs[output])} "
            ax.text(tip[0], tip[1], label, ha=side, va="center", size="small", parse_math=False)
            ax.update_datalim([1.1 * tip])
    labels = [f"Component {at} ({share:.0%} of the variance)" for at, share in enumerate(shares, 1)]
    ax.set(xlabel=labels[0], ylabel=labels[1], xmargin=0.15, ymargin=0.1)
    return ax


def _principal_components(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows and the columns in the first two components, and the share of variance in each."""
    centred = rows - rows.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    directions, variances = np.zeros((rows.shape[1], 2)), np.zeros(2)
    # A component that is only rounding stays empty.
    for at in np.flatnonzero(sizes[:2] > 1e-9):
        directions[:, at] = axes[at] * np.sign(axes[at][np.abs(axes[at]).argmax()])
        variances[at] = sizes[at] ** 2
    return centred @ directions, directions, variances / (np.sum(sizes**2) or 1)
