"""What the system allows: cores under batch systems and containers, memory, and Windows."""

import os
import sys

import pytest
from processes import MABOSSGEN, run

from mabossgen.errors import ModelError
from mabossgen.model.settings import Settings
from mabossgen.parallel import allocation
from mabossgen.parallel.allocation import allowed_cores
from mabossgen.parallel.workers import _is_worth_workers, stop_kept_workers
from mabossgen.simulation.options import RunOptions

V1 = "33 32 0:30 {root} {at} rw,relatime shared:9 - cgroup cgroup rw,cpu,cpuacct"
V2 = "42 32 0:39 {root} {at} rw,relatime - cgroup2 cgroup2 rw"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.fixture
def process(tmp_path, monkeypatch):
    """Stands for /proc/self on a machine of six cores."""
    monkeypatch.setattr(allocation, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("groups", "mount", "root", "files", "cores"),
    [
        ("0::/", V2, "/", {"cpu.max": "max 100000"}, 6),
        ("0::/", V2, "/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", V2, "/", {"cpu.max": "900000 100000"}, 6),
        ("0::/a/b", V2, "/", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", V2, "/", {"a/b/cpu.max": "10000 100000", "a/c/cpu.max": "x"}, 1),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/b\n0::/", V1, "/", v1("a", 400000) | v1("a/b", -1), 4),
        ("2:cpu,cpuacct:/docker/1f", V1, "/docker/1f", v1(".", 200000), 2),
        ("2:cpu,cpuacct:/", V1, "/", v1(".", -1) | v1("other", 100000), 6),
        ("nonsense", V2, "/", {}, 6),
    ],
)
def test_cores_are_those_of_the_control_groups(process, groups, mount, root, files, cores):
    tree = process / "control groups"
    (process / "cgroup").write_text(groups + "\n")
    at = str(tree).replace(" ", r"\040")
    (process / "mountinfo").write_text(mount.format(root=root, at=at) + "\n")
    for name, text in files.items():
        (tree / name).parent.mkdir(parents=True, exist_ok=True)
        (tree / name).write_text(f"{text}\n")
    assert allowed_cores() == cores


@pytest.mark.parametrize(("asked", "cores"), [("2", 2), ("64", 6), ("0", 6), ("", 6), ("x", 6)])
def test_cores_are_those_asked_of_slurm(process, monkeypatch, asked, cores):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", asked)
    assert allowed_cores() == cores


def worker_count(workers, settings):
    return RunOptions.of({"workers": workers}).workers_for(settings).count


def test_the_count_is_the_argument_or_the_cores_up_to_the_setting(process):
    five = Settings(thread_count=5)
    assert [worker_count(workers, five) for workers in (8, 3.0, None)] == [8, 3, 5]
    assert worker_count(None, Settings()) == worker_count(None, Settings(thread_count=24)) == 6


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", float("nan"), float("inf"), [2], 10**400])
def test_a_count_that_is_none_is_refused(workers):
    with pytest.raises(ModelError, match=r"workers must be a (whole )?number"):
        worker_count(workers, Settings())


def test_workers_are_worth_it_only_for_long_work_that_is_far_from_done():
    stop_kept_workers()
    assert _is_worth_workers(0.1, 0, 1) and _is_worth_workers(10, 0.5, 0.5)
    assert not any(_is_worth_workers(*case) for case in [(0.001, 0, 1), (0.1, 0.5, 0.5), (9, 1, 0)])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_low_limit_on_memory_is_named_without_a_traceback(examples):
    limited = ("sh", "-c", 'ulimit -v 40960 && exec "$@"', "sh")
    outcome = run(*limited, *MABOSSGEN, "run", examples / "toy.bnd")
    assert outcome.returncode == 1
    assert "`ulimit -v` allows only 40 MiB" in outcome.stderr
    assert "Traceback" not in outcome.stderr


@pytest.mark.parametrize("words", [("-c", "import mabossgen"), ("-m", "mabossgen", "run")])
def test_windows_is_told_to_use_wsl(tmp_path, words):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['fcntl'] = None")
    outcome = run(sys.executable, *words, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    assert outcome.returncode == 1
    assert "needs WSL" in outcome.stderr.splitlines()[-1]
    assert ("Traceback" in outcome.stderr) == (words[0] == "-c")
