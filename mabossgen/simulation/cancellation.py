"""Ending a task that nobody waits for any more, on a worker that cannot be killed."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from mabossgen.errors import SimulationError

_Result = TypeVar("_Result")

_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


@dataclass
class Flag:
    """Threads share it. Unlike an Event it can be sent to a process, where it stays unset."""

    is_set: bool = False

    def __call__(self) -> bool:
        return self.is_set


def call_until(
    is_cancelled: Callable[[], bool], function: Callable[..., _Result], *arguments: Any
) -> _Result:
    """Call `function`, whose calls of `stop_if_cancelled` then heed this condition."""
    token = _conditions.set((*_conditions.get(), is_cancelled))
    try:
        return function(*arguments)
    finally:
        _conditions.reset(token)


def stop_if_cancelled() -> None:
    """For long tasks to call every few milliseconds."""
    for is_cancelled in _conditions.get():
        if is_cancelled():
            raise SimulationError("the run was cancelled")
