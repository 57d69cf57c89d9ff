"""What the oracle's small models cannot reach: large networks, rare events, and the sums' edges."""

from dataclasses import replace

import numpy as np
import pytest
from agreement import Z, assert_near, state_table
from engines import simulate
from reference import from_text

from mabossgen.compiler.program import Program
from mabossgen.errors import ModelError, SimulationError
from mabossgen.simulation.engine import traces
from mabossgen.simulation.estimates import unpack_states

both_kernels = pytest.mark.parametrize("kernel", ["lanes", "scalar"])

SWITCHES = "node A { rate_up = $a; rate_down = $back; } node B { rate_up = A ? 0 : $b; }"
AT_REST = "A.istate = 0; B.istate = 0; max_time = 1; time_tick = 1; $back = 0;"


def run(bnd, cfg, **options):
    network, settings = from_text(bnd, cfg)
    return simulate(Program(network), settings, workers=1, **options)


def independent_nodes(count):
    return "\n".join(f"node N{i} {{ rate_up = $u{i}; rate_down = $d{i}; }}" for i in range(count))


def rates_and_start(up, down):
    return "".join(
        f"$u{i} = {u}; $d{i} = {d}; N{i}.istate = 0;"
        for i, (u, d) in enumerate(zip(up, down, strict=True))
    )


@both_kernels
@pytest.mark.parametrize("distinct", [1, 3, 1200])
def test_many_groups_and_blocks_give_each_node_its_rate(kernel, distinct):
    generator = np.random.default_rng(distinct)
    up, down = generator.choice(10 ** generator.uniform(-1, 0.5, distinct), (2, 600))
    samples = 4000 if kernel == "lanes" else 300
    cfg = rates_and_start(up, down) + f"max_time = 1; time_tick = 1; sample_count = {samples};"
    found = run(independent_nodes(600), cfg, kernel=kernel, record="nodes")
    settled, speed = up / (up + down), up + down
    final = settled * -np.expm1(-speed)
    assert_near(found.final_nodes.mean, final, samples)
    assert_near(found.final_nodes.mean.mean(), final.mean(), samples * 600)
    assert_near(found.nodes.mean[0], settled - final / speed, samples)


def test_ten_thousand_nodes():
    chain = "N0 : 1\n" + "".join(f"N{i} : N{i - 1}\n" for i in range(1, 10_000))
    cfg = "".join(f"N{i}.istate = 0;" for i in range(10_000)) + "max_time = 3; sample_count = 3000;"
    found = run(chain, cfg)
    assert found.kernel == "lanes"
    assert_near(found.final_nodes.mean[:2], 1 - np.exp(-3) * np.array([1, 4]), 3000)
    assert unpack_states(found.final.states, 10_000)[:, 30:].sum() == 0


@pytest.mark.parametrize(
    ("kernel", "samples"), [("lanes", 60_000_000), ("scalar", 20_000_000), ("lookup", 20_000_000)]
)
def test_a_transition_a_million_times_slower_fires_as_often(kernel, samples):
    cfg = f"{AT_REST} $a = 1000; $b = 1e-3; sample_count = {samples};"
    fired = run(SWITCHES, cfg, kernel=kernel, record="final_nodes").final_nodes.mean[1] * samples
    assert abs(fired - samples * 1e-6) < 4 * np.sqrt(samples * 1e-6)


@pytest.mark.parametrize("kernel", ["lanes", "scalar", "lookup"])
def test_a_brief_stay_has_its_share_and_its_error(kernel):
    found = run(SWITCHES, f"{AT_REST} $a = 1e6; $b = 0;", kernel=kernel)
    runs = found.states()
    assert runs.probability[0] == pytest.approx(1e-6, rel=Z / 100)
    assert runs.error[0] == pytest.approx(1e-8, rel=2 * Z / 100)


@both_kernels
def test_what_never_varies_has_no_error(kernel):
    cfg = f"{AT_REST} $a = 0; $b = 0; A.schedule = 0.3:1;"
    found = run(SWITCHES, cfg, kernel=kernel)
    assert found.nodes.mean[0, 0] == pytest.approx(0.7, abs=1e-9)
    assert not found.nodes.error.any()
    assert not found.states().error.any()


