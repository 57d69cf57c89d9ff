"""One side's run in a process of its own, which imports only that side, for its peak memory."""

import importlib
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from benchmarks.report import seconds_of

if TYPE_CHECKING:
    from benchmarks.workloads import Workload

# A side gets fewer samples than the workload's if those would take longer than this.
_SECONDS = 1.0
_TURNS = 3
_TRIAL_SAMPLES = 100
_PEER_BUILDS = (64, 128, 256, 512, 1024)


class Measured(NamedTuple):
    seconds: float
    samples: int
    peak_mib: float
    last_window: dict[str, float]  # each output's probability; some at 0 may be missing
    steps: int = 0

    @property
    def per_trajectory(self) -> float:
        return self.seconds / self.samples


def measure_both(workload: "Workload", kernel: str = "auto") -> tuple[Measured, Measured]:
    """Ours and the peer's at their fastest. Taking turns, they meet the same disturbances."""
    turns = [(measure_ours(workload, kernel), measure_peer(workload)) for _ in range(_TURNS)]
    ours, peer = (min(side, key=attrgetter("per_trajectory")) for side in zip(*turns, strict=True))
    return ours, peer


def measure_ours(workload: "Workload", kernel: str = "auto") -> Measured:
    return _in_own_process("ours", workload, kernel)


def measure_peer(workload: "Workload", *, final: bool = False) -> Measured:
    build = next(size for size in _PEER_BUILDS if size >= workload.nodes)
    return _in_own_process("peer", workload, "cmaboss" + f"_{build}n" * (build > 64), final)


def _in_own_process(side: str, workload: "Workload", *options: object) -> Measured:
    given = (workload.path, workload.configuration, workload.samples, workload.has_many_outputs)
    answer = subprocess.check_output(
        [sys.executable, "-m", __name__],
        input=pickle.dumps((side, *given, *options)),
        cwd=Path(__file__).resolve().parents[1],
    )
    return Measured(*pickle.loads(answer))


def _ours(path: Path, settings: str, samples: int, is_fixed: bool, kernel: str) -> Measured:
    import mabossgen
    from mabossgen.formats.files import read_text

    model = mabossgen.loads(read_text(path), settings)
    model.run(samples=1, kernel=kernel).entropy()
    if kernel == "scalar" and not is_fixed:
        trial = seconds_of(lambda: model.run(samples=_TRIAL_SAMPLES, kernel=kernel), 1)
        samples = _affordable(samples, trial)
    seconds, peak = _fastest(
        lambda: seconds_of(lambda: model.run(samples=samples, kernel=kernel).entropy(), 1)
    )
    result = model.run(samples=samples, kernel=kernel)
    last = {str(name): float(value) for name, value in result.nodes().iloc[-1].items()}
    return Measured(seconds, samples, peak, last, result.record.estimates.steps)


def _peer(
    path: Path, settings: str, samples: int, is_fixed: bool, module: str, final: bool
) -> Measured:
    result: Any = None

    def run(count: int) -> float:
        nonlocal result
        result = None  # Freeing the last one is no part of this run.
        with tempfile.NamedTemporaryFile("w", suffix=".cfg", encoding="utf-8") as file:
            print(settings, f"sample_count = {count};", file=file, flush=True)
            simulation = importlib.import_module(module).MaBoSSSim(str(path), file.name)
        start = time.perf_counter()
        result = simulation.run(only_last_state=final)
        return time.perf_counter() - start

    if not is_fixed:
        samples = _affordable(samples, run(_TRIAL_SAMPLES))
    seconds, peak = _fastest(lambda: run(samples))
    probabilities, _, names, *_ = result.get_last_nodes_probtraj()
    return Measured(
        seconds, samples, peak, dict(zip(names, probabilities[0].tolist(), strict=True))
    )


def _fastest(timed_run: Callable[[], float]) -> tuple[float, float]:
    """The least seconds of the runs that fit in a turn, and the peak MiB after the first."""
    end = time.perf_counter() + _SECONDS / 2
    seconds, peak = timed_run(), _peak_mib()
    while time.perf_counter() < end:
        seconds = min(seconds, timed_run())
    return seconds, peak


def _affordable(samples: int, trial_seconds: float) -> int:
    return min(samples, max(_TRIAL_SAMPLES, int(_TRIAL_SAMPLES * _SECONDS / trial_seconds)))


def _peak_mib() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux, getrusage would count the parent's peak too.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 2**10


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # The parent has shown the model's.
    chosen, *arguments = pickle.load(sys.stdin.buffer)
    measured = _ours(*arguments) if chosen == "ours" else _peer(*arguments)
    pickle.dump(tuple(measured), sys.stdout.buffer)
