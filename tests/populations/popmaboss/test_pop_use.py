"""A population as users meet it: in Python, in the commands and inside pyMaBoSS."""

import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from command_line import SCRIPTS, mabossgen, mabossgen_maboss
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from reference import ROOT

from mabossgen import ModelError, PopModel, SimulationError, load, loads
from mabossgen.parallel.executors import local_workers
from mabossgen.pymaboss import enable

BND, CFG = (ROOT / "examples" / name for name in ("crypt.pbnd", "crypt.cfg"))
SHORT = "max_time = 4; sample_count = 600;"
SUFFIXES = ("_pop_probtraj.csv", "_simple_pop_probtraj.csv", "_custom_pop_probtraj.csv")


@pytest.fixture(scope="module")
def model():
    return load(BND).with_config(SHORT)


@pytest.fixture(scope="module")
def result(model):
    return model.run(workers=1)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(prefix):
    return [Path(prefix + suffix).read_bytes() for suffix in SUFFIXES]


def saved(result):
    result.save("saved", hexfloat=True)
    return contents("saved")


def test_any_workers_give_the_same_bytes(model, result):
    with ThreadPoolExecutor(3) as threads:
        on_threads = model.run(executor=threads)
    # Its tables are replayed after the executor has closed.
    assert saved(on_threads) == saved(result)
    with local_workers(2) as processes:
        assert saved(model.run(executor=processes)) == saved(result)
    assert saved(model.run(seed=1)) != saved(result)


def test_costly_tables_wait_until_they_are_asked_for(model):
    ends = []
    result = model.run(workers=1, progress=lambda done, total: ends.append(done == total))
    result.size(), result.counts(), result.nodes()
    assert sum(ends) == 1
    result.populations(), result.populations()
    assert sum(ends) == 2


def test_a_pickle_is_whole(model, result):
    assert pickle.loads(pickle.dumps(model)) == model
    assert saved(pickle.loads(pickle.dumps(result))) == saved(result)


def test_changes_need_no_compile(model):
    changed = model.mutate({"Mature": "OFF"}).with_parameters({"room": 2}).with_cells({"Stem": 1})
    assert isinstance(changed, PopModel)
    assert changed.with_outputs(["Stem"]).program is model.program


def test_a_saved_mutant_is_the_same_population(model):
    mutant = model.with_cells({"Mature": 2, "<nil>": 1}).mutate({"Stem": "ON"})
    mutant = mutant.with_settings(max_time=2, pop_base=1.5)
    assert saved(load(*mutant.save("mutant")).run()) == saved(mutant.run())
    assert (mutant.run().nodes()["Stem"] == 1).all()


def test_initial_states_that_cannot_act_are_warned_of(model, caplog):
    model.with_cells({"Stem": 1}).with_initial({"Mature": 1})
    assert "with_cells" in caplog.text


def test_an_explosion_names_its_time_and_size(model):
    with pytest.raises(SimulationError, match=r"at time 0\.\d+ a population reached 1,001 cells"):
        model.with_parameters({"renew": 100, "leave": 0}).run(max_cells=1000)
    with pytest.raises(ModelError, match="starts with 2 cells, past the limit of 1"):
        model.run(max_cells=1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"room": 0}, r"at time 0, with 2 cells, rate_down of node Stem is infinite"),
        ({"shed": -1}, r"the rate of death is negative \(-1\)"),
        ({"feed": -1}, r"the rate of division 2 is negative"),
    ],
)
def test_a_bad_rate_is_named(model, values, message):
    with pytest.raises(SimulationError, match=message):
        model.with_parameters(values).run()


def test_a_bad_rate_of_the_first_cells_counts_them(model):
    with pytest.raises(SimulationError, match="at time 0, with 3 cells, the rate of death"):
        model.with_parameters({"shed": -1}).with_cells({"Mature": 3}).run()


def test_plots_name_the_model_and_take_a_palette(model, tmp_path):
    from matplotlib.colors import to_hex
    from matplotlib.figure import Figure

    result = load(*model.save(tmp_path / "gut")).mutate({"Stem": "ON"}).run(samples=20)
    size = result.plot_size(Figure().add_subplot(), palette=["red"])
    assert size.get_title() == "gut: Stem=ON\nSize of the population"
    assert to_hex(size.lines[0].get_color()) == "#ff0000"
    areas = result.plot_composition(Figure().add_subplot(), palette={"Stem": "red"})
    assert areas.get_title() == "gut: Stem=ON\nComposition"
    assert "#ff0000" in [to_hex(area.get_facecolor()[0]) for area in areas.collections]


