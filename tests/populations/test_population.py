"""Populations against closed forms and against pyMaBoSS."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mabossgen
from mabossgen import ModelError, SimulationError, population
from mabossgen.parallel import pool
from mabossgen.parallel.workers import stop_kept_workers

BND = """
node Dead { rate_up = $death * (1 + 4 * Drug); }
node Cycle { rate_up = $division; }
node Drug {}
node Mark { rate_up = $mark; }
"""
CFG = """
$death = 0; $division = 0; $signal = 0; $mark = 2 * $signal; $x = 1; $y = 0;
Dead.istate = 0; Cycle.istate = 0; Drug.istate = 0; Mark.istate = 0;
max_time = 1; time_tick = 0.25; sample_count = 40000;
"""
FATES = "death = Dead; division = Cycle;"
# Five standard errors of a share.
NOISE = 5 * 0.5 / math.sqrt(40000)


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(BND, CFG)


@pytest.fixture
def upp(tmp_path):
    def written(text):
        (tmp_path / "rules.upp").write_text(text)
        return tmp_path / "rules.upp"

    return written


def still_off(rate):
    """The mean over the last window of the probability that a node has not yet turned on."""
    return (math.exp(-0.75 * rate) - math.exp(-rate)) / (0.25 * rate)


def command(*words, folder):
    line = [sys.executable, "-m", "mabossgen", "population", *map(str, words)]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True, timeout=60)


def test_growth_follows_its_closed_form_whatever_the_outputs(model, upp):
    model = model.with_parameters({"death": 0.2, "division": 0.7}).with_outputs(["Cycle"])
    result = population(model, upp(FATES + "steps = 6;"))
    ratios = result.ratios()
    assert ratios["Time"].tolist() == ratios.index.tolist() == [*range(7)]
    times = np.linspace(0.75, 1, 1001)
    growth = np.mean(np.exp(-0.2 * times) * (2 - np.exp(-0.7 * times)))
    assert_allclose(ratios["PopRatio"].pct_change()[1:] + 1, growth, atol=2 * NOISE)
    assert_allclose(result.nodes(), np.full((7, 1), 1 - still_off(0.7)), atol=NOISE)
    assert result.nodes()["Cycle"].is_unique


def test_mutants_hold_through_division_and_updates(model, upp):
    mutant = model.mutate({"Cycle": "ON", "Drug": "OFF"})
    result = population(mutant, upp(FATES + "steps = 3; @Drug u= 1;"), samples=10)
    assert result.ratios()["PopRatio"].tolist() == [1, 2, 4, 8]
    assert not result.nodes()["Drug"].any()


def test_updates_see_the_cells_after_death_and_division(model, upp):
    rows = {(1, 0, 1): 2, (0, 1, 1): 1, (0, 0, 0): 1}
    model = model.with_initial({("Dead", "Cycle", "Mark"): rows})
    rules = "$x u= p[(Mark, Cycle) = (1, 0)]; $y u= #pop_ratio; @Drug u= 1 - $x; steps = 1;"
    result = population(model, upp(FATES + rules))
    assert_allclose(result.variables(), [[1, 0], [2 / 3, 3 / 4]], atol=2 * NOISE)
    assert_allclose(result.last_states()["Proba"], np.array([4, 2, 2, 1]) / 9, atol=2 * NOISE)


def test_an_update_reads_its_own_old_value_and_the_new_values_of_others(model, upp):
    result = population(model, upp("$y u= 10 * $x; $x u= $x + 1; steps = 2;"), samples=1)
    assert result.variables().to_dict("list") == {"$y": [0, 20, 30], "$x": [1, 2, 3]}
    result = population(model, upp("$y u= $x; $x u= $x + $y; steps = 2;"), samples=1)
    assert result.variables().to_dict("list") == {"$y": [0, 1, 2], "$x": [1, 2, 4]}


def test_variables_derived_in_the_settings_follow(model, upp):
    result = population(model, upp("$signal u= 0.5; steps = 1;"))
    assert_allclose(result.nodes()["Mark"], [0, 1 - still_off(1)], atol=NOISE)


def test_node_updates_are_clipped_and_schedules_repeat(model, upp):
    model = model.with_config("Mark.schedule = 0.875 : 1;")
    result = population(model, upp("@Drug u= 7; @Mark u= -1; steps = 2;"), samples=10)
    assert_allclose(result.nodes()[["Drug", "Mark"]], [[0, 0.5], [1, 0.5], [1, 0.5]])


def test_a_seed_fixes_everything_wherever_it_runs(model, upp, monkeypatch):
    rules = upp(FATES + "$death u= #rand; $y u= #rand - #rand; steps = 3;")
    first = population(model, rules, seed=1, workers=1)
    monkeypatch.setattr("mabossgen.parallel.workers._is_worth_workers", lambda *_: True)
    stop_kept_workers()
    with mock.patch.object(pool, "WorkerPool", wraps=pool.WorkerPool) as pools:
        assert_frame_equal(population(model, rules, seed=1, workers=2).nodes(), first.nodes())
    assert pools.call_count == 1
    with ThreadPoolExecutor(2) as threads:
        assert_frame_equal(
            population(model, rules, seed=1, executor=threads).nodes(), first.nodes()
        )
    draws = pd.concat([first.variables()[1:], population(model, rules, seed=2).variables()[1:]])
    assert len(np.unique(draws)) == 12
    drawn = population(model.with_settings(use_physrandgen=1), rules)
    assert_frame_equal(population(model, rules, seed=drawn.seed).ratios(), drawn.ratios())


def test_a_population_that_dies_out_ends_cleanly(model, upp, tmp_path):
    rules = upp(FATES + "@Dead u= 1; steps = 9;")
    result = population(model, rules, samples=10)
    assert result.ratios()["PopRatio"].tolist() == [1, 1, 0]
    assert (result.died_out, len(result.nodes()), len(result.last_states())) == (True, 2, 0)
    assert "died out at step 2" in result.summary()
    assert len(result.plot(Figure()).axes) == 2
    result.save(tmp_path / "out")
    with pytest.raises(ModelError, match="died out"):
        population(model, rules, previous=tmp_path / "out")


def test_a_treatment_continues_from_growth(model, upp, tmp_path):
    grower = model.mutate({"Cycle": "ON"}).with_initial({"Mark": 0.3})
    grown = population(grower, upp("division = Cycle; steps = 3;"))
    grown.save(tmp_path / "grown")
    rules, treated = upp("death = Dead; steps = 1;"), model.with_parameters({"death": 0.1})
    results = [
        population(treated, rules, previous=previous, initial={"Drug": 1})
        for previous in (pickle.loads(pickle.dumps(grown)), tmp_path / "grown")
    ]
    assert_frame_equal(results[0].nodes(), results[1].nodes())
    assert_allclose(results[1].ratios(), [[3, 8], [4, 8 * still_off(0.5)]], atol=8 * NOISE)
    assert_allclose(results[1].nodes()["Mark"], 0.3, atol=3 * NOISE)


def version_one(path, **changes):
    fields = {
        "mabossgen_population": 1,
        "nodes": ["Mark", "Cycle", "Dead", "Drug"],
        "states": np.array([[1]], np.uint64),
        "probabilities": [1.0],
        "chances": [math.nan, math.nan, math.nan, 1],
        "time": 5.0,
        "ratio": 3.0,
        "runs": 6,
    }
    np.savez(path, **fields | changes)
    return path


def test_the_first_version_of_the_file_is_read_by_node_name(model, upp, tmp_path):
    result = population(model, upp("steps = 0;"), previous=version_one(tmp_path / "old.npz"))
    assert result.last_states().index.tolist() == ["Drug -- Mark"]
    assert result.ratios().to_numpy().tolist() == [[5, 3]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mabossgen_population": 2}, "upgrade"),
        ({"nodes": ["Mark", "Cycle", "Dead", "Dose"]}, "Dose is in just one"),
        ({"probabilities": [0.5, 0.5]}, "damaged"),
        ({"probabilities": [math.nan]}, "damaged"),
        ({"states": np.array([[None]])}, "damaged"),
    ],
)
def test_an_unfit_file_is_refused(model, upp, tmp_path, changes, message):
    with pytest.raises(ModelError, match=message):
        population(model, upp("steps = 0;"), previous=version_one(tmp_path / "x.npz", **changes))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("steps = 1;\ndeath = Deadd;", {}, ":2:9: unknown node Deadd; did you mean Dead"),
        ("steps = 1; $x u= p[Drag = 1];", {}, "did you mean Drug"),
        ("steps = 1; @Drag u= 1;", {}, "did you mean Drug"),
        ("steps = 1; $sginal u= 1;", {}, r"did you mean \$signal"),
        ("steps = 1; $x u= $qqq;", {}, "first value in the .cfg"),
        ("steps = 1; death = Dead; division = Dead;", {}, "same node"),
        ("death = Dead;", {}, "how many steps"),
        ("", {"steps": -1}, "whole number"),
        ("steps = 1;", {"initial": {"Drug": 2}}, "probability"),
        ("steps = 1;", {"previous": "nowhere"}, "no such file"),
        ("steps = 1;", {"previous": __file__}, "not a population"),
    ],
)
def test_faults_are_named_before_any_run(model, upp, text, options, message):
    with pytest.raises(ModelError, match=message):
        population(model, upp(text), progress=lambda *_: pytest.fail("it ran"), **options)


def test_an_undefined_update_names_its_place_and_step(model, upp):
    with pytest.raises(SimulationError, match=r":1:12: .*\$x is not a number at step 1"):
        population(model, upp("steps = 1; $x u= 0 / p[Drug = 1];"), samples=1)


def test_a_rate_that_an_update_spoils_names_its_step(model, upp):
    with pytest.raises(SimulationError, match=r"at step 2: .*Dead is negative"):
        rules = upp("steps = 5; $death u= $death - 0.6; @Dead u= 0;")
        population(model.with_parameters({"death": 1}), rules, initial={"Drug": 1}, samples=10)


def test_a_hundred_nodes_carry_a_hundred_thousand_states(upp):
    bnd = "".join(f"node N{i} {{}}" for i in range(100))
    model = mabossgen.loads(bnd, "max_time = 1; time_tick = 1; sample_count = 1e5;")
    rules = upp("death = N70; division = N99; @N80 u= p[(N0, N98) = (1, 1)]; steps = 1;")
    assert len(population(model, rules, steps=0).checkpoint.cells.states) == 100_000
    result = population(model, rules)
    assert result.ratios()["PopRatio"][1] == pytest.approx(0.75, abs=NOISE)
    expected = {"N70": 0, "N99": 0, "N80": 0.25, "N64": 0.5}
    assert result.nodes().loc[1, [*expected]].to_dict() == pytest.approx(expected, abs=NOISE)


PEER_BND = """
node Dead { rate_up = Drug & !Mark ? $death : 0.05; rate_down = 0; }
node Cycle { rate_up = Mark ? 0.2 : 0.8; rate_down = 0; }
node Drug { rate_up = 0; rate_down = 0.3; }
node Mark { rate_up = Drug ? $mark : 0.1; rate_down = $loss; }
"""
PEER_CFG = """
$death = 1; $signal = 0; $mark = 2 * $signal; $loss = 0.5;
Dead.istate = 0; Cycle.istate = 0; Drug.istate = 1; Mark.istate = 0;
max_time = 1; time_tick = 0.25; sample_count = 40000;
"""
PEER_UPP = """death = Dead;
division = Cycle;
$loss u= $signal + p[(Mark) = (1)] / #pop_ratio;
$signal u= (0.99 + 0.02 * #rand) * p[(Drug, Mark) = (1, 0)];
@Drug u= 0.4 * #pop_ratio * p[(Mark) = 0];
steps = 4;
"""


def test_every_kind_of_update_and_a_continuation_agree_with_pymaboss(upp, tmp_path):
    maboss = pytest.importorskip("maboss", reason="pyMaBoSS is not installed")
    bnd, cfg, rules = tmp_path / "m.bnd", tmp_path / "m.cfg", upp(PEER_UPP)
    bnd.write_text(PEER_BND)
    cfg.write_text(PEER_CFG)
    model, ours, theirs = mabossgen.load(bnd, cfg), None, None
    for death in (1, 3):
        ours = population(model.with_parameters({"death": death}), rules, previous=ours)
        # pyMaBoSS would start a MaBoSS program to check the files, which cmaboss does not bring.
        with (
            mock.patch.object(maboss.Simulation, "check", return_value=[]),
            mock.patch("random.uniform", return_value=0.5),
        ):
            simulation = maboss.load(str(bnd), str(cfg))
            simulation.param["$death"] = death
            theirs = maboss.UpdatePopulation(simulation, str(rules), theirs).run(cmaboss=True)
        ratios = theirs.get_population_ratios()
        assert_allclose(ours.ratios()["Time"], ratios.index)
        # The errors of eight steps on two sides add in quadrature.
        assert_allclose(ours.ratios()["PopRatio"], ratios, rtol=4 * NOISE)
        nodes = theirs.get_nodes_stepwise_probability_distribution([*model.nodes])
        assert_allclose(ours.nodes(), nodes[[*model.nodes]], atol=2 * NOISE)


def test_the_example_grows_and_shrinks_under_its_drug(examples):
    files = [examples / f"population/tumour.{end}" for end in ("bnd", "cfg", "upp")]
    model = mabossgen.load(*files[:2]).with_settings(samples=4000)
    grown = population(model, files[2], steps=12)
    treated = population(model, files[2], steps=12, previous=grown, initial={"Drug": 1})
    assert 1 < treated.checkpoint.ratio < grown.checkpoint.ratio


def test_the_command_writes_plots_and_continues(upp, tmp_path):
    (tmp_path / "m.bnd").write_text(BND)
    (tmp_path / "m.cfg").write_text(CFG)
    common = ("m.bnd", "-u", upp(FATES + "steps = 2;"), "--samples", 10, "--max-time", 0.5)
    grown = command(*common, "--mutate", "Cycle=ON", "-o", "a", "--plot", "a.svg", folder=tmp_path)
    assert "ratio 4 at step 2" in grown.stdout, grown.stderr
    ratios = (tmp_path / "a_ratios.csv").read_text()
    assert ratios == "Step,Time,PopRatio\n0,0,1.0\n1,0.5,2.0\n2,1,4.0\n"
    assert "<svg" in (tmp_path / "a.svg").read_text()

    treatment = (*common, "--continue-from", "a", "--initial", "Drug=ON", "--outputs", "Drug")
    command(*treatment, "--steps", 1, "-o", "b", folder=tmp_path)
    assert (tmp_path / "b_nodes.csv").read_text() == "Step,Time,Drug\n0,1,1.0\n1,1.5,1.0\n"
    refused = command(*treatment, "-o", "a", folder=tmp_path)
    assert (refused.returncode, (tmp_path / "a_ratios.csv").read_text()) == (1, ratios)


def test_a_saved_population_goes_on_under_another_random_stream(
    model, upp, tmp_path, monkeypatch, caplog
):
    rules = upp(FATES + "steps = 1;")
    population(model, rules).save(tmp_path / "first")
    expected = population(model, rules, previous=tmp_path / "first").ratios()
    assert "random stream" not in caplog.text
    monkeypatch.setattr("mabossgen.populations.upmaboss.steps.RANDOM_STREAM", 99)
    later = population(model, rules, previous=tmp_path / "first")
    assert_frame_equal(later.ratios(), expected)
    later.save(tmp_path / "later")
    population(model, rules, previous=tmp_path / "later")
    assert caplog.text.count("another random stream") == 1
