"""Each plot of a result, on the axes given or on a new figure, and the overview of them all."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabossgen.errors import ModelError, suggestion
from mabossgen.results.events import first_times
from mabossgen.results.plotting.bars import (
    ERROR_BARS,
    add_footnote,
    name_rows,
    percent,
    quantity_of,
    state_bars,
)
from mabossgen.results.plotting.heatmap import draw_map, telling_rows
from mabossgen.results.plotting.palettes import COLOURS, Colouring, Palette, gradient_of, repeats
from mabossgen.results.plotting.style import (
    HATCHES,
    add_legend,
    line_style,
    literal,
    node_label,
    state_labels,
)
from mabossgen.results.record import Record, likeliest_first
from mabossgen.results.states import (
    MIN_PLOTTED,
    OTHER,
    TOP_PLOTTED,
    check_selection,
    distance_names,
    leading_outputs,
    name_in_results,
    ranked_states,
    state_names,
    top_states,
)
from mabossgen.results.summary import final_time, last_window_time, method_of
from mabossgen.simulation.estimates import Distribution, Floats, Series
from mabossgen.simulation.events import EVENTS

# The panels of one figure share a Colouring, so that a list of colours is handed out once.
Colours: TypeAlias = Palette | Colouring | None
Names: TypeAlias = Sequence[str] | None
_Panel: TypeAlias = Callable[[Axes], Axes]

_MOST_CURVES = 10
_TOP_FINAL_NODES = 16
_ALWAYS = 0.99
_MOST_CONSTANT_ROWS = 30
# If the likeliest states hold less than this together, a pie of them is mostly grey.
_LEAST_SHOWN = 0.5
# A sum of the other states that is always so many times higher would flatten the curves.
_OFF_SCALE_RATIO = 3
_BAR_LABEL_WIDTH = 58

# A size that changes by more than this factor is drawn on a logarithmic scale.
_WIDEST_LINEAR_RANGE = 100

_FIGURE_INCHES = (8, 4.5)
_PANEL_INCHES = (6.3, 3.4)
_ROW_INCHES = 0.125

_NO_OUTPUTS = "this result has no outputs; choose some with --outputs or with_outputs"


def states(
    record: Record, ax: Axes | None, top: int, min_probability: float, palette: Colours
) -> Axes:
    colouring = _colouring(record, palette)
    shown = top_states(record, ranked_states(record.state_runs(), top, min_probability))
    ax = time_axes(ax, "States")
    lines = curves(ax, record.times, shown.series, colouring(shown.names))
    labels, note = state_labels(shown.names, shown.left_out)
    highest = shown.series.mean[:, :-1].max(initial=0)
    if shown.left_out and 0 < _OFF_SCALE_RATIO * highest < shown.series.mean[:, -1].min():
        ax.set_ylim(-0.05 * highest, 1.2 * highest)
        labels[-1] += ", above the scale"
    add_legend(ax, lines, labels, note)
    return ax


def nodes(record: Record, ax: Axes | None, names: Names = None, palette: Colours = None) -> Axes:
    record.node_series()  # A final run is refused for that, and not for a lack of outputs.
    return node_curves(record, _measured(record), ax, names, palette)


def node_curves(
    record: Record, among: Sequence[str], ax: Axes | None, names: Names, palette: Colours
) -> Axes:
    """Draw `names`, or those that move most, from `among` the outputs and then any readouts."""
    series, readouts = record.node_series().columns(slice(len(among))), record.readouts
    colouring = _colouring(record, palette)
    if names is None:
        # A population that has died out has no shares.
        movement = np.fmax.reduce(series.mean) - np.fmin.reduce(series.mean)
        movement[len(record.outputs) :] = np.inf  # Readouts are shown before all else.
        shown = sorted(np.argsort(-movement, kind="stable")[:_MOST_CURVES].tolist())
    else:
        shown = output_indices(among, names, record.nodes)
    title, names = _nodes_title(len(shown), among, names), [among[index] for index in shown]
    title = "Readouts" if {*names} <= {*readouts} else title
    ax = time_axes(ax, title, quantity_of(names, readouts))
    lines = curves(ax, record.times, series.columns(shown), colouring(names))
    add_legend(ax, lines, [node_label(name) for name in names])
    return ax


def heatmap(record: Record, ax: Axes | None, names: Names, palette: Palette | None) -> Axes:
    mean, outputs, scale = record.node_series().mean, _measured(record), gradient_of(palette)
    if names is None:
        # A readout of another range would take the scale from the outputs.
        are_shares = (mean.min() >= 0 and mean.max() <= 1) or not record.outputs
        outputs = outputs if are_shares else record.outputs
        rows = telling_rows(mean[:, : len(outputs)], _MOST_CONSTANT_ROWS)
    else:
        rows = output_indices(outputs, names, record.nodes)
    shown = [outputs[row] for row in rows]
    by_name = Colouring(palette if isinstance(palette, Mapping) else None)
    ax = titled_axes(ax, _nodes_title(len(rows), outputs, names), (7, 2 + _ROW_INCHES * len(rows)))
    draw_map(ax, record, mean[:, rows], scale)
    size = "small" if len(rows) <= _MOST_CONSTANT_ROWS else "x-small"
    ax.set_yticks(range(len(rows)), map(node_label, shown), size=size, parse_math=False)
    if isinstance(palette, Mapping):
        for label, shade in zip(
            ax.get_yticklabels(), by_name(shown, ["k"] * len(rows)), strict=True
        ):
            label.set_color(shade)
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="Time", ylim=(len(rows) - 0.5, -0.5))
    return ax


def entropy(record: Record, ax: Axes | None, palette: Palette | None = None) -> Axes:
    found = {"TH": record.transition_entropy()}
    if (values := record.entropy()) is not None:
        found["H"] = Series(values, np.zeros_like(values))
    series = Series(*(np.column_stack(part) for part in zip(*found.values(), strict=True)))
    shades = Colouring(palette)(list(found), [COLOURS[3], COLOURS[0]])
    title = "Entropy of transitions (TH)" + " and of states (H)" * ("H" in found)
    ax = time_axes(ax, title, "Bits")
    add_legend(ax, curves(ax, record.times, series, shades), list(found))
    return ax


def hamming(record: Record, ax: Axes | None, palette: Palette | None = None) -> Axes:
    series = record.hamming()
    names, title = distance_names(series.mean.shape[1]), "Hamming distance"
    if len(names) <= _MOST_CURVES:
        shades = Colouring(palette)(names, Colouring("viridis")(names))
        ax = time_axes(ax, title)
        add_legend(ax, curves(ax, record.times, series, shades), names)
        return ax
    scale = gradient_of(palette)
    ax = time_axes(ax, title, "Distance")
    draw_map(ax, record, series.mean, scale)
    ax.images[-1].set_clim(0, series.mean.max())
    ax.locator_params(axis="y", integer=True)
    return ax


def last_states(
    record: Record, ax: Axes | None, top: int, min_probability: float, palette: Colours
) -> Axes:
    colouring = _colouring(record, palette)
    is_final = record.estimates.final is not None and record.estimates.last_window is None
    found, title = _last_distribution(record, is_final)
    names, shares, left_out = _likeliest(found, record.outputs, top, min_probability)
    if left_out and shares.mean[-1] > 1 - _LEAST_SHOWN:
        return _ranking(ax, title, found, record.outputs, top, colouring)
    ax, shades = titled_axes(ax, title), colouring(names)
    edge = {"edgecolor": "white", "linewidth": 0.5}
    pie = ax.pie(shares.mean, colors=shades, startangle=90, counterclock=False, wedgeprops=edge)
    wedges = pie[0]
    for wedge, repeat in zip(wedges, repeats(shades), strict=True):
        wedge.set_hatch(HATCHES[repeat % len(HATCHES)])
    labels, note = state_labels(names, left_out)
    labels = [f"{percent(share)}  {text}" for share, text in zip(shares.mean, labels, strict=True)]
    add_legend(ax, wedges, labels, note)
    return ax


def final_states(record: Record, ax: Axes | None, top: int, palette: Colours) -> Axes:
    found, title = _last_distribution(record, is_final=True)
    return _ranking(ax, title, found, record.outputs, top, _colouring(record, palette))


def fixed_points(record: Record, ax: Axes | None, top: int, palette: Colours) -> Axes:
    found = record.require(record.estimates.fixed_points, "fixed points")
    title = f"Fixed points: {percent(found.probability.sum())} of cells{final_time(record)}"
    colouring = _colouring(record, palette)
    if len(found.states):
        return _ranking(ax, title, found, record.nodes, top, colouring, leading_outputs(record))
    check_selection(top, 0)
    ax = titled_axes(ax, "Fixed points")
    ax.text(0.5, 0.5, "None was reached", ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def final_nodes(record: Record, ax: Axes | None, palette: Colours = None) -> Axes:
    """Bars of the outputs in the final state or, for files that lack it, in the last window."""
    is_final = record.estimates.final_nodes is not None
    ((mean,), (error,)), when = nodes_at_end(record, is_final)
    outputs, colouring = record.outputs, _colouring(record, palette)
    mean = mean[: len(outputs)]
    ranked = np.argsort(-mean, kind="stable")
    # Among many nodes, those that are on in every cell would take every bar.
    always = int(np.count_nonzero(mean >= _ALWAYS)) if len(mean) > _TOP_FINAL_NODES else 0
    always = always if np.any((mean > 0) & (mean < _ALWAYS)) else 0
    shown = ranked[always : always + _TOP_FINAL_NODES]
    names = [outputs[index] for index in shown]
    ax, shades = titled_axes(ax, f"Nodes in the {when}"), colouring(names)
    ax.barh(range(len(shown)), mean[shown], xerr=error[shown], color=shades, error_kw=ERROR_BARS)
    name_rows(ax, names)
    rarer = len(mean) - always - len(shown)
    rest = {f"with a probability of {_ALWAYS} or more": always, "below the last bar": rarer}
    if parts := [f"{count} {which}" for which, count in rest.items() if count]:
        add_footnote(ax, f"Not shown: {'; '.join(parts)}")
    return ax


def final_readouts(record: Record, ax: Axes | None, palette: Colours = None) -> Axes:
    """Bars of the readouts in the final state."""
    end, when = nodes_at_end(record, is_final=True)
    mean, error = (part[0, len(record.outputs) :] for part in end)
    ax = titled_axes(ax, f"Readouts in the {when}")
    shades = _colouring(record, palette)(record.readouts)
    ax.barh(range(len(mean)), mean, xerr=error, color=shades, error_kw=ERROR_BARS)
    name_rows(ax, record.readouts, record.readouts)
    return ax


def event_shares(record: Record, ax: Axes | None, palette: Palette | None = None) -> Axes:
    """Draw the share of cells that has had each event, with a dot at its median."""
    found = first_times(record)
    shades = Colouring(palette, [*found])([*found])
    ax, lines = time_axes(ax, "Events", "Share of cells that have had it"), []
    for each, shade, repeat in zip(found.values(), shades, repeats(shades), strict=True):
        lines += ax.plot(*each.curve(record.max_time), color=shade, linestyle=line_style(repeat))
        ax.plot(each.summary[1, 0], 0.5, "o", color=shade, markersize=4, clip_on=False)
    ax.set_ylim(-0.03, 1.03)
    add_legend(ax, lines, [*map(node_label, found)])
    return ax


def nodes_at_end(record: Record, is_final: bool) -> tuple[Series, str]:
    """The outputs at the end as one row, and which end that is."""
    if is_final:
        final = record.require(record.estimates.final_nodes, "nodes at max_time")
        return final.at(None), f"final state{final_time(record)}"
    return record.node_series().at(slice(-1, None)), f"last window{last_window_time(record)}"


def _last_distribution(record: Record, is_final: bool) -> tuple[Distribution, str]:
    if is_final:
        found = record.require(record.estimates.final, "states at max_time")
        return found, f"Final states{final_time(record)}"
    return record.last_window(), f"States in the last window{last_window_time(record)}"


def _ranking(
    ax: Axes | None,
    title: str,
    found: Distribution,
    nodes: Sequence[str],
    top: int,
    colouring: Colouring,
    first: Sequence[str] = (),
) -> Axes:
    """Bars of the likeliest states. The rest are told in words, since their sum may dwarf them."""
    names, shares, left_out = _likeliest(found, nodes, top, 0.0)
    kept = len(names) - (left_out > 0)
    ax = titled_axes(ax, title)
    labels, note = state_labels(names[:kept], 0, _BAR_LABEL_WIDTH, first)
    if kept:
        state_bars(ax, labels, shares.at(slice(kept)), colouring(names[:kept]))
    if left_out:
        note += f"\nNot shown: {left_out:,} more, with {percent(shares.mean[-1])} of cells"
    add_footnote(ax, note.strip())
    return ax


def _colouring(record: Record, palette: Colours) -> Colouring:
    if isinstance(palette, Colouring):
        return palette
    return Colouring(palette, record.outputs, record.nodes, record.readouts)


def _measured(record: Record) -> Sequence[str]:
    if not record.measured:
        raise ModelError(f"there is nothing to plot: {_NO_OUTPUTS}")
    return record.measured


def _nodes_title(shown: int, outputs: Sequence[str], names: Names) -> str:
    is_selection = names is None and shown < len(outputs)
    return f"Nodes: the {shown} of {len(outputs)} that move most" if is_selection else "Nodes"


def _likeliest(
    found: Distribution, nodes: Sequence[str], top: int, min_probability: float
) -> tuple[list[str], Series, int]:
    """Names and probabilities, which end with the sum of the states left out, and their count."""
    check_selection(top, min_probability)
    states, probability, error = likeliest_first(found)
    kept = int(np.count_nonzero(probability[:top] >= min_probability))
    names = state_names(states[:kept], nodes)
    if kept == len(states):
        return names, Series(probability, error), 0
    mean = np.append(probability[:kept], probability[kept:].sum())
    return [*names, OTHER], Series(mean, np.append(error[:kept], np.nan)), len(states) - kept


def output_indices(outputs: Sequence[str], names: Sequence[str], nodes: Sequence[str]) -> list[int]:
    given = [names] if isinstance(names, str) else names
    names = []
    for name in (name_in_results(name, outputs, nodes) for name in given):
        levels = [f"{name}_b{at}" for at in range(1, len(outputs) + 1) if name not in nodes]
        names += [level for level in levels if level in outputs] or [name]
    if not names:
        raise ModelError("nodes names no output; leave it out to have them chosen")
    for name in names:
        if name not in outputs:
            raise ModelError(f"{name} is not an output{suggestion(str(name), outputs)}")
    return [outputs.index(name) for name in names]


def curves(ax: Axes, times: Floats, series: Series, shades: Sequence[str]) -> list[Artist]:
    """A line for each column, in a band of one standard error where that is known."""
    lines: list[Artist] = []
    # Without 0 in view, a flat curve would be drawn between 0.96 and 1.04.
    ax.update_datalim([(0, 0)], updatex=False)
    marker = "o" if len(times) == 1 else ""
    columns = zip(series.mean.T, series.error.T, shades, repeats(shades), strict=True)
    for mean, error, colour, repeat in columns:
        lines += ax.plot(times, mean, color=colour, linestyle=line_style(repeat), marker=marker)
        if np.any(error > 0):
            ax.fill_between(times, mean - error, mean + error, color=colour, alpha=0.25, lw=0)
    return lines


def time_axes(ax: Axes | None, title: str, quantity: str = "Probability") -> Axes:
    ax = titled_axes(ax, title)
    ax.set(xlabel="Time", ylabel=quantity, xmargin=0)
    return ax


def titled_axes(ax: Axes | None, title: str, inches: tuple[float, float] = _FIGURE_INCHES) -> Axes:
    """Give `ax` a title and an open frame. If it is None, make a figure of `inches` for it."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=inches, layout="constrained")
    elif not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {ax!r}; give options by name")
    ax.set_title(title)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def population_ratios(ax: Axes | None, times: Floats, sizes: Floats, label: str | None) -> Axes:
    ax = time_axes(ax, "Population", "Size over first size")
    ax.plot(times, sizes, label=label, marker="o" if len(times) == 1 else "")
    scale_for_sizes(ax, sizes)
    if label is not None:
        add_legend(ax, *ax.get_legend_handles_labels())
    return ax