def test_a_bad_rate_that_no_cell_has_is_harmless(model):
    result = model.with_parameters({"room": 0, "shed": 1e308}).with_cells({"Mature": 3}).run()
    assert (result.size()["extinct"] == 1).all()
    assert result.nodes().isna().all(axis=None)
    assert result.counts().empty
    assert b"[]\t0x1p+0" in saved(result)[0]
    assert "1.0000 +/- 0.0000  the probability of extinction" in result.summary()


def test_a_custom_output_that_is_no_number_has_a_column(model):
    custom = model.with_config("custom_pop_output = #cell(<nil>) / #cell(<nil>);").run().custom()
    assert list(custom) == [1, "nan"]
    assert_allclose(custom.sum(axis=1), 1)


def test_populations_past_the_budget_cost_no_other_file(caplog):
    words = ("--max-time", 60, "--samples", 300, "--memory", 1, "-j", 1)
    assert mabossgen("run", BND, *words, "-o", "out").status == 0
    assert "no room for _pop_probtraj.csv" in caplog.text
    assert {path.name[3:] for path in Path().iterdir()} == {*SUFFIXES[1:], "_run.txt"}


def test_the_files_hold_the_tables(result):
    result.save("out")
    lines = Path("out_simple_pop_probtraj.csv").read_text().splitlines()
    assert lines[0].startswith("Time\tTH\tErrorTH\tH\tHD=0\tPop\tVar\tH\tState\tProba\tErrorProba")
    last, size, found = lines[-1].split("\t"), result.size().iloc[-1], result.populations().iloc[-1]
    cells = [sum(int(part.split("}")[0]) for part in name.split(":")[1:]) for name in found.index]
    entropies = [-(p[p > 0] * np.log2(p[p > 0])).sum() for p in (found, found.groupby(cells).sum())]
    expected = [3, 0, 0, entropies[0], 1, size["Pop"], size["Var"], entropies[1]]
    assert_allclose(np.array(last[:8], float), expected, atol=1e-4)
    shares = result.counts().iloc[-1][last[8::3]] / size["Pop"]
    assert_allclose(np.array(last[9::3], float), shares, atol=1e-6)


def test_the_commands_write_the_same_files(result):
    words = ("-c", str(CFG), "-e", SHORT, "--hexfloat")
    outcome = mabossgen("run", BND, *words, "-o", "run", "--plot", "run.png")
    assert "extinction" in outcome.out
    assert Path("run.png").stat().st_size
    assert mabossgen_maboss(*words, "-o", "drop_in", BND) == (0, "", "")
    assert contents("run") == contents("drop_in") == saved(result)


def test_check_compile_and_convert():
    assert "Kinds of division: 2" in mabossgen("check", BND).out
    assert mabossgen("compile", BND, "-o", "crypt.so").status == 0
    assert Path("mabossgen_population.h").exists()
    assert mabossgen("convert", BND, "-o", "copy").status == 0
    assert load("copy.pbnd") == load(BND)


def test_a_plain_network_is_a_population_by_its_settings_or_the_commands_name():
    Path("m.bnd").write_text("node A { rate_up = 1; }")
    Path("m.cfg").write_text("init_pop = 4;")
    assert isinstance(load("m.bnd"), PopModel)
    assert mabossgen("compile", "m.bnd").out.strip() == str(load("m.bnd").program.build().path)
    if not (SCRIPTS / "mabossgen-maboss").exists():
        pytest.skip("mabossgen's commands are not installed")
    assert mabossgen("link", "bin").status == 0
    subprocess.run(["bin/PopMaBoSS", "-e", "max_time = 2", "-o", "out", "m.bnd"], check=True)
    assert "[{A:1}]" in Path("out_pop_probtraj.csv").read_text()


@pytest.mark.parametrize(
    "words",
    [
        ("run", "--final"),
        ("run", "--exact"),
        ("run", "--format", "json"),
        ("emit", "-o", "cell"),
    ],
)
def test_commands_for_single_cells_refuse(words):
    outcome = mabossgen(words[0], BND, *words[1:])
    assert outcome.status == 1
    assert "single cells" in outcome.err
    assert not list(Path().iterdir())


