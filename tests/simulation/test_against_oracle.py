"""Every kernel against the master equation, on the reference cases and on random models."""

import math
from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest
import random_models
from agreement import Z, assert_agrees, assert_near, state_table
from engines import simulate
from numpy.testing import assert_allclose
from oracle import dense, solve
from reference import cases, from_text

from mabossgen.api.description import MOST_LOOKUP_NODES
from mabossgen.compiler.program import Program
from mabossgen.errors import MabossgenError
from mabossgen.formats.bnd import parse_network
from mabossgen.simulation.job import constant

KERNELS = ("lanes", "scalar")
SAMPLES = 100_000


def kernels_for(program, settings):
    assert constant("MOST_LOOKUP_NODES") == MOST_LOOKUP_NODES
    is_small = len(program.network.nodes) <= MOST_LOOKUP_NODES
    return (*KERNELS, "lookup") if is_small and not settings.schedules else KERNELS


def check_kernels(bnd, cfg, mutations=None, samples=SAMPLES):
    network, settings = from_text(bnd, f"{cfg}; sample_count = {samples}", **mutations or {})
    program, solution = Program(network), solve(network, settings)
    for kernel in kernels_for(program, settings):
        estimates = simulate(program, settings, kernel=kernel, workers=1)
        assert estimates.kernel == kernel
        assert_agrees(estimates, solution)


def check_refusal(bnd, cfg, words):
    for kernel in (*KERNELS, "auto"):
        with pytest.raises(MabossgenError) as refusal:
            network, settings = from_text(bnd, cfg)
            simulate(Program(network), settings, kernel=kernel, workers=1)
        assert all(word in str(refusal.value) for word in words), refusal.value


@pytest.mark.parametrize("case", cases("case"))
def test_reference_case(case):
    """The oracle's own tests show that it gives the values of each case."""
    is_slow = case["name"] == "stiff-escape"
    check_kernels(case["bnd"], case["cfg"], samples=SAMPLES // 10 if is_slow else SAMPLES)


@pytest.mark.parametrize("case", cases("refused"))
def test_reference_refusal(case):
    check_refusal(case["bnd"], case["cfg"], case["message_holds"])


RELAY = """
node double { rate_up = $a; rate_down = $b; description = "*/ ??/ {{ 1 }} %s \\\\"; }
node NULL { logic = double; rate_up = @logic ? $c / double : 0; }
node main { rate_up = NULL & !double ? $d : 0; }
"""


def relay(a=1, b=2, c=3, d=0.5):
    return f"$a = {a}; $b = {b}; $c = {c}; $d = {d}; max_time = 2; time_tick = 0.5;"


@pytest.mark.parametrize(
    "cfg",
    [
        relay(),
        relay() + "double.is_internal = 1; NULL.is_internal = 1; main.is_internal = 1;",
        relay(a=0, b=0, d=0) + "double.schedule = 0.7:1, 1:0.5, 2:0",
        relay(a=60, b=20) + "NULL.refstate = 1",
        relay(a=1e-13, b=2e-13, d=1e-13) + "max_time = 1e13; time_tick = 2e12; $c = 5e-13",
        relay(a=1.7e308, b=0, c=1.2e308),
        relay(a=1.7e308, b=1e308, c=1.2e308) + "discrete_time = 1",
        relay(a=1e-310, b=3e-310, c=2e-310, d=0) + "discrete_time = 1",
        relay(a=0, d=-1) + "double.istate = 0; NULL.istate = 0",
    ],
    ids="plain no-outputs woken stiff slow instant huge-discrete tiny-discrete unmet".split(),  # noqa: SIM905
)
def test_own_case(cfg):
    check_kernels(RELAY, cfg)


@pytest.mark.parametrize(
    ("cfg", "words"),
    [
        (relay(d=-1), ["main", "negative"]),
        (relay(c="1 / 0"), ["NULL", "infinite"]),
        (relay(d=-1) + "discrete_time = 1", ["main", "negative"]),
    ],
)
def test_bad_rate_is_an_error_that_names_its_node(cfg, words):
    check_refusal(RELAY, cfg, words)


@pytest.mark.parametrize("seed", range(20))
def test_random_model(seed):
    random = Random(seed)
    bnd = random_models.network_with_every_operator(random)
    for _ in range(3):
        cfg, mutations = random_models.run_settings(random, parse_network(bnd, "random").names)
        check_kernels(bnd, random_models.variables(random) + cfg, mutations)


RATE_DRAWS = {
    "few": lambda random: random.choice([0, 1, 3]),
    "close": lambda random: random.uniform(0.9, 2.1),
    "powers-of-two": lambda random: 2.0 ** random.randint(-12, 4),
    "spread": lambda random: 10 ** random.uniform(-4, 1.5),
    "too-spread-for-planes": lambda random: 10 ** random.uniform(-9, 1.5),
}


@pytest.mark.parametrize("draw", RATE_DRAWS)
@pytest.mark.parametrize("seed", range(3))
def test_many_distinct_rates(draw, seed):
    count, random = 100, Random(f"{draw} {seed}")
    bnd = random_models.network_with_many_rates(Random(0), count)
    cfg, mutations = random_models.run_settings(random, parse_network(bnd, "random").names)
    cfg += "".join(f"$r{index} = {RATE_DRAWS[draw](random)};" for index in range(count))
    check_kernels(bnd, cfg + f"discrete_time = {seed == 0}", mutations)


MIXED = relay() + "double.is_internal = 1; double.refstate = 1; double.schedule = 1.2:0.9;"


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("record", "fields"),
    [
        ("nodes", ["nodes", "hamming", "transition_entropy", "final_nodes"]),
        ("final", ["final", "final_nodes", "fixed_points"]),
        ("final_nodes", ["final_nodes"]),
    ],
)
def test_lighter_record(kernel, record, fields):
    network, settings = from_text(RELAY, MIXED + f"sample_count = {SAMPLES}")
    estimates = simulate(Program(network), settings, record=record, kernel=kernel, workers=1)
    assert None not in [getattr(estimates, field) for field in fields]
    assert_agrees(estimates, solve(network, settings))


