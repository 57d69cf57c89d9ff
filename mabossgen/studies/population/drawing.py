"""The plot of a population's size."""

from matplotlib.axes import Axes

from mabossgen.results.drawing import time_axes
from mabossgen.results.style import add_legend
from mabossgen.simulation.estimates import Floats

# A size that changes by more than this factor is drawn on a logarithmic scale.
_WIDEST_LINEAR_RANGE = 100


def ratios(ax: Axes | None, times: Floats, sizes: Floats, label: str | None) -> Axes:
    ax = time_axes(ax, "Population", "Size over first size")
    ax.plot(times, sizes, label=label, marker="o" if len(times) == 1 else "")
    if sizes.max() / _WIDEST_LINEAR_RANGE > sizes.min() > 0:
        ax.set_yscale("log")
    if label is not None:
        add_legend(ax, *ax.get_legend_handles_labels())
    return ax
