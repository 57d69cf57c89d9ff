"""Repairing a model's rules, and the report of what was changed and why."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, Unpack

import numpy as np

from mabossgen.api.model import Model, single_network
from mabossgen.errors import ModelError, listed
from mabossgen.formats.printing import format_expression
from mabossgen.lazy import pd
from mabossgen.model.values import as_count
from mabossgen.model.warnings import warn
from mabossgen.output import PathLike
from mabossgen.parallel.progress import progress_bar
from mabossgen.revision.annealing import Annealing
from mabossgen.revision.constraints import read_constraints
from mabossgen.revision.edits import Edit, editors
from mabossgen.revision.race import Race
from mabossgen.revision.search import Search
from mabossgen.revision.trials import Trials
from mabossgen.scoring.observations import Observations
from mabossgen.scoring.score import TOLERANCE, checked, score_table
from mabossgen.simulation.options import RunKeywords

ROUNDS = 40

_MOST_ALTERNATIVES = 5
_MOST_ROWS_PRINTED = 4


class Holdout(NamedTuple):
    """The scores on the observations that the search never saw, `out_of` their weight."""

    before: float
    after: float
    out_of: float


@dataclass(frozen=True, repr=False)
class RepairResult:
    """What `repair` found. Printing it gives a report.

    Attributes
    ----------
    model
        The repaired model.
    edits
        A row for each changed rule: `node`, `old`, `new`, and lists of the observations that it
        `mends` and `breaks` beside the other edits.
    alternatives
        Edits that do as well: the `node` and its `new` rule, `instead_of` the edit of that node.
    before, after
        The scores on all observations.
    table
        What `score` gives for the repaired model. With `holdout`, it has a column `held_out`.
    holdout
        None, or the scores `before` and `after` on the observations that were kept back, `out_of`
        their weight.
    finished
        False if Ctrl-C ended the search.
    """

    model: Model
    edits: "pd.DataFrame"
    alternatives: "pd.DataFrame"
    before: float
    after: float
    table: "pd.DataFrame"
    holdout: Holdout | None
    finished: bool

    def __repr__(self) -> str:
        passed, total = self.table["passed"], self.table["weight"].sum()
        lines = [] if self.finished else ["Interrupted; this is the best repair so far."]
        lines.append(
            f"Score {self.before:.6g} before and {self.after:.6g} after, out of {total:g}; "
            f"{passed.sum():,} of {len(passed):,} observations pass"
        )
        if self.holdout:
            lines.append(
                "Held out: {:.6g} before and {:.6g} after, out of {:g}".format(*self.holdout)
            )
        if self.edits.empty:
            lines.append(
                "Nothing needs an edit" if passed.all() else "No edit was found that helps"
            )
        for edit in self.edits.to_dict("records"):
            lines += ["", f"{edit['node']} = {edit['new']}", f"  was     {edit['old']}"]
            for verb in ("mends", "breaks"):
                lines += [f"  {verb:<8}{listed(edit[verb], _MOST_ROWS_PRINTED)}"] * bool(edit[verb])
            others = self.alternatives[self.alternatives["instead_of"] == edit["node"]]
            lines += [f"  or      {node} = {new}" for node, new, _ in others.to_numpy()]
        return "\n".join(lines)


def repair(
    model: Model,
    experiments: "PathLike | pd.DataFrame",
    by: str = "simulation",
    constraints: Mapping[str, Any] | PathLike | None = None,
    *,
    holdout: float = 0,
    rounds: int = ROUNDS,
    tolerance: float = TOLERANCE,
    decimal: str | None = None,
    **options: Unpack[RunKeywords],
) -> RepairResult:
    """Search for the few, small changes of rules that make a model agree with known experiments.

    A rule is rewritten over its regulators, which keep their signs, and may lose or gain some.
    Ctrl-C ends the search, and gives the best repair so far.

    Parameters
    ----------
    model, experiments, by, tolerance, decimal
        As in `score`.
    constraints
        A dict, or boolmore's JSON file, with any of `fixed`, `regulate`, `necessary`, `group`,
        `possible_constant`, `edge_pool` and `default_sources`. Without an `edge_pool` any node may
        be added to a rule, at a higher price than a rewrite.
    holdout
        The share of the observations to keep from the search, to see how well the repair predicts.
    rounds
        The most rounds of the search, each of which tries all small edits and keeps a few.
    **options
        As in `score`. A `seed` gives the same repair on any `workers`. The search chooses its own
        numbers of samples, and `samples` is for the scores that are reported.

    Examples
    --------
    >>> import pandas as pd
    >>> wrong = mabossgen.loads("node A {} node B {} node C { logic = A & B; }")
    >>> known = pd.DataFrame({"mutant": ["A=ON", "B=ON", "A=OFF;B=OFF"], "C": [">0.9", ">0.9", 0]})
    >>> mabossgen.repair(wrong, known, by="attractors").edits[["node", "old", "new"]]
      node    old    new
    0    C  A & B  A | B
    """
    model = single_network(model, "a repair", "it changes the rules of one network of single cells")
    limits = read_constraints(model.network, constraints)
    model = model.with_initial(limits.default_sources) if limits.default_sources else model
    movable, rounds = editors(model.network, limits), as_count(rounds, "rounds")
    setting = checked(model, experiments, by, tolerance, decimal, options)
    if by == "simulation" and (setting.options.steady_state or setting.options.exact):
        raise ModelError("a repair samples up to max_time; raise that, or repair by attractors")
    if not movable:
        raise ModelError("no rule may change: each is an input, a constant, fixed or too wide")
    seed, rows = setting.model.settings.seed_pseudorandom, setting.observations.rows
    is_held_out = _held_out(len(rows), holdout, seed)
    seen = Observations([row for row, is_out in zip(rows, is_held_out, strict=True) if not is_out])
    if not seen.weights.any():
        raise ModelError("every observation that the search would see has the weight 0")
    quiet = setting._replace(options=replace(setting.options, progress=None))
    first = score_table(quiet, explains=False)

    trials = Trials(setting.model, seen, by, setting.options.workers_for(model.settings))
    search = (Race if by == "simulation" else Annealing)(trials, seen, movable, seed)

    def result(finished: bool) -> RepairResult:
        edits, alternatives = _explained(search, seen, finished)
        rules = dict(zip(edits["node"], edits["new"], strict=True))
        changed = quiet._replace(model=setting.model.with_rules(rules))
        last, tested = score_table(changed), None
        if holdout:
            last = last.assign(held_out=is_held_out)
            parts = first["score"], last["score"], last["weight"]
            tested = Holdout(*(float(part[is_held_out].sum()) for part in parts))
        before, after = float(first["score"].sum()), float(last["score"].sum())
        repaired = model.with_rules(rules)
        return RepairResult(repaired, edits, alternatives, before, after, last, tested, finished)

    try:
        with progress_bar("rounds", "Repairing") as bar:
            report = setting.options.progress or bar
            for done, _ in enumerate(search.rounds(rounds), start=1):
                report(done, rounds)
            search.prune()
            report(rounds, rounds)
        return result(finished=True)
    except KeyboardInterrupt:
        warn("interrupted; scoring the best repair so far, unless you press Ctrl-C again")
    return result(finished=False)


def _held_out(count: int, share: object, seed: int) -> list[bool]:
    if not isinstance(share, int | float) or not 0 <= share < 1:
        raise ModelError(f"holdout is a share from 0 to below 1, such as 0.2, not {share!r}")
    if share and not 0 < round(share * count) < count:
        raise ModelError(f"a holdout of {share:g} of {count} observations leaves one side empty")
    chosen = set(random.Random(seed).sample(range(count), round(share * count)))
    return [at in chosen for at in range(count)]


def _explained(
    search: Search, observations: Observations, seeks_others: bool
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """Each edit is judged beside all the others, by undoing it alone."""
    best = search.state
    names = np.array([row.label for row in observations.rows])
    edits, alternatives = [], []
    for node, edit in best.edits.items():
        undoing = search.undoing(node)
        without = search.checked(undoing)
        mended, broken = (names[rows].tolist() for rows in search.differences(without))
        edits.append((node, _text(undoing), _text(edit), mended, broken))
        others = search.equals(node, without) if seeks_others else ()
        alternatives += [
            (each.node, _text(each), node) for each in islice(others, _MOST_ALTERNATIVES)
        ]
    return (
        pd.DataFrame(edits, columns=["node", "old", "new", "mends", "breaks"]),
        pd.DataFrame(alternatives, columns=["node", "new", "instead_of"]),
    )


def _text(edit: Edit) -> str:
    return format_expression(edit.rule)
