"""A progress bar that appears only on a terminal, and only once the work has proved long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 0.7


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the work done and the work in all, counted in `unit`."""
    shown_from = time.monotonic() + _QUIET_SECONDS
    on_terminal = sys.stderr.isatty()
    bar = None

    def report(done: int, total: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.total = total
            bar.update(done - bar.n)
        elif on_terminal and done < total and time.monotonic() > shown_from:
            from tqdm import tqdm

            bar = tqdm(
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
