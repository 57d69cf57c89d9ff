"""Pictures of the tables of dose responses, cohorts and epistasis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mabossgen.conditions.titles import DOSE_PREFIX
from mabossgen.errors import ModelError, suggestion
from mabossgen.lazy import mpl
from mabossgen.results.plotting.bars import add_footnote
from mabossgen.results.plotting.palettes import Palette, change_scale, gradient_of
from mabossgen.results.plotting.plots import titled_axes
from mabossgen.results.plotting.style import add_legend, colours, literal, node_label
from mabossgen.results.states import name_in_results
from mabossgen.simulation.estimates import Floats
from mabossgen.studies.cohort import PATIENT, TREATMENT
from mabossgen.studies.mixtures import INDICES
from mabossgen.studies.responses import dose_columns, moved_outputs, outputs_of, responses_of
from mabossgen.studies.study import axis_label, is_clear

_MOST_CURVES = 8
_MOST_TICKS = 40
_MOST_NUMBERED_CELLS = 50
_UNKNOWN = "#d9d9d9"
_NOISE = "the effect is within noise"


def plot_doses(
    table: pd.DataFrame,
    output: str | None = None,
    ax: Axes | None = None,
    *,
    palette: Palette | None = None,
) -> Axes:
    """Draw a dose response: curves for one drug, and a heat map for two.

    The `table` is from `dose_response`. The `output` may be an index such as "Apoptosis_bliss". By
    default it is those that move most, of which a heat map shows the first.

    Examples
    --------
    >>> ax = mabossgen.plot_doses(mabossgen.dose_response(model, ["Signal"]))
    """
    drugs = dose_columns(table)
    if len(drugs) not in (1, 2):
        raise ModelError(f"a plot of doses needs the columns of 1 or 2 drugs, not {len(drugs)}")
    names = _chosen(table, output)
    labels = [f"Dose of {node_label(name.removeprefix(DOSE_PREFIX))}" for name in drugs]
    if len(drugs) == 1:
        ax, rows = _titled(ax, table, "Dose response"), table.sort_values(drugs[0])
        if len(names) > _MOST_CURVES:
            add_footnote(ax, f"The {_MOST_CURVES} of {len(names)} outputs that move most")
        names = names[:_MOST_CURVES]
        lines = [
            ax.errorbar(rows[drugs[0]], rows[name], rows.get(f"{name}_error"), color=c, fmt="o-")[0]
            for name, c in zip(names, _colours(table, names, palette), strict=True)
        ]
        ax.set(xlabel=labels[0], ylabel=axis_label(names, table.attrs, "\n"))
        if not (table[names].to_numpy() < 0).any():
            ax.set_ylim(bottom=0)
        add_legend(ax, lines, [*map(node_label, names)])
        return ax
    grid = table.pivot_table(names[0], drugs[1], drugs[0], dropna=False).iloc[::-1]
    name, _, index = names[0].rpartition("_")
    if index in INDICES and names[0] not in outputs_of(table):
        ax = _titled(ax, table, f"{node_label(name)}: {INDICES[index]}")
        scale = change_scale(palette)
        _heat_map(ax, grid, "Index (under 1 is synergy)", _NOISE, cmap=scale, vmin=0, vmax=2)
    else:
        ax = _titled(ax, table, node_label(names[0]))
        # A scale from 0 to 0 would be widened to both sides, and show 0 in its middle colour.
        scale, top = gradient_of(palette) or mpl.colormaps["Blues"], grid.max(axis=None) or 1
        bottom = np.nanmin(grid.to_numpy(), initial=0)
        _heat_map(
            ax, grid, axis_label(names[:1], table.attrs, "\n"), cmap=scale, vmin=bottom, vmax=top
        )
    ax.set(xlabel=labels[0], ylabel=labels[1])
    return ax


def plot_cohort(
    table: pd.DataFrame,
    output: str | None = None,
    ax: Axes | None = None,
    *,
    palette: Palette | None = None,
) -> Axes:
    """Draw who responds to which treatment, or without treatments each patient's probability.

    The `table` is from `cohort`, and the `output` is by default the one that moves most. A change
    from untreated that is within noise is left grey. The `palette` has the colours of a fall and a
    rise, in a list or under "fall" and "rise" in a dict, or is a colormap's name.

    Examples
    --------
    >>> import pandas as pd
    >>> levels = pd.DataFrame({"Target": [0.5, 0.25]}, index=["P1", "P2"])
    >>> ax = mabossgen.plot_cohort(mabossgen.cohort(model, rates=levels, drugs=["Signal"]))
    """
    if PATIENT not in getattr(table, "columns", ()):
        raise ModelError(f"a plot of a cohort needs a table with the column {PATIENT}")
    name = _chosen(table, output)[0]
    if TREATMENT not in table:
        ax, rows = _titled(ax, table, node_label(name)), table.sort_values(name, kind="stable")
        errors, (colour,) = rows.get(f"{name}_error"), _colours(table, [name], palette)
        ax.errorbar(range(len(rows)), rows[name], errors, color=colour, fmt=".")
        ax.set_ylabel(axis_label([name], table.attrs, "\n"))
        _label(ax.xaxis, list(rows[PATIENT]))
    else:
        change, responds = responses_of(table, name)
        ax = _titled(ax, table, f"Response of {node_label(name)}")
        order = change.mean(axis=1).sort_values(kind="stable").index
        quantity = f"Change from untreated\nin the {table.attrs.get('ending', 'final state')}"
        _signed_map(ax, change.where(responds).loc[order].T, quantity, _NOISE, palette)
    ax.set_xlabel(f"Patients ({table[PATIENT].nunique():,})")
    return ax


def plot_epistasis(
    scores: pd.DataFrame, ax: Axes | None = None, *, palette: Palette | None = None
) -> Axes:
    """Draw the epistasis of each pair of mutants as a heat map. A score within noise is left grey.

    The `scores` are from `epistasis`, and the `palette` is as in `plot_cohort`.

    Examples
    --------
    >>> scores = mabossgen.epistasis(mabossgen.screen(model, order=2), "Target")
    >>> ax = mabossgen.plot_epistasis(scores)
    """
    if not {"first", "second", "epistasis"} <= set(getattr(scores, "columns", ())):
        raise ModelError("a plot of epistasis needs the table that mabossgen.epistasis returns")
    singles = [*dict.fromkeys([*scores["first"], *scores["second"]])]
    clear = is_clear(scores.epistasis.to_numpy(), np.array(scores.get("epistasis_error", 0)), 0)
    half = scores[clear].pivot_table("epistasis", "first", "second")
    half = half.reindex(index=singles, columns=singles)
    title = "Epistasis"
    if "output" in scores.attrs:
        title += f" of {node_label(scores.attrs['output'])} ({scores.attrs['null']} model)"
    ax = _titled(ax, scores, title)
    blank = f"{_NOISE}, or there is no such pair"
    _signed_map(ax, half.fillna(half.T), "Fitness beyond the expected", blank, palette)
    return ax


def _titled(ax: Axes | None, table: pd.DataFrame, title: str) -> Axes:
    """A table that was read from a file no longer knows its model."""
    return titled_axes(ax, literal(f"{table.attrs.get('title', '')}\n{title}".strip()))


def _colours(table: pd.DataFrame, names: Sequence[str], palette: Palette | None) -> list[str]:
    return colours(names, palette, outputs_of(table), _model_nodes(table))


def _model_nodes(table: pd.DataFrame) -> list[str]:
    return str(table.attrs.get("model_nodes", "")).split()


def _chosen(table: pd.DataFrame, output: str | None) -> list[str]:
    if output is None and (moved := moved_outputs(table)):
        return moved
    output = output and name_in_results(output, list(table.columns), _model_nodes(table))
    if output is None or output not in table.select_dtypes("number"):
        hint = suggestion(str(output), map(str, table.columns))
        raise ModelError(f"the table has no output {output or 'with its error'}{hint}")
    return [output]


def _signed_map(
    ax: Axes, grid: pd.DataFrame, quantity: str, blank: str, palette: Palette | None
) -> None:
    reach = np.nan_to_num(abs(grid.to_numpy(float))).max() or 1
    _heat_map(ax, grid, quantity, blank, cmap=change_scale(palette), vmin=-reach, vmax=reach)


def _heat_map(ax: Axes, grid: pd.DataFrame, quantity: str, blank: str = "", **scale: Any) -> None:
    """`blank` says in a key what a cell without a value means."""
    values: Floats = grid.to_numpy(float)
    ax.set_facecolor(_UNKNOWN)
    image = ax.imshow(values, aspect="auto", interpolation="nearest", **scale)
    ax.figure.colorbar(image, ax=ax, label=quantity)
    if blank and np.isnan(values).any():
        add_footnote(ax, f"Grey: {blank}")
    _label(ax.xaxis, list(grid.columns))
    _label(ax.yaxis, list(grid.index))
    if values.size <= _MOST_NUMBERED_CELLS:
        is_dark = image.to_rgba(values)[..., :3] @ [0.3, 0.6, 0.1] < 0.5
        for row, column in np.argwhere(~np.isnan(values)):
            colour = "white" if is_dark[row, column] else "black"
            text = f"{values[row, column]:.2f}"
            ax.text(column, row, text, color=colour, ha="center", va="center", size="small")


def _label(axis: Any, labels: Sequence[object]) -> None:
    """Of many labels, only every so many. Users' text stays text."""
    places = range(0, len(labels), -(-len(labels) // _MOST_TICKS))
    chosen = [labels[at] for at in places]
    texts = [f"{each:.3g}" if isinstance(each, float) else node_label(str(each)) for each in chosen]
    is_upright = axis.axis_name == "x" and sum(map(len, texts)) > _MOST_TICKS
    size = "small" if len(texts) <= _MOST_TICKS // 2 else "xx-small"
    axis.set_ticks(places, texts, parse_math=False, size=size, rotation=90 * is_upright)
