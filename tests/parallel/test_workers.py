"""Tasks on worker processes and on the standard executors."""

import itertools
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import islice

import psutil
import pytest
from processes import descendants, is_gone, started, succeed, wait_until

from mabossgen.errors import Location, ModelError, SimulationError
from mabossgen.parallel.executors import capacity, local_workers, run_tasks
from mabossgen.parallel.workers import Workers, stop_kept_workers


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def die_the_first_time(signpost):
    if not signpost.exists():
        signpost.touch()
        die(None)
    return signpost.name


def refuse(message):
    raise ModelError(message, Location("m.bnd", 3, 4))


def test_workers_answer_every_task_and_pass_errors_back_whole():
    with local_workers(2) as executor:
        assert capacity(executor) == 2
        assert dict(run_tasks(executor, abs, range(-20, 0))) == {-n: n for n in range(1, 21)}
        with pytest.raises(ModelError) as caught:
            list(run_tasks(executor, refuse, ["no such node"]))
    assert str(caught.value) == "m.bnd:3:4: no such node"
    assert caught.value.location == ("m.bnd", 3, 4)


def test_tasks_are_drawn_only_as_there_is_room():
    tasks = itertools.count()
    with ThreadPoolExecutor(2) as executor:
        assert len(list(itertools.islice(run_tasks(executor, abs, tasks), 50))) == 50
    assert next(tasks) <= 54


def test_a_dead_workers_task_is_given_to_another(tmp_path):
    with local_workers(1) as executor:
        assert executor.submit(die_the_first_time, tmp_path / "done").result() == "done"


def test_a_task_that_always_kills_its_worker_is_an_error():
    with local_workers(1) as executor, pytest.raises(SimulationError, match=r"died.*signal 9"):
        list(run_tasks(executor, die, [0]))


def test_a_standard_pool_that_breaks_is_an_error():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(SimulationError, match="lost a worker"),
    ):
        list(run_tasks(executor, os._exit, [1]))


def test_an_executor_that_was_shut_down_is_an_error():
    executor = ThreadPoolExecutor(1)
    executor.shutdown()
    with pytest.raises(SimulationError, match="shut down"):
        list(run_tasks(executor, abs, [1]))


def test_leaving_kills_busy_workers():
    with local_workers(1) as executor:
        worker = psutil.Process(executor.submit(os.getpid).result())
        wait_until(executor.submit(time.sleep, 1000).running)
    assert not worker.is_running()


UNGUARDED_SCRIPT = """
import os, sys, time
from mabossgen.simulation.workers import local_workers

print("once", flush=True)
os.chdir(sys.argv[1])
with local_workers(1) as executor:
    print(executor.submit(abs, -1).result(), flush=True)
    executor.submit(time.sleep, float(sys.argv[2])).result()
"""


def test_workers_need_no_main_guard_and_import_nothing_from_the_working_directory(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "pickle.py").write_text("raise SystemExit")
    outcome = succeed(sys.executable, "script.py", "data", 0, cwd=tmp_path)
    assert (outcome.stdout, outcome.stderr) == ("once\n1\n", "")


def test_workers_die_with_their_parent(tmp_path):
    with started(sys.executable, "-c", UNGUARDED_SCRIPT, tmp_path, 1000) as parent:
        assert [parent.stdout.readline(), parent.stdout.readline()] == ["once\n", "1\n"]
        (worker,) = descendants(parent)
        parent.kill()
        wait_until(lambda: is_gone(worker))


def process_of(_):
    return os.getpid()


def test_workers_are_kept_until_their_surroundings_change(monkeypatch):
    def processes():
        return set(islice(Workers(2).map(process_of, range(40), 40, is_long=True), 40))

    first = processes() | processes()
    assert os.getpid() not in first
    assert len(first | processes()) <= 2
    monkeypatch.setenv("MABOSSGEN_MEMORY", "77")
    last = processes()
    assert first.isdisjoint(last)
    stop_kept_workers()
    assert not any(map(psutil.pid_exists, first | last))
