"""The rows of a study that move each output most, as text and as a picture."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mabossgen.conditions.condition import WILD_TYPE
from mabossgen.lazy import Axes, Figure
from mabossgen.output import PathLike
from mabossgen.results.plotting.figures import figure_file
from mabossgen.results.plotting.palettes import Palette, change_colours
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.events import event_columns
from mabossgen.studies.study import StudyResult, axis_label, is_clear

_MOST_OUTPUTS = 6
_PRINTED_ROWS = 5
_DRAWN_ROWS = 14
_NO_EFFECT = "No effect stands out from the sampling error; more --samples may show smaller ones."


class Effect(NamedTuple):
    label: str
    probability: float
    change: float
    error: float  # of the change


class Response(NamedTuple):
    output: str
    reference: float
    effects: list[Effect]  # strongest first
    left_out: Floats  # the sizes of the other clear changes


def strongest_effects(result: StudyResult, count: int) -> tuple[list[Response], int]:
    """The events and then the outputs that move most, and how many move at all.

    That holding a node moves the node itself is no finding.
    """
    variants = result.study.variants
    layout, names = result.layout, [*result.outputs, *event_columns(result.settings)]
    outputs = [*map(layout.estimates.index, names)]
    probability = result.values[:, layout.means][:, outputs]
    error = result.values[:, layout.errors][:, outputs]
    if result.study.starts_with_wild_type:
        reference, error = probability[0], np.hypot(error, error[0])
    else:
        reference = probability.mean(axis=0)
    change = probability - reference
    strength = np.where(is_clear(change, error, layout.samples_in(result.values)), abs(change), 0)
    positions = {name: at for at, name in enumerate(result.outputs)}
    for row, variant in enumerate(variants):
        for node in positions.keys() & variant.held:
            strength[row, positions[node]] = 0

    def response(at: int) -> Response:
        rows = _ranked(strength[:, at])
        effects = [
            Effect(variants[row].label, probability[row, at], change[row, at], error[row, at])
            for row in rows[:count]
        ]
        return Response(names[at], reference[at], effects, strength[rows[count:], at])

    # Counts, times and scores are compared with shares by their relative change.
    moved = _ranked(strength.max(axis=0) / np.fmax.reduce(abs(probability), initial=1))
    moved.sort(key=lambda at: at < len(result.outputs))
    return [*map(response, moved[:_MOST_OUTPUTS])], len(moved)


def heading(result: StudyResult) -> str:
    settings, samples = result.settings, result.layout.samples_in(result.values)
    counts = " to ".join(dict.fromkeys(f"{n:,.0f}" for n in (samples.min(), samples.max())))
    end = "a steady state" if result.layout.has_times else f"time {settings.max_time:g}"
    line = f"{len(result.values):,} rows"
    if result.layout.samples == 0:
        line += f" solved exactly to {end}"
    else:
        kind = "populations" if result.counts_cells else "trajectories"
        line += f" of {counts} {kind} to {end}, seed {settings.seed_pseudorandom}"
    has_more = settings.mutations or settings.drugs or result.study.regimen_columns()
    return f"{line} ({result.title})" if has_more else line


def summarise(result: StudyResult) -> str:
    lines, (responses, _) = [heading(result)], strongest_effects(result, _PRINTED_ROWS)
    width = max((len(each.label) for response in responses for each in response.effects), default=0)
    for response in responses:
        lines += ["", f"Strongest effects on {response.output} {_basis(result, response)}"]
        lines += [
            f"  {label:<{width}}  {probability:.4f}  {change:+.4f} +/- {error:.4f}"
            for label, probability, change, error in response.effects
        ]
    return "\n".join(lines if responses else [*lines, _NO_EFFECT])


@contextmanager
def study_figure(result: StudyResult, path: PathLike) -> Iterator[Figure]:
    from mabossgen.results.plotting.style import literal

    with figure_file(path) as figure:
        yield figure
        if result.title:
            figure.suptitle(literal(result.title), size="x-large", wrap=True)


def plot_effects(result: StudyResult, path: PathLike, palette: Palette | None = None) -> None:
    with study_figure(result, path) as figure:
        _draw_panels(result, figure, palette)


def _draw_panels(result: StudyResult, figure: Figure, palette: Palette | None) -> None:
    from matplotlib.patches import Patch

    responses, moved = strongest_effects(result, _DRAWN_ROWS)
    if not responses:
        figure.set_size_inches(8, 1.5)
        figure.text(0.5, 0.4, _NO_EFFECT, ha="center", va="center", wrap=True)
        return
    across = min(len(responses), 2)
    down = -(-len(responses) // across)
    bars = max(len(response.effects) for response in responses)
    labels = [_shortened(each.label) for response in responses for each in response.effects]
    width, height = 5 + 0.075 * max(map(len, labels)), 1.5 + 0.22 * bars
    figure.set_size_inches(width * across, height * down + 0.6)
    fall, rise = change_colours(palette)
    for number, response in enumerate(responses, start=1):
        ax = figure.add_subplot(down, across, number)
        _draw(ax, response, bars, fall, rise)
        ax.set_title(f"{_shortened(response.output)} {_basis(result, response)}", size="medium")
        ax.set_xlabel(axis_label([response.output], result.attributes))
    basis = WILD_TYPE if result.study.starts_with_wild_type else "the average"
    key = [Patch(color=rise, label=f"above {basis}"), Patch(color=fall, label=f"below {basis}")]
    note = f"{moved:,} outputs move; these {len(responses)} move most"
    title = note if moved > len(responses) else None
    figure.legend(handles=key, title=title, loc="outside lower center", ncols=2, frameon=False)


def _draw(ax: Axes, response: Response, bars: int, fall: str, rise: str) -> None:
    """Bars from the reference to each row's probability."""
    from mabossgen.results.plotting.bars import ERROR_BARS, add_footnote

    effects = sorted(response.effects, key=lambda effect: -effect.change)
    labels, _, changes, errors = zip(*effects, strict=True)
    places = range(len(labels))
    shades = [rise if change > 0 else fall for change in changes]
    ax.use_sticky_edges = False
    ax.barh(
        places, changes, left=response.reference, xerr=errors, color=shades, error_kw=ERROR_BARS
    )
    ax.axvline(response.reference, color="black", linewidth=0.8)
    ax.set_yticks(places, [*map(_shortened, labels)], fontsize="small", parse_math=False)
    ax.set_ylim(bars - 0.4, -0.6)
    ax.spines[["top", "right"]].set_visible(False)
    if len(rest := response.left_out):
        add_footnote(ax, f"Not shown: {len(rest):,} more, with changes of up to {rest[0]:.2g}")


def _shortened(label: str) -> str:
    """Both halves of a pair stay recognisable."""
    from mabossgen.results.plotting.style import node_label

    return ";".join(map(node_label, label.split(";", 1)))


def _basis(result: StudyResult, response: Response) -> str:
    basis = f"in {WILD_TYPE}" if result.study.starts_with_wild_type else "on average"
    return f"({response.reference:.4f} {basis})"


def _ranked(strengths: Floats) -> list[int]:
    """The positions of the values above 0, largest first. Of equals, the earlier comes first."""
    return [*map(int, np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)])]
