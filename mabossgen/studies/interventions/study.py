"""`interventions`: from its arguments to a search, and from what that found to a table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mabossgen.api.arguments import as_path
from mabossgen.api.base import BaseModel
from mabossgen.errors import ModelError, OutputError, listed
from mabossgen.lazy import pd
from mabossgen.model.values import as_count
from mabossgen.model.warnings import warn
from mabossgen.simulation.options import RunOptions
from mabossgen.studies.execution import with_one_seed
from mabossgen.studies.fingerprint import Fingerprint, fingerprint_of
from mabossgen.studies.interventions.candidates import (
    Choice,
    HeldSet,
    condition_of,
    counts_by_size,
    some_sets,
    upstream_nodes,
)
from mabossgen.studies.interventions.race import Verdict, derived_seed
from mabossgen.studies.interventions.sampling import shares_lanes
from mabossgen.studies.interventions.search import Found, RaceFile, Search, nearest_misses
from mabossgen.studies.interventions.subjects import Subject, race_of, subjects_of
from mabossgen.studies.interventions.table import table_of
from mabossgen.studies.interventions.timing import Timing
from mabossgen.studies.layout import Layout
from mabossgen.studies.resuming import ResumableCsv, open_resumable_csv
from mabossgen.studies.screen import single_mutants
from mabossgen.studies.study import Study, StudyKeywords

# With many sets to a run, and with a run for each set.
_MOST_SETS, _MOST_SETS_ALONE = 20_000_000, 1_000_000
_MOST_USUAL_SAMPLES = 10_000
# The sets whose movement is looked at: so many of the answers, and so many from all.
_WATCHED_ANSWERS, _WATCHED_OTHERS = 20, 160


def interventions(
    model: BaseModel[Any],
    goal: str,
    size: int = 3,
    *,
    nodes: Iterable[str] | Mapping[str, Any] | None = None,
    levels: str | int | Iterable[str | int] = ("ON", "OFF"),
    spare: tuple[BaseModel[Any], str] | None = None,
    **options: Unpack[StudyKeywords],
) -> "pd.DataFrame":
    """Find the minimal sets of nodes that, held ON or OFF, bring a model to a goal.

    A set that clears the goal by 0.03 is missed with a chance under 1 in 1,000.

    Parameters
    ----------
    model
        A `Model` or an `Ensemble`.
    goal
        Comparisons joined by `&`, `|` and `!`, as in "Apoptosis > 0.9 & Proliferation < 0.05". A
        node stands for its share of cells at `max_time`, and a readout for its mean.
    size
        The most nodes in a set.
    nodes, levels
        The candidates, as in `screen`. The nodes of a goal are never among them.
    spare
        Another model, and a goal that it must meet under the same set.
    **options
        Those of `screen`. `samples` and `precision` are for the figures in the table, which by
        default take the model's samples, up to 10,000. `progress` counts sets.

    Returns
    -------
    pandas.DataFrame
        A row for each set, the smallest first: `mutant`, `size`, `meets_goal`, and the shares
        with their errors. Those of the spare model are `spare_NAME`. If no set works, the rows are
        the nearest misses. `attrs["in_doubt"]` names the sets that were too close to call.

    Examples
    --------
    >>> mabossgen.interventions(model, "Target < 0.1").round(2)
           mutant  size  meets_goal  Target  Target_error
    0  Signal=OFF     1        True     0.0           0.0
    """
    run = RunOptions.of(options, ("states", "output", "overwrite"))
    subjects = [each.with_settings(**run.settings) for each in subjects_of(model, goal, spare)]
    if not run.caps_samples:
        subjects = [*map(_with_usual_samples, subjects)]
    choices, size = _choices(subjects, nodes, levels), as_count(size, "size")
    is_fast = all(shares_lanes(each.model, run) for each in subjects)
    count = _checked_count(choices, size, _MOST_SETS if is_fast else _MOST_SETS_ALONE)
    output = None if (path := options.get("output")) is None else Path(as_path(path, "output"))
    overwrite, has_states = options.get("overwrite", False), bool(options.get("states"))
    progress = run.progress or (lambda done, total: None)
    run = replace(run, settings={}, progress=None, final=False, nodes_only=False)
    for each in subjects:  # The table's columns are checked before a long search.
        Layout.of(each.model, run, has_states)

    with _race_file(output, overwrite) as file:
        seed = with_one_seed(subjects[0].model, file).settings.seed_pseudorandom
        given = [each.with_settings(seed=seed) for each in subjects]
        fingerprint = _fingerprint(given, choices, size, run, has_states)
        workers = run.workers_for(given[0].model.settings)
        search = Search(choices, size, workers, progress, RaceFile(file, fingerprint))
        subjects = [Timing(choices, run).at_rest(each, [()]) for each in given]
        _check_untouched(subjects, choices, run)
        if file and output and overwrite:
            output.write_bytes(b"")  # An interrupted search must not resume into the old table.
        subjects, found, nearest = _searched(search, subjects, run)
        table = table_of(subjects, choices, found.answers, nearest, fingerprint, run, options)

    in_doubt = [condition_of(choices, held).label for held in found.in_doubt]
    table.attrs.update(goal=subjects[0].goal.text, sets=count, in_doubt=in_doubt)
    if in_doubt:
        warn(
            f"{len(in_doubt):,} of the sets came too close to a limit of the goal to call, and do "
            f"not count as meeting it: {listed(in_doubt)}; to settle them, move the limit a little"
        )
    if not found.answers:
        warn(f"no set of up to {size} held nodes meets the goal; the rows are the nearest misses")
    return table


def _with_usual_samples(subject: Subject) -> Subject:
    """A count that suits one run of the model would be slow for thousands of answers."""
    most = max(_MOST_USUAL_SAMPLES, 2 * len(getattr(subject.model, "members", ())))
    return subject.with_settings(samples=min(subject.model.settings.sample_count, most))


def _choices(subjects: Sequence[Subject], nodes: Any, levels: Any) -> list[Choice]:
    singles = single_mutants(subjects[0].model.network, nodes, levels)
    in_goals = {node for each in subjects for node in each.goal.nodes}
    if nodes is not None and (named := [x for own in singles for x in own if x in in_goals]):
        warn(f"the goal's own nodes are no candidates: {listed(named)}")
    # A set with any other node cannot be minimal.
    upstream = {node for each in subjects for node in upstream_nodes(each.model, each.goal)}
    useful = [own for own in singles if in_goals.isdisjoint(own) and upstream.intersection(own)]
    for spare in subjects[1:]:
        if lacked := [x for own in useful for x in own if x not in spare.model.network.indices]:
            warn(f"the spare model lacks {listed(lacked)}, so holding those does nothing to it")
    choices = [Choice(own[0], *single) for own in useful for single in singles[own]]
    if not choices:
        raise ModelError(
            f"no candidate can act on {listed([*subjects[0].goal.shares])}, and the goal's own "
            "nodes are none; look at the rules, and at nodes and levels (--nodes, --levels)"
        )
    return choices


def _checked_count(choices: Sequence[Choice], size: int, most: int) -> int:
    count, nodes = sum(counts_by_size(choices, size)), len({each.node for each in choices})
    number = f"{count:,}" if count < 10**18 else f"over 1e{int(count.bit_length() * 0.3)}"
    amount = f"there are {number} sets of up to {size} of the {nodes:,} candidate nodes"
    advice = "for fewer, lower size, or choose nodes or levels (--size, --nodes, --levels OFF)"
    if count > most:
        raise ModelError(f"{amount}, past the limit of {most:,}; {advice}")
    if count > most // 20:
        warn(f"{amount}, which may take a while; {advice}")
    return count


@contextmanager
def _race_file(output: Path | None, overwrite: bool) -> Iterator[ResumableCsv | None]:
    """`FILE.csv.race`, which also shows that the table in `FILE.csv` is this search's own."""
    if output is None or (output.exists() and not output.is_file() and not output.is_dir()):
        yield None
        return
    # A place where the table cannot be written is refused before the search, not after it.
    with open_resumable_csv(output, overwrite=True):
        is_taken = output.stat().st_size
    with open_resumable_csv(f"{output.resolve()}.race", overwrite) as file:
        if is_taken and not (overwrite or file.earlier):
            raise OutputError(
                f"{output} exists, with no {output.name}.race to resume it by; use --overwrite to "
                "start again, or write to another file"
            )
        yield file


