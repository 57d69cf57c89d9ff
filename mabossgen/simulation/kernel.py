"""Calling the kernel in a model's library. Workers need only this, and so never import NumPy."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from mabossgen.compiler.build.binding import ffi, loaded_library
from mabossgen.compiler.build.library import Runtime
from mabossgen.compiler.program import Program
from mabossgen.errors import BudgetError, ModelError, SimulationError
from mabossgen.model.configuration import population_refusal
from mabossgen.parallel.executors import stop_if_cancelled
from mabossgen.simulation.job import Job, constant

_Read = TypeVar("_Read")

LARGE_SUMS_BYTES = 2**24


def library_of(program: Program, runtime: Runtime = "cell") -> Any:
    """The program's loaded library, built if need be. One for another `runtime` is refused."""
    if program.runtime != runtime:
        raise population_refusal()
    return loaded_library(program.digest, program.build)


def bad_rate(name: str, is_on: bool, rate: float) -> SimulationError:
    return bad_rule(f"{'rate_down' if is_on else 'rate_up'} of node {name}", rate)


def bad_rule(rule: str, rate: float) -> SimulationError:
    if math.isnan(rate):
        fault = "is not a number; look for 0 / 0, or the log of a negative number,"
    elif rate < 0:
        fault = f"is negative ({rate:g}); look for the cause"
    else:
        fault = "is infinite; look for a division by 0"
    return SimulationError(f"{rule} {fault} in its rule and its variables")


def over_budget(job: Job) -> BudgetError:
    budget = job.numbers["memory_budget"] / 2**20
    return BudgetError(
        f"the tables of states need more than their budget of {budget:g} MiB. "
        "Name fewer nodes with --outputs, keep only each node's probability with "
        "--nodes-only, or raise --memory (in Python: with_outputs, nodes_only, memory). "
        "In pyMaBoSS, use network.set_output, or before the run set "
        f'os.environ["MABOSSGEN_MEMORY"] = "{4 * budget:.0f}"'
    )


def raise_for(status: int, job: Job) -> None:
    """Raise the error that the library's `status` stands for, if any. A bad rate needs its run."""
    if status == constant("OVER_BUDGET"):
        raise over_budget(job)
    if status == constant("NO_MEMORY"):
        raise SimulationError(
            "out of memory; name fewer nodes with --outputs, use --nodes-only or --final, "
            "or raise time_tick"
        )
    if status:
        raise SimulationError(_text(library_of(job.program).mbg_status_text(status)))


def check_created(status: int, job: Job) -> None:
    if status == constant("BAD_ARGUMENT") and job.numbers["kernel"] == constant("KERNEL_LANES"):
        raise ModelError("the lanes kernel cannot hold this model's rates; use auto or scalar")
    raise_for(status, job)


def attach_monitors(job: Job, library: Any, run: Any) -> None:
    """Give a new `run` of this `library` the monitors of its `job`."""
    for monitor in job.monitors:
        raise_for(monitor.attach(library, run), job)


class Setup:
    """The `fields` of a job's `mbg_setup`. It owns their arrays, and so must outlive the run."""

    def __init__(self, job: Job) -> None:
        self._arrays: list[Any] = []
        joints = [
            {
                "node_count": len(joint.nodes),
                "row_count": len(joint.weights) // 8,
                "nodes": self.c_view("uint32_t[]", joint.nodes),
                "rows": self.c_view("uint64_t[]", joint.rows),
                "weights": self.c_view("double[]", joint.weights),
            }
            for joint in job.joints
        ]
        arrays = {
            "variables": self.c_view("double[]", job.variables),
            "roles": self.c_view("uint8_t[]", job.roles),
            "initial": self.c_view("double[]", job.initial),
            "joints": self.kept(ffi().new("mbg_joint[]", joints)),
            "joint_count": len(joints),
            "schedule": self.kept(ffi().new("mbg_redraw[]", job.schedule)),
            "schedule_count": len(job.schedule),
        }
        self.fields = arrays | job.numbers
        holds = self.kept(ffi().new("mbg_hold[]", job.holds))
        scalings = self.kept(ffi().new("mbg_scaling[]", job.scalings))
        self.treatment = ffi().new("mbg_treatment *", (holds, len(holds), scalings, len(scalings)))

    def c_view(self, c_type: str, buffer: Any) -> Any:
        """The memory of `buffer` as a C array, which lasts as long as this setup."""
        return self.kept(ffi().from_buffer(c_type, buffer))

    def kept(self, c_array: Any) -> Any:
        """`c_array`, which from now on lasts as long as this setup."""
        self._arrays.append(c_array)
        return c_array


