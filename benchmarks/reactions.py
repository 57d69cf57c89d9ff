"""GillesPy2's C solver, a general simulator of reactions, beside cmaboss and mabossgen.

It needs `pip install gillespy2` and a C++ compiler. A node is two species, for off and on, and each
conjunction of a guard is a mass-action reaction, with the other nodes as catalysts.
"""

import importlib
import importlib.util
import os
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import mabossgen
from benchmarks.report import heading, row
from benchmarks.sides import measure_both
from benchmarks.workloads import Workload
from mabossgen.compiler.lowering import lower
from mabossgen.compiler.terms import Guards

_MODEL = "sizek"  # All its cells start in one state, as GillesPy2 needs.
_TRAJECTORIES = 1000
_DEVIATIONS_ALLOWED = 5


def beside_gillespy2(workloads: list[Workload]) -> None:
    found = [each for each in workloads if each.name == _MODEL]
    if not found or not importlib.util.find_spec("gillespy2"):
        print(f"\nThis part needs GillesPy2, and the model {_MODEL}.")
        return
    model = found[0].model()
    reactions = _as_reactions(model)
    solver = _optimised_solver(reactions)
    fixed, _ = _timed(solver, 1)
    seconds, trajectories = _timed(solver, 1 + _TRAJECTORIES)
    theirs = (seconds - fixed) / _TRAJECTORIES
    for name, share in model.run(final=True).final_nodes()["Proba"].items():
        difference = np.mean([each[f"on_{name}"][-1] for each in trajectories]) - share
        error = np.sqrt(share * (1 - share) / _TRAJECTORIES) + 1 / _TRAJECTORIES
        if abs(difference) > _DEVIATIONS_ALLOWED * error:
            raise SystemExit(f"{name} is {share}, but {share + difference} in GillesPy2")
    ours, cmaboss = (side.per_trajectory for side in measure_both(found[0]))
    heading(
        f"{_MODEL} as {len(reactions.listOfReactions):,} reactions, with GillesPy2 built at -O2",
        *("simulator", "µs a trajectory", "times cmaboss"),
    )
    for name, seconds in ("cmaboss", cmaboss), ("GillesPy2", theirs), ("mabossgen", ours):
        row(name, seconds * 1e6, cmaboss / seconds)


def _optimised_solver(reactions: Any) -> Any:
    """GillesPy2 compiles without optimisation and takes no flags, so it gets a g++ with -O2."""
    with tempfile.TemporaryDirectory() as folder:
        compiler, real = Path(folder, "g++"), shlex.quote(shutil.which("g++") or "c++")
        compiler.write_text(f'#!/bin/sh\nexec {real} -O2 "$@"\n')
        compiler.chmod(0o700)
        with patch.dict(os.environ, PATH=folder + os.pathsep + os.environ["PATH"]):
            return importlib.import_module("gillespy2").SSACSolver(model=reactions)


def _timed(solver: Any, count: int) -> tuple[float, Any]:
    """The CPU seconds of this process and the solver's, and the trajectories."""
    start = sum(os.times()[:4])
    trajectories = solver.run(number_of_trajectories=count, seed=1)
    return sum(os.times()[:4]) - start, trajectories


def _as_reactions(model: mabossgen.Model) -> Any:
    gillespy2 = importlib.import_module("gillespy2")
    found, settings = gillespy2.Model(name="network"), model.settings
    for (name,), ((is_on,),) in ((group.nodes, group.rows) for group in settings.initial):
        for state in False, True:
            count = int(state == is_on)
            found.add_species(gillespy2.Species(_species(name, state), count, mode="discrete"))
    for number, (name, states) in enumerate(_flips(model)):
        if rate := model.rates([node for node, is_on in states.items() if is_on])[name]:
            before = [_species(*each) for each in states.items()]
            after = [_species(node, is_on != (node == name)) for node, is_on in states.items()]
            reaction = gillespy2.Reaction(
                f"flip{number}",
                dict.fromkeys(before, 1),
                dict.fromkeys(after, 1),
                propensity_function="*".join([f"{rate:f}", *before]),
            )
            found.add_reaction(reaction)
    found.timespan(np.linspace(0, settings.max_time, settings.window_count + 1))
    return found


def _species(node: str, is_on: bool) -> str:
    return f"on_{node}" if is_on else f"off_{node}"


def _flips(model: mabossgen.Model) -> Iterator[tuple[str, dict[str, bool]]]:
    """Each node, with each of the disjoint partial states in which it may flip."""
    for lowered in lower(model.network).nodes:
        name = lowered.node.name
        pending = [(pair.guard, {name: is_on}) for pair in lowered.pairs for is_on in (False, True)]
        while pending:
            guard, states = pending.pop()
            if isinstance(value := _value(lowered.guards, guard, states), str):
                pending += [(guard, states | {value: is_on}) for is_on in (False, True)]
            elif value:
                yield name, states


def _value(guards: Guards, guard: int, states: dict[str, bool]) -> bool | str:
    """The guard's truth under these `states`, or else the name of a node that it waits for."""
    operator, operands, label = guards.terms[guard]
    if not operands:
        return states.get(label, label) if operator == "node" else operator == "true"
    values = [_value(guards, operand, states) for operand in operands]
    if operator in "&|" and (operator == "|") in values:
        return operator == "|"
    if unknown := [value for value in values if isinstance(value, str)]:
        return unknown[0]
    if operator == "^":
        return values.count(True) % 2 == 1
    return operator == "&" if operator in "&|" else not values[0]


PARTS = {"gillespy2": beside_gillespy2}
