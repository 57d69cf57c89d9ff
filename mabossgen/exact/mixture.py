"""A treated model as a mixture of cells, each kind of which has its own rates in each period."""

import math
from itertools import compress, product
from typing import NamedTuple

from mabossgen.exact.limits import too_large
from mabossgen.model.drugs import Drug
from mabossgen.model.settings import Settings
from mabossgen.model.treatment import under

_MOST_PARTIAL_DOSES = 8


class Cells(NamedTuple):
    """The trajectories on which the same drugs act, and their share of all."""

    share: float
    # From each of these times, counted in windows, they follow the regime of this number.
    regimes: dict[float, int]


class Mixture(NamedTuple):
    """Each of the `regimes` is settings without drugs. An untreated model has one of each."""

    regimes: list[Settings]
    cells: list[Cells]


def mixture_of(settings: Settings) -> Mixture:
    horizon = settings.in_ticks(settings.max_time)
    drugs = [drug for drug in settings.drugs if settings.in_ticks(drug.start) < horizon]
    if sum(not drug.is_in_every_cell for drug in drugs) > _MOST_PARTIAL_DOSES:
        raise too_large(f"more than {_MOST_PARTIAL_DOSES} drugs act on only some of its cells")
    periods = [(settings.in_ticks(drug.start), settings.in_ticks(drug.end)) for drug in drugs]
    times = sorted({0.0, *(time for period in periods for time in period if time < horizon)})
    numbers: dict[tuple[Drug, ...], int] = {}
    cells = []
    for hits in product(*([True] if drug.is_in_every_cell else [False, True] for drug in drugs)):
        share = math.prod(
            drug.dose if is_hit else 1 - drug.dose
            for drug, is_hit in zip(drugs, hits, strict=True)
            if not drug.is_in_every_cell
        )
        regimes = {}
        for time in times:
            given = compress(zip(drugs, periods, strict=True), hits)
            acting = tuple(drug for drug, (start, end) in given if start <= time < end)
            regimes[time] = numbers.setdefault(acting, len(numbers))
        cells.append(Cells(share, regimes))
    return Mixture([under(settings, acting) for acting in numbers], cells)
