"""Timing, and printing Markdown tables row by row."""

import math
import time
from collections.abc import Callable, Sequence
from statistics import median


def seconds_of(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall-clock time, which is the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def seconds_in_turn(works: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The median time of each. Taking turns, they meet the same disturbances."""
    times = [[seconds_of(work, 1) for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("|", " | ".join(map(_text, cells)), "|", flush=True)


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell > 0:
        return f"{cell:,.{max(0, 2 - math.floor(math.log10(cell)))}f}"
    return f"{cell:,}" if isinstance(cell, int) else str(cell)