@pytest.mark.parametrize("kernel", KERNELS)
def test_last_window_over_whole_states(kernel):
    network, settings = from_text(RELAY, MIXED + f"max_time = 2.2; sample_count = {SAMPLES}")
    estimates = simulate(Program(network), settings, record="last_window", kernel=kernel, workers=1)
    expected = solve(network, settings).whole_states[-1]
    assert_near(dense(estimates.last_window, len(network.nodes)), expected, SAMPLES)


SCHEDULED_STEPS = "discrete_time = 1; NULL.schedule = 0.3:0.5, 1.1:0.2"


@pytest.mark.parametrize(
    ("kernel", "more"), [*product(KERNELS, ["", SCHEDULED_STEPS]), ("lookup", "")]
)
def test_reported_errors_match_the_scatter_between_seeds(kernel, more):
    # The first node flips several times in a window, so visits must be summed before squaring.
    cfg = relay(a=6, b=9, d=2) + "double.refstate = 1; main.refstate = 0; sample_count = 600;"
    network, settings = from_text(RELAY, cfg + more)
    program, repeats = Program(network), 500
    means, errors = [], []
    for seed in range(repeats):
        run = simulate(program, replace(settings, seed_pseudorandom=seed), kernel=kernel, workers=1)
        series = [run.nodes, run.hamming, run.transition_entropy, run.final_nodes]
        series.append([state_table(run, network.names, f) for f in ("probability", "error")])
        means.append(np.concatenate([mean.ravel() for mean, _ in series]))
        errors.append(np.concatenate([error.ravel() for _, error in series]))
    reported = np.sqrt(np.mean(np.square(errors), axis=0))
    scatter = np.std(means, axis=0, ddof=1)
    assert_allclose(reported, scatter, rtol=Z / math.sqrt(2 * repeats), atol=1e-9)