def test_calls_never_take_a_population_for_single_cells(model):
    cells = loads("node A {}")
    for call in (
        lambda: model.rates("Stem"),
        lambda: model.run(exact=True),
        lambda: cells.run(init_pop=2),
        lambda: cells.with_config("[A].pop_istate = 1 [{[1]: 2}];"),
    ):
        with pytest.raises(ModelError, match="single cells"):
            call()


@pytest.fixture
def simulation():
    maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    with enable():
        simulation = maboss.PopSimulation(str(BND), str(CFG))
        simulation.update_parameters(max_time=4, sample_count=600)
        yield simulation


def test_pymaboss_gives_our_numbers(simulation, result):
    fresh = simulation.run(workdir="kept")
    stored = simulation.run(workdir="kept")
    assert type(stored).__name__ == "StoredPopResult"
    for theirs in (fresh, stored):
        assert_allclose(theirs.get_simple_popsize(), result.size()["Pop"])
        assert_allclose(theirs.get_simple_popsize_errors(), result.size()["Var"])
        assert_allclose(theirs.get_simple_nodes_probtraj(), result.nodes())
        assert_allclose(theirs.get_states_probtraj()[[*result.populations()]], result.populations())
        last = theirs.get_last_custom_states_probtraj()
        assert_allclose(last, result.custom().iloc[-1][last.index])
    assert_frame_equal(load(simulation).run().size(), result.size())


def test_pymaboss_leaves_out_a_negative_custom_output(simulation, model):
    formula = "#cell(Mature) > 1 ? #cell(Mature) : -1"
    whole = model.with_config(f"custom_pop_output = {formula};").run().custom().iloc[-1]
    kept = whole[(whole > 0) & (whole.index >= 0)]
    assert 0.05 < kept.sum() < 0.95
    simulation.set_custom_pop_output(formula)
    for theirs in (simulation.run(workdir="kept"), simulation.run(workdir="kept")):
        assert_allclose(theirs.get_last_custom_states_probtraj(), kept / kept.sum())
    assert -1 not in simulation.run().get_custom_states_probtraj()


def test_pymaboss_gets_the_last_populations_without_all_others(simulation, result):
    theirs = simulation.run()
    last = theirs.get_last_states_probtraj()
    assert theirs.cmaboss_result._record.populations.known is None
    expected = result.populations().iloc[-1]
    assert last.to_dict() == expected[expected > 0].to_dict()


def test_pymaboss_shows_the_network_as_cmaboss_does(simulation):
    assert str(simulation.network) == simulation.str_bnd()
    assert simulation.network.keys()[0] == simulation.network.values()[0].getLabel() == "Stem"
    assert simulation.param.items()[0][0] == simulation.param.keys()[0]


def test_pymaboss_changes_a_copy(simulation, model):
    changed = simulation.copy()
    changed.param["$room"] = 1 / 3
    changed.network.set_pop_istate(["Stem", "Mature"], {(((1, 0), 3), ((0, 1), 2)): 1})
    changed.network.set_output(["Stem"])
    changed.network.set_death_rate("0.25")
    changed.network.remove_division_rule(0)
    changed.network.add_division_rule("Stem", {"Mature": 1}, {})
    changed.network["Mature"].set_rate_up("2")
    text = """node Stem { rate_down = $leave * #cell(Stem) / $room; } node Mature { rate_up = 2; }
        division { rate = Stem ? $feed / (1 + #cell(Mature) / $room) : 0; Stem.daughter2 = 0; }
        division { rate = Stem; Mature.daughter1 = 1; }  death { rate = 0.25; }"""
    same = loads(text, CFG.read_text(), SHORT, parameters={"room": 1 / 3})
    counts = same.with_cells({"Stem": 3, "Mature": 2}).with_outputs(["Stem"]).run().counts()
    assert_allclose(changed.run().get_simple_states_popsize(), counts)
    assert simulation.param["$room"] == 5
    assert load(simulation) == model


def test_the_last_survivors_do_not_decide_the_samples(model):
    dying = model.with_parameters({"renew": 0, "feed": 0, "leave": 5})
    result = dying.run(max_time=30, precision=0.05, samples=10**6, workers=1)
    is_alive = result.size()["Pop"] >= 0.01
    assert result.samples < 30_000 and not is_alive.iloc[-1]
    assert result.nodes(errors=True)["Mature_error"][is_alive].max() <= 0.05
