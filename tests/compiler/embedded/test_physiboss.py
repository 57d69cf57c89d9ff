"""The engine inside PhysiBoSS, in a host that makes the add-on's calls, against exact values."""

import math
import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import oracle
import pytest
from agreement import assert_near
from cells import run, tool
from command_line import mabossgen
from reference import from_text

# B is wrapped as pyMaBoSS wraps a mutant.
BND = """
node A { rate_up = $k; rate_down = 1; }
node B {
    rate_up = $Low_B ? 0 : ($High_B ? 1E308/$nb_mutable : (A ? 2 : 0));
    rate_down = $High_B ? 0 : ($Low_B ? 1E308/$nb_mutable : (A ? 0 : 1));
}
node C { logic = !B; }
"""
CFG = """
$k = 0.5; $spare = 2 * $k; $Low_B = 0; $High_B = 0; $nb_mutable = 1; max_time = 1.5;
[A, B].istate = 1 [0, 0], 3 [1, 0]; C.istate = 0; C.is_internal = 1;
"""
# One node after another turns on. There are more than one word holds, and than MAXNODES.
CHAIN = "N0 : 1\n" + "".join(f"N{index} : N{index - 1}\n" for index in range(1, 66))
CHAIN_CFG = "".join(f"N{index}.istate = {int(index < 62)};" for index in range(66))
FOLDER = 'config/-it\'s a "$(model)"'
MODEL = (f"{FOLDER}/m.bnd", f"{FOLDER}/m.cfg")
CELLS = 3000


def build(physicell, compiler, name, max_nodes, *flags):
    """With the flags and the libraries of PhysiCell's Makefiles."""
    engine = "addons/PhysiBoSS/MaBoSS/engine"
    archive = "MaBoSS-static" if max_nodes <= 64 else f"MaBoSS_{max_nodes}n-static"
    command = [tool(compiler), "-std=c++11", f"-I{engine}/include", f"-DMAXNODES={max_nodes}"]
    host = Path(__file__).with_name("physiboss_host.cpp")
    libraries = [f"-L{engine}/lib", f"-l{archive}", "-ldl", "-pthread"]
    run(*command, *flags, host, *libraries, "-o", name, cwd=physicell)


@pytest.fixture(scope="module")
def physicell(tmp_path_factory):
    """A folder with the engine, two models, and a host that checks its memory."""
    folder = tmp_path_factory.mktemp("PhysiCell")
    for name in ("addons/PhysiBoSS", FOLDER):
        (folder / name).mkdir(parents=True)
    files = (*MODEL, "chain.bnd", "chain.cfg")
    for name, text in zip(files, (BND, CFG, CHAIN, CHAIN_CFG), strict=True):
        (folder / name).write_text(text)
    assert mabossgen("physiboss", folder).status == 0
    build(folder, "g++", "host", 64, "-fopenmp", "-fsanitize=address,undefined")
    return folder


def start(folder, steps, cells=1, model=MODEL, host="./host", **environment):
    command = [host, str(cells), *model, *steps.split()]
    environment = {**os.environ, "UBSAN_OPTIONS": "halt_on_error=1", **environment}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=environment, **pipes)


def finish(process):
    out, err = process.communicate(timeout=300)
    assert (process.returncode, err) == (0, "")
    return [line.split(";")[:-1] for line in out.splitlines()]


def printed(*arguments, **options):
    return finish(start(*arguments, **options))


def failure(*arguments, **options):
    process = start(*arguments, **options)
    _, err = process.communicate(timeout=300)
    assert process.returncode == 1, err
    return err


def assert_distributed(names, expected):
    counts = Counter(names)
    shares = [counts.pop(name, 0) / len(names) for name in ("<nil>", "A", "B", "A -- B")]
    assert not counts
    assert_near(shares, expected, len(names))


def final(bnd=BND, then=""):
    return oracle.solve(*from_text(bnd, CFG + then)).final


def test_updates_and_a_division_give_the_exact_distribution(physicell):
    rows = printed(physicell, "print update 0.5 divide update 0.9 update 0.1 print", CELLS)
    assert_distributed([row[0] for row in rows], [0.25, 0.75, 0, 0])
    assert_distributed([row[1] for row in rows], final())


