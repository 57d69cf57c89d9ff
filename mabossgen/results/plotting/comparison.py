"""Several results in one figure, such as a wild type and its mutants."""

import math
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mabossgen.errors import ModelError
from mabossgen.lazy import pd
from mabossgen.model.drugs import nodes_in
from mabossgen.results.base import BaseResult, Compared, Size
from mabossgen.results.plotting.bars import ERROR_BARS, name_rows, quantity_of
from mabossgen.results.plotting.palettes import BLACK, COLOURS, Colouring, Palette, repeats
from mabossgen.results.plotting.plots import (
    Names,
    curves,
    nodes_at_end,
    output_indices,
    scale_for_sizes,
    sized_figure,
    time_axes,
)
from mabossgen.results.plotting.style import (
    HATCHES,
    add_legend,
    line_style,
    literal,
    node_label,
    state_labels,
)
from mabossgen.results.record import Record
from mabossgen.results.states import (
    MIN_PLOTTED,
    OTHER,
    SEPARATOR,
    TOP_PLOTTED,
    active_nodes,
    ranked_states,
    state_names,
    top_states,
)
from mabossgen.simulation.estimates import Series, pack_states

_MOST_PANELS = 12
_TITLE_WIDTH = 30
_CLEAR_DIFFERENCE = 0.05
# Curves that are closer than this cannot be told apart in a panel.
_HIDDEN_GAP = 0.015
_PANEL_INCHES = (3.0, 2.4)
_LEGEND_INCHES_A_LETTER = 0.07
_LEGEND_INCHES_A_LINE = 0.17
# Vermilion and blue come first, as the pair that stands out best beside the black first result.
_RESULT_COLOURS = (BLACK, COLOURS[3], COLOURS[0], COLOURS[2], COLOURS[1], *COLOURS[4:])


