"""Searching every set of up to three knock-outs of a large model."""

import time

import mabossgen
from benchmarks.report import heading, row
from benchmarks.workloads import Workload

_MODEL = "prostate-montagud"
# Most sets are far from the first goal, and so need fewer cells than for the second.
_GOALS = ("Apoptosis > 0.9 & Proliferation < 0.05", "Apoptosis > 0.6")


def interventions(workloads: list[Workload]) -> None:
    """Sets with a node that cannot reach the goal need no cells, and are not counted."""
    if not (found := [each for each in workloads if each.name == _MODEL]):
        print(f"\nThe interventions need the model {_MODEL}.")
        return
    model = found[0].model()
    model.run(samples=1, final=True)
    heading(
        f"Up to three knock-outs of {_MODEL}", "goal", "sets", "answers", "seconds on 2 workers"
    )
    for goal in _GOALS:
        start = time.perf_counter()
        table = mabossgen.interventions(model, goal, size=3, levels="OFF", workers=2)
        row(goal, table.attrs["sets"], int(table["meets_goal"].sum()), time.perf_counter() - start)


PARTS = {"interventions": interventions}
