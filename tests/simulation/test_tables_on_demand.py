"""A costly table of states is made when it is asked for, and is the same however it came."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from command_line import mabossgen as command
from command_line import mabossgen_maboss
from engines import simulate
from pandas.testing import assert_frame_equal

import mabossgen
from mabossgen.results.result import Result
from mabossgen.simulation.engine import CellEngine

# Free nodes make nearly every step a new state. There are more than fit in one batch of flips.
NODES = [f"N{i}" for i in range(130)]
NETWORK = "\n".join(
    f"node {name} {{ rate_up = $k; rate_down = {1 + i % 2} * $k; }}" for i, name in enumerate(NODES)
)
SETTINGS = "$k = 0.02; max_time = 4.2; time_tick = 0.5; sample_count = 8200; N1.refstate = 1;"
TABLES = {
    "nodes": lambda result: result.nodes(errors=True),
    "last_states": Result.last_states,
    "final": Result.final,
    "entropy": lambda result: result.entropy(errors=True),
    "hamming": lambda result: result.hamming(errors=True),
    "state_entries": Result.state_entries,
}
FILES_THAT_FIT = {"finalprob.csv", "entropy.csv", "lastprob.csv", "fp.csv", "nodes.csv", "run.txt"}


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(NETWORK, SETTINGS)


def in_one_pass(model):
    estimates = simulate(model.program, model.settings, workers=1)
    return Result.from_run(model.program, model.settings, estimates, seconds=0, workers=1)


def assert_same_tables(found, expected):
    for table in TABLES.values():
        assert_frame_equal(table(found), table(expected), check_exact=True)


class Passes:
    """A progress function that counts how often the trajectories were all made."""

    count = 0

    def __call__(self, done, total):
        self.count += done == total


@pytest.mark.parametrize(
    "lines",
    [
        "",
        "discrete_time = 1;",
        "N0.schedule = 1:1, 3.7:0.5; N2.schedule = 1:0, 3.7:0.5; N129.schedule = 3.7:0.5;",
    ],
)
def test_a_replay_gives_the_tables_of_one_pass(model, lines):
    model = model.with_config(lines).with_settings(samples=3000)
    passes = Passes()
    result = model.run(workers=1, progress=passes)
    result.nodes(errors=True), result.last_states(), result.fixed_points(), result.summary()
    assert passes.count == 1
    assert_same_tables(result, in_one_pass(model))
    assert passes.count == 2


@pytest.mark.parametrize("outputs", [3, 11])
def test_a_cheap_table_needs_no_replay(model, outputs):
    model, passes = model.with_outputs(NODES[:outputs]), Passes()
    assert_same_tables(model.run(workers=1, progress=passes), in_one_pass(model))
    assert passes.count == 1


def test_a_result_is_whole_after_its_executor_has_closed(model):
    model = model.with_outputs(NODES[:40])
    with ThreadPoolExecutor(2) as executor:
        result = model.run(executor=executor)
    assert_same_tables(pickle.loads(pickle.dumps(result)), in_one_pass(model))


def test_a_seed_from_the_system_is_replayed(model):
    model = model.with_settings(samples=2000)
    result = model.run(use_physrandgen=True)
    assert_same_tables(result, in_one_pass(model.with_settings(seed=result.seed)))


def test_the_distances_alone_need_no_table_of_states(model):
    model, passes = model.with_settings(samples=1000, max_time=40), Passes()
    result = model.run(workers=1, progress=passes)
    assert_frame_equal(result.hamming(), in_one_pass(model).hamming(), check_exact=True)
    assert result.record.estimates.completion.known is None
    result.hamming(errors=True)
    assert passes.count == 2


def test_threads_share_one_replay(model):
    passes = Passes()
    result = model.run(samples=3000, workers=1, progress=passes)
    with ThreadPoolExecutor(3) as threads:
        first, *others = threads.map(Result.entropy, [result] * 3)
    assert all(first.equals(other) for other in others)
    assert passes.count == 2


def test_the_executor_of_a_run_can_also_read_its_result(model):
    model, executor = model.with_settings(samples=3000), ThreadPoolExecutor(1)
    try:
        found = executor.submit(model.run(executor=executor).entropy).result(timeout=120)
    finally:
        executor.shutdown(cancel_futures=True)
    assert_frame_equal(found, in_one_pass(model).entropy(), check_exact=True)


def test_an_interrupted_replay_starts_afresh(model):
    model, interruptions = model.with_settings(samples=3000), []

    def progress(done, total):
        if interruptions:
            raise interruptions.pop()

    result = model.run(workers=1, progress=progress)
    interruptions.append(KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        result.entropy()
    assert_frame_equal(result.entropy(), in_one_pass(model).entropy(), check_exact=True)


def test_past_the_budget_all_other_tables_remain(model, tmp_path, caplog):
    model = model.with_settings(samples=2000, max_time=40)
    whole, result = in_one_pass(model), model.run(memory=2)
    copy = pickle.loads(pickle.dumps(result))
    with pytest.raises(mabossgen.SimulationError, match="budget of 2 MiB"):
        copy.states()
    entropy = whole.entropy(errors=True).drop(columns="H")
    assert_frame_equal(copy.entropy(errors=True), entropy, check_exact=True)
    assert "H, the entropy of the states, is left out" in caplog.text
    assert "budget of 2 MiB" in caplog.text

    assert {path.name[2:] for path in copy.save(tmp_path / "r", hexfloat=True)} == FILES_THAT_FIT
    assert "_probtraj.csv" in caplog.text
    for found in (result, copy, mabossgen.read_result(tmp_path / "r")):
        assert_frame_equal(found.entropy(errors=True), entropy, check_exact=True)
        assert_frame_equal(found.hamming(), whole.hamming(), check_exact=True)
        assert_frame_equal(found.last_states(), whole.last_states(), check_exact=True)

    for name in ("r_entropy.csv", "r_lastprob.csv"):
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text[: text.rindex("\t")])
        with pytest.raises(mabossgen.ModelError, match=name):
            mabossgen.read_result(tmp_path / "r")
        (tmp_path / name).write_text(text)


def test_a_last_window_past_the_budget_costs_no_other_table(model):
    result = model.run(samples=2000, max_time=40, time_tick=40, memory=2)
    assert result.final()["Proba"].sum() == pytest.approx(1)
    assert result.hamming().iloc[0].sum() == pytest.approx(1)
    assert list(result.entropy()) == ["TH"]
    with pytest.raises(mabossgen.SimulationError, match="budget"):
        result.last_states()


def test_a_hopeless_table_is_foreseen_and_one_that_levels_off_is_not(model):
    done = []
    hopeless = model.with_settings(samples=1e6, max_time=40)
    with pytest.raises(mabossgen.SimulationError, match="budget of 2048 MiB"):
        simulate(model.program, hopeless.settings, workers=1, progress=lambda n, _: done.append(n))
    assert max(done, default=0) < 20_000

    # Its first 131,072 states alone suggest far more than 64 MiB, but there are only twice so many.
    bounded = model.with_outputs(NODES[:18]).with_settings(
        samples=2e6, max_time=0.01, time_tick=0.01
    )
    assert simulate(model.program, bounded.settings, workers=1, memory=64).samples == 2e6


def test_the_command_writes_what_fits_and_says_what_is_left_out(model, tmp_path, caplog):
    model = model.with_settings(samples=2000, max_time=40)
    bnd, _ = model.save(tmp_path / "m")
    assert command("run", bnd, "-o", tmp_path / "out", "--memory", 2).status == 0
    assert {path.name[4:] for path in tmp_path.glob("out_*")} == FILES_THAT_FIT
    assert "_probtraj.csv" in caplog.text
    assert "--outputs" in caplog.text

    model.run(memory=2).save(tmp_path / "r")
    for name in FILES_THAT_FIT - {"run.txt"}:
        assert (tmp_path / f"out_{name}").read_bytes() == (tmp_path / f"r_{name}").read_bytes()


@pytest.mark.parametrize("flags", [[], ["-o", "out"]])
def test_the_command_simulates_once(model, tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    bnd, _ = model.with_settings(samples=500, max_time=20).save("m")
    with mock.patch.object(
        CellEngine, "simulate", autospec=True, side_effect=CellEngine.simulate
    ) as run:
        assert command("run", bnd, *flags).status == 0
    assert run.call_count == 1


def test_the_drop_in_names_a_mend_that_works(model, tmp_path, monkeypatch):
    bnd, cfg = model.with_settings(samples=2000, max_time=6, time_tick=3).save(tmp_path / "m")
    words = ("-c", cfg, "-o", tmp_path / "x", bnd)
    for value, message in (("1", "budget of 1 MiB.*MABOSSGEN_MEMORY"), ("8G", "whole number")):
        monkeypatch.setenv("MABOSSGEN_MEMORY", value)
        refused = mabossgen_maboss(*words)
        assert (refused.status, list(tmp_path.glob("x_*"))) == (1, [])
        assert re.search(message, refused.err)
    assert "budget of 1 MiB" in mabossgen_maboss(*words, "--memory", 1).err
    monkeypatch.setenv("MABOSSGEN_MEMORY", "64")
    assert mabossgen_maboss(*words).status == 0
    assert (tmp_path / "x_probtraj.csv").stat().st_size