def test_rates_too_far_apart_for_the_lanes_go_to_another_kernel():
    cfg = f"{AT_REST} $a = 1e-300; $b = 1e308; max_time = 1e300; time_tick = 1e300;"
    for more, kernel in [("", "lookup"), ("A.schedule = 0:0;", "scalar")]:
        found = run(SWITCHES, cfg + more)
        assert found.kernel == kernel
        assert_near(found.final_nodes.mean, [-np.expm1(-1), 1], found.samples)
    with pytest.raises(ModelError, match="lanes kernel cannot hold"):
        run(SWITCHES, cfg, kernel="lanes")


@pytest.mark.parametrize(
    ("distinct", "more", "kernel"),
    [
        (9, "sample_count = 4096", "lookup"),
        (9, "sample_count = 4095", "lanes"),
        (3, "sample_count = 4096", "lanes"),
        (3, "sample_count = 4096; discrete_time = 1", "lookup"),
    ],
)
def test_states_are_looked_up_only_where_that_pays(distinct, more, kernel):
    rates = [4.0 ** -(i % distinct) for i in range(9)]
    network, settings = from_text(
        independent_nodes(9), rates_and_start(rates, rates) + f"max_time = 1; {more}"
    )
    for record in ("states", "final_nodes"):
        assert simulate(Program(network), settings, record=record).kernel == kernel


def test_a_cycle_that_takes_no_time_can_be_interrupted():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cfg = f"{AT_REST} $a = 1e308; $back = 1e308; $b = 1"
        run(SWITCHES, cfg, kernel="lookup", progress=interrupt)


def busy_model(outputs, more=""):
    network, settings = from_text(
        independent_nodes(14),
        rates_and_start([2] * 14, [30, 3] * 7)
        + f"max_time = 2.2; time_tick = 0.5; N0.schedule = 1.2:0.5; {more}",
    )
    return Program(network), replace(settings, internal=frozenset(network.names[outputs:]))


def assert_sums_of_traces(program, settings, found):
    """The outputs are the first nodes, N1 is the graph's, and the reference is N0 on, N4 off."""
    samples, tick, outputs = found.samples, settings.time_tick, found.nodes.mean.shape[1]
    (trace,) = traces(program, settings, found, samples)
    owner = np.repeat(np.arange(samples), np.diff(trace.offsets))
    entered = np.roll(trace.left, 1)
    entered[trace.offsets[:-1]] = 0
    whole = trace.states[:, 0].astype(int)
    state, distance = whole % 2**outputs, 1 - whole % 2 + (whole >> 4) % 2
    tables = [state_table(found, range(outputs), field) for field in ("probability", "error")]
    for window in range(settings.window_count):
        ends = np.clip([entered, trace.left], window * tick, (window + 1) * tick)
        share = np.diff(ends, axis=0)[0] / tick
        states, distances = np.zeros((samples, 2**outputs)), np.zeros((samples, 3))
        np.add.at(states, (owner, state), share)
        np.add.at(distances, (owner, distance), share)
        for series, shares in (
            (tables, states),
            (found.nodes, states @ (np.arange(2**outputs)[:, None] >> np.arange(outputs) & 1)),
            (found.hamming, distances),
            (found.transition_entropy, np.bincount(owner, share * trace.transition_entropy)),
        ):
            np.testing.assert_allclose(series[0][window], shares.mean(axis=0), atol=1e-8)
            error = shares.std(axis=0, ddof=1) / np.sqrt(samples)
            np.testing.assert_allclose(series[1][window], error, atol=1e-8)
    flips = np.diff(whole >> 1 & 1)[np.diff(owner) == 0]
    assert found.graph.changes.tolist() == [(flips == -1).sum(), (flips == 1).sum()]
    last = np.bincount(state[trace.offsets[1:] - 1])
    np.testing.assert_allclose(found.final.probability, last[last > 0] / samples)


