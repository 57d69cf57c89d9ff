"""A study keeps its finished rows, and goes on only from its own."""

import errno
import fcntl
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from command_line import mabossgen as command
from processes import MABOSSGEN, run, started
from released import RELEASED

import mabossgen
from mabossgen.cli.main import dispatch
from mabossgen.studies import execution, resuming
from mabossgen.studies.execution import simulate_rows


@pytest.fixture(scope="module")
def toy(examples):
    return mabossgen.load(examples / "toy.bnd").with_settings(samples=100)


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.csv"


def stop_after(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


def test_a_file_cut_anywhere_resumes_to_the_same_bytes_with_the_seed_it_drew(toy, output):
    model = toy.with_settings(use_physrandgen=True)
    table = mabossgen.screen(model, output=output)
    whole = output.read_bytes()
    reports = []
    for length in [*range(1, len(whole), 23), len(whole) - 1, len(whole)]:
        output.write_bytes(whole[:length])
        reports.clear()
        resumed = mabossgen.screen(model, output=output, progress=lambda *at: reports.append(at))
        assert output.read_bytes() == whole
        assert reports[0] == (max(whole[:length].count(b"\n") - 1, 0), 7)
        pd.testing.assert_frame_equal(resumed, table)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda model: model.with_settings(samples=101), r"sample_count \(100, now 101\)"),
        (lambda model: model.with_settings(seed=4), "seed"),
        (lambda model: model.with_settings(max_time=4), "max_time"),
        (lambda model: model.with_parameters({"escape": 1}), "configuration"),
        (lambda model: model.with_config("$escape = 10 * $A_up"), "configuration"),
        (lambda model: model.with_initial({"A": 0.5}), "configuration"),
        (lambda model: model.with_outputs(["A"]), "outputs"),
        (lambda model: model.mutate({"A": "ON"}), "mutations"),
        (lambda model: mabossgen.loads("A : C\nB : A\nC : B"), "network"),
    ],
)
def test_other_settings_are_refused_by_name(toy, output, change, named):
    with pytest.raises(KeyboardInterrupt):
        mabossgen.screen(toy, output=output, progress=stop_after(3))
    kept = output.read_bytes()
    with pytest.raises(mabossgen.OutputError, match=f"other settings: .*{named}.*--overwrite"):
        mabossgen.screen(change(toy), output=output)
    assert output.read_bytes() == kept
    assert kept.count(b"\n") == 1 + 3


def test_a_table_with_other_values_is_refused_until_overwritten(toy, output):
    mabossgen.sweep(toy, pd.DataFrame({"$escape": [1, 2]}), output=output)
    with pytest.raises(mabossgen.OutputError, match="other settings: rows"):
        mabossgen.sweep(toy, pd.DataFrame({"$escape": [1, 3]}), output=output)
    mabossgen.sweep(toy, pd.DataFrame({"$escape": [0]}), output=output, overwrite=True)
    assert list(pd.read_csv(output).C) == [1]


@pytest.mark.parametrize(
    ("old", "new"), [("mutant", "name"), ("A=ON", "A=on"), ("\n", "\r\n"), ("B=ON,", "B=ON;")]
)
def test_an_edited_file_is_refused(toy, output, old, new):
    mabossgen.screen(toy, output=output)
    output.write_text(output.read_text().replace(old, new), newline="")
    with pytest.raises(mabossgen.OutputError, match="has been changed"):
        mabossgen.screen(toy, output=output)


def test_a_file_of_the_users_is_never_lost(toy, output):
    output.write_text("mine")
    with pytest.raises(mabossgen.OutputError, match="--overwrite"):
        mabossgen.screen(toy, output=output)
    with pytest.raises(mabossgen.SimulationError, match="negative"):
        mabossgen.screen(toy.with_parameters({"A_down": -1}), output=output, overwrite=True)
    assert output.read_text() == "mine"


@pytest.mark.parametrize("rates", [[-1, 1], [1, 2, -1, 3]])
def test_a_bad_rate_names_its_row_and_keeps_those_before(toy, output, rates):
    good = rates.index(-1)
    with pytest.raises(mabossgen.SimulationError, match=f"in the row {good + 1}: .*negative"):
        mabossgen.sweep(toy, pd.DataFrame({"$escape": rates}), output=output)
    assert len(pd.read_csv(output)) == good if good else not any(output.parent.iterdir())


STALLING = """
import sys, mabossgen
def stall(done, total):
    if done == 5:
        input("stalled\\n")
model = mabossgen.load(sys.argv[1])
mabossgen.screen(model, samples=100, workers=2, output=sys.argv[2], progress=stall)
"""


