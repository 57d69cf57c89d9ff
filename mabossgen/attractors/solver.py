"""Minimal trap spaces, which clingo lists as the largest sets of values that no flip can undo."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from mabossgen.attractors.flips import Circuit, Literal
from mabossgen.compiler.terms import FALSE, TRUE
from mabossgen.parallel.executors import stop_if_cancelled

if TYPE_CHECKING:
    import clingo

_OPTIONS = ["--models=0", "--heuristic=Domain", "--enum-mode=domRec", f"--opt-mode=enum,{2**30}"]
# A model is read through its costs, a word of atoms at a time, which is ten times faster than
# through its symbols. clingo's weights have 32 bits and a sign.
_WORD = 30
_WAKE_SECONDS = 0.1
# Cases share the cost of starting a search, but each answer slows the search for later ones.
_CASES_AT_ONCE, _ANSWERS_AT_ONCE = 44, 500


class Case(NamedTuple):
    """What a condition changes: nodes' `exits`, and the values at which they are `stuck`.

    For each entry of `inputs`, one of its rows holds.
    """

    exits: Mapping[str, tuple[int, int]]
    stuck: tuple[Literal, ...]
    inputs: tuple[tuple[tuple[Literal, ...], ...], ...]


def minimal_trap_spaces(
    circuit: Circuit,
    exits: Mapping[str, tuple[int, int]],
    cases: Sequence[Case],
    gates: Sequence[int],
    limit: int,
) -> list[list[int]]:
    """For each case, its minimal trap spaces in order. Bit i of one says whether `gates[i]` holds.

    `exits` are those of each node. A case with more than `limit` spaces gets none.
    """
    import clingo

    control = clingo.Control(_OPTIONS)
    with control.backend() as backend:
        program = _Program(backend, circuit, exits)
        chosen = program.choose_among(cases)
        backend.add_minimize(0, [(atom, number) for number, atom in enumerate(chosen)])
        for bit, gate in enumerate(gates):
            backend.add_minimize(-1 - bit // _WORD, [(program.atom(gate), 1 << bit % _WORD)])
    found: list[list[int]] = [[] for _ in cases]

    def keep(model: "clingo.Model") -> bool:
        number, *words = model.cost
        found[number].append(sum(word << _WORD * at for at, word in enumerate(words)))
        return len(found[number]) <= limit

    waiting, size = [*range(len(cases))], 1
    while group := waiting[:size]:
        others = [-atom for number, atom in enumerate(chosen) if number not in group]
        # The solver has a thread of its own, so that this one can take Ctrl-C.
        with control.solve(others, on_model=keep, async_=True) as handle:
            while not handle.wait(_WAKE_SECONDS):
                stop_if_cancelled()
            handle.get()
        # A case that passes the limit cuts the search short, so the others start again.
        done = [number for number in group if len(found[number]) > limit] or group
        waiting = [number for number in waiting if number not in done]
        for number in group:
            found[number] = sorted(found[number]) if done is group else []
        each = sum(len(found[number]) for number in group) / len(group) or limit
        size = max(1, min(int(_ANSWERS_AT_ONCE / each), _CASES_AT_ONCE))
    return found


class _Program:
    def __init__(
        self, backend: "clingo.Backend", circuit: Circuit, exits: Mapping[str, tuple[int, int]]
    ) -> None:
        self.backend, self.circuit = backend, circuit
        self.atoms = {FALSE: backend.add_atom(), TRUE: self._any([[]])}
        literals = [(name, value) for name in exits for value in (False, True)]
        self.fixed = dict(zip(literals, self._preferred(len(literals)), strict=True))
        self.replaced = {literal: backend.add_atom() for literal in literals}
        self._preferred(1)  # If no node can rest, clingo would complain of having no choice.
        for name in exits:
            backend.add_rule([], [self.fixed[name, False], self.fixed[name, True]])
        for (name, value), fixed in self.fixed.items():
            can_leave = self.atom(exits[name][value])
            backend.add_rule([], [fixed, can_leave, -self.replaced[name, value]])

    def choose_among(self, cases: Collection[Case]) -> list[int]:
        """The cases' atoms are preferred too, so that no space outdoes one of another case."""
        add_rule = self.backend.add_rule
        chosen = self._preferred(len(cases))
        add_rule([], [-atom for atom in chosen])
        self.backend.add_weight_rule([], 2, [(atom, 1) for atom in chosen])
        one_of = cache(lambda rows: self._any([self.fixed[each] for each in row] for row in rows))
        for atom, case in zip(chosen, cases, strict=True):
            exits = {(n, on): gates[on] for n, gates in case.exits.items() for on in (False, True)}
            for literal, gate in (exits | dict.fromkeys(case.stuck, FALSE)).items():
                add_rule([self.replaced[literal]], [atom])
                if gate != FALSE:
                    add_rule([], [atom, self.fixed[literal], self.atom(gate)])
            for rows in case.inputs:
                add_rule([], [atom, -one_of(rows)])
        return chosen

    def atom(self, gate: int) -> int:
        if gate not in self.atoms:
            operator, parts, label = self.circuit.terms[gate]
            if operator == "hard":
                self.atoms[gate] = -self._never(int(label))
            elif parts:
                self.atoms[gate] = self._joined(operator, [*map(self.atom, parts)])
            else:
                self.atoms[gate] = -self.fixed[label, operator == "off"]
        return self.atoms[gate]

    def _never(self, guard: int) -> int:
        """An atom that says that `guard` holds in no state of the space, by saturation.

        A state is guessed. If it is no counterexample, all the guess's atoms become true. That
        answer is a minimal one only if every other guess does the same.
        """
        backend, never = self.backend, self.backend.add_atom()
        names = sorted({name for name, _ in self.circuit.literals(guard)})
        guess = {(name, value): backend.add_atom() for name in names for value in (False, True)}
        for (name, value), atom in guess.items():
            backend.add_rule([atom, guess[name, not value]])
            backend.add_rule([atom], [never])
            backend.add_rule([never], [atom, self.fixed[name, not value]])

        @cache
        def holds(part: int) -> int:
            operator, parts = self.circuit.opened(part)
            if operator == "node":
                return guess[min(self.circuit.literals(part))]
            return self._joined(operator, [*map(holds, parts)])

        backend.add_rule([never], [holds(self.circuit.negate(guard))])
        return never

    def _preferred(self, count: int) -> list[int]:
        from clingo import HeuristicType

        atoms = [self.backend.add_atom() for _ in range(count)]
        self.backend.add_rule(atoms, choice=True)
        for atom in atoms:
            self.backend.add_heuristic(atom, HeuristicType.True_, 1, 1, [])
        return atoms

    def _joined(self, operator: str, atoms: list[int]) -> int:
        return self._any([atoms] if operator == "&" else [[atom] for atom in atoms])

    def _any(self, bodies: Iterable[list[int]]) -> int:
        head = self.backend.add_atom()
        for body in bodies:
            self.backend.add_rule([head], body)
        return head
