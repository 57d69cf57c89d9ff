"""What both searches for a repair share: the best edits so far, and how to judge others by them."""

import random
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mabossgen.revision.edits import Edit, Editor
from mabossgen.revision.trials import Trials
from mabossgen.scoring.observations import Observations
from mabossgen.simulation.estimates import Floats

# In units of a row's mean weight: what the price of one rewrite costs, and what passing earns.
PRICE, PASSING = 0.02, 0.1
# In standard errors: a difference that is taken for noise.
NOISE = 2.5
# Each edit that is scored takes an array of all predictions.
EDITS_AT_ONCE = 64

# Edits whose gains are this close to the winner's are checked as alternatives.
_CLOSE = 0.1
_ROUNDING = 1e-9


class State(NamedTuple):
    """Edits by node, with the means and errors that they give in every experiment."""

    edits: Mapping[str, Edit]
    found: Floats


class Search(ABC):
    """Its `state` is the best so far, whenever it is interrupted."""

    def __init__(
        self, trials: Trials, observations: Observations, editors: Mapping[str, Editor], seed: int
    ) -> None:
        self._trials, self._observations, self._editors = trials, observations, editors
        self._random = random.Random(seed)
        self._unit = float(observations.weights.mean())
        self._all = [*range(len(observations.experiments))]
        self._around = cache(lambda node, rule: editors[node].around(rule))
        # For each edited node, the edits that did about as well as the chosen one at the time.
        self._rivals: dict[str, list[Edit]] = {}
        blank = np.zeros((2, len(self._all), len(observations.nodes)))
        self._samples = self._samples_for_checks(blank)
        self.state = State({}, trials.predict([None], self._all, self._samples, blank)[:, 0])

    @abstractmethod
    def rounds(self, most: int) -> Iterator[None]:
        """Improve the state, in up to so many rounds."""

    def prune(self) -> None:
        """Undo each edit that no longer earns its price, the dearest first."""
        count = -1
        while count != (count := len(self.state.edits)):
            for edit in sorted(self.state.edits.values(), key=lambda edit: -edit.price):
                without = self.checked(self.undoing(edit.node))
                if self._gain(without) > -self._noise(without) / NOISE:
                    self.state = without

    def undoing(self, node: str) -> Edit:
        """The edit that gives the node its first rule again."""
        return Edit(node, self._editors[node].original, 0)

    def checked(self, edit: Edit, start: State | None = None) -> State:
        """The present state, or else the `start`, with one more edit and predicted in full."""
        start = start or self.state
        self._trials.take(start.edits)
        found = self._trials.predict([edit], self._all, self._samples, start.found)[:, 0]
        return State(with_edit(start.edits, edit), found)

    def differences(self, other: State) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The rows that pass only in the present state, and those that pass only in the `other`."""
        observations = self._observations
        (own, own_error), (others, others_error) = self.state.found, other.found
        now, then = observations.passed(own), observations.passed(others)
        # A row that sits on its threshold passes or fails by chance.
        noise = NOISE * observations.got(np.hypot(own_error, others_error))
        moved = ~(abs(observations.margins(own) - observations.margins(others)) <= noise)
        return now & ~then & moved, then & ~now & moved

    def equals(self, node: str, without: State) -> Iterator[Edit]:
        """The edits that do as well as that of `node`, when added to the state `without` it."""
        for edit in self._rivals.get(node, ()):
            if edit.node not in without.edits and edit.price and edit != self.state.edits[node]:
                other = self.checked(edit, without)
                lost = self._merits(self.state.found[0]) - self._merits(other.found[0])
                if lost <= self._noise(other) and not self.differences(other)[0].any():
                    yield edit

    def _samples_for_checks(self, blank: Floats) -> NDArray[np.int_]:
        return np.zeros(len(self._all), int)

    def _note_rivals(self, winner: Edit, gains: Mapping[Edit, float]) -> None:
        best = gains[winner]
        close = [edit for edit, gain in gains.items() if abs(gain - best) <= _CLOSE * abs(best)]
        self._rivals[winner.node] = sorted(close, key=lambda edit: -gains[edit])

    def _gain(self, other: State) -> float:
        """How much better the `other` state is after prices. No pass makes up for a lower score."""
        both = np.stack([other.found[0], self.state.found[0]])
        merit, score = (
            float(values[0] - values[1])
            for values in (self._merits(both), self._observations.scores(both).sum(axis=-1))
        )
        earned = min(merit, score) if score < -_ROUNDING else merit
        return earned - self._cost(other.edits) + self._cost(self.state.edits)

    def _cost(self, edits: Mapping[str, Edit]) -> float:
        return PRICE * self._unit * sum(edit.price for edit in edits.values())

    def _noise(self, other: State) -> float:
        """The gain that chance alone might give the `other` state."""
        draws = np.random.RandomState(0).normal(size=(2, 40, *other.found.shape[1:]))
        draws *= other.found[0] != self.state.found[0]
        own, others = (
            self._merits(mean + error * noise)
            for (mean, error), noise in zip((self.state.found, other.found), draws, strict=True)
        )
        return NOISE * float((own - others).std()) + _ROUNDING

    def _merits(self, values: Floats) -> Floats:
        observations = self._observations
        passed = observations.passed(values) @ observations.weights
        merits: Floats = observations.scores(values).sum(axis=-1) + PASSING * passed
        return merits

    def _fails(self) -> NDArray[np.bool_]:
        return ~self._observations.passed(self.state.found[0]) & (self._observations.weights > 0)


def with_edit(edits: Mapping[str, Edit], edit: Edit) -> dict[str, Edit]:
    """The `edits` and one more, which may undo one of them."""
    return {node: each for node, each in {**edits, edit.node: edit}.items() if each.price}