WATCHED = "sample_count = 600; N1.in_graph = 1; N0.refstate = 1; N4.refstate = 0;"


@both_kernels
@pytest.mark.parametrize("outputs", [3, 12])
def test_sums_are_those_of_the_traced_trajectories(kernel, outputs):
    program, settings = busy_model(outputs, WATCHED)
    assert_sums_of_traces(program, settings, simulate(program, settings, kernel=kernel))


def small_model(outputs, more):
    cfg = rates_and_start([2, 1, 1, 0.5, 3, 1], [3, 1, 0, 2, 1, 4]) + "max_time = 2.2;"
    network, settings = from_text(independent_nodes(6), cfg + WATCHED + more)
    return Program(network), replace(settings, internal=frozenset(network.names[outputs:]))


# In short windows most flips are alone, and so are summed by kind. In long ones few are.
@pytest.mark.parametrize("outputs", [2, 6])
@pytest.mark.parametrize(
    "windows", ["time_tick = 0.0625", "time_tick = 1", "time_tick = 0.25; discrete_time = 1"]
)
def test_a_small_network_has_the_sums_of_its_trajectories(outputs, windows):
    program, settings = small_model(outputs, windows)
    found = simulate(program, settings)
    assert found.kernel == "lookup"
    assert_sums_of_traces(program, settings, found)


@pytest.mark.parametrize("windows", ["time_tick = 0.0625", "time_tick = 1", "time_tick = 2"])
def test_a_small_network_has_the_same_tables_whatever_else_is_recorded(windows):
    program, settings = small_model(4, f"sample_count = 9000; {windows}")
    whole = simulate(program, settings)
    for record, fields in {
        "nodes": ["nodes", "hamming", "transition_entropy", "graph"],
        "last_states": ["nodes", "last_window", "final", "fixed_points"],
        "outputs": ["nodes"],
        "final_nodes": ["final_nodes", "steps"],
    }.items():
        part = simulate(program, settings, record=record)
        for field in fields:
            np.testing.assert_equal(getattr(part, field), getattr(whole, field), field)


def test_a_small_network_that_never_varies_has_no_error():
    ring = "node A { logic = !C; } node B { logic = A; } node C { logic = B; }"
    cfg = "A.istate = 0; B.istate = 0; C.istate = 0; max_time = 9; time_tick = 1;"
    found = run(ring, cfg + "discrete_time = 1; A.refstate = 1;")
    assert found.nodes.mean[:7].sum(axis=1).tolist() == [0, 1, 2, 3, 2, 1, 0]
    for series in (found.nodes, found.hamming, found.transition_entropy, found.states()):
        assert not series.error.any()


def test_the_budget_stops_many_states_but_not_nodes_or_few_states():
    program, settings = busy_model(14, "sample_count = 30000;")
    with pytest.raises(SimulationError, match=r"1 MiB.*--outputs.*--nodes-only"):
        simulate(program, settings, memory=1)
    assert simulate(program, settings, memory=1, record="nodes").samples == 30000
    few = replace(settings, internal=frozenset(program.network.names[3:]))
    assert simulate(program, few, memory=1).samples == 30000


@pytest.mark.parametrize("kernel", ["lanes", "lookup"])
def test_distances_need_no_budget(kernel):
    program, settings = small_model(2, "sample_count = 9000; time_tick = 0.0001;")
    found = simulate(program, settings, memory=1, record="nodes", kernel=kernel)
    np.testing.assert_allclose(found.hamming.mean.sum(axis=1), 1)


def test_the_budget_covers_the_states_of_one_long_window():
    program, settings = busy_model(10, "max_time = 500; time_tick = 500; sample_count = 512;")
    with pytest.raises(SimulationError, match="budget"):
        simulate(program, settings, memory=1)


def test_large_sums_are_read_like_small_ones(monkeypatch):
    small = simulate(*busy_model(12, "sample_count = 600;")).states()
    monkeypatch.setattr("mabossgen.simulation.kernel.LARGE_SUMS_BYTES", 0)
    np.testing.assert_equal(simulate(*busy_model(12, "sample_count = 600;")).states(), small)
