"""Where a population's runs are made."""

import time
from contextlib import ExitStack

from mabossgen.compiler.program import Program
from mabossgen.model.settings import Settings
from mabossgen.simulation.dispatch import AnyExecutor
from mabossgen.simulation.estimates import Distribution
from mabossgen.simulation.simulate import simulate
from mabossgen.simulation.workers import local_workers

# A shorter run is over before it could be sent to workers and merged.
_SECONDS_WORTH_SHARING = 0.05


class Runner(ExitStack):
    """Runs share one pool of workers, which starts only if they prove long, and ends on leaving."""

    def __init__(
        self, program: Program, workers: int, executor: AnyExecutor | None, memory: int | None
    ) -> None:
        super().__init__()
        self._program, self._workers, self._memory = program, workers, memory
        self._executor = executor
        self._pool: AnyExecutor | None = None
        self._latest_seconds = 0.0

    def last_cells(self, settings: Settings, first_cells: Distribution | None) -> Distribution:
        """The whole states in the last window of a run."""
        executor = self._own_pool() if self._executor is None else self._executor
        started = time.perf_counter()
        estimates = simulate(
            self._program,
            settings,
            record="last_window",
            # Nothing is known of the first run, so the simulator decides about that one.
            workers=1 if self._latest_seconds else self._workers,
            executor=executor,
            memory=self._memory,
            initial=first_cells,
        )
        self._latest_seconds = time.perf_counter() - started
        assert estimates.last_window is not None
        return estimates.last_window

    def _own_pool(self) -> AnyExecutor | None:
        if self._workers == 1 or self._latest_seconds <= _SECONDS_WORTH_SHARING:
            return None
        if self._pool is None:
            self._pool = self.enter_context(local_workers(self._workers))
        return self._pool