def scale_for_sizes(ax: Axes, sizes: Floats) -> None:
    if sizes.max() / _WIDEST_LINEAR_RANGE > sizes.min() > 0:
        ax.set_yscale("log")


def sized_figure(figure: Figure | None, inches: tuple[float, float]) -> Figure:
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    elif not isinstance(figure, Figure):
        raise ModelError(f"figure must be a matplotlib Figure, not {figure!r}")
    figure.set_size_inches(inches)
    return figure


def draw_overview(record: Record, figure: Figure | None, palette: Palette | None) -> Figure:
    colouring = _colouring(record, palette)
    has_map = record.estimates.nodes is not None and len(record.outputs) > _MOST_CURVES
    # The states of many outputs say little as curves, and can take a long replay to get.
    if record.outputs and not has_map:
        record = record.within_budget("the plot of states over time")
    panels = _panels(record, colouring, palette)
    # A heat map fills the first column from the top, for as many rows as its labels need.
    labels = len(telling_rows(record.node_series().mean, _MOST_CONSTANT_ROWS)) if has_map else 0
    tall = math.ceil(labels * _ROW_INCHES / _PANEL_INCHES[1])
    columns = min(len(panels) + tall, 2)
    rows = min(math.ceil((len(panels) + tall) / columns), len(panels))
    height = max(rows * _PANEL_INCHES[1], labels * _ROW_INCHES + 1) + 0.6
    tall = columns * rows - len(panels) if has_map else 0
    figure = sized_figure(figure, (columns * _PANEL_INCHES[0], height))
    figure.suptitle(literal(_overview_title(record)), size="x-large")
    grid = figure.add_gridspec(rows, columns, hspace=0.06, wspace=0.04)
    if has_map:
        scale = palette if colouring.gradient or isinstance(palette, Mapping) else None
        heatmap(record, figure.add_subplot(grid[:tall, 0]), None, scale)
    free = [at for at in range(rows * columns) if at % columns or at // columns >= tall]
    for at, panel in zip(free, panels, strict=False):
        panel(figure.add_subplot(grid[at]))
    return figure


def _overview_title(record: Record) -> str:
    fixed = record.estimates.fixed_points
    note = "; no fixed point was reached" if fixed is not None and not len(fixed.states) else ""
    advice = "" if record.measured else "To see curves, choose some nodes as outputs"
    return "\n".join(filter(None, [record.title, method_of(record) + note, advice]))


def _panels(record: Record, colouring: Colouring, palette: Palette | None) -> list[_Panel]:
    found, panels = record.estimates, list[_Panel]()
    is_many = len(record.outputs) > _MOST_CURVES
    if record.outputs and found.nodes is not None:
        panels.append(partial(node_curves, record, record.outputs, names=None, palette=colouring))
        if found.states is not None and not is_many:
            panels.append(lambda ax: states(record, ax, TOP_PLOTTED, MIN_PLOTTED, colouring))
    if record.readouts:
        over_time = partial(nodes, record, names=record.readouts, palette=colouring)
        at_end = partial(final_readouts, record, palette=colouring)
        panels.append(over_time if found.nodes else at_end)
    if found.value(EVENTS.name):
        panels.append(partial(event_shares, record, palette=palette))
    is_concentrated = False
    if record.outputs and (found.final or found.last_window):
        ending, title = _last_distribution(record, is_final=found.final is not None)
        is_concentrated = likeliest_first(ending, TOP_PLOTTED).probability.sum() >= _LEAST_SHOWN
        if is_concentrated or not is_many:
            panels.append(
                lambda ax: _ranking(ax, title, ending, record.outputs, TOP_PLOTTED, colouring)
            )
    needs_nodes = found.nodes is None or (is_many and not is_concentrated)
    if record.outputs and (found.final_nodes or found.nodes) and needs_nodes:
        panels.append(partial(final_nodes, record, palette=colouring))
    if found.fixed_points is not None and len(found.fixed_points.states):
        panels.append(partial(fixed_points, record, top=TOP_PLOTTED, palette=colouring))
    if record.outputs and found.transition_entropy is not None:
        panels.append(partial(entropy, record, palette=palette))
    # Without reference nodes the distance is always 0.
    if found.hamming is not None and found.hamming.mean.shape[1] > 1:
        panels.append(partial(hamming, record, palette=palette))
    if not panels:
        raise ModelError(f"there is nothing to plot: {_NO_OUTPUTS}")
    return panels
