"""Timing, and printing Markdown tables row by row."""

import math
import time
from collections.abc import Callable


def seconds_of(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall-clock time, which is the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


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
