"""The table of `slopes`, ranked: as text and as a picture."""

from __future__ import annotations

import numpy as np

from mabossgen.errors import ModelError, suggestion
from mabossgen.lazy import mpl, pd
from mabossgen.results.plotting.palettes import Palette, change_colours
from mabossgen.studies.responses import outputs_of
from mabossgen.studies.study import is_clear

MOST_OUTPUTS = 6
_PRINTED_ROWS = 5
_FEWEST_ROWS, _DRAWN_ROWS = 5, 20
_NO_SLOPE = "No slope stands out from the sampling error."


def ranked(table: pd.DataFrame, output: str) -> pd.DataFrame:
    """The rows whose slope of this `output` stands out from its error, steepest first."""
    slopes, errors = table[output].to_numpy(), table[f"{output}_error"].to_numpy()
    clear = table[is_clear(slopes, errors, table.attrs.get("samples", 0))]
    return clear.sort_values(output, key=np.abs, ascending=False, kind="stable")


def steepest_outputs(table: pd.DataFrame) -> list[str]:
    """The outputs that have a clear slope, from the one with the steepest."""
    steepest = {name: ranked(table, name)[name].abs().max() for name in outputs_of(table)}
    return sorted((name for name in steepest if steepest[name] > 0), key=lambda n: -steepest[n])


def describe_slopes(table: pd.DataFrame) -> str:
    """What was run, and the steepest slopes of the outputs that have any."""
    samples, end, seed = (table.attrs[name] for name in ("samples", "max_time", "seed"))
    how = f"from {samples:,} trajectories, seed {seed}" if samples else "solved exactly"
    lines = [f"Slopes in {len(table):,} variables at time {end:g}, {how}"]
    for output in steepest_outputs(table)[:MOST_OUTPUTS]:
        rows = ranked(table, output)[[output, f"{output}_error"]].head(_PRINTED_ROWS)
        width = max(map(len, rows.index))
        lines += ["", f"Steepest slopes of {output}"]
        lines += [f"  {n:<{width}}  {s:+.4f} +/- {e:.4f}" for n, s, e in rows.itertuples(name=None)]
    return "\n".join(lines if lines[1:] else [*lines, _NO_SLOPE])


def panel_height(table: pd.DataFrame, output: str) -> float:
    """The inches that the plot of this `output` needs."""
    return 1.6 + 0.24 * min(max(len(ranked(table, output)), _FEWEST_ROWS), _DRAWN_ROWS)


def plot_slopes(
    table: pd.DataFrame,
    output: str | None = None,
    ax: mpl.axes.Axes | None = None,
    *,
    palette: Palette | None = None,
) -> mpl.axes.Axes:
    """Draw the 20 steepest slopes of one output, of those that stand out from their errors.

    Parameters
    ----------
    table
        What `slopes` returned.
    output
        The output or readout: by default the one with the steepest slope.
    palette
        The colours of a fall and a rise, as in `plot_cohort`.

    Examples
    --------
    >>> ax = mabossgen.plot_slopes(mabossgen.slopes(model), "Target")
    """
    from mabossgen.results.plotting.bars import ERROR_BARS, add_footnote
    from mabossgen.results.plotting.plots import titled_axes
    from mabossgen.results.plotting.style import literal, node_label

    if not isinstance(table, pd.DataFrame) or not (outputs := outputs_of(table)):
        raise ModelError("a plot of slopes needs the table that slopes returns")
    if "variable" in table and "variable" not in outputs:  # It was read back from a file.
        table = table.set_index("variable")
    output = output or (steepest_outputs(table) or outputs)[0]
    if output not in outputs:
        raise ModelError(f"the table has no output {output}{suggestion(str(output), outputs)}")
    clear, (fall, rise) = ranked(table, output), change_colours(palette)
    shown = clear.head(_DRAWN_ROWS)
    ax = titled_axes(ax, literal(node_label(output)), (7, panel_height(table, output)))
    places, shades = range(len(shown)), [rise if each > 0 else fall for each in shown[output]]
    ax.use_sticky_edges = False
    ax.barh(places, shown[output], xerr=shown[f"{output}_error"], color=shades, error_kw=ERROR_BARS)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(places, [node_label(str(n)) for n in shown.index], size="small", parse_math=False)
    ax.set(ylim=(max(len(shown), _FEWEST_ROWS) - 0.4, -0.6))
    ax.set(xlabel="Change for a unit change in ln(variable)")
    if rest := len(clear) - len(shown):
        largest = abs(clear[output].iloc[len(shown)])
        add_footnote(ax, f"Not shown: {rest:,} more, with slopes of up to {largest:.2g}")
    elif shown.empty:
        add_footnote(ax, _NO_SLOPE)
    return ax
