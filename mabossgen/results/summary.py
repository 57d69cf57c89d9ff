"""What a run found, in a few lines of text or as a notebook shows it."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from mabossgen.errors import listed
from mabossgen.results.record import Record, likeliest_first
from mabossgen.results.states import abridged, leading_outputs, short_names, state_names
from mabossgen.simulation.estimates import Distribution
from mabossgen.simulation.events import EVENTS
from mabossgen.simulation.steady_state import still_moving

_STATES_SHOWN = 5
_NODES_SHOWN = 20
_NAME_WIDTH = 78


class _Section(NamedTuple):
    title: str
    rows: list[tuple[str, str]]  # an estimate and what it is of


def summarise(record: Record) -> str:
    lines = [headline(record)]
    for title, rows in _sections(record, _NAME_WIDTH):
        lines += [title, *(f"  {value}  {name}" for value, name in rows)]
    return "\n".join(lines)


def summarise_as_html(record: Record) -> str:
    parts = [f"<p><strong>{escape(headline(record))}</strong></p><table>"]
    for title, rows in _sections(record, 4 * _NAME_WIDTH):
        parts.append(f'<tr><th colspan="2" style="text-align:left">{escape(title)}</th></tr>')
        parts += (
            f'<tr><td style="white-space:nowrap">{value.replace("+/-", "&plusmn;")}</td>'
            f'<td style="text-align:left">{escape(name)}</td></tr>'
            for value, name in rows
        )
    return "".join(parts) + "</table>"


def headline(record: Record) -> str:
    text = method_of(record)
    return f"{text}, in {record.run.seconds:.3f} s" if record.run else text


def method_of(record: Record) -> str:
    """How the numbers were got, as in `1,000 trajectories to time 5, seed 0`."""
    estimates = record.estimates
    span = "" if math.isnan(record.max_time) else f" to time {record.max_time:g}"
    if record.is_exact:
        return f"Exact solution{span}"
    if estimates.samples:
        noun = "trajectory" if estimates.samples == 1 else "trajectories"
        return f"{estimates.samples:,} {noun}{span}, seed {estimates.seed}"
    return f"A saved run{span}"


def final_time(record: Record) -> str:
    return "" if math.isnan(record.max_time) else f" at time {record.max_time:g}"


def last_window_time(record: Record) -> str:
    start = record.times[-1]
    end = "" if math.isnan(record.time_tick) else f" to {start + record.time_tick:.10g}"
    return f" from time {start:.10g}{end}"


def _sections(record: Record, width: int) -> Iterator[_Section]:
    estimates, outputs = record.estimates, record.outputs
    if record.run and not (record.measured or record.run.settings.events):
        yield _Section("Every node is internal; choose some to report with --outputs", [])
    elif outputs and (final := estimates.final) is not None:
        title = f"Likeliest final states{final_time(record)} (of {len(final.states):,}):"
        yield _states(title, final, outputs, width)
    elif outputs and (last := estimates.last_window) is not None:
        when = f"in the last window{last_window_time(record)}"
        yield _states(f"Likeliest states {when} (of {len(last.states):,}):", last, outputs, width)
    elif estimates.final_nodes is not None and outputs:
        title = f"Likeliest outputs in the final state{final_time(record)} (of {len(outputs):,}):"
        mean, error = estimates.final_nodes
        shown = np.argsort(-mean[: len(outputs)], kind="stable")[:_NODES_SHOWN]
        yield _Section(title, [(_estimate(mean[at], error[at]), outputs[at]) for at in shown])
    yield from _readouts_and_events(record)

    if (fixed := estimates.fixed_points) is not None:
        count, reached = len(fixed.states), fixed.probability.sum()
        title = f"Fixed points ({count:,}, reached with probability {reached:.4g}):"
        title = title if count else "No fixed points"
        yield _states(title, fixed, record.nodes, width, leading_outputs(record))

    if moving := [record.measured[at] for at in still_moving(estimates)]:
        advice = "For the long run, raise max_time or ask for a steady state (--steady-state 0.01)"
        yield _Section(f"Still moving at max_time: {abridged(listed(moving), _NAME_WIDTH)}", [])
        yield _Section(advice, [])


def _readouts_and_events(record: Record) -> Iterator[_Section]:
    if record.readouts:
        end, when = record.estimates.final_nodes, final_time(record)
        if end is None or np.isnan(end.mean[-1]):  # Files may have only the windows.
            end = record.node_series().at(-1)
            when = f" in the last window{last_window_time(record)}"
        values = [
            _estimate(mean, error, ".4f" if not mean or 1e-3 <= abs(mean) < 1e9 else ".4g")
            for mean, error in zip(*(part[len(record.outputs) :] for part in end), strict=True)
        ]
        yield _Section(f"Readouts{when}:", [*zip(values, record.readouts, strict=True)])
    if events := record.estimates.value(EVENTS.name):
        rows = []
        for name, found in events.items():
            share, (median, error), _ = found.summary
            time = f", median time {median:.4g}" + f" +/- {error:.2g}" * bool(error > 0)
            rows.append((_estimate(*share), name + time * bool(median >= 0)))
        yield _Section("Share of cells that have had each event:", rows)


def _states(
    title: str, found: Distribution, nodes: Sequence[str], width: int, first: Sequence[str] = ()
) -> _Section:
    states, probability, error = likeliest_first(found, _STATES_SHOWN)
    labels, note = short_names(state_names(states, nodes), width, first)
    rows = list(zip(map(_estimate, probability, error), labels, strict=True))
    return _Section(title, [*rows, (" " * len(rows[0][0]), note)] if note else rows)


def _estimate(probability: float, error: float, form: str = ".4f") -> str:
    # ASCII, because not every terminal or log can encode a plus-minus sign.
    return f"{probability:{form}}" + (f" +/- {error:{form}}" if error > 0 else "")
