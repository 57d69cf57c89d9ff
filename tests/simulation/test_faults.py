"""Whole runs that are interrupted, lose a worker or fail."""

import os
import signal
import sys

import psutil
import pytest
from command_line import mabossgen as command
from processes import MABOSSGEN, descendants, finish, is_gone, script, started, tables, wait_until

import mabossgen
from mabossgen.api import computation
from mabossgen.parallel.executors import local_workers

# The toy model's cycle, with no way out, for some 1e15 steps of each trajectory.
ENDLESS = ("-v", "$escape=0", "--max-time", "1e15", "--time-tick", "1e14")


@pytest.fixture
def toy(examples):
    assert command("run", examples / "toy.bnd", "--samples", 1).status == 0
    return examples / "toy.bnd"


def is_simulating(process):
    """It has loaded the model, and then spent more time than starting could explain."""
    if not any("model-" in region.path for region in process.memory_maps()):
        return False
    loaded_at = process.cpu_times().user
    return wait_until(lambda: process.cpu_times().user > loaded_at + 0.1)


def assert_ended_quietly(process, others):
    outcome = finish(process)
    assert outcome.returncode == -signal.SIGINT
    assert outcome.stderr.endswith("mabossgen: interrupted\n")
    assert "Traceback" not in outcome.stderr
    wait_until(lambda: all(map(is_gone, others)))


needs_memory_maps = pytest.mark.skipif(not psutil.LINUX, reason="reads a process's memory map")


@needs_memory_maps
@pytest.mark.parametrize("kernel", ["lanes", "scalar"])
def test_ctrl_c_ends_one_endless_trajectory(toy, tmp_path, kernel):
    earlier = tmp_path / "out_probtraj.csv"
    earlier.write_text("earlier")
    flags = ("--samples", 1, "--kernel", kernel, "-o", tmp_path / "out")
    with started(*MABOSSGEN, "run", toy, *ENDLESS, *flags) as run:
        wait_until(lambda: is_simulating(psutil.Process(run.pid)))
        os.killpg(run.pid, signal.SIGINT)
        assert_ended_quietly(run, [])
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


@needs_memory_maps
@pytest.mark.parametrize("moment", ["starting", "simulating"])
def test_ctrl_c_leaves_no_worker(toy, moment):
    with started(*MABOSSGEN, "run", toy, *ENDLESS, "--samples", 10**6, "-j", 2) as run:
        workers = wait_until(lambda: descendants(run))
        if moment == "simulating":
            wait_until(lambda: is_simulating(workers[0]))
            workers = descendants(run)
        os.killpg(run.pid, signal.SIGINT)
        assert_ended_quietly(run, workers)


THREADED_RUN = """
import concurrent.futures, sys
import mabossgen

model = mabossgen.load(*sys.argv[1:]).with_parameters({"escape": 0})
with concurrent.futures.ThreadPoolExecutor(2) as executor:
    model.run(max_time=1e15, time_tick=1e14, executor=executor)
"""


@needs_memory_maps
def test_ctrl_c_frees_an_executors_threads(toy):
    with started(sys.executable, "-c", THREADED_RUN, toy, toy.with_suffix(".cfg")) as run:
        wait_until(lambda: is_simulating(psutil.Process(run.pid)))
        run.send_signal(signal.SIGINT)
        assert finish(run).returncode == -signal.SIGINT


def test_ctrl_c_stops_the_compiler_and_its_children(examples, tmp_path):
    endless = script(tmp_path / "cc", "sleep 1000; exit")
    with started(*MABOSSGEN, "compile", examples / "toy.bnd", CC=endless, TMPDIR=tmp_path) as run:
        wait_until(lambda: any(child.name() == "sleep" for child in descendants(run)))
        compilers = descendants(run)
        run.send_signal(signal.SIGINT)
        assert_ended_quietly(run, compilers)
    assert list(tmp_path.iterdir()) == [endless]


def test_a_killed_worker_does_not_change_the_result(toy, tmp_path):
    model = mabossgen.load(toy, toy.with_suffix(".cfg")).with_settings(samples=500_000)
    bystanders, killed = set(psutil.Process().children()), []

    def kill_a_worker(done, total):
        workers = set(psutil.Process().children()) - bystanders
        if workers and 0 < done < total and not killed:
            killed.append(workers.pop())
            killed[0].kill()

    with local_workers(2) as executor:
        wounded = model.run(executor=executor, progress=kill_a_worker)
    wounded.save(tmp_path / "wounded", hexfloat=True)
    model.run(workers=1).save(tmp_path / "whole", hexfloat=True)
    assert killed
    assert tables(tmp_path / "wounded") == tables(tmp_path / "whole")


def test_a_failed_run_leaves_earlier_files(toy, tmp_path):
    assert command("run", toy, "--samples", 100, "-o", tmp_path / "out").status == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert command("run", toy, "-v", "$escape=-1", "-o", tmp_path / "out").status == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("flag", "path"), [("-o", "absent/out"), ("-o", "taken"), ("--plot", "absent/out.png")]
)
def test_an_unwritable_path_is_reported_before_simulating(toy, tmp_path, monkeypatch, flag, path):
    (tmp_path / "taken_probtraj.csv").mkdir()
    monkeypatch.setattr(computation, "drive", lambda *_, **__: pytest.fail("it simulated"))
    outcome = command("run", toy, flag, tmp_path / path)
    assert outcome.status == 1
    assert f"cannot write {tmp_path / path}" in outcome.err