def test_a_killed_study_is_resumed_by_the_command_and_a_living_one_is_not(examples, output):
    words = ["screen", examples / "toy.bnd", "--samples", 100, "-j", 1, "-o"]
    script = [sys.executable, "-c", STALLING, examples / "toy.bnd", output]
    with subprocess.Popen(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"stalled\n"
        rival = command(*words, output)
        process.kill()
    assert "another study is writing" in rival.err
    assert "5 of 7 rows are done" in command(*words, output).err
    command(*words, output.with_name("whole.csv"))
    assert output.read_bytes() == output.with_name("whole.csv").read_bytes()


def test_an_interrupted_command_says_where_its_rows_are(examples, output, monkeypatch, capsys):
    def interrupted(model, variants, **how):
        yield from simulate_rows(model, variants[:2], **how)
        raise KeyboardInterrupt

    monkeypatch.setattr("mabossgen.studies.execution.simulate_rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        dispatch(["screen", str(examples / "toy.bnd"), "--samples", "100", "-o", str(output)])
    assert f"The finished rows are in {output}" in capsys.readouterr().err
    assert list(pd.read_csv(output).mutant) == ["WT", "C=ON"]


def test_a_study_keeps_out_threads_and_processes_though_its_file_is_read(toy, examples, output):
    def progress(done, total):
        if done != 3:
            return
        assert len(pd.read_csv(output)) == 3
        with ThreadPoolExecutor(1) as thread:
            error = thread.submit(mabossgen.screen, toy, output=output, overwrite=True).exception()
        assert "another study is writing" in str(error)
        rival = run(*MABOSSGEN, "screen", examples / "toy.bnd", "--samples", 100, "-o", output)
        assert "another study is writing" in rival.stderr

    table = mabossgen.screen(toy, output=output, progress=progress)
    pd.testing.assert_frame_equal(pd.read_csv(output), table)


FORKING = """
import os, sys, time, mabossgen
def fork(done, total):
    if done == 2 and os.fork() == 0:
        sys.exit()
    if done == 3:
        os.wait()
        if os.fork() == 0:
            print("forked", flush=True)
        time.sleep(1000)
model = mabossgen.load(sys.argv[1])
mabossgen.screen(model, samples=100, workers=1, output=sys.argv[2], progress=fork)
"""


def test_a_forked_child_neither_ends_nor_keeps_the_lock(toy, examples, output):
    with started(sys.executable, "-c", FORKING, examples / "toy.bnd", output) as study:
        assert study.stdout.readline() == "forked\n"
        with pytest.raises(mabossgen.OutputError, match="another study is writing"):
            mabossgen.screen(toy, output=output)
        study.kill()
        study.wait()
        table = mabossgen.screen(toy, output=output)
    pd.testing.assert_frame_equal(pd.read_csv(output), table)
    assert {path.name for path in output.parent.iterdir()} == {"out.csv", "out.csv.study"}


def test_without_locks_the_study_that_was_overtaken_stops(toy, output, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks here")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    with pytest.raises(mabossgen.OutputError, match="another study or program has changed"):
        mabossgen.screen(
            toy,
            output=output,
            progress=lambda at, _: at == 3 and mabossgen.screen(toy, output=output),
        )
    pd.testing.assert_frame_equal(pd.read_csv(output), mabossgen.screen(toy))


@pytest.mark.parametrize("stream", [1, 2])
def test_a_released_study_goes_on_after_an_upgrade(tmp_path, monkeypatch, caplog, stream):
    for path in RELEASED.glob("screen.csv*"):
        shutil.copy(path, tmp_path)
    model, output = mabossgen.load(RELEASED / "model.bnd"), tmp_path / "screen.csv"
    monkeypatch.setattr(resuming, "__version__", "7.0")
    monkeypatch.setattr(execution, "RANDOM_STREAM", stream)
    with pytest.raises(mabossgen.OutputError, match="other settings: configuration;"):
        mabossgen.screen(model.with_parameters({"k": 5}), output=output)
    with pytest.raises(KeyboardInterrupt):
        mabossgen.screen(model, output=output, progress=stop_after(7))
    for _ in range(2):  # The second time, no row is left to warn of.
        assert len(mabossgen.screen(model, output=output)) == 9
    assert output.read_bytes().startswith((RELEASED / "screen.csv").read_bytes())
    assert caplog.text.count("another random stream") == (0 if stream == 1 else 2)


def test_the_lanes_still_give_the_released_rows_for_few_rates(output):
    """A released pickle replays its trajectories on that kernel, so they should stay the same."""
    mabossgen.screen(mabossgen.load(RELEASED / "model.bnd"), output=output)
    assert output.read_bytes().startswith((RELEASED / "screen.csv").read_bytes())


def test_a_study_with_a_setting_unknown_here_is_refused(toy, output):
    mabossgen.screen(toy, output=output)
    record = resuming.fingerprint_path(output)
    record.write_text(json.dumps(json.loads(record.read_text()) | {"unheard of": "1f"}))
    with pytest.raises(mabossgen.OutputError, match="other settings: unheard of;"):
        mabossgen.screen(toy, output=output)
