"""The share of cells that has had each event, and the periods of those that come again."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabossgen.errors import BudgetError
from mabossgen.model.warnings import warn
from mabossgen.results.events import first_times, intervals_by_event
from mabossgen.results.plotting.palettes import Colouring, Palette, repeats
from mabossgen.results.plotting.plots import event_shares, sized_figure, titled_axes
from mabossgen.results.plotting.style import add_legend, line_style, literal, node_label
from mabossgen.results.record import Record
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.events import EVENT_INTERVALS

_PANEL_INCHES = (6.3, 3.8)
_MOST_BINS = 80
# A few very long intervals would squeeze the others into one bin.
_SHOWN_QUANTILE = 0.99


def draw_events(record: Record, figure: Figure | None, palette: Palette | None) -> Figure:
    """Fill a `figure` with the shares over time and, if any event came twice, the periods."""
    names, periods = [*first_times(record)], {}
    if EVENT_INTERVALS.name in (record.estimates.extras or {}):
        try:
            found = intervals_by_event(record).items()
            periods = {name: each.lengths for name, each in found if len(each.lengths)}
        except BudgetError as refusal:
            warn(f"the plot of periods is left out: {refusal}")
    panels = 2 if periods else 1
    figure = sized_figure(figure, (panels * _PANEL_INCHES[0], _PANEL_INCHES[1]))
    figure.suptitle(literal(record.title), size="x-large")
    event_shares(record, figure.add_subplot(1, panels, 1), palette)
    if periods:
        shades = dict(zip(names, Colouring(palette, names)(names), strict=True))
        _periods(figure.add_subplot(1, panels, 2), periods, [shades[name] for name in periods])
    return figure


def _periods(ax: Axes, periods: dict[str, Floats], shades: list[str]) -> None:
    longest = max(np.quantile(each, _SHOWN_QUANTILE, method="higher") for each in periods.values())
    fewest = min(map(len, periods.values()))
    edges = np.linspace(0, 1.02 * longest or 1, int(np.clip(fewest**0.5, 20, _MOST_BINS)))
    steps, labels = [], []
    for (name, lengths), shade, repeat in zip(
        periods.items(), shades, repeats(shades), strict=True
    ):
        heights = np.histogram(lengths, edges)[0] / len(lengths)
        steps.append(ax.stairs(heights, edges, color=shade, linestyle=line_style(repeat), lw=1.5))
        labels.append(f"{node_label(name)}: median {np.median(lengths):.3g}")
    titled_axes(ax, "Periods").set(xlabel="Time to the next occurrence", ylabel="Share of periods")
    ax.set_xlim(0, edges[-1])
    add_legend(ax, steps, labels)
