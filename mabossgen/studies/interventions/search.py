"""Racing the sets of each size in turn, in tasks whose findings a file can keep."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

from mabossgen.parallel.progress import Progress
from mabossgen.parallel.workers import Workers
from mabossgen.studies.fingerprint import RANDOM_STREAM, Fingerprint
from mabossgen.studies.interventions.candidates import (
    Choice,
    HeldSet,
    HeldSets,
    counts_by_size,
    extended,
    padded,
)
from mabossgen.studies.interventions.race import NEAREST, Finding, Race, Verdict, derived_seed
from mabossgen.studies.resuming import ResumableCsv

_FEWEST_TASKS, _MOST_SETS_IN_TASK = 16, 4096
# The misses that are compared again with their subsets, and on how many cells.
_FINALISTS, _FINAL_CELLS = 30, 10_000
# A miss must be nearer than each of its subsets by more than the noise of so many cells.
_CLEARLY_NEARER = 0.02


class RaceFile:
    """The findings of the finished tasks, by their seeds. A row without a set ends each task."""

    _END = Finding(_MOST_SETS_IN_TASK, Verdict.FAILED.value, 0.0)

    def __init__(self, file: ResumableCsv | None, fingerprint: Fingerprint) -> None:
        self._file = file
        self.finished: dict[float, list[Finding]] = {}
        if file:
            # An interrupted task writes its first rows again.
            begun: dict[float, set[Finding]] = defaultdict(set)
            columns = ["task", *Finding._fields]
            for seed, *cells in file.resume(fingerprint, RANDOM_STREAM, columns, repeat(()), {}):
                if (finding := Finding(*cells)) == self._END:  # type: ignore[arg-type]
                    self.finished[seed] = sorted(begun[seed])
                else:
                    begun[seed].add(finding)

    def add(self, seed: int, findings: Sequence[Finding]) -> None:
        """Write those of a task that has finished."""
        if self._file:
            for finding in (*findings, self._END):
                self._file.append((), [seed, *finding])


@dataclass
class Found:
    """The minimal sets that passed, those left in doubt, and the shortfalls of the near misses."""

    answers: list[HeldSet] = field(default_factory=list)
    in_doubt: list[HeldSet] = field(default_factory=list)
    misses: dict[HeldSet, float] = field(default_factory=dict)


class Search(NamedTuple):
    """Every set of at most `size` of the `choices`."""

    choices: Sequence[Choice]
    size: int
    workers: Workers
    progress: Progress
    file: RaceFile

    def run(self, race: Race, seed: int) -> Found:
        """A set that contains an answer is never raced, but counts as done."""
        found, counts = Found(), counts_by_size(self.choices, self.size)
        sets: HeldSets = np.empty((1, 0), np.uint32)
        if not self.file.finished:
            self.progress(0, sum(counts))
        for size in range(1, len(counts) + 1):
            sets = extended(self.choices, sets, found.answers)
            if not len(sets):
                break
            done = sum(counts[:size]) - len(sets)
            for raced in self._race_size(race, sets, seed, found):
                self.progress(done + raced, sum(counts))
            if size < len(counts):
                self._race_again(race, sets, seed, found)
        self.progress(sum(counts), sum(counts))
        return found

    def _race_again(self, race: Race, sets: HeldSets, seed: int, found: Found) -> None:
        """Give more cells to the few `sets` in doubt, whose many supersets would be so too."""
        doubtful = [held for held in found.in_doubt if len(held) == sets.shape[1]]
        if doubtful and race.looks(len(doubtful))[-1] > 2 * race.looks(len(sets))[-1]:
            del found.in_doubt[-len(doubtful) :]
            for _ in self._race_size(race, padded(doubtful), derived_seed(seed, "again"), found):
                pass

    def _race_size(self, race: Race, sets: HeldSets, seed: int, found: Found) -> Iterator[int]:
        """Add to what was `found`, and yield now and then how many sets are done."""
        step = min(len(sets) // _FEWEST_TASKS + 1, _MOST_SETS_IN_TASK)
        tasks = {
            derived_seed(seed, sets.shape[1], start): sets[start : start + step]
            for start in range(0, len(sets), step)
        }
        left = [(some, key) for key, some in tasks.items() if key not in self.file.finished]
        done = len(sets) - sum(len(some) for some, _ in left)
        if left:
            yield done
        run = partial(race.run, race.looks(len(sets)))
        with closing(
            self.workers.map(run, left, len(left), is_long=bool(self.workers.asked))
        ) as new:
            for key, some in tasks.items():
                if (findings := self.file.finished.get(key)) is None:
                    self.file.add(key, findings := next(new))
                    yield (done := done + len(some))
                for row, verdict, shortfall in findings:
                    held = tuple(some[row].tolist())
                    if verdict == Verdict.PASSED:
                        found.answers.append(held)
                        found.misses.pop(held, None)
                        continue
                    found.misses[held] = shortfall
                    found.in_doubt += [held] * (verdict == Verdict.IN_DOUBT)
            next(new, None)  # Workers are kept for the next size only if their work is seen to end.


def nearest_misses(race: Race, found: Found, seed: int) -> list[HeldSet]:
    """The nearest first, without those that come no nearer than one of their subsets."""
    ranked = sorted(found.misses, key=lambda held: (found.misses[held], len(held)))
    if found.answers:  # The misses are not reported then, and a rough order will do.
        return ranked[:NEAREST]
    finalists = {*ranked[:_FINALISTS], *[held for held in ranked if len(held) == 1][:NEAREST]}
    subsets = {part for held in finalists for part in _subsets(held)}
    sets = sorted(finalists | subsets, key=lambda held: (len(held), held))
    shortfalls = race.shortfalls(padded(sets), _FINAL_CELLS, derived_seed(seed, "nearest"))
    gap = dict(zip(sets, shortfalls.tolist(), strict=True))
    noise = _CLEARLY_NEARER if race.fewest_cells else 0
    kept = [x for x in sets if all(gap[x] + noise < gap.get(part, np.inf) for part in _subsets(x))]
    return sorted(kept, key=gap.__getitem__)[:NEAREST]


def _subsets(held: HeldSet) -> list[HeldSet]:
    """Those of a large set are too many, and so each lacks at most two nodes."""
    sizes = range(max(len(held) - 2, 1), len(held))
    return [part for size in sizes for part in combinations(held, size)]
