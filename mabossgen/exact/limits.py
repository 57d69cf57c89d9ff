"""Where solving stops and simulating is the better way."""

from mabossgen.errors import SimulationError

MAX_STATES = 2**21
MAX_TRANSITIONS = 2**26
# States times nodes: every node's rate is computed in every state.
MAX_RATES = 2**28
# Transitions from the initial states to the farthest one.
MAX_DEPTH = 10_000
# Windows times output states, in the table of state probabilities.
MAX_TABLE_CELLS = 2**27
# In units of one entry of a sparse product, which is about a nanosecond.
MAX_WORK = 2e11
# After this much, the work is expected to fit the limit.
_TRIAL_WORK = MAX_WORK / 20


def too_large(cause: str, mend: str = "") -> SimulationError:
    return SimulationError(
        f"cannot solve this model exactly: {cause}; {mend}simulate it instead, without --exact"
    )


class Budget:
    """Counts the work of an iteration whose length cannot be known beforehand."""

    def __init__(self, refusal: SimulationError) -> None:
        self._refusal = refusal
        self._spent = 0.0

    def spend(self, work: float, forecast: float = 0.0) -> None:
        """`forecast` is the work left at the present pace.

        The pace often picks up by orders of magnitude once fast transients have died. So a bad
        forecast is borne for a while, and the worse it is, the shorter that while.
        """
        self._spent += work
        if self._spent + forecast > MAX_WORK * max(1, _TRIAL_WORK / self._spent):
            raise self._refusal
