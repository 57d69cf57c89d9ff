"""The commands run, check, compile, cache, convert and plot, as a user types them."""

import json
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import mabossgen
from processes import MABOSSGEN, PATIENCE, succeed

from mabossgen import __version__, load, read_result
from mabossgen.cli import commands
from mabossgen.cli.console import exit_status
from mabossgen.cli.main import COMMANDS, find_commands
from mabossgen.parallel import progress

RUN = ("run", "toy.bnd", "--samples", "1e3")


@pytest.fixture(autouse=True)
def folder(examples, tmp_path, monkeypatch):
    """A working folder with the toy model in it."""
    for name in ("toy.bnd", "toy.cfg", "toy_slow.cfg"):
        shutil.copy(examples / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def converted(*flags):
    assert mabossgen("convert", "toy.bnd", *flags, "-o", "new").status == 0
    return load("new.bnd")


def test_run_writes_what_python_writes(folder):
    status, out, err = mabossgen(*RUN, "--seed", 7, "--max-time", 2, "--time-tick", 0.5, "-o", "a")
    assert status == 0
    assert "toy.cfg" in err
    assert "seed 7" in out
    assert "Fixed points" in out
    load("toy.bnd").run(samples=1000, seed=7, max_time=2, time_tick=0.5).save("b")
    for name in ("probtraj", "fp", "nodes"):
        assert Path(f"a_{name}.csv").read_bytes() == Path(f"b_{name}.csv").read_bytes()
    assert (folder / "a_run.txt").is_file()


def test_run_without_a_prefix_writes_nothing(folder):
    before = set(folder.iterdir())
    assert mabossgen(*RUN).status == 0
    assert set(folder.iterdir()) == before


def test_outputs_and_mutants():
    mabossgen(*RUN, "--outputs", "C,A", "--mutate", "C=ON", "--mutate", "A=off", "-o", "out")
    assert read_result("out").nodes().iloc[-1].to_dict() == {"A": 0, "C": 1}


def test_kinds_of_run_and_of_file():
    mabossgen(*RUN, "--final", "--hexfloat", "-o", "final")
    assert "0x" in Path("final_finalprob.csv").read_text()
    mabossgen(*RUN, "--format", "JSON", "--kernel", "scalar", "-j", 1, "-o", "as")
    assert len(json.loads(Path("as_probtraj.json").read_text())) == 100
    mabossgen(*RUN, "--nodes-only", "--memory", 64, "-o", "few")
    assert Path("few_nodes.csv").is_file()
    assert not Path("few_probtraj.csv").exists()
    assert "Exact" in mabossgen(*RUN, "--exact").out


def test_files_and_expressions_apply_in_order_and_values_beat_both():
    def escape(*flags):
        return converted("-c", "toy.cfg", *flags).parameters["escape"]

    assert escape("-e", "$escape = 3", "-c", "toy_slow.cfg") == 1e-5
    assert escape("-c", "toy_slow.cfg", "-e", "$escape = 3") == 3
    assert escape("-v", "escape=4", "-v", "$A_up=2", "-e", "$escape = 3") == 4


def test_an_expression_adds_to_the_cfg_beside_the_model():
    assert converted("-e", "$escape = 2 * $A_down").parameters["escape"] == 8


def test_initial_states():
    start = converted("--initial", "A=0.25,B=OFF").run(exact=True, max_time=1e-9, time_tick=1e-9)
    assert start.nodes().iloc[0].to_dict() == pytest.approx({"A": 0.25, "B": 0, "C": 1}, abs=1e-6)


def test_a_flag_mends_what_the_cfg_alone_is_refused_for():
    assert converted("-e", "time_tick = 10", "--max-time", 30).settings.window_count == 3


def test_a_seed_beats_use_physrandgen():
    assert "seed 12," in mabossgen(*RUN, "-e", "use_physrandgen = TRUE", "--seed", 12).out


def test_check_describes_without_compiling(folder, monkeypatch):
    monkeypatch.setenv("MABOSSGEN_CACHE", str(folder / "cache"))
    Path("m.bnd").write_text("node Set {} node Free {} Own : Own  X : Set & Free & Own & $k")
    Path("m.bnd.cfg").write_text("$j = 1; $k = $j; $spare = 2; Set.istate = 1; X.is_internal = 1;")
    status, out, _ = mabossgen("check", "m.bnd")
    facts = dict(line.split(": ", 1) for line in out.splitlines())
    assert status == 0
    assert facts["Outputs"] == "3 (Set, Free, Own)"
    assert facts["Inputs that start at random"] == "2 (Free, Own)"
    assert facts["Unused variables"] == "1 ($spare)"
    assert facts["Kernel"].startswith("lookup")
    assert not (folder / "cache").exists()


def test_compile_needs_no_cfg_and_cache_lists_and_clears(folder, session_cache, monkeypatch):
    # A cache of its own to clear, which starts with the shared runtime already built.
    mabossgen("compile", "toy.bnd")
    unwanted = shutil.ignore_patterns("model-*", "*.partial", "*.lock")
    shutil.copytree(session_cache, folder / "cache", ignore=unwanted)
    monkeypatch.setenv("MABOSSGEN_CACHE", str(folder / "cache"))
    Path("toy.cfg").unlink()
    first = mabossgen("compile", "toy.bnd")
    library = Path(first.out.strip())
    second = mabossgen("compile", "toy.bnd", "-o", "libtoy.so")
    assert "built" in first.err
    assert "reused" in second.err
    assert Path(second.out.strip()).read_bytes() == library.read_bytes()
    assert (folder / "mabossgen.h").is_file()
    assert library.name in mabossgen("cache").out
    assert mabossgen("cache", "clear").status == 0
    assert not library.exists()


def test_convert_writes_boolnet_as_bnd():
    Path("net.bnet").write_text("targets, factors\nA, !B & Input\nB, A\n")
    assert mabossgen("convert", "net.bnet", "-o", "net.bnd").status == 0
    assert set(load("net.bnd", "net.cfg").nodes) == {"A", "B", "Input"}


def test_run_and_plot_draw():
    assert mabossgen(*RUN, "-o", "out", "--plot", "run.svg").status == 0
    assert mabossgen("plot", "out").status == 0
    assert "<svg" in Path("run.svg").read_text()
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu toy.bnd", "did you mean run?"),
        ("toy.bnd", "mabossgen run toy.bnd"),
        ("run toy.bnd toy.cfg", "put -c before it"),
        ("run toy.bnd --sampels 5", "did you mean --samples?"),
        ("run toy.bnd --samples 0", "at least 1"),
        ("run toy.bnd --samples 2.5", "not a whole number"),
        ("run toy.bnd --max-time 0,5", "a decimal mark is a point"),
        ("run toy.bnd --mutate A", "NODE=ON"),
        ("run toy.bnd --mutate a=ON", "did you mean A?"),
        ("run toy.bnd --mutate A=ON --mutate A=OFF", "A twice"),
        ("run toy.bnd --outputs A,Z", "unknown node Z"),
        ("run toy.bnd -v escap=1", "did you mean $escape?"),
        ("run toy.bnd -v max_time=1", "-e 'max_time = ...'"),
        ("run toy.bnd -e max_tim=1", "-e:1:1: unknown setting max_tim"),
        ("run tou.bnd", "did you mean toy.bnd?"),
        ("run toy.bnd --outputs A B", "joined by commas"),
        ("run toy.bnd --initial A=2", "probability"),
        ("run toy.bnd -v =2", "single quotes"),
        ("run toy.bnd -c toy_slow.cfg", "put -c toy.cfg first"),
        ("convert toy.bnd -o toy.zginml", "written as .bnd, .sbml or .bnet"),
        ("convert toy.bnd -o toy", "would be overwritten"),
        ("compile toy.bnd -o toy.bnd", "would be overwritten"),
        ("plot nothing", "nothing"),
    ],
)
def test_mistakes_get_one_message(words, message):
    status, out, err = mabossgen(*words.split())
    assert status != 0
    assert not out
    assert message in err
    assert err.count("error:") == 1


