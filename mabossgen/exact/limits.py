"""The limits past which a model is refused an exact solution and should be simulated."""

from mabossgen.errors import SimulationError

MAX_STATES = 2**21
MAX_TRANSITIONS = 2**26
# This bounds states times nodes, because every node's rate is computed in every state.
MAX_RATES = 2**28
# This bounds the number of transitions from the initial states to the farthest one.
MAX_DEPTH = 10_000
# This bounds windows times output states, the size of the table of state probabilities.
MAX_TABLE_CELLS = 2**27
# The unit of work is one entry of a sparse product, which takes about a nanosecond.
MAX_WORK = 2e11
# Once this much work is done, the forecast must fit the limit.
_TRIAL_WORK = MAX_WORK / 20


def too_large(cause: str, advice: str = "") -> SimulationError:
    """The error that refuses a model for `cause`. Any `advice` must end in ", or "."""
    return SimulationError(
        f"cannot solve this model exactly: {cause}; {advice}simulate it instead, without --exact"
    )


class WorkBudget:
    def __init__(self, refusal: SimulationError) -> None:
        self._refusal = refusal
        self._spent = 0.0

    def spend(self, work: float, forecast: float = 0.0) -> None:
        """Count `work` as done. `forecast` is the work that is left at the present speed.

        The speed often rises by orders of magnitude once fast transients have died. So a forecast
        over the limit is tolerated for a while, and the worse it is, the shorter that while.
        """
        self._spent += work
        if self._spent + forecast > MAX_WORK * max(1, _TRIAL_WORK / self._spent):
            raise self._refusal