def compare(
    results: Mapping[str, BaseResult] | Iterable[BaseResult],
    *,
    nodes: Sequence[str] | None = None,
    kind: Literal["nodes", "states", "bars"] | None = None,
    palette: Palette | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw several results of one kind together, such as a wild type and its mutants.

    Populations get a panel for their size as well. Fits are drawn as estimates with intervals.

    Parameters
    ----------
    results
        The results by their labels, or a list of them, which are then labelled by their mutants
        and drugs.
    nodes
        The outputs to show. By default they are the twelve that differ most from the first result.
    kind
        "nodes" draws a panel for each output, with a curve for each result. "states" draws a panel
        for each result, with a curve for each of the likeliest states. "bars" draws the outputs at
        the end of the runs. The default is "nodes", or "bars" if a run kept only its final state.
    palette
        A dict of colours by label (by state, for "states"), a list of colours, or a colormap's
        name.
    figure
        The figure to draw in. By default a new one is made.

    Examples
    --------
    >>> mutant = model.mutate({"Signal": "OFF"}).run()
    >>> mabossgen.compare({"WT": result, "No signal": mutant}).savefig("comparison.png")
    """
    compared = _labelled(results)
    records = {label: each.record for label, each in compared.items()}
    sizes = [each.size for each in compared.values() if each.size]
    fits = {label: each.intervals for label, each in compared.items() if each.intervals is not None}
    if kind not in (None, "nodes", "states", "bars"):
        raise ModelError(f'kind must be "nodes", "states" or "bars", not {kind!r}')
    if fits and (kind, nodes) != (None, None):
        raise ModelError("fits are compared by their variables; leave out kind and nodes")
    if kind == "states":
        if sizes:
            raise ModelError('populations are compared with kind "nodes" or "bars"')
        if nodes is not None:
            raise ModelError("states are made of all outputs; leave out nodes, or run with fewer")
        return _states(records, palette, figure)
    defaults = [_RESULT_COLOURS[at % len(_RESULT_COLOURS)] for at in range(len(records))]
    shades = Colouring(palette)(list(records), defaults)
    if fits:
        return _intervals(fits, shades, figure)
    has_windows = all(record.estimates.nodes is not None for record in records.values())
    if kind == "nodes" or (kind is None and has_windows):
        return _nodes(records, sizes, nodes, shades, figure)
    return _bars(records, nodes, shades, figure)


def default_labels(records: Sequence[Record]) -> list[str]:
    """Each result's mutants and drugs or, if those do not tell it apart, its name or number."""
    labels = [
        record.name if record.mutants is None else record.changes or "WT" for record in records
    ]
    if len(set(labels)) < len(labels) and len({record.name for record in records}) > 1:
        labels = [record.title for record in records]
    counts = Counter(labels)
    return [
        label if label and counts[label] == 1 else f"{label or 'Result'} ({number})"
        for number, label in enumerate(labels, start=1)
    ]


def _labelled(results: Mapping[str, BaseResult] | Iterable[BaseResult]) -> dict[str, Compared]:
    values = results.values() if isinstance(results, Mapping) else results
    given = list(values) if isinstance(values, Iterable) else []
    if not given or not all(isinstance(each, BaseResult) for each in given):
        raise ModelError(
            'compare takes the results of runs in a list or a dict, as in {"WT": model.run(), ...}'
        )
    if len(kinds := dict.fromkeys(each._KIND for each in given)) > 1:
        raise ModelError(f"compare takes results of one kind, not {' with '.join(kinds)}")
    compared = [each._compared() for each in given]
    records = [each.record for each in compared]
    labels = map(str, results) if isinstance(results, Mapping) else default_labels(records)
    return dict(zip(labels, compared, strict=True))


def _intervals(fits: dict[str, "pd.DataFrame"], shades: list[str], figure: Figure | None) -> Figure:
    """A row for each variable. A hollow point is an estimate that the data do not determine."""
    names = list(dict.fromkeys(name for table in fits.values() for name in table.index))
    inches = 6 + _legend_inches(fits), 1.3 + max(len(names), 3) * (0.12 + 0.13 * len(fits))
    figure = sized_figure(figure, inches)
    ax = time_axes(figure.add_subplot(), "Estimates, with 95% intervals", "")
    handles: list[Artist] = []
    for at, (table, shade) in enumerate(zip(fits.values(), shades, strict=True)):
        places = np.array([*map(names.index, table.index)]) - 0.4 + (at + 0.5) * 0.8 / len(fits)
        handles.append(ax.hlines(places, table["low"], table["high"], shade))
        faces = np.where(table["identifiable"], shade, "white")
        ax.scatter(table["estimate"], places, 24, faces, edgecolors=shade, zorder=3)
    name_rows(ax, [f"${name}" for name in names])
    ax.autoscale(axis="x")
    ax.set(xscale="log", xmargin=0.05, xlabel="Value (hollow if the data do not determine it)")
    add_legend(ax, handles, list(fits))
    return figure


def _nodes(
    records: dict[str, Record],
    sizes: Sequence[Size],
    nodes: Names,
    shades: list[str],
    figure: Figure | None,
) -> Figure:
    every = list(records.values())
    series = [record.node_series() for record in every]
    has_outputs = nodes is not None or not sizes or any(record.measured for record in every)
    names, series, note = _chosen(every, series, nodes, True) if has_outputs else ([], series, "")
    titles = ["Population"] * bool(sizes) + [*map(node_label, names)]
    quantity = "Share of cells" if sizes else "Probability of being on"
    figure, axes = _panels(figure, titles, quantity, every, records, note)
    panels = [[size[:2] for size in sizes]] if sizes else []
    for column in range(len(names)):
        own = (each.columns([column]) for each in series)
        panels.append([(record.times, one) for record, one in zip(every, own, strict=True)])
    for ax, panel in zip(axes, panels, strict=True):
        lines: list[Artist] = []
        for (times, one), shade, repeat in zip(panel, shades, repeats(shades), strict=True):
            lines += curves(ax, times, one, [shade])
            lines[-1].set(linestyle=line_style(repeat))
        # The first result is the reference, and stays in view where a mutant changes nothing.
        lines[0].set(linewidth=2.2)
    for ax, name in zip(axes[bool(sizes) :], names, strict=True):
        if name in every[0].readouts:
            ax.set_ylabel(quantity_of([name], [name]))
            ax.autoscale(axis="y")
    if sizes:
        scale_for_sizes(axes[0], np.concatenate([size.series.mean for size in sizes]))
        axes[0].set_ylabel(sizes[0].unit)
        axes[0].autoscale(axis="y")
        for ax in axes[1:2]:
            ax.set_ylabel(quantity)
    add_legend(axes[_columns(len(axes)) - 1], lines, list(records))
    # The legend is made first, so that it does not copy the dashes of one panel.
    for ax in axes:
        _dash_covering_curves(ax)
    return figure


def _dash_covering_curves(ax: Axes) -> None:
    """A curve that would hide earlier ones all along is dashed, so that they show through."""
    drawn = [np.asarray(line.get_xydata()).T for line in ax.lines]
    for at, (times, values) in enumerate(drawn):
        gaps = [np.abs(np.interp(x, times, values) - y).max() for x, y in drawn[:at]]
        if covered := sum(gap < _HIDDEN_GAP for gap in gaps):
            ax.lines[at].set_linestyle((0, (3, 3 * covered)))


def _states(records: dict[str, Record], palette: Palette | None, figure: Figure | None) -> Figure:
    every = list(records.values())
    outputs = every[0].outputs
    if any(set(record.outputs) != set(outputs) for record in every):
        raise ModelError("states can be compared only between results with the same outputs")
    peaks: dict[str, float] = {}
    for record in every:
        shown = top_states(record, ranked_states(record.state_runs(), TOP_PLOTTED, MIN_PLOTTED))
        for name, peak in zip(shown.names, shown.series.mean.max(axis=0), strict=True):
            if name != OTHER:
                name = SEPARATOR.join(sorted(active_nodes(name), key=outputs.index)) or name
                peaks[name] = max(peaks.get(name, 0), peak)
    names = sorted(peaks, key=lambda name: -peaks[name])[:TOP_PLOTTED]
    columns = [_state_columns(record, names) for record in every]
    labels, note = state_labels(names, 0)
    if any(each.mean[:, -1].any() for each in columns):
        names, labels = [*names, OTHER], [*labels, "other states"]
    shades = Colouring(palette, outputs, every[0].nodes)(names)
    figure, axes = _panels(figure, list(records), "Probability", every, [*labels, note], "")
    for ax, record, series in zip(axes, every, columns, strict=True):
        lines = curves(ax, record.times, series.columns(slice(len(names))), shades)
    add_legend(axes[_columns(len(axes)) - 1], lines, labels, note)
    return figure


def _state_columns(record: Record, names: Sequence[str]) -> Series:
    """A column for each named state, even if it never occurs, and one for all others."""
    flags = [[node in active_nodes(name) for node in record.outputs] for name in names]
    wanted = pack_states(np.array(flags, np.bool_).reshape(len(names), len(record.outputs)))
    visited = record.state_runs().states
    kept = [at for state in wanted for at in np.flatnonzero((visited == state).all(axis=1))]
    shown = top_states(record, np.array(kept, np.intp))
    order = [*state_names(wanted, record.outputs), OTHER]
    places = [order.index(name) for name in shown.names]
    mean, error = np.zeros((2, len(record.times), len(order)))
    mean[:, places], error[:, places] = shown.series
    return Series(mean, error)


def _bars(
    records: dict[str, Record], nodes: Names, shades: list[str], figure: Figure | None
) -> Figure:
    every, labels = list(records.values()), list(records)
    # Saved files may lack the final state, and like is compared with like wherever it can be.
    is_final = [record.estimates.final_nodes is not None for record in every]
    if not all(is_final) and all(record.estimates.nodes is not None for record in every):
        is_final = [False] * len(every)
    ends, times = zip(*map(nodes_at_end, every, is_final), strict=True)
    names, series, note = _chosen(every, ends, nodes, False)
    if len(set(times)) > 1:
        labels = [f"{label}: {time}" for label, time in zip(labels, times, strict=True)]
    inches = 6 + _legend_inches(labels), 1.3 + max(len(names), 3) * (0.12 + 0.13 * len(every))
    figure = sized_figure(figure, inches)
    _name_figure(figure, every, note)
    ax = time_axes(figure.add_subplot(), f"Nodes, {times[0]}" if len(set(times)) == 1 else "Nodes")
    height, handles = 0.8 / len(every), []
    for at, ((mean, error), repeat) in enumerate(zip(series, repeats(shades), strict=True)):
        places = np.arange(len(names)) - 0.4 + (at + 0.5) * height
        bars = ax.barh(places, mean[0], height, xerr=error[0], error_kw=ERROR_BARS)
        for bar in bars:
            bar.set(facecolor=shades[at], edgecolor="white", hatch=HATCHES[repeat % len(HATCHES)])
        handles.append(bars[0])
    ax.set_ylabel("")
    name_rows(ax, names, every[0].readouts)
    add_legend(ax, handles, labels)
    return figure


def _chosen(
    records: Sequence[Record], series: Sequence[Series], nodes: Names, timed: bool
) -> tuple[list[str], list[Series], str]:
    """The outputs to show, each result's columns of them, and a note if some are left out."""

    def columns(names: Sequence[str]) -> list[Series]:
        places = [output_indices(record.measured, names, record.nodes) for record in records]
        return [each.columns(at) for each, at in zip(series, places, strict=True)]

    if nodes is not None:
        first = records[0]
        names = [first.measured[at] for at in output_indices(first.measured, nodes, first.nodes)]
        return names, columns(nodes), ""
    common = set(records[0].measured).intersection(*(record.measured for record in records))
    shared = [name for name in records[0].measured if name in common]
    if not shared:
        raise ModelError("the results have no output in common; run them with the same outputs")
    if len(shared) <= _MOST_PANELS:
        return shared, columns(shared), ""
    means = [each.mean for each in columns(shared)]
    if timed:
        # The runs may have different windows, so they are compared at the times of the shortest.
        times = min((record.times for record in records), key=np.max)
        means = [
            mean[np.searchsorted(record.times, times, "right") - 1]
            for mean, record in zip(means, records, strict=True)
        ]
    difference = np.nan_to_num(np.abs(np.array(means) - means[0])).max(axis=1)
    # That a node which is held differs is no finding.
    held = nodes_in(label for each in records for label in (*(each.mutants or ()), *each.drugs))
    difference[:, [name in held for name in shared]] = 0
    # The results take turns, lest one strong mutant choose every panel.
    turns = np.argsort(np.argsort(-difference, kind="stable"))
    turn = np.where(difference > _CLEAR_DIFFERENCE, turns, len(shared)).min(axis=0)
    turn[[name in records[0].readouts for name in shared]] = -1
    names = [shared[at] for at in np.lexsort((-difference.max(axis=0), turn))[:_MOST_PANELS]]
    return names, columns(names), f"the {len(names)} of {len(shared)} outputs that differ most"


def _panels(
    figure: Figure | None,
    titles: Sequence[str],
    quantity: str,
    records: Sequence[Record],
    legend: Collection[str],
    note: str,
) -> tuple[Figure, list[Axes]]:
    across = _columns(len(titles))
    down = math.ceil(len(titles) / across)
    width = max(across, 1.5) * _PANEL_INCHES[0] + _legend_inches(legend)
    lines = sum(len(label.splitlines()) for label in legend)
    height = max(_PANEL_INCHES[1], _LEGEND_INCHES_A_LINE * lines + 0.4)
    figure = sized_figure(figure, (width, down * height + 0.6))
    _name_figure(figure, records, note)
    grid, axes = figure.add_gridspec(down, across), list[Axes]()
    for at, title in enumerate(titles):
        ax = time_axes(figure.add_subplot(grid[at], sharex=axes[0] if axes else None), "")
        ax.set_title(literal(textwrap.fill(title, _TITLE_WIDTH)), size="medium")
        ax.set(ylim=(-0.04, 1.04), ylabel="" if at % across else quantity)
        ax.set_xlabel("Time" if at + across >= len(titles) else "")
        axes.append(ax)
    return figure, axes


def _columns(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3 if panels <= 9 else 4)


def _legend_inches(labels: Iterable[str]) -> float:
    lines = [line for label in labels for line in label.splitlines()]
    return 0.7 + _LEGEND_INCHES_A_LETTER * max(map(len, lines), default=0)


def _name_figure(figure: Figure, records: Sequence[Record], note: str) -> None:
    names = {record.name for record in records}
    if title := ": ".join(filter(None, [names.pop() if len(names) == 1 else "", note])):
        figure.suptitle(literal(title), size="x-large")