@pytest.mark.parametrize(
    ("step", "bnd", "then"),
    [
        ("set $k 4", BND, "$k = 4;"),
        ("set $High_B 1", BND, "$High_B = 1;"),
        ("mutate A 0", BND.replace("$k", "0"), ""),
        ("mutate A 0.5", BND.replace("$k; rate_down = 1", "1; rate_down = 0"), ""),
    ],
    ids=["variable", "pymaboss", "off", "on"],
)
def test_a_change_to_some_cells_leaves_the_others_alone(physicell, step, bnd, then):
    rows = printed(physicell, f"update 0 odd {step} draw update 1.5 print", 2 * CELLS)
    assert_distributed([row[0] for row in rows[0::2]], final())
    assert_distributed([row[0] for row in rows[1::2]], final(bnd, then))


def test_the_host_may_overwrite_a_mutant(physicell):
    rows = printed(physicell, "mutate B 1 set $k 0 node A 0 node B 0 update 1 print", CELLS)
    assert_distributed([row[0] for row in rows], [math.exp(-1), 0, 1 - math.exp(-1), 0])


def test_variables_are_read_back_and_not_recomputed(physicell):
    steps = "set $k 3 get $spare set $spare 8 set $spare 9 get $spare get $k divide get $k max_time"
    assert printed(physicell, steps) == [["1", "9", "3", "0.5", "1.5"]]


def test_a_second_network_makes_as_many_ticks_as_libmaboss(physicell):
    steps = "reload chain.bnd chain.cfg tick 0.5 update 0.5 print" + " update 1" * 3 + " print"
    (names,) = printed(physicell, steps)
    assert names == [" -- ".join(f"N{index}" for index in range(on)) for on in (62, 65)]


def test_loads_may_overlap_other_cells_updates(physicell):
    build(physicell, "clang++", "threads", 256, "-fsanitize=thread")
    steps = "odd set $k 2 update 1 print divide reload chain.bnd chain.cfg update 1 print"
    assert printed(physicell, steps, 60, host="./threads") == printed(physicell, steps, 60)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("set $missing 1", "m.cfg does not set"),
        ("set $k nan", "$k of"),
        ("mutate Z 1", "m.bnd has no node Z"),
        ("node A 0 set $k -2 update 1", "node A has a rate of -2 in the state <nil>"),
        ("update -1", "a length of -1"),
        ("tick 0 update 1", "time_tick is 0"),
    ],
)
def test_a_fault_after_loading_ends_the_program_with_a_message(physicell, steps, message):
    assert message in failure(physicell, steps)


def test_a_faulty_model_is_caught_outside_the_critical_section(physicell):
    (physicell / "-bad.bnd").write_text("node A {\n logic = Missing; }")
    message = failure(physicell, "", model=("-bad.bnd", MODEL[1]))
    assert message.startswith("caught: mabossgen: error: -bad.bnd:2:10: ")


def test_jobs_that_start_together_compile_an_edited_model_once(physicell, tmp_path):
    compiler, log = tmp_path / "cc", tmp_path / "log"
    compiler.write_text(f'#!/bin/sh\necho "$@" >> "{log}"\nexec {tool("cc")} "$@"\n')
    compiler.chmod(0o755)
    printed(physicell, "")
    edited = shutil.copytree(physicell / FOLDER, tmp_path / "edited")
    (edited / "m.cfg").write_text(CFG.replace("0.5", "0.7"))
    options = {"model": (edited / "m.bnd", edited / "m.cfg"), "CC": str(compiler)}
    jobs = [start(physicell, "get $k", **options) for _ in range(3)]
    assert [finish(job) for job in jobs] == [[["0.7"]]] * 3
    assert log.read_text().count(" -c ") == 1


@pytest.mark.parametrize("is_writable", [True, False])
def test_a_copy_compiled_ahead_needs_no_python_or_compiler(physicell, tmp_path, is_writable):
    project = tmp_path / "project"
    shutil.copytree(physicell / FOLDER, project / FOLDER, ignore=shutil.ignore_patterns("*_comp*"))
    files = f"<bnd_filename>{MODEL[0]}</bnd_filename><cfg_filename>{MODEL[1]}</cfg_filename>"
    settings = project / "config/settings.xml"
    settings.write_text(f'<a><intracellular type="maboss">{files}</intracellular></a>')
    if not is_writable:
        (project / FOLDER / "mabossgen_compiled").touch()
    assert mabossgen("physiboss", "--compile", settings).status == 0

    node = project.rename(tmp_path / "node")
    # A Python with this home cannot start.
    bare = {"host": physicell / "host", "PYTHONHOME": str(node), "PATH": "", "HOME": str(node)}
    assert printed(node, "get $k", **bare) == [["0.5"]]
    (library,) = node.rglob("*.so")
    library.write_bytes(library.read_bytes()[:2000])
    message = failure(node, "get $k", **bare)
    assert "run `mabossgen physiboss --compile`" in message
    assert f"{library.name} is damaged" in message
