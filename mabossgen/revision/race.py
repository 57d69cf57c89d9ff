"""The search by simulation. Each round races all small edits, starting on a few failed experiments.

Most edits mend none of those and are dropped at once. Of the rest, a third go on to twice as many
experiments, and so on. The last few are checked on all experiments, and kept if they still gain.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from mabossgen.model.expressions import ONE, ZERO
from mabossgen.revision.edits import Edit
from mabossgen.revision.search import EDITS_AT_ONCE, NOISE, PASSING, Search, with_edit
from mabossgen.simulation.estimates import Floats

# A round's first stage has about so many trials, and so many of its edits may add any regulator.
_FIRST_TRIALS, _MOST_ADDITIONS = 4000, 4000
_SURVIVING_SHARE, _FINALISTS, _FINALISTS_PER_NODE, _CHECKED = 1 / 3, 12, 6, 4
# The flips that a check of one edit may take, and a stage of a race. Starting a cell costs some.
_FLIPS_PER_CHECK, _FLIPS_PER_STAGE, _FLIPS_TO_START = 1e7, 5e6, 20
_FEWEST_SAMPLES, _FEWEST_CHECKED, _MOST_CHECKED, _MOST_SAMPLES = 32, 128, 4096, 16_384
_ATTEMPTS, _FEW_FAILURES = 3, 6
_PROBED_EXPERIMENTS, _TIED = 4, 0.8
# In standard errors. A race makes thousands of comparisons, and a false one drops a good edit.
_CLEAR = 3.5


class Race(Search):
    """Effort is counted in flips and never in seconds, so that a seed repeats on any machine."""

    def rounds(self, most: int) -> Iterator[None]:
        """Go on until all passes, or no edit helps with any experiment that fails."""
        # An experiment is tried again only once all others have had their turn.
        turns: Counter[int] = Counter()
        in_vain: Counter[int] = Counter()
        for _ in range(most):
            failing = self._failing()
            # A few failures are cheap to try again, and noise hides their small gains most easily.
            attempts = _ATTEMPTS if len(failing) <= _FEW_FAILURES else 1
            if not (failing := [at for at in failing if in_vain[at] < attempts]):
                return
            failing.sort(key=turns.__getitem__)
            edits, focus = self._candidates(failing, in_vain[failing[0]])
            turns.update(focus)
            in_vain.update(focus)
            if self._keep_best(self._race(edits, focus)):
                in_vain.clear()
            yield

    def _samples_for_checks(self, blank: Floats) -> NDArray[np.int_]:
        self._trials.predict([None], self._all, np.full(len(self._all), _FEWEST_SAMPLES), blank)
        self._flips = _FLIPS_TO_START + self._trials.flips / (_FEWEST_SAMPLES * len(self._all))
        each = _FLIPS_PER_CHECK / (self._flips * len(self._all))
        wanted = np.clip(each, _FEWEST_CHECKED, _MOST_CHECKED) * self._observations.effort()
        samples: NDArray[np.int_] = wanted.clip(max=_MOST_SAMPLES).astype(int)
        return samples

    def _failing(self) -> list[int]:
        """The experiments with a row that fails, those that cost most first."""
        shortfall = 1 + PASSING - self._observations.agreements(self.state.found[0])
        losses = self._observations.stakes(shortfall * self._fails())
        return sorted(np.flatnonzero(losses).tolist(), key=lambda at: -losses[at])

    def _candidates(self, failing: list[int], attempt: int) -> tuple[list[Edit], list[int]]:
        """The edits of a round, and the experiments that they meet first."""
        edits, templates = [], []
        for node, editor in self._editors.items():
            rule = self.state.edits.get(node, self.undoing(node)).rule
            rewrites, own = self._around(node, rule)
            edits += rewrites
            if addable := editor.addable(rule):
                templates += [(template, addable) for template in own]
        count = sum(len(addable) for _, addable in templates)
        focus = failing[: max(2, _FIRST_TRIALS // (len(edits) + count + 1))]
        if count > _MOST_ADDITIONS:
            hopes = self._hopes([each for each, _ in templates], failing[:_PROBED_EXPERIMENTS])
            # A later attempt starts at the templates for which an earlier one had no room.
            skipped = attempt * len(templates) * _MOST_ADDITIONS // count
            templates = [
                templates[at] for at in np.roll(np.argsort(-hopes, kind="stable"), -skipped)
            ]
        most = len(edits) + _MOST_ADDITIONS
        for template, addable in templates:
            if len(edits) < most:
                edits += (template._replace(new=new) for new in addable)
        return edits, focus

    def _hopes(self, templates: list[Edit], numbers: list[int]) -> Floats:
        """The most that a new regulator might gain in each template, by trying its two extremes."""
        probes = [each._replace(new=value) for each in templates for value in (ZERO, ONE)]
        present = self.state.found[0, numbers]
        moves = self._predict(probes, numbers) - present
        hopes = np.zeros((len(numbers), len(probes)))
        for at, number in enumerate(numbers):
            for part in (0.25, 0.5, 1):
                values = present[at] + part * moves[:, [at]]
                hopes[at] = np.fmax(hopes[at], self._gains([number], values))
        best: Floats = hopes.reshape(len(numbers), -1, 2).max(axis=2).sum(axis=0)
        return best

    def _race(self, edits: list[Edit], focus: list[int]) -> dict[Edit, float]:
        """The finalists in order, each with its gain."""
        stakes, present = self._observations.stakes(), self.state.edits
        rest = [at for at in self._all if at not in focus]
        rest.sort(key=lambda at: -stakes[at] * self._random.random())
        order, done = [*focus, *rest], 0
        values, gains = np.empty((len(edits), 0, len(self._observations.nodes))), np.empty(0)
        while edits and done < len(order):
            numbers = order[done : max(2 * done, len(focus))]
            # The survivors were lucky in the first experiments, so those are sampled afresh.
            again = len(focus) * (done > len(focus))
            fresh = self._predict(edits, [*order[:again], *numbers])
            values = np.concatenate([fresh[:, :again], values[:, again:], fresh[:, again:]], axis=1)
            done += len(numbers)
            costs = [self._cost(with_edit(present, edit)) for edit in edits]
            earned = self._gains(order[:done], values)
            gains = earned - costs + self._cost(present)
            ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)].tolist()
            # Noise grows with the gains, and so must the weight of a price if it is to count.
            thrift = earned / max(earned.max(), self._unit) - np.divide(costs, self._unit)
            cheap = sorted(ranked, key=lambda at: -thrift[at])
            ranked = [*dict.fromkeys(chain(*zip(ranked, cheap, strict=True)))]
            # Only more experiments can tell apart the edits that are tied.
            tied = int(np.count_nonzero(earned > _TIED * earned.max()))
            room = min(max(int(len(edits) * _SURVIVING_SHARE), tied), _FIRST_TRIALS // done)
            kept = _varied(ranked, edits, max(_FINALISTS, room * (done < len(order))))
            edits, values, gains = [edits[at] for at in kept], values[kept], gains[kept]
        return dict(zip(edits, gains.tolist(), strict=True))

    def _predict(self, edits: Sequence[Edit], numbers: list[int]) -> Floats:
        """With few samples, what passed and has not clearly moved is taken to have stayed."""
        observations, (present, error) = self._observations, self.state.found
        each = max(_FLIPS_PER_STAGE / (self._flips * len(edits) * len(numbers)), _FEWEST_SAMPLES)
        samples = np.minimum(self._samples, (each * observations.effort() ** 0.5).astype(int))
        self._trials.take(self.state.edits)
        means, errors = self._trials.predict(edits, numbers, samples, self.state.found)
        passes, fails = np.ones(present.shape, bool), self._fails()
        passes[observations.experiment_of[fails], observations.node_of[fails]] = False
        noise = np.maximum(errors, (error * np.c_[self._samples / samples] ** 0.5)[numbers])
        has_stayed = passes[numbers] & (abs(means - present[numbers]) < _CLEAR * noise)
        values: Floats = np.where(has_stayed, present[numbers], means)
        return values

    def _gains(self, numbers: list[int], values: Floats) -> Floats:
        """For each edit, the merit that its `values` in these experiments add."""
        present, merits = self.state.found[0], []
        for first in range(0, len(values), EDITS_AT_ONCE):
            part = values[first : first + EDITS_AT_ONCE]
            whole = np.repeat(present[None], len(part), axis=0)
            whole[:, numbers] = part
            merits.append(self._merits(whole))
        gains: Floats = np.concatenate(merits) - self._merits(present)
        return gains

    def _keep_best(self, finalists: Mapping[Edit, float]) -> bool:
        """Take the best of the first few, and then other nodes' edits that still gain on top."""
        start, edits = self.state, [*finalists]
        firsts = {edit.node: edit for edit in reversed(edits)}
        for rivals in [edits[:_CHECKED], *([each] for each in edits if firsts[each.node] is each)]:
            rivals = [e for e in rivals if self.state.edits.get(e.node) is start.edits.get(e.node)]
            if rivals and self._fails().any():
                states = {edit: self.checked(edit) for edit in rivals}
                edit = max(states, key=lambda edit: self._gain(states[edit]))
                if self._gain(states[edit]) > self._noise(states[edit]):
                    self.state = states[edit]
                    self._note_rivals(edit, finalists)
        if not self._fails().any():
            self._settle_doubts()
        return self.state is not start

    def _settle_doubts(self) -> None:
        """Before the search ends, rows near their thresholds get more samples."""
        found = self.state.found
        numbers = self._observations.in_doubt(found[0], found[1], NOISE)
        self._trials.take(self.state.edits)
        most = np.full(len(self._all), _MOST_SAMPLES)
        found[:, numbers] = self._trials.predict([None], numbers, most, found)[:, 0]


def _varied(ranked: list[int], edits: Sequence[Edit], room: int) -> list[int]:
    """The best of the `ranked` edits, but no one node may crowd out the others."""
    most, counts, kept = max(_FINALISTS_PER_NODE, room // 3), Counter[str](), []
    for at in ranked:
        counts[edits[at].node] += 1
        if counts[edits[at].node] <= most:
            kept.append(at)
    return kept[:room]
