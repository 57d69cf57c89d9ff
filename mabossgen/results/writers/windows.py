"""_probtraj and _nodes.csv: a row for each window."""

from collections.abc import Iterator

import numpy as np

from mabossgen.results.names import distance_names, with_error_names
from mabossgen.results.record import Record, beside_errors, decimals_of
from mabossgen.results.writers.entries import EntrySweep, Punctuation
from mabossgen.results.writers.notation import FOUR_DECIMALS, TEN_DIGITS, Notation, time_labels
from mabossgen.simulation.estimates import Series


def probtraj_csv(record: Record, notation: Notation) -> Iterator[str | memoryview]:
    sweep = _sweep(record, notation, Punctuation("", "\t", "\t", "\t", ""))
    distances = record.require(record.estimates.hamming, "Hamming distances").mean.shape[1]
    yield "\t".join(["Time", "TH", "ErrorTH", "H", *distance_names(distances)])
    yield "\tState\tProba\tErrorProba" * sweep.widest + "\n"
    for head in _heads(record, notation):
        yield "\t".join(head)
        yield from sweep.next_window()
        yield "\n"


def probtraj_json(record: Record, notation: Notation) -> Iterator[str | memoryview]:
    quote = notation.quote
    punctuation = Punctuation(
        ",", '{"state":"', f'","proba":{quote}', f'{quote},"err_proba":{quote}', quote + "}"
    )
    sweep = _sweep(record, notation, punctuation)
    yield "["
    for window, (time, th, th_error, h, *distances) in enumerate(_heads(record, notation)):
        yield "," if window else ""
        yield f'{{"tick":{time},"TH":{th},"ErrorTH":{th_error},"H":{h},'
        yield f'"HD":[{",".join(distances)}],"probas":['
        yield from sweep.next_window()
        yield "]}"
    yield "]"


def nodes_csv(record: Record, notation: Notation) -> Iterator[str]:
    """A final run has the one row of max_time."""
    series = record.estimates.nodes
    if series is None:
        final = record.require(record.estimates.final_nodes, "nodes at max_time")
        series = Series(final.mean[None], final.error[None])
        times = [f"{record.max_time:.{max(4, decimals_of(record.max_time))}f}"]
    else:
        times = time_labels(record)
    notation = notation._replace(json=False)
    yield ",".join(["Time", *with_error_names(record.outputs)]) + "\n"
    for time, row in zip(times, beside_errors(series), strict=True):
        yield ",".join([time, *notation.numbers(row, TEN_DIGITS)]) + "\n"


def _sweep(record: Record, notation: Notation, punctuation: Punctuation) -> EntrySweep:
    names = notation.names(record.outputs)
    return EntrySweep(record.state_runs(), len(record.times), names, punctuation, notation.hexfloat)


def _heads(record: Record, notation: Notation) -> Iterator[list[str]]:
    """Each window's time, TH, error of TH, H and Hamming distribution."""
    estimates = record.estimates
    transition = record.require(estimates.transition_entropy, "entropies")
    entropy = record.require(estimates.entropy, "entropies")
    distances = record.require(estimates.hamming, "Hamming distances").mean
    # Adding zero turns -0, which the entropy of a certain state can be, into 0.
    rows = np.column_stack([*transition, entropy, distances]) + 0.0
    for time, row in zip(time_labels(record), rows, strict=True):
        yield [time, *notation.numbers(row, FOUR_DECIMALS)]