def _fingerprint(
    subjects: Sequence[Subject],
    choices: Sequence[Choice],
    size: int,
    options: RunOptions,
    has_states: bool,
) -> Fingerprint:
    study = Study("mutant", [], starts_with_wild_type=False)
    own, *spare = (
        fingerprint_of(each.model, study, options, has_states) | {"goal": each.goal.text}
        for each in subjects
    )
    return own | {"size": size, "candidates": [each.label for each in choices], "spare": spare}


def _check_untouched(
    subjects: Sequence[Subject], choices: Sequence[Choice], options: RunOptions
) -> None:
    def verdict(subject: Subject) -> int:
        race = race_of([subject], choices, options)
        seed = derived_seed(subject.model.settings.seed_pseudorandom)
        return race.run(race.looks(1), (np.empty((1, 0), np.uint32), seed))[0].verdict

    own, *spared = map(verdict, subjects)
    goal, time = subjects[0].goal.text, subjects[0].model.settings.max_time
    if spared and spared[0] != Verdict.PASSED:
        warn(f"the spare model does not clearly meet {subjects[1].goal.text} with no node held")
    elif own == Verdict.PASSED:
        raise ModelError(
            f"the goal {goal} already holds at time {time:g}, with no node held; ask for more, or "
            "start from a mutant (mutate, --mutate)"
        )
    if own == Verdict.IN_DOUBT:
        warn(
            f"with no node held the model is on the very edge of {goal}, so many sets will be too "
            "close to call, and slow; move the limit a little"
        )


def _searched(
    search: Search, subjects: Sequence[Subject], options: RunOptions
) -> tuple[list[Subject], Found, list[HeldSet]]:
    """The subjects with the time that they were given, what was found, and the nearest misses."""
    choices, timing, times = search.choices, Timing(search.choices, options), None
    others = some_sets(choices, min(search.size, len(choices)), _WATCHED_OTHERS)
    subjects = [timing.roughly_at_rest(each, others) for each in subjects]
    # Under steady_state, a search is made again if its leading sets need more time.
    while times != (times := [each.model.settings.max_time for each in subjects]):
        race = race_of(subjects, choices, options)
        seed = derived_seed(subjects[0].model.settings.seed_pseudorandom, times)
        found = search.run(race, seed)
        nearest = nearest_misses(race, found, seed)
        watched = [*found.answers[:: len(found.answers) // _WATCHED_ANSWERS + 1], *nearest]
        subjects = [timing.at_rest(each, watched) for each in subjects]
    if options.steady_state is None:
        answers = [*map(set, found.answers)]
        others = [held for held in others if not any(each < set(held) for each in answers)]
        for each in subjects:
            timing.warn_if_moving(each, watched, others)
    return subjects, found, nearest
