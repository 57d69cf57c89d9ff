"""A picture of attractors against the nodes that tell them apart."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mabossgen.attractors.table import OWN_COLUMNS
from mabossgen.errors import ModelError
from mabossgen.results.plotting.bars import add_footnote, percent
from mabossgen.results.plotting.palettes import Colouring, Palette
from mabossgen.results.plotting.plots import titled_axes
from mabossgen.results.plotting.style import add_legend, node_label

_MOST_ROWS, _MOST_NODES = 30, 60
_COLOURS = {"off": "#eeeeee", "keeps changing": "#e69f00", "on": "#0072b2"}


def plot_attractors(
    table: pd.DataFrame, ax: Axes | None = None, palette: Palette | None = None
) -> Axes:
    """Draw the commonest attractors against the nodes that tell them apart.

    Parameters
    ----------
    table
        What `Model.attractors` returned.
    ax
        The axes to draw on: by default those of a new figure.
    palette
        The colours of "off", "keeps changing" and "on": by name, in a list, or from a colormap.

    Examples
    --------
    >>> ax = mabossgen.plot_attractors(model.attractors())
    """
    if "kind" not in getattr(table, "columns", ()) or table.empty:
        raise ModelError("a plot of attractors needs the table that Model.attractors returns")
    rows = table.head(_MOST_ROWS)
    values = rows.drop(columns=[*OWN_COLUMNS], errors="ignore").fillna(0.5)
    if (differs := values.nunique() > 1).any():
        values = values.loc[:, differs]
    # The outputs lead. Nodes that behave alike stand together, and one of each kind is shown
    # before any second.
    outputs = {*table.attrs.get("outputs", ())}
    repeats = values.T.groupby([*values.index]).cumcount().to_dict()
    chosen = sorted(values, key=lambda name: (name not in outputs, repeats[name]))[:_MOST_NODES]
    shown = values[sorted(chosen, key=lambda name: (name not in outputs, *-values[name]))]

    ax = titled_axes(ax, "Attractors", plot_inches(table))
    colours = Colouring(palette)([*_COLOURS], [*_COLOURS.values()])
    scale = ListedColormap(colours)
    ax.pcolormesh(shown.to_numpy(float), cmap=scale, vmin=0, vmax=1, edgecolors="white", lw=0.5)
    names = [node_label(str(name)) for name in shown.columns]
    ax.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90, size="x-small", parse_math=False)
    labels = map(percent, rows["share"]) if "share" in rows else map(str, rows.index)
    ax.set_yticks(np.arange(len(rows)) + 0.5, labels, size="small")
    ax.set(ylim=(len(rows), 0), ylabel="Share of cells" if "share" in rows else "Row")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    add_legend(ax, [Patch(color=colour) for colour in colours], [*_COLOURS])
    counts = (len(rows), len(table), "rows"), (len(names), values.shape[1], "nodes that differ")
    if cut := [f"{few} of {every:,} {what}" for few, every, what in counts if few < every]:
        advice = ". To merge rows, name nodes with --by or by=" * (len(rows) < len(table))
        add_footnote(ax, f"Shown: {' and '.join(cut)}{advice}")
    return ax


def plot_inches(table: pd.DataFrame) -> tuple[float, float]:
    """The size of figure that suits the `table`."""
    return 4 + 0.11 * min(table.shape[1], _MOST_NODES), 2.6 + 0.17 * min(len(table), _MOST_ROWS)
