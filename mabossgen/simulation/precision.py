"""Choosing the number of samples, so that every output's standard error is below a bound."""

import math
from collections.abc import Callable

from mabossgen.errors import ModelError
from mabossgen.model.limits import MAX_SAMPLES
from mabossgen.model.warnings import warn
from mabossgen.simulation.estimates import Estimates
from mabossgen.simulation.events import EVENTS

_FEWEST_SAMPLES = 512
# An event that n samples never show may have a probability of 3 / n, and an error of 1.7 / n.
_SAMPLES_PER_INVERSE_PRECISION = 4
_LARGEST_VARIANCE = 0.25
# If the variance is less well known than this, another trial costs less than the margin would.
_WIDEST_MARGIN = 1.15
_TRIAL_SHARE = 1 / 12


def sample_to_precision(
    run: Callable[[int], Estimates],
    largest_error: Callable[[Estimates], float],
    precision: float,
    cap: int | None,
) -> Estimates:
    """Call `run` with more and more samples until their `largest_error` is at most `precision`.

    It stops at `cap` samples, whatever the error. Each round is a whole run from the same seed, so
    the answer is that of a plain run with its number of samples, on any workers.
    """
    samples = max(_SAMPLES_PER_INVERSE_PRECISION / precision, _FEWEST_SAMPLES)
    while True:
        if cap is None and samples > MAX_SAMPLES:
            raise _out_of_reach(precision)
        estimates = run(math.ceil(min(samples, cap or MAX_SAMPLES)))
        count, error = estimates.samples, largest_error(estimates)
        if error <= precision or count == cap:
            return estimates
        variance = error**2 * count
        if cap is None and variance / precision**2 > MAX_SAMPLES:
            raise _out_of_reach(precision)
        # The variance of values from 0 to 1 is itself known to within sqrt(variance / count).
        # A larger one than such values can have is of a readout or a count, and is scaled to them.
        is_share = variance * (count - 1) / count <= _LARGEST_VARIANCE * (1 + 1e-9)
        bound = variance + 2.5 * math.sqrt(variance / count) * (
            1 if is_share else 3 * variance**0.5
        )
        bound = min(bound, _LARGEST_VARIANCE) if is_share else bound
        samples = max(bound / precision**2 + 2, count + 1)
        if bound > _WIDEST_MARGIN * variance and samples * _TRIAL_SHARE > 2 * count:
            samples *= _TRIAL_SHARE
        samples = min(samples, MAX_SAMPLES + (count == MAX_SAMPLES))


def largest_error(estimates: Estimates) -> float:
    """The largest error of any event's share, or of any output or readout in any window.

    Without windows, they are judged at `max_time`.
    """
    series = estimates.nodes or estimates.final_nodes
    errors = [found.summary[0, 1] for found in (estimates.value(EVENTS.name) or {}).values()]
    errors += [series.error.max()] if series and series.error.size else []
    if not (errors and estimates.samples):
        return 0.0
    return max(float(max(errors)), least_error(estimates.samples))


def least_error(samples: int) -> float:
    """The smallest error to believe: a few samples may all agree by chance, and one always does."""
    return 0.5 / samples


def warn_if_capped(samples: int, error: float, precision: float, where: str = "") -> None:
    if error > precision:
        warn(
            f"the cap of {samples:,} sample{'s' * (samples > 1)} was reached{where} with a "
            f"standard error of {error:.2g}; a precision of {precision:g} needs about "
            f"{samples * (error / precision) ** 2:,.0f} samples"
        )


def _out_of_reach(precision: float) -> ModelError:
    return ModelError(
        f"a precision of {precision:g} needs more than the limit of {MAX_SAMPLES:,} samples; "
        "ask for a larger one, or give samples as a cap"
    )
