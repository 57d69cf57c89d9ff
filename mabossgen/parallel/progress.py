"""Reporting how far a long piece of work has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

# It is called with the work done and the work in all.
Progress: TypeAlias = Callable[[int, int], None]

_QUIET_SECONDS = 0.7


@contextmanager
def progress_bar(unit: str, title: str | None = None) -> Iterator[Progress]:
    """Give a function that draws a bar in a terminal or notebook, once work has lasted a while."""
    shown_from = time.monotonic() + _QUIET_SECONDS
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    bar = None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)
        elif is_watched and done < total and time.monotonic() > shown_from:
            from tqdm import tqdm

            bar = tqdm(
                desc=title,
                total=total,
                initial=done,
                unit=f" {unit}",
                unit_scale=total > 9999,
                leave=False,
                smoothing=0,  # Workers report in bursts, so only the overall rate is steady.
            )
            stack.callback(bar.close)

    with ExitStack() as stack:
        yield report
