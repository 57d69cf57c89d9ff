"""Whether estimates agree with known values, within what their sample size allows."""

import math

import numpy as np
from numpy.testing import assert_allclose
from oracle import dense, entropy

# A right estimate is further off than this with a probability below 2 exp(-Z**2 / 2), or 5e-7.
Z = 5.5


def assert_near(found, expected, samples, *, largest=1.0, what=""):
    """Bernstein's bound on a mean of values from 0 to `largest`, whatever their distribution."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape, what
    variance = (expected * (largest - expected)).clip(0)
    tolerance = Z * np.sqrt(variance / samples) + Z**2 * largest / (1.5 * samples)
    off = ~(abs(found - expected) <= tolerance)
    assert not off.any(), f"{what} at {np.argwhere(off)[0]}: {found[off]} for {expected[off]}"


def largest_transition_entropy(outputs):
    return math.log2(max(len(outputs), 2))


def state_table(estimates, outputs, field="probability"):
    """(windows, output states): the probability or the error, by state number."""
    runs = estimates.states()
    table = np.zeros((len(estimates.entropy), 2 ** len(outputs)))
    numbers = runs.states[runs.state, 0]
    for run, value in enumerate(getattr(runs, field)):
        table[runs.first[run] : runs.stop[run], numbers[run]] = value
    return table


def assert_agrees(estimates, solution):
    """Check everything that the run recorded against the oracle's solution."""
    outputs, nodes = len(solution.outputs), len(solution.whole_final).bit_length() - 1

    recorded = (estimates.nodes, estimates.final_nodes, estimates.final, estimates.states)
    assert estimates.samples > 0
    assert any(each is not None for each in recorded), "the run recorded nothing to compare"

    def check(name, values, largest=1.0):
        if (recorded := getattr(estimates, name)) is not None:
            expected = getattr(solution, name)
            assert_near(values(recorded), expected, estimates.samples, largest=largest, what=name)

    for name in ("nodes", "hamming", "final_nodes"):
        check(name, lambda series: series.mean)
    check(
        "transition_entropy",
        lambda series: series.mean,
        largest_transition_entropy(solution.outputs),
    )
    check("final", lambda distribution: dense(distribution, outputs))
    check("fixed_points", lambda distribution: dense(distribution, nodes))
    if estimates.states is not None:
        table = state_table(estimates, solution.outputs)
        assert_near(table, solution.states, estimates.samples, what="states")
        assert_allclose(table.sum(axis=1), 1, atol=1e-7)
        assert_allclose(estimates.entropy, entropy(table), atol=1e-7)