def test_an_initial_state_that_looks_like_a_probability_is_warned_of():
    status, _, err = mabossgen("check", "toy.bnd", "-e", "A.istate = 0.25; B.istate = 1")
    assert (status, err.count("warning")) == (0, 1)
    assert "[A].istate = 0.75 [0], 0.25 [1];" in err


def test_a_closed_stderr_leaves_only_the_summary():
    out = succeed("sh", "-c", '"$@" 2>&-', "sh", *MABOSSGEN, *RUN).stdout
    assert out.startswith("1,000 trajectories")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    assert f"usage: mabossgen {command}" in mabossgen(command, "--help").out
    assert f"\n  {command}  " in mabossgen("--help").out


def test_a_function_that_is_no_command_names_the_one_to_use():
    assert "use mabossgen sweep --slopes" in mabossgen("slopes", "toy.bnd").err


@pytest.mark.parametrize("words", [("score",), ("fit", "--variables", "escape")])
def test_a_table_of_data_may_follow_the_model_and_its_flags(words):
    Path("data.csv").write_text("time,C\n5,0\n")
    assert mabossgen(*words, "toy.bnd", "-c", "toy.cfg", "data.csv").status == 0


def test_version():
    assert mabossgen("--version") == (0, f"mabossgen {__version__}\n", "")


def test_running_out_of_memory_is_a_message(capsys):
    assert exit_status("mabossgen", lambda words: bytearray(2**62), []) == 1
    assert "out of memory" in capsys.readouterr().err


@pytest.mark.parametrize("on_terminal", [True, False])
def test_a_progress_bar_shows_only_on_a_terminal(capsys, monkeypatch, on_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    with progress.progress_bar("rows") as report:
        report(1, 4)
        report(4, 4)
    assert ("1/4" in capsys.readouterr().err) == on_terminal


def test_a_closed_pipe_ends_quietly_and_keeps_the_files():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*MABOSSGEN, *RUN, "-c", "toy.cfg", "-o", "out"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=PATIENCE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")
    assert Path("out_probtraj.csv").is_file()


@pytest.mark.parametrize(
    ("words", "also_spared"), [((*RUN, "-o", "out"), ()), (("compile", "toy.bnd"), ("numpy",))]
)
def test_a_cached_command_imports_no_heavy_library(words, also_spared):
    assert mabossgen(*words).status == 0
    log = succeed(*MABOSSGEN, *words, PYTHONPROFILEIMPORTTIME=1).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    heavy = {"pandas", "scipy", "matplotlib", "jinja2", "tqdm", "dask", "pycparser", *also_spared}
    assert "argparse" in imported
    assert not imported & heavy


def test_a_new_module_is_a_command_in_its_place_without_being_imported(tmp_path):
    (tmp_path / "fit.py").write_text('import absent\nPURPOSE = "fit rates"\nPOSITION = 100\n')
    (tmp_path / "run.py").write_text('PURPOSE = "simulate"\nPOSITION = 20\n')
    assert [*find_commands(tmp_path).items()] == [("run", "simulate"), ("fit", "fit rates")]
    modules = {module.name for module in pkgutil.iter_modules(commands.__path__)}
    assert set(COMMANDS) == modules
