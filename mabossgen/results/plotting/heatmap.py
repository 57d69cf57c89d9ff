"""Many probabilities over time, as the rows of a heat map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from numpy.typing import NDArray

from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Floats

_MOST_ROWS = 80
# A node whose probability changes by less is not seen to change.
_LEAST_CHANGE = 0.01


def telling_rows(mean: Floats, most_constant: int) -> list[int]:
    """The columns of `mean` that move most, with those that move alike side by side.

    Those that never change are left out if there are more than `most_constant` columns.
    """
    from scipy.cluster.hierarchy import leaves_list, linkage

    movement = np.ptp(mean, axis=0)
    ranked: NDArray[np.intp] = np.lexsort((-mean[-1], -movement))
    if len(ranked) > most_constant and (moving := np.count_nonzero(movement >= _LEAST_CHANGE)) > 1:
        ranked = ranked[:moving]
    rows = ranked[:_MOST_ROWS]
    if len(rows) > 2:
        rows = rows[leaves_list(linkage(mean[:, rows].T, "average", optimal_ordering=True))]
    is_rising = mean[:, rows[0]].sum() < mean[:, rows[-1]].sum()
    return [int(row) for row in (rows[::-1] if is_rising else rows)]


def draw_map(ax: Axes, record: Record, mean: Floats, scale: Colormap | None) -> None:
    """Column k of `mean` is drawn at height k."""
    start, end = record.times[0], record.times[-1] + np.nan_to_num(record.time_tick, nan=1)
    extent = (start, end, -0.5, mean.shape[1] - 0.5)
    # A readout may lie outside 0 to 1.
    low, high = min(mean.min(), 0), max(mean.max(), 1)
    image = ax.imshow(
        mean.T, scale or "Blues", origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high
    )
    image.set_interpolation("nearest")
    ax.spines[:].set_visible(True)
    height = min(1, 25 / mean.shape[1])
    bar = ax.inset_axes((1.03, 1 - height, 0.035, height))
    ax.figure.colorbar(
        image, cax=bar, label="Probability" if high - low < 1.001 else "Mean over cells"
    )
