"""What any rule of one node would make of the attractors, from two solutions of each experiment.

Fixing a node at a value stays valid in every smaller space. So under any rule, the minimal trap
spaces that fix the node are those of its two mutants in which the rule agrees with the mutant. The
others are those of the network in which the node never rests, if they hold none of the former.
"""

from collections.abc import Sequence
from functools import partial, reduce
from operator import and_, or_

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mabossgen.attractors.solver import Case
from mabossgen.compiler.terms import FALSE, TRUE
from mabossgen.formats.rules import with_logic
from mabossgen.model.expressions import ONE, ZERO, Expression, Logical, NodeRef, Not, Number
from mabossgen.revision.trials import Trials
from mabossgen.scoring.by_attractors import VALUES, ByAttractors
from mabossgen.scoring.observations import Observations
from mabossgen.simulation.estimates import Floats

_CASES_PER_TASK = 132


class RuleChoices:
    """The spaces that `node` may leave in the experiments. A set of them is an integer's bits."""

    def __init__(self, node: str, trials: Trials, observations: Observations) -> None:
        predictor, names = trials.predictor, trials.names
        assert isinstance(predictor, ByAttractors)
        groups = [(at, *group) for at, own in enumerate(predictor.cases) for group in own]
        leaves = _ways_out(node, trials, predictor)
        # Where the rates ignore the rule, as in any kind of mutant, the spaces stay as they are.
        reaches = [
            node in trials.reached[at] and bool((own[0] != own[1]).any())
            for (at, _, _), own in zip(groups, leaves, strict=True)
        ]
        cases = []
        for (_, _, case), is_reached in zip(groups, reaches, strict=True):
            ways = [{node: (gate, gate)} for gate in (FALSE, TRUE)] if is_reached else [{}]
            stuck = tuple(each for each in case.stuck if not is_reached or each[0] != node)
            cases += [Case({**case.exits, **way}, stuck, case.inputs) for way in ways]
        tasks = [cases[at : at + _CASES_PER_TASK] for at in range(0, len(cases), _CASES_PER_TASK)]
        solve = partial(predictor.dynamics.trap_spaces, gates=predictor.gates)
        found = (each for part in trials.workers.map(solve, tasks, len(tasks)) for each in part)

        tables, inside, size = [], [], 0
        for (number, _, _), is_reached in zip(groups, reaches, strict=True):
            table = next(found)[:, predictor.columns[number]]
            if is_reached:
                restless = next(found)[:, predictor.columns[number]]
                inside.append(_pairs_inside(restless, table) + np.c_[[size + len(table), size]])
                table = np.concatenate([table, restless])
            tables.append(table)
            size += len(table)
        spaces, counts = np.concatenate(tables), [*map(len, tables)]
        group_of = np.repeat(range(len(groups)), counts)
        self._size, self._shape = size, (len(predictor.cases), len(observations.nodes))
        # By node, the spaces in which it may be off, and those in which it may be on.
        self._may = {
            name: (_as_bits(column != 1), _as_bits(column != 0))
            for name, column in zip(names, spaces.T, strict=True)
        }
        own = np.where(np.repeat(reaches, counts), spaces[:, names.index(node)], -1)
        self._is_open = (own != 0) & (own != 1)
        self._fixed = _as_bits(~self._is_open)
        self._left = [_as_bits(leaves[group_of, logic, (own == 1) * 1]) for logic in (0, 1)]
        pairs = np.hstack([np.zeros((2, 0), int), *inside])
        self._inside = csr_array((np.ones(pairs.shape[1]), pairs), (size, size))
        self._members = csr_array((np.ones(size), (group_of, range(size))), (len(groups), size))

        # Only the nodes that an experiment observes are summed.
        numbers, shares = np.array([group[:2] for group in groups]).T
        self._groups, columns = np.nonzero(observations.is_observed[numbers.astype(int)])
        own_spaces = self._members[self._groups].tocoo()
        values = VALUES[spaces[own_spaces.col, columns[own_spaces.row]]]
        self._sums = csr_array((values, (own_spaces.row, own_spaces.col)), own_spaces.shape)
        cells = np.ravel_multi_index((numbers[self._groups].astype(int), columns), self._shape)
        self._pooling = csr_array(
            (shares[self._groups], (cells, range(len(cells)))), (np.prod(self._shape), len(cells))
        )

    def kept_by(self, rule: Expression) -> int:
        """The spaces of the mutants with which `rule` agrees. That decides all else."""
        may_be_off, may_be_on = self._may_be(rule)
        return self._fixed & ~(may_be_off & self._left[0] | may_be_on & self._left[1])

    def predictions(self, kept: Sequence[int]) -> Floats:
        """For each result of `kept_by`, the means by experiment and observed node."""
        octets = b"".join(each.to_bytes(self._size // 8 + 1, "little") for each in kept)
        rows = np.frombuffer(octets, np.uint8).reshape(len(kept), -1)
        chosen = np.unpackbits(rows, axis=1, count=self._size, bitorder="little").T.astype(float)
        chosen += self._is_open[:, None] & (self._inside @ chosen == 0)
        with np.errstate(invalid="ignore"):
            means = (self._sums @ chosen) / (self._members @ chosen)[self._groups]
        found: Floats = (self._pooling @ means).T.reshape(len(kept), *self._shape)
        return found

    def _may_be(self, rule: Expression) -> tuple[int, int]:
        """This is exact if each regulator has one sign, as edits are written."""
        if isinstance(rule, NodeRef):
            return self._may[rule.name]
        if isinstance(rule, Not):
            return self._may_be(rule.operand)[::-1]
        if isinstance(rule, Number):
            return (0, -1) if rule.value else (-1, 0)
        assert isinstance(rule, Logical)
        parts = [*map(self._may_be, rule.operands)]
        if rule.operator == "^":
            return reduce(
                lambda a, b: (a[0] & b[0] | a[1] & b[1], a[0] & b[1] | a[1] & b[0]), parts
            )
        offs, ons = zip(*parts, strict=True)
        for_off, for_on = (or_, and_) if rule.operator == "&" else (and_, or_)
        return reduce(for_off, offs), reduce(for_on, ons)


def _ways_out(name: str, trials: Trials, predictor: ByAttractors) -> NDArray[np.bool_]:
    """By group of cells, value of the rule and value of the node: whether its rates let it flip."""
    found, known = [], dict[object, list[tuple[int, int]]]()
    for (network, settings), groups in zip(trials.experiments, predictor.cases, strict=True):
        node, exits = network.nodes[network.indices[name]], predictor.dynamics.circuit.exits
        if (key := (id(node), *settings.variables.values())) not in known:
            known[key] = [exits(with_logic(node, rule), settings.variables) for rule in (ZERO, ONE)]
        for _, case in groups:
            is_free = [(name, value) not in case.stuck for value in (False, True)]
            found.append(np.not_equal(known[key], FALSE) & is_free)
    return np.array(found)


def _pairs_inside(outer: NDArray[np.uint8], inner: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The places of each `outer` space, above those of the `inner` ones that it holds."""
    off, on = ((outer == value).astype("f") @ (inner != value).T.astype("f") for value in (0, 1))
    return np.array(np.nonzero(off + on == 0))


def _as_bits(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")
