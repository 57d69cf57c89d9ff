"""One seed gives the same bytes, whatever built the model and whoever simulated it."""

import multiprocessing
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from processes import succeed, tables

import mabossgen
from mabossgen.compiler.build.targets import TARGETS, supported_targets

NODES = range(8)
NETWORK = "".join(
    f"node N{i} {{ rate_up = N{(i + 1) % 8} ? $u{i} : 0.3; rate_down = $d{i}; }}" for i in NODES
)
MANY_RATES = "".join(f"$u{i} = {1.37**i}; $d{i} = {0.61**i};" for i in NODES)
FEW_RATES = "".join(f"$u{i} = 1; $d{i} = 3;" for i in NODES)
CLOSE_RATES = "".join(f"$u{i} = {2.4 - i / 8}; $d{i} = {2.35 - i / 8};" for i in NODES)
WAYS = [("auto", MANY_RATES), ("lanes", MANY_RATES), ("lanes", FEW_RATES), ("scalar", MANY_RATES)]
WAYS.append(("lanes", CLOSE_RATES + "[N0].istate = 0.3 [0], 0.7 [1];"))
SCRIPT = """
import mabossgen
for number, (kernel, rates) in enumerate({ways!r}):
    model = mabossgen.loads({network!r}, rates + "N1.refstate = 1; max_time = 3; time_tick = 0.1;")
    model.run(samples=3000, kernel=kernel).save({folder!r} + f"/{{number}}", hexfloat=True)
"""


def run_each_kernel(folder, **environment):
    script = SCRIPT.format(ways=WAYS, network=NETWORK, folder=str(folder))
    succeed(sys.executable, "-c", script, **environment)
    return [tables(folder / str(number)) for number in range(len(WAYS))]


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return run_each_kernel(tmp_path_factory.mktemp("usual"))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_compilers_and_instruction_sets_agree(tmp_path, usual, compiler, target):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    if TARGETS[target] not in supported_targets():
        pytest.skip(f"this CPU cannot run {target}")
    assert run_each_kernel(tmp_path, CC=compiler, MABOSSGEN_TARGET=target) == usual


def test_the_compiler_extra_serves_a_machine_without_a_compiler(tmp_path, usual):
    pytest.importorskip("ziglang")
    assert run_each_kernel(tmp_path, CC="", PATH=tmp_path) == usual


@pytest.fixture(scope="module")
def long_run(examples, tmp_path_factory):
    """A function from ways of running to the tables of a run with enough work to share out."""
    model = mabossgen.load(examples / "p53_mdm2.bnd", examples / "p53_mdm2.cfg")

    def run(**way):
        prefix = tmp_path_factory.mktemp("long") / "out"
        model.run(samples=150_001, **way).save(prefix, hexfloat=True)
        return tables(prefix)

    return run


@pytest.fixture(scope="module")
def alone(long_run):
    return long_run(workers=1)


@pytest.mark.parametrize("workers", [2, 3])
def test_any_number_of_workers_agree(long_run, alone, workers, monkeypatch):
    monkeypatch.setattr("mabossgen.parallel.workers._is_worth_workers", lambda *_: True)
    assert long_run(workers=workers) == alone


def test_threads_agree(long_run, alone):
    with ThreadPoolExecutor(3) as executor:
        assert long_run(executor=executor) == alone


def test_a_standard_process_pool_agrees(long_run, alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert long_run(executor=executor) == alone