class KernelRun:
    """Owns an `mbg_run`, which is freed with it: a new one, or the `handle` from this `library`."""

    runtime: Runtime = "cell"

    def __init__(self, job: Job, library: Any = None, handle: Any = None) -> None:
        self.job = job
        self.library = library = library or library_of(job.program, self.runtime)
        self._reading = threading.Lock()
        if is_new := handle is None:
            self._setup, created = Setup(job), ffi().new("mbg_run **")
            self._create(ffi().new("mbg_setup *", self._setup.fields), created)
            handle = created[0]
        # The closure keeps the library loaded until then.
        self._handle = ffi().gc(handle, lambda handle: library.mbg_destroy(handle))
        if is_new:
            attach_monitors(job, library, self._handle)

    def report(self) -> Any:
        return self.library.mbg_report(self._handle)

    def has_recorded(self, part: str) -> bool:
        """Whether the sums hold what the header's `MBG_RECORD_<part>` stands for."""
        return bool(self.library.mbg_recorded(self._handle) & constant(f"RECORD_{part}"))

    def advance(self, blocks: Iterable[int]) -> Iterator[None]:
        """Simulate blocks, pausing every few milliseconds. Python handles Ctrl-C in the pauses."""
        for block in blocks:
            self.call("start", block)
            while (status := self.library.mbg_advance(self._handle)) == self.library.MBG_UNFINISHED:
                stop_if_cancelled()
                yield
            self._check(status)
            stop_if_cancelled()
            yield

    def size(self) -> int:
        """The bytes that the run's sums take when they are exported."""
        return int(self.library.mbg_export(self._handle, ffi().NULL))

    def expects_large_sums(self) -> bool:
        """Whether each task would send back much: at least the sums of a run that has not begun."""
        return self.size() >= LARGE_SUMS_BYTES

    def read(self, reader: Callable[["KernelRun"], _Read]) -> _Read:
        """Call `reader` alone on this run. Large sums take seconds, so Ctrl-C must not wait."""

        def read_alone() -> _Read:
            with self._reading:
                return reader(self)

        return read_alone() if self.size() < LARGE_SUMS_BYTES else _in_background(read_alone)

    def export(self) -> bytearray:
        sums = bytearray(self.size())
        self.library.mbg_export(self._handle, ffi().from_buffer(sums))
        return sums

    def merge(self, sums: bytearray) -> None:
        self.call("merge", ffi().from_buffer(sums), len(sums))

    def call(self, function: str, *arguments: object) -> None:
        self._check(getattr(self.library, f"mbg_{function}")(self._handle, *arguments))

    def bad_rate(self) -> SimulationError:
        report = self.report()
        name = _text(self.library.mbg_node_name(report.bad_node))
        return bad_rate(name, bool(report.bad_node_on), report.bad_rate)

    def _create(self, setup: Any, created: Any) -> None:
        status = self.library.mbg_create_treated(setup, self._setup.treatment, created)
        check_created(status, self.job)

    def _check(self, status: int) -> None:
        if status == self.library.MBG_BAD_RATE:
            raise self.bad_rate()
        if status:
            raise_for(status, self.job)


class BlockTask(NamedTuple):
    job: Job
    blocks: range
    open_run: Callable[[Job], KernelRun] = KernelRun


def simulate_blocks(task: BlockTask) -> bytearray:
    run = task.open_run(task.job)
    for _ in run.advance(task.blocks):
        pass
    return run.export()


def _in_background(function: Callable[[], _Read]) -> _Read:
    """An executor would not do: the interpreter waits for its threads before it exits."""
    outcome: Future[_Read] = Future()

    def work() -> None:
        try:
            outcome.set_result(function())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome.result()


def _text(c_string: Any) -> str:
    text = ffi().string(c_string)
    return text.decode() if isinstance(text, bytes) else text
