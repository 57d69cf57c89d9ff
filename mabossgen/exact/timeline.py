"""A run's time, counted in windows and cut at their ends and at scheduled redraws."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from mabossgen.model.network import Network
from mabossgen.model.settings import Settings


class Timeline(NamedTuple):
    horizon: float
    # By time, each redrawn node's probability of being on.
    redraws: Mapping[float, Mapping[int, float]]
    # Starts and stops, in order.
    spans: list[tuple[float, float]]

    @property
    def scheduled(self) -> list[int]:
        return sorted({node for chances in self.redraws.values() for node in chances})


def timeline_of(network: Network, settings: Settings) -> Timeline:
    horizon = settings.in_ticks(settings.max_time)
    redraws: dict[float, dict[int, float]] = {}
    for name, schedule in settings.schedules.items():
        for time, chance in schedule:
            if (ticks := settings.in_ticks(time)) < horizon:
                redraws.setdefault(ticks, {})[network.indices[name]] = chance
    cuts = {*map(float, range(math.ceil(horizon))), *redraws, horizon}
    return Timeline(horizon, redraws, list(pairwise(sorted(cuts))))
