"""What events and readouts add to the time of a plain run."""

from functools import partial

from benchmarks.report import heading, row, seconds_in_turn
from benchmarks.workloads import Workload

# The others get events on their first two outputs.
_EVENTS = {"sizek": {"death": "Casp3", "mitosis": "CyclinB & !Cdc20"}}
_SAMPLES = 100_000


def events(workloads: list[Workload]) -> None:
    """Print a row for each workload."""
    heading(
        f"Events and readouts ({_SAMPLES:,} samples, one core)",
        *("model", "plain, ms", "with two events, times that", "with a sum of three nodes"),
    )
    for workload in workloads:
        model = workload.model().with_settings(samples=_SAMPLES)
        usual = {f"event_{at}": node for at, node in enumerate(model.outputs[:2])}
        models = [
            model,
            model.with_events(_EVENTS.get(workload.name, usual)),
            model.with_readouts({"readout": " + ".join(model.nodes[:3])}),
        ]
        model.run(samples=1)
        plain, *others = seconds_in_turn([partial(each.run, workers=1) for each in models], 3)
        row(workload.name, 1000 * plain, *(seconds / plain for seconds in others))


PARTS = {"events": events}
