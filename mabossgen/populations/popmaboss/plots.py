"""The plots of a population's size and composition."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabossgen.populations.popmaboss.engine import PopRecord
from mabossgen.results.plotting.palettes import COLOURS, Colouring, Palette, repeats
from mabossgen.results.plotting.plots import curves, nodes, sized_figure, time_axes
from mabossgen.results.plotting.style import HATCHES, add_legend, literal, state_labels
from mabossgen.results.states import TOP_PLOTTED, ranked_states, top_columns
from mabossgen.results.summary import method_of
from mabossgen.simulation.estimates import computed

_OVERVIEW_INCHES = (15, 4.4)


def size(record: PopRecord, ax: Axes | None, palette: Palette | None = None) -> Axes:
    times, (mean, variance, _) = record.common.times, record.size.mean.T
    shades = Colouring(palette)(["Pop"], COLOURS)
    ax = time_axes(ax, "Size of the population", "Cells")
    (line,) = curves(ax, times, record.size.columns([0]), shades)
    low, high = np.maximum(mean - np.sqrt(variance), 0), mean + np.sqrt(variance)
    band = ax.fill_between(times, low, high, color=shades[0], alpha=0.12, lw=0)
    add_legend(ax, [line, band], ["mean", "standard deviation"])
    return ax


def composition(record: PopRecord, ax: Axes | None, top: int, palette: Palette | None) -> Axes:
    names, runs = computed(record.counts).cells
    common, kept = record.common, ranked_states(runs, top, 0)
    shown = top_columns(runs, len(common.times), kept, [names[at] for at in kept])
    shades = Colouring(palette, common.outputs, common.nodes)(shown.names)
    ax = time_axes(ax, "Composition", "Cells")
    if shown.names:
        times, cells = common.times, shown.series.mean.T
        if len(times) == 1:  # An area needs two ends.
            times, cells = np.array([0, common.time_tick]), np.repeat(cells, 2, axis=1)
        areas = ax.stackplot(times, cells, colors=shades)
        for area, repeat in zip(areas, repeats(shades), strict=True):
            area.set(hatch=HATCHES[repeat % len(HATCHES)], edgecolor="white", linewidth=0)
        add_legend(ax, areas, *state_labels(shown.names, shown.left_out))
    return ax


def draw_overview(record: PopRecord, figure: Figure | None, palette: Palette | None) -> Figure:
    common = record.common
    figure = sized_figure(figure, _OVERVIEW_INCHES)
    figure.suptitle(literal("\n".join(filter(None, [common.title, method_of(common)]))))
    size(record, figure.add_subplot(1, 2, 1), palette)
    ax = figure.add_subplot(1, 2, 2)
    if isinstance(record.counts(), Exception):
        nodes(common, ax, palette=palette).set_ylabel("Share of cells")
    else:
        composition(record, ax, TOP_PLOTTED, palette)
    return figure
