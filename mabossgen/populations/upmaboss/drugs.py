"""Drugs in a population: which cells they hit, and when they act within a step.

A partial dose hits a cell and all its descendants. Whether it does is independent of all that goes
before, so each cell's *hits* are settled at the start. They are one more word after its state, with
a bit for each partial drug, and the cells that share their hits are simulated together.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mabossgen.errors import ModelError
from mabossgen.model.drugs import Drug
from mabossgen.simulation.estimates import Distribution, distribution_of

_MOST_PARTIAL_DRUGS = 10
# A step's start is a product, and may miss the time of a drug by its rounding.
_TIME_DIGITS = 12


def partial_drugs(drugs: Sequence[Drug]) -> list[Drug]:
    """The drugs that hit only some cells, in the order of their bits."""
    found = [drug for drug in drugs if not drug.is_in_every_cell]
    if len(found) > _MOST_PARTIAL_DRUGS:
        raise ModelError(
            f"a population takes at most {_MOST_PARTIAL_DRUGS} drugs that hit only some of its "
            f"cells, not {len(found)}; give the others in mode rate"
        )
    return found


def hit_labels(drugs: Sequence[Drug]) -> tuple[str, ...]:
    """What each bit stands for. A continued run may give the same drug another end."""
    return tuple(replace(drug, end=math.inf).label for drug in partial_drugs(drugs))


def with_hits(cells: Distribution, known: Sequence[str], drugs: Sequence[Drug]) -> Distribution:
    """The `cells`, whose hits have the `known` labels, with those of the `drugs` instead."""
    states, weights, earlier = cells.states.copy(), cells.probability, cells.states[:, -1]
    states[:, -1], places = 0, list(known)
    for bit, (drug, label) in enumerate(zip(partial_drugs(drugs), hit_labels(drugs), strict=True)):
        if label in places:
            at = places.index(label)
            states[:, -1] |= (earlier >> np.uint64(at) & np.uint64(1)) << np.uint64(bit)
            places[at] = ""
        else:
            states, earlier = np.vstack([states, states]), np.tile(earlier, 2)
            states[len(weights) :, -1] |= np.uint64(1 << bit)
            weights = np.concatenate([weights * (1 - drug.dose), weights * drug.dose])
    return distribution_of(states, weights)


def marked(cells: Distribution, hits: int, share: float = 1.0) -> Distribution:
    """The `cells` with these hits, as a `share` of the population."""
    column = np.full((len(cells.states), 1), hits, np.uint64)
    return Distribution(np.hstack([cells.states, column]), share * cells.probability, cells.error)


def unmarked(cells: Distribution) -> Distribution:
    """The cells by their states alone."""
    merged = distribution_of(cells.states[:, :-1], cells.probability)
    return merged._replace(probability=np.minimum(merged.probability, 1))


def by_hits(cells: Distribution) -> Iterator[tuple[int, float, Distribution]]:
    """Each set of hits that occurs, its share of the cells, and the distribution among those."""
    for hits in np.unique(cells.states[:, -1]).tolist():
        states, weights, error = (each[cells.states[:, -1] == hits] for each in cells)
        share = float(weights.sum() / cells.probability.sum())
        yield hits, share, Distribution(states[:, :-1].copy(), weights / share, error)


def acting(drugs: Sequence[Drug], hits: int, start: float, length: float) -> tuple[Drug, ...]:
    """The drugs on cells with these `hits`, in the own time of a step that has this `start`."""
    found, bit = [], 0
    for drug in drugs:
        is_hit = drug.is_in_every_cell or hits >> bit & 1
        bit += not drug.is_in_every_cell
        first, last = (round((at - start) / length, _TIME_DIGITS) for at in (drug.start, drug.end))
        if is_hit and first < 1 and last > 0:
            found.append(
                replace(
                    drug,
                    dose=drug.dose if drug.mode == "rate" else 1.0,
                    start=drug.start - start if first > 0 else 0.0,
                    end=drug.end - start if last < 1 else math.inf,
                )
            )
    return tuple(found)
