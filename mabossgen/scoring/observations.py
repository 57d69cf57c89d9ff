"""What experiments saw, and the arithmetic of how well predictions agree with that."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.conditions.condition import Condition
from mabossgen.simulation.estimates import Floats

_ROUNDING = 1e-9
_MOST_EFFORT = 32


class Experiment(NamedTuple):
    """A condition, the time at which it is read, and how it differs from the wild type."""

    condition: Condition
    time: float | None
    changes: frozenset[str]


class Expectation(NamedTuple):
    """A range of values that agree fully. A prediction passes up to `slack` outside it."""

    written: str | float
    low: float
    high: float
    slack: float = 0
    # The range is then one of differences from the wild type.
    is_relative: bool = False


class Observation(NamedTuple):
    """What one cell of the table expects of a node or readout."""

    row: str
    experiment: Experiment
    node: str
    expectation: Expectation
    weight: float

    @property
    def label(self) -> str:
        """As in `Apoptosis in AKT=OFF at time 5`."""
        condition, time, _ = self.experiment
        return f"{self.node} in {condition.label}" + ("" if time is None else f" at time {time:g}")


class Observations:
    """The `rows`, with their distinct `experiments` and `nodes`.

    Predictions are arrays whose last two axes run over those. Other axes are carried along.
    """

    def __init__(self, rows: Sequence[Observation]) -> None:
        self.rows = rows
        self.experiments: list[Experiment] = []
        self.nodes = [*dict.fromkeys(row.node for row in rows)]
        self._numbers: dict[object, int] = {}
        self.experiment_of = np.array([self._number(row.experiment) for row in rows])
        self.node_of = np.array([self.nodes.index(row.node) for row in rows])
        self.wild_type_of = np.array(
            [
                self._number(Experiment(Condition(), row.experiment.time, frozenset()))
                if row.expectation.is_relative
                else own
                for row, own in zip(rows, self.experiment_of, strict=True)
            ]
        )
        self.is_observed = np.zeros((len(self.experiments), len(self.nodes)), bool)
        self.is_observed[[self.experiment_of, self.wild_type_of], self.node_of] = True
        self.weights = np.array([row.weight for row in rows], float)
        ranges = np.array([row.expectation[1:] for row in rows], float).T
        self._low: Floats = ranges[0]
        self._high: Floats = ranges[1]
        self._slack: Floats = ranges[2]
        self._is_relative: Floats = ranges[3]
        parents = _parents(rows)
        self._parents = np.concatenate(parents)
        self._first_parents = np.cumsum([0, *map(len, parents)])[:-1]

    def got(self, predictions: Floats) -> Floats:
        """Each row's prediction."""
        return predictions[..., self.experiment_of, self.node_of]

    def wild_types(self, predictions: Floats) -> Floats:
        """The value from which each row's range is measured, which is 0 unless it is relative."""
        return self._is_relative * predictions[..., self.wild_type_of, self.node_of]

    def agreements(self, predictions: Floats) -> Floats:
        """1 within a row's range, and falling straight to 0 at the shares 0 and 1."""
        got, origin = self.got(predictions), self.wild_types(predictions)
        low, high = self._low + origin, self._high + origin
        with np.errstate(all="ignore"):
            beyond = np.where(high < 1, (1 - got) / (1 - high), high / got)
            found = np.where(got < low, got / abs(low), np.where(got > high, beyond, 1))
        return np.where(np.isnan(got), 0, found).clip(0, 1)

    def scores(self, predictions: Floats) -> Floats:
        """Each row's weight, times the agreement of every row under a subset of its changes."""
        factors = self.agreements(predictions)[..., self._parents]
        scores: Floats = self.weights * np.multiply.reduceat(factors, self._first_parents, axis=-1)
        return scores

    def margins(self, predictions: Floats) -> Floats:
        """How far each row is from failing, which is negative if it fails."""
        value = self.got(predictions) - self.wild_types(predictions)
        inside: Floats = np.minimum(value - self._low, self._high - value)
        return inside + self._slack + _ROUNDING

    def passed(self, predictions: Floats) -> NDArray[np.bool_]:
        """Whether each row passes."""
        return self.margins(predictions) >= 0

    def too_high(self, predictions: Floats) -> NDArray[np.bool_]:
        """Whether each row's prediction lies above its range."""
        return self.got(predictions) - self.wild_types(predictions) > self._high

    def in_doubt(self, predictions: Floats, errors: Floats, reach: float) -> list[int]:
        """The experiments of the rows that are within `reach` standard errors of a threshold."""
        noise = np.hypot(self.got(errors), self.wild_types(errors))
        is_near = abs(self.margins(predictions)) < reach * noise
        return sorted({*self.experiment_of[is_near].tolist(), *self.wild_type_of[is_near].tolist()})

    def stakes(self, amounts: Floats | None = None) -> Floats:
        """For each experiment, the weight of the rows whose scores depend on it.

        Each of its own rows counts in full, or else by its entry in `amounts`.
        """
        counts = np.diff([*self._first_parents, len(self._parents)])
        by_row = np.bincount(self._parents, np.repeat(self.weights, counts)).astype(float)
        by_row *= 1 if amounts is None else amounts
        size = len(self.experiments)
        own = np.bincount(self.experiment_of, by_row, size).astype(float)
        stakes: Floats = own + np.bincount(self.wild_type_of, by_row * self._is_relative, size)
        return stakes

    def effort(self) -> Floats:
        """For each experiment, a factor on its samples: its noise goes into all that it stakes."""
        stakes = self.stakes()
        factors: Floats = np.clip(stakes / (4 * np.median(stakes) or 1), 1, _MOST_EFFORT)
        return factors

    def _number(self, experiment: Experiment) -> int:
        number = self._numbers.setdefault(experiment[1:], len(self.experiments))
        if number == len(self.experiments):
            self.experiments.append(experiment)
        return number


def _parents(rows: Sequence[Observation]) -> list[list[int]]:
    """For each row, those of the same node and time under a subset of its changes."""
    # Filing a row under its rarest change spares comparing every pair of a large screen.
    uses = Counter(change for row in rows for change in row.experiment.changes)
    filed = defaultdict(list)
    for at, row in enumerate(rows):
        _, time, changes = row.experiment
        filed[row.node, time, min(changes, key=uses.__getitem__, default="")].append(at)
    return [
        sorted(
            at
            for change in ("", *row.experiment.changes)
            for at in filed[row.node, row.experiment.time, change]
            if rows[at].experiment.changes <= row.experiment.changes
        )
        for row in rows
    ]
