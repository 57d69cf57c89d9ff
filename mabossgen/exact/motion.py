"""What every way of moving a distribution through time offers, and the way of discrete time."""

from typing import Protocol

from mabossgen.exact.chain import Chain
from mabossgen.simulation.estimates import Floats


class Motion(Protocol):
    def restart(self, distribution: Floats) -> None:
        """Go on from this distribution."""

    def advance(self, start: float, stop: float) -> Floats:
        """Move between two times in one window, and return the mean distribution meanwhile."""

    def current(self) -> Floats:
        """The distribution now."""


class DiscreteMotion:
    """One jump at the end of each window, but none at the `horizon`."""

    def __init__(self, chain: Chain, horizon: float) -> None:
        self._arrivals = chain.jumps.T
        self._stays = chain.is_fixed
        self._horizon = horizon

    def restart(self, distribution: Floats) -> None:
        self._distribution = distribution

    def advance(self, start: float, stop: float) -> Floats:
        before = self._distribution
        if stop.is_integer() and stop < self._horizon:
            self._distribution = self._arrivals @ before + self._stays * before
        return before

    def current(self) -> Floats:
        return self._distribution
