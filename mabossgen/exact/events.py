"""The exact first times of an event, from chains that stop where its condition is true."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from mabossgen.exact.chain import Flags, MarkovChain, diagonal, without_instant_states
from mabossgen.exact.mixture import Cells
from mabossgen.exact.propagators import choose_propagator
from mabossgen.model.settings import Settings
from mabossgen.simulation.estimates import Floats
from mabossgen.simulation.first_times import FirstTimes

# A share that only creeps up to a half must not pass it by rounding.
_ROUNDING = 1e-9


class _Span(NamedTuple):
    """One kind of cell in a span of time, at whose start a share `waiting` had `distribution`."""

    chain: MarkovChain
    distribution: Floats
    waiting: float
    # The share that has had the event at its start, on average during it, and at its stop.
    shares: tuple[float, float, float]


class FirstPassage:
    """Cells under the `chains` of their regimes, each of which holds the nodes of its `held`."""

    def __init__(
        self,
        is_true: Flags,
        chains: Sequence[MarkovChain],
        held: Sequence[Mapping[int, float]],
        redraws: Mapping[float, Mapping[int, float]],
        settings: Settings,
    ) -> None:
        self._is_true, self._held, self._redraws, self._settings = is_true, held, redraws, settings
        moving = np.where(is_true, 0.0, 1.0)
        self._chains = [
            replace(
                chain,
                jumps=diagonal(moving) @ chain.jumps,
                exit_rates=np.where(is_true, 0.0, chain.exit_rates),
            )
            for chain in chains
        ]
        if not settings.discrete_time:
            self._chains = [*map(without_instant_states, self._chains)]

    def first_times(self, kinds: Sequence[Cells]) -> FirstTimes:
        """Those of all `kinds` of cell together, with a curve that has a point for each window."""
        tick, horizon = self._settings.time_tick, self._settings.in_ticks(self._settings.max_time)
        changes = {*self._redraws, *kinds[0].regimes}
        edges = np.array(sorted({*map(float, range(math.ceil(horizon))), *changes, horizon}))
        spans = list(pairwise(edges.tolist()))
        at_start, meanwhile, at_stop = sum(
            kind.share * np.array([span.shares for span in self._follow(kind, spans)]).T
            for kind in kinds
        )  # type: ignore[misc]
        share, mean = min(at_stop[-1], 1), math.nan
        if share:
            mean = max(np.diff(edges) @ (share - meanwhile) / share, 0)
        times = np.column_stack([edges[:-1], edges[1:]]).ravel()
        curve = np.maximum.accumulate(np.column_stack([at_start, at_stop]).ravel())
        steps = np.diff(curve, prepend=0)
        is_sudden = (np.arange(len(times)) % 2 == 0) | self._settings.discrete_time
        is_half = curve > np.where(
            is_sudden & (steps > _ROUNDING), 0.5 - _ROUNDING, 0.5 + _ROUNDING
        )
        median = times[at := int(is_half.argmax())] if is_half.any() else math.nan
        if is_half.any() and not is_sudden[at]:
            median = self._median_in(kinds, spans, at // 2)
        summary = np.array([[share, median * tick, mean * tick], [0, 0 * median, 0 * mean]]).T
        found = FirstTimes.known(times * tick, steps, summary)
        return found._replace(is_smooth=not self._settings.discrete_time)

    def _follow(self, kind: Cells, spans: Sequence[tuple[float, float]]) -> Iterator[_Span]:
        changes, is_true = {*self._redraws, *kind.regimes}, self._is_true
        distribution, waiting, had, regime = self._chains[0].initial, 1.0, 0.0, -1
        for start, stop in spans:
            if start in changes:
                if kind.regimes.get(start, regime) != regime:
                    chain = self._chains[regime := kind.regimes[start]]
                    propagator = choose_propagator(
                        chain, spans, len(changes), self._settings.discrete_time
                    )
                if start:
                    # A redraw must not take the event back, so who has had it is set aside.
                    had += waiting * distribution[is_true].sum()
                    waiting *= (left := distribution[~is_true].sum())
                    distribution = distribution * ~is_true / left if left else distribution
                drawn = {**self._redraws.get(start, {}), **self._held[regime]}
                propagator.restart(distribution := chain.redrawn(distribution, drawn))
            stages = (distribution, propagator.advance(start, stop), propagator.current())
            first, mean, last = (had + waiting * float(stage[is_true].sum()) for stage in stages)
            yield _Span(chain, distribution, waiting, (first, mean, last))
            distribution = stages[-1]

    def _median_in(
        self, kinds: Sequence[Cells], spans: Sequence[tuple[float, float]], number: int
    ) -> float:
        from scipy.optimize import brentq

        start, stop = spans[number]
        found = [next(islice(self._follow(kind, spans), number, None)) for kind in kinds]

        def excess(length: float) -> float:
            total = -0.5
            for kind, (chain, distribution, waiting, shares) in zip(kinds, found, strict=True):
                total += kind.share * shares[0]
                if length:
                    propagator = choose_propagator(chain, [(0, length)], 1, discrete_time=False)
                    propagator.restart(distribution)
                    propagator.advance(0, length)
                    gain = (propagator.current() - distribution)[self._is_true].sum()
                    total += kind.share * waiting * gain
            return total

        if (
            excess(0) >= 0 or excess(stop - start) <= 0
        ):  # The crossing lies within rounding of an end.
            return start if excess(0) >= 0 else stop
        return start + float(brentq(excess, 0, stop - start, xtol=1e-300, rtol=1e-9))
