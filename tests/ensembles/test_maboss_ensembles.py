"""MaBoSS's `--ensemble`, by itself and under pyMaBoSS."""

import copy
from pathlib import Path

import pytest
from agreement import assert_near
from command_line import mabossgen_maboss
from pandas.testing import assert_frame_equal

import mabossgen
from mabossgen.pymaboss import enable

MEMBERS = {"a.bnet": "A, A\nB, A\n", "b.bnet": "B, !A\nA, A\n", "c.bnet": "A, A\nB, 1\n"}
# pyMaBoSS needs this setting.
ONE_THREAD = "thread_count = 1;"
FILES = [f"members/{name}" for name in MEMBERS]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("members").mkdir()
    for name, text in MEMBERS.items():
        Path("members", name).write_text(text)
    Path("on.cfg").write_text(
        "A.istate = 1; max_time = 50; time_tick = 5; sample_count = 3001;" + ONE_THREAD
    )
    Path("off.cfg").write_text("A.istate = 0; max_time = 60; time_tick = 5; sample_count = 30;")


def last_b(prefix):
    return mabossgen.read_result(prefix).nodes()["B"].iloc[-1]


def test_each_member_gets_files_of_its_own_trajectories():
    flags = ("--ensemble", "--save-individual", "-c", "on.cfg", "-o", "r")
    assert mabossgen_maboss(*flags, *FILES) == (0, "", "")
    members = [mabossgen.read_result(f"r_model_{number}") for number in range(3)]
    assert [each.samples for each in members] == [1000, 1000, 1001]
    fixed = [each.fixed_points()["Proba"].to_dict() for each in members]
    assert fixed == [{"A -- B": 1}, {"A": 1}, {"A -- B": 1}]
    assert last_b("r") == pytest.approx(2 / 3, abs=1e-5)
    mabossgen.load_ensemble("members", "on.cfg").run().save("ours")
    assert Path("r_probtraj.csv").read_text() == Path("ours_probtraj.csv").read_text()


def test_each_member_starts_from_its_own_cfg_and_the_last_one_sets_the_run():
    flags = ("--ensemble", "--ensemble-istates", "--save-individual", "-o", "r")
    pairs = ("-c", "off.cfg", FILES[0], "-c", "on.cfg", FILES[1], "-c", "off.cfg", FILES[1])
    assert mabossgen_maboss(*flags, *pairs).status == 0
    assert [last_b(f"r_model_{number}") for number in range(3)] == [0, 0, 1]
    assert (mabossgen.read_result("r").samples, mabossgen.read_result("r").max_time) == (30, 60)
    assert "got 1 for 3" in mabossgen_maboss(*flags, "-c", "on.cfg", *FILES).err


def test_members_that_are_never_drawn_get_empty_files():
    flags = ("--ensemble", "--random-sampling", "--save-individual", "-e", "sample_count = 1")
    done = mabossgen_maboss("-c", "on.cfg", *flags, "-o", "r", *FILES)
    sizes = [Path(f"r_model_{number}_probtraj.csv").stat().st_size for number in range(3)]
    assert (done.status, sizes.count(0), done.err.count("no trajectory drew")) == (0, 2, 2)


@pytest.mark.filterwarnings("ignore")
def test_pymaboss_runs_its_ensembles_here():
    maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    with enable():
        ensemble = maboss.Ensemble("members", "on.cfg", individual_results=True)
        ensemble.mutate("A", "OFF")
        result = ensemble.run()
    assert_near(result.get_last_states_probtraj()["B"].iloc[0], 2 / 3, 3001)
    assert result.get_fptable()["Proba"].sum() == pytest.approx(1)
    last = [result.load_individual_result(n).get_last_states_probtraj() for n in range(3)]
    assert [list(table) for table in last] == [["<nil>"], ["B"], ["B"]]


@pytest.mark.filterwarnings("ignore")
def test_pymaboss_gets_the_tables_that_it_would_read_from_the_files():
    maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    with enable():
        ensemble = maboss.Ensemble("members", "on.cfg", individual_results=True)
        ensemble.param["max_time"] = 5
        ours, kept = ensemble.copy().run(), ensemble.copy().run(workdir="kept")
    assert not list(Path(ours._path).glob("res*"))
    theirs = copy.copy(kept)
    theirs.__class__ = maboss.EnsembleResult
    for name in ("last_states", "last_nodes", "states", "individual_states", "individual_nodes"):
        found, expected = (getattr(each, f"get_{name}_probtraj")() for each in (ours, theirs))
        assert_frame_equal(found, expected, atol=2e-6, check_like="nodes" in name, obj=name)


def test_pymaboss_gives_members_their_own_initial_states_and_stops_at_a_faulty_one():
    maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    starts = {name: {"A": int(name < "b")} for name in MEMBERS}
    with enable():
        ensemble = maboss.Ensemble("members", "on.cfg", starts, individual_results=True)
        assert ensemble.run().get_individual_nodes_probtraj()["A"].tolist() == [1, 0, 0]
        Path("members/c.bnet").write_text("A, A\nB, A &\n")
        with pytest.raises(mabossgen.ModelError, match=r"c\.bnet:2"):
            maboss.Ensemble("members", "on.cfg").run()
