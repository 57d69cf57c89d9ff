"""The one-page overview: every plot that a record has the estimates for."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabossgen.errors import ModelError
from mabossgen.results import drawing
from mabossgen.results.record import Record
from mabossgen.results.summary import headline

_PANEL_INCHES = (7.5, 4.4)


def draw_overview(record: Record, figure: Figure | None = None) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    plots = _plots(record)
    columns = min(len(plots), 2)
    rows = -(-len(plots) // columns)
    figure.set_size_inches(columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    figure.suptitle(headline(record))
    grid = figure.add_gridspec(rows, columns)
    for index, plot in enumerate(plots):
        plot(record, figure.add_subplot(grid[index]))
    return figure


def _plots(record: Record) -> list[Callable[[Record, Axes], Axes]]:
    found = record.estimates
    has_windows = found.nodes is not None
    has_states = found.states is not None
    wanted: list[tuple[Callable[[Record, Axes], Axes], bool]] = [
        (drawing.states, has_states),
        (drawing.nodes, has_windows and bool(record.outputs)),
        (drawing.last_states, has_states or found.final is not None),
        (drawing.fixed_points, found.fixed_points is not None),
        (drawing.entropy, found.transition_entropy is not None),
        # Without reference nodes the distance is always 0.
        (drawing.hamming, found.hamming is not None and found.hamming.mean.shape[1] > 1),
        (drawing.final_nodes, not has_windows and found.final_nodes is not None),
    ]
    if plots := [plot for plot, is_wanted in wanted if is_wanted]:
        return plots
    raise ModelError("there is nothing to plot: this result has no outputs")
