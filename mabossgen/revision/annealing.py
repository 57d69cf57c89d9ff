"""The search by attractors, which scores all of one node's edits at once and exactly.

It first takes the best edit of all, a few times, which mends a few faults with as few edits. If
that is not enough, it draws each node's rule anew in turn, ever more choosily. That is simulated
annealing, and crosses the worse models that lie between good ones.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from mabossgen.revision.edits import NEW, Edit
from mabossgen.revision.rule_choices import RuleChoices
from mabossgen.revision.search import EDITS_AT_ONCE, PASSING, PRICE, Search, State, with_edit

# The best edit of all is sought again only if the last one mended this share of what was missing.
_STEEPEST_ROUNDS, _LARGE_STEP = 4, 0.2
# In units of a row's mean weight.
_TEMPERATURES = 1.0, 0.15
_HOPELESS, _WAITING_ROUNDS = 3, 4
# Solving costs far more than trying an edit, so a node takes several steps for each solution.
_STEPS = 5
_RIVALS_PER_NODE = 4
_ROUNDING = 1e-9


class _Walk(NamedTuple):
    """Where a node's rule ended, and the merit of every edit that was met, less its cost."""

    last: Edit
    values: Mapping[Edit, float]


class Annealing(Search):
    """A round visits each node once."""

    def rounds(self, most: int) -> Iterator[None]:
        """Go on until all passes, or the temperature has fallen."""
        self._nodes = [node for node in self._editors if self._neighbours(self.undoing(node))]
        done, perfect = 0, (1 + PASSING) * self._observations.weights.sum()
        while done < min(_STEEPEST_ROUNDS, most) and self._fails().any():
            before, done = self._value(), done + 1
            self._take_best_of_all()
            yield
            if self._value() - before < _LARGE_STEP * (perfect - before):
                break
        if self._fails().any() and most > done + 1:
            yield from self._anneal(most - done - 1)
            self._shorten()

    def _anneal(self, rounds: int) -> Iterator[None]:
        edits, next_visit = self.state.edits, dict.fromkeys(self._nodes, 0)
        for done, heat in enumerate(np.linspace(*_TEMPERATURES, rounds) * self._unit):
            for node in self._random.sample(self._nodes, len(self._nodes)):
                if next_visit[node] <= done:
                    walk = self._walk(edits, node, heat)
                    self._offer(edits, walk)
                    edits = with_edit(edits, walk.last)
                    values = sorted(walk.values.values())
                    # A rule whose every edit is far worse can wait.
                    if len(values) > 1 and values[-1] - values[-2] > _HOPELESS * heat:
                        next_visit[node] = done + _WAITING_ROUNDS
            yield
            if not self._fails().any():
                return

    def _shorten(self) -> None:
        """The walk left rules longer than they need be, and noted no alternatives."""
        start = None
        while start is not (start := self.state):
            for node in start.edits:
                walk = self._walk(self.state.edits, node, 0)
                self._offer(self.state.edits, walk)
                others = [edit for edit in self._rivals.get(node, ()) if edit.node != node]
                self._rivals[node] = [*_best(walk), *others]

    def _take_best_of_all(self) -> None:
        start = self.state
        walks = [self._walk(start.edits, node, 0) for node in self._nodes]
        values = {edit: walk.values[edit] for walk in walks for edit in _best(walk)}
        if walks:
            winner = max(walks, key=lambda walk: walk.values[walk.last])
            gains = {edit: value - self._value() for edit, value in values.items()}
            self._offer(start.edits, winner)
            self._note_rivals(_best(winner)[0], gains)

    def _value(self) -> float:
        return float(self._merits(self.state.found[0])) - self._cost(self.state.edits)

    def _offer(self, edits: Mapping[str, Edit], walk: _Walk) -> None:
        """Keep the best that the walk met, once the solver has borne it out."""
        if walk.values[best := _best(walk)[0]] > self._value() + _ROUNDING:
            self._trials.take(edits := with_edit(edits, best))
            found = self._trials.predict([None], self._all, self._samples, self.state.found)
            if self._gain(state := State(edits, found[:, 0])) > _ROUNDING:
                self.state = state

    def _walk(self, edits: Mapping[str, Edit], node: str, temperature: float) -> _Walk:
        self._trials.take(edits)
        choices = RuleChoices(node, self._trials, self._observations)
        edit, others = edits.get(node, self.undoing(node)), with_edit(edits, self.undoing(node))
        merits: dict[int, float] = {}
        values: dict[Edit, float] = {}
        for _ in range(_STEPS):
            alike: dict[int, list[Edit]] = {}
            for each in (edit, *self._neighbours(edit)):
                alike.setdefault(choices.kept_by(each.rule), []).append(each)
            new = (kept for kept in alike if kept not in merits)
            while some := [*islice(new, EDITS_AT_ONCE)]:
                found = self._merits(choices.predictions(some)) - self._cost(others)
                merits.update(zip(some, found.tolist(), strict=True))
            for kept, own in alike.items():
                values |= {each: merits[kept] - PRICE * self._unit * each.price for each in own}
            if temperature:
                edit = self._drawn(alike, merits, temperature)
            elif values[best := max(values, key=values.__getitem__)] > values[edit] + _ROUNDING:
                edit = best
            else:
                break
        return _Walk(edit, values)

    def _drawn(
        self, alike: Mapping[int, list[Edit]], merits: Mapping[int, float], temperature: float
    ) -> Edit:
        """Edits that do the same count as one, or long rules would win by their number."""
        # All the regulators that might be added together count as one, too.
        rarity = math.log(max(1, len({edit.new for own in alike.values() for edit in own}) - 1))

        def burden(edit: Edit) -> float:
            return edit.price + rarity * (edit.new != NEW)

        def chance() -> float:
            """The largest of values with this noise is drawn by their exponentials."""
            return -math.log(self._random.expovariate(1) or 1)

        kept = max(
            alike, key=lambda k: merits[k] / temperature - min(map(burden, alike[k])) + chance()
        )
        return max(alike[kept], key=lambda edit: chance() - 2 * burden(edit))

    def _neighbours(self, edit: Edit) -> list[Edit]:
        rewrites, templates = self._around(edit.node, edit.rule)
        addable = self._editors[edit.node].addable(edit.rule)
        return [*rewrites, *(each._replace(new=new) for each in templates for new in addable)]


def _best(walk: _Walk) -> list[Edit]:
    return sorted(walk.values, key=lambda edit: -walk.values[edit])[:_RIVALS_PER_NODE]
