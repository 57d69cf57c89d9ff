"""Treated models against closed forms, on both kernels, in the exact solver and once saved."""

import math
import pickle

import numpy as np
import pandas as pd
import peer
import pytest
from agreement import assert_near
from command_line import mabossgen as command
from numpy.testing import assert_allclose

import mabossgen
from mabossgen.results.plotting.comparison import default_labels

SAMPLES = 20_000
# A and B each rise at 2 and fall at 1, and C rises for good at 1 while both are on.
BND = """
node A { rate_up = $up; rate_down = $down; }
node B { rate_up = $up; rate_down = @rate_up / 2; }
node C { rate_up = A & B; }
"""
CFG = "$up = 2; $down = 1; A.istate = 1; B.istate = 1; C.istate = 0; max_time = 2; time_tick = 0.5;"
MODEL = mabossgen.loads(BND, CFG).with_settings(samples=SAMPLES)
METHODS = [{"kernel": "lanes"}, {"kernel": "scalar"}, {"exact": True}]


def relaxed(start, time, up=2, down=1):
    rest = up / (up + down)
    return rest + (start - rest) * math.exp(-(up + down) * time)


FREE = relaxed(1, 2)
WASHED = MODEL.treat({"A": 1}, end=1)
# Each model, with the probability of A at max_time.
CASES = {
    "cells": (MODEL.treat({"A": 0.6}), 0.4 * FREE),
    "activator": (MODEL.treat({"A:ON": 0.6}), 0.6 + 0.4 * FREE),
    "two drugs": (MODEL.treat({"A": 0.5}).treat({"A": 0.5}), 0.25 * FREE),
    "late": (MODEL.treat({"A": 0.6}, start=1.9), 0.4 * FREE),
    "too late": (MODEL.treat({"A": 0.6}, start=2), FREE),
    "washed out": (MODEL.treat({"A": 0.6}, start=0.3, end=1.8), 0.6 * relaxed(0, 0.2) + 0.4 * FREE),
    "rate": (MODEL.treat({"A": 0.75}, "rate"), relaxed(1, 2, up=0.5)),
    "full rate": (MODEL.treat({"A": 1}, "rate"), math.exp(-2)),
    "rate activator": (MODEL.treat({"A:ON": 0.75}, "rate"), relaxed(1, 2, down=0.25)),
    "rates overlap": (
        MODEL.treat({"A": 0.5}, "rate", 0.7, 1.8).treat({"A": 0.5}, "rate", 1.2),
        relaxed(relaxed(relaxed(relaxed(1, 0.7), 0.5, up=1), 0.6, up=0.5), 0.2, up=1),
    ),
    "both modes": (WASHED.treat({"A": 0.5}, "rate"), relaxed(0, 1, up=1)),
    "the later wins": (MODEL.treat({"A": 0.5}).treat({"A:ON": 0.2}), 0.2 + 0.4 * FREE),
    "over a full dose": (MODEL.treat({"A": 1}).treat({"A:ON": 0.2}), 0.2),
    "under a full dose": (MODEL.treat({"A:ON": 0.2}).treat({"A": 1}), 0),
    "mutant": (MODEL.treat({"A": 0.6}).mutate({"A": "ON"}), 0.4),
    "mutant washed out": (WASHED.mutate({"A": "ON"}), 1),
    "mutant's rates": (MODEL.treat({"A": 0.6}, "rate", 1).mutate({"A": "ON"}), 1),
    "schedule": (
        MODEL.with_config("A.schedule = 1.5:1").treat({"A": 0.6}),
        0.4 * relaxed(1, 0.5),
    ),
    "schedule at washout": (WASHED.with_config("A.schedule = 1:1"), relaxed(1, 1)),
}


def assert_matches(found, expected, result):
    if result.samples:
        assert_near(found, expected, SAMPLES)
    else:
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_a_target_follows_its_closed_form(case):
    model, expected = CASES[case]
    assert_allclose(model.run(exact=True).final_nodes().Proba["A"], expected, atol=1e-9)


@pytest.mark.parametrize("discrete_time", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_every_table_agrees_with_the_exact_solution(case, discrete_time):
    model = CASES[case][0].with_config("A.refstate = 1").with_settings(discrete_time=discrete_time)
    exact = model.run(exact=True)
    for found in (model.run(kernel="lanes"), model.run(kernel="scalar")):
        for table in ("nodes", "states", "hamming"):
            ours, theirs = getattr(found, table)().align(getattr(exact, table)(), fill_value=0)
            assert_near(ours, theirs, SAMPLES, what=table)
        assert_near(found.final_nodes().Proba, exact.final_nodes().Proba, SAMPLES)
        assert_near(found.entropy().TH, exact.entropy().TH, SAMPLES, largest=math.log2(3))


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_targets_of_one_drug_are_hit_together(method):
    together, apart = MODEL.treat({("A", "B"): 0.5}), MODEL.treat({"A": 0.5, "B": 0.5})
    assert together == MODEL.treat({"A+B": 0.5}) != apart
    assert MODEL.treat({"A:ON+B": 0.5}) == MODEL.treat({("A:ON", "B"): 0.5})
    for model, spared in ((together, 0.5), (apart, 0.25)):
        result = model.with_outputs(["A", "B"]).run(**method)
        assert_matches(result.final().Proba["A -- B"], spared * FREE**2, result)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_windows_fixed_points_and_entropy_see_the_drug(method):
    result = MODEL.treat({"A+B": 0.25}, start=0.25).run(**method)
    mean = [2 / 3 + (1 - math.exp(-3 * time)) / (9 * time) for time in (0.25, 0.5)]
    assert_matches(result.nodes().A.iloc[0], 0.25 * mean[0] / 2 + 0.75 * mean[1], result)
    assert_matches(result.fixed_points().Proba.sum(), 0.25, result)
    # With B held, only A and C can flip. C is on, so one flip is left, which has no entropy.
    held = MODEL.with_initial({"C": 1}).treat({"B": 1}, start=1).run(**method).entropy().TH
    assert held.iloc[1] > 0.9
    assert_allclose(held.iloc[2:], 0, atol=1e-9)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_in_discrete_time_the_tick_comes_before_the_drug(method):
    model = MODEL.mutate({"B": "OFF"}).with_settings(discrete_time=True, max_time=3)
    result = model.treat({"A": 1}, start=1, end=2).run(**method)
    assert result.nodes().A.tolist() == [1, 0, 0, 0, 0, 1]


def test_the_ends_of_the_dose_are_the_untreated_model_and_the_mutant():
    def states(model):
        return model.run(samples=1000, seed=3).states()

    assert MODEL.treat({"A": 0}) == MODEL.treat({"A": 0}, "rate", 1) == MODEL
    assert MODEL.treat({"A": 1}) == MODEL.mutate({"A": "OFF"})
    assert states(MODEL.treat({"A": 1})).equals(states(MODEL.mutate({"A": "OFF"})))
    slower = MODEL.treat({"A:ON": 0.5}, "rate")
    assert states(slower).equals(states(MODEL.with_parameters({"down": 0.5})))
    assert slower.rates("A")["A"] == 0.5


def test_titles_and_labels_name_the_drugs():
    results = [each.run(samples=100) for each in (MODEL, WASHED.mutate({"B": "ON"}))]
    label = "B=ON, treated with A=1@0:1"
    assert results[1].record.title == label
    assert default_labels([each.record for each in results]) == ["WT", label]


def test_a_target_may_end_in_a_plus(tmp_path):
    (path := tmp_path / "m.bnet").write_text("targets, factors\nCD4+, IL-2\n")
    model = mabossgen.load(path)
    assert model.treat({"IL-2+CD4+": 0.5}) == model.treat({("IL-2", "CD4+"): 0.5})
    assert model.treat({"CD4+:ON+IL-2": 0.5}) == model.treat({("CD4+:ON", "IL-2"): 0.5})


def test_two_spellings_of_a_node_cannot_disagree(tmp_path):
    (path := tmp_path / "m.bnet").write_text("targets, factors\nSTAT5, IL-2\n")
    for flags in (["--mutate", "IL-2=ON,IL2=OFF"], ["--initial", "IL-2=1,IL2=0.5"]):
        assert "names IL2 twice" in command("check", path, *flags).err
    assert command("check", path, "--mutate", "IL-2=ON,IL2=1").status == 0


def test_a_held_node_meets_no_bad_rate():
    broken = MODEL.with_parameters({"down": -1})
    for method in METHODS:
        assert broken.treat({"A:ON": 1}, end=5).run(**method).final_nodes().Proba["A"] > 0.999
        with pytest.raises(mabossgen.SimulationError, match="rate_down of node A is negative"):
            broken.treat({"A:ON": 1}, end=1).run(**method)


def test_workers_pickles_and_replays_keep_the_drugs():
    model = pickle.loads(pickle.dumps(MODEL.treat({"A+B": 0.3}).with_initial({"C": 1})))
    assert "A+B=0.3" in repr(model)
    assert "A+B=0.3" in model.summary()
    for result in (model.run(exact=True), model.run(statdist_traj_count=SAMPLES)):
        clusters = result.stationary().reset_index()
        alone = clusters.groupby("Cluster").filter(lambda rows: list(rows.State) == ["C"])
        assert_matches(alone.ClusterProba.sum(), 0.3, result)


@pytest.mark.parametrize("start", [0, 0.3])
def test_a_saved_model_gives_the_same_numbers(tmp_path, start):
    model = MODEL.mutate({"A": "ON"}).treat({"A+B": 0.6}, start=start, end=1.2)
    model = model.treat({"B": 0.5}, "rate").treat({"B:ON": 0.4, "C": 0.7}, "rate", 1)
    saved = mabossgen.load(*model.save(tmp_path / "treated"))
    assert saved.outputs == model.outputs
    ours, theirs = model.run(exact=True), saved.run(exact=True)
    assert_allclose(theirs.nodes(), ours.nodes(), atol=1e-9)
    assert_allclose(theirs.entropy().TH, ours.entropy().TH, atol=1e-9)


def test_cmaboss_agrees_on_a_saved_model_and_on_one_edited_as_published(tmp_path):
    pytest.importorskip("cmaboss")
    model = MODEL.with_initial({"A": 0}).treat({"A": 0.6}).treat({"B": 0.5}, "rate")
    edited = BND.replace(
        "rate_up = $up; rate_down = $", "rate_up = anti_A ? 0 : $up; rate_down = $"
    )
    edited = edited.replace("$up; rate_down = @rate_up / 2", "1; rate_down = 1") + "node anti_A {}"
    text = CFG.replace("A.istate = 1", "A.istate = 0; [anti_A].istate = 0.4 [0], 0.6 [1]")
    (tmp_path / "edited.bnd").write_text(edited)
    (tmp_path / "edited.cfg").write_text(f"{text} sample_count = {SAMPLES};")
    model.save(tmp_path / "saved")
    exact = model.run(exact=True).nodes()
    for name in ("edited", "saved"):
        found = peer.run("cmaboss", tmp_path / f"{name}.bnd", tmp_path / f"{name}.cfg").nodes
        assert_near(np.transpose([found[node] for node in exact]), exact, SAMPLES)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_a_drug_acts_on_a_mutant_as_pymaboss_writes_it(method):
    rates = "rate_up = $Low_A ? 0 : ($High_A ? 1E308 / $nb_mutable : ($up));"
    rates += "rate_down = $High_A ? 0 : ($Low_A ? 1E308 / $nb_mutable : ($down));"
    bnd = BND.replace("rate_up = $up; rate_down = $down;", rates)
    model = mabossgen.loads(bnd, CFG, "$Low_A = 0; $High_A = 1; $nb_mutable = 1; A.istate = 0;")
    for end, expected in ((None, 0.4), (1, 1)):
        result = model.treat({"A": 0.6}, end=end).run(samples=SAMPLES, **method)
        assert_matches(result.final_nodes().Proba["A"], expected, result)


def test_a_fit_sees_the_drug():
    times = [0, 0.2, 0.5, 1]
    data = pd.DataFrame({"time": times, "A": [0.5 * relaxed(1, time) for time in times]})
    start = MODEL.treat({"A": 0.5}).with_parameters({"down": 3})
    found = mabossgen.fit(start, data.assign(A_error=0.01), ["down"], seed=1, workers=1)
    assert found.table.low["down"] < 1 < found.table.high["down"] < 1.3


def test_rates_of_plain_arithmetic_are_scaled_too():
    inputs = [f"I{at}" for at in range(8)]
    weighted = " + ".join(f"{2**at} * {name}" for at, name in enumerate(inputs))
    bnd = "".join(f"node {name} {{}}" for name in inputs) + f"node A {{ rate_up = {weighted}; }}"
    model = mabossgen.loads(bnd, "max_time = 1").with_initial(dict.fromkeys(["A", *inputs], 0))
    assert model.program.kernel == "scalar"
    result = model.with_initial({"I1": 1}).treat({"A": 0.5}, "rate", 0.5).run(samples=SAMPLES)
    assert_near(result.final_nodes().Proba["A"], 1 - math.exp(-1.5), SAMPLES)


def test_the_flag_gives_doses_targets_and_times(tmp_path):
    bnd, _ = MODEL.save(tmp_path / "m")
    flags = ["--treat", "A+B:ON=0.6@0.3:1.8,C=0.5", "--treat", "B=0.2@1", "--treat-mode", "rate"]
    assert command("run", bnd, *flags, "--exact", "-o", tmp_path / "out").status == 0
    model = MODEL.treat({("A", "B:ON"): 0.6}, "rate", 0.3, 1.8).treat({"C": 0.5}, "rate")
    expected = model.treat({"B": 0.2}, "rate", 1).run(exact=True).nodes()
    assert_allclose(mabossgen.read_result(tmp_path / "out").nodes(), expected, atol=1e-5)
    mabossgen.read_result(tmp_path / "out").save(tmp_path / "again")
    title = mabossgen.read_result(tmp_path / "again").record.title
    assert title == "m: treated with A+B:ON=0.6@0.3:1.8(rate), C=0.5(rate), B=0.2@1(rate)"
    refused = command("emit", bnd, "--treat", "A=0.5", "-o", tmp_path / "never")
    assert refused.status == 1
    assert "cannot take a drug" in refused.err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.treat({"AA": 0.5}), "unknown node AA; did you mean A"),
        (lambda: MODEL.treat({"A": 60}), "from 0 to 1"),
        (lambda: MODEL.treat({"A": -0.5}), "A:ON"),
        (lambda: MODEL.treat({"A": math.nan}), "from 0 to 1"),
        (lambda: MODEL.treat({"A:up": 1}), "ON or OFF"),
        (lambda: MODEL.treat({"A+A:ON": 1}), "twice"),
        (lambda: MODEL.treat({(): 1}), "no target"),
        (lambda: MODEL.treat(["A"]), "must be a dict"),
        (lambda: MODEL.treat({"A": 1}, "cell"), "did you mean cells"),
        (lambda: MODEL.treat({"A": 1}, start=-1), "start"),
        (lambda: MODEL.treat({"A": 1}, start=2, end=1), "end"),
        (lambda: WASHED.rates("A"), "differ"),
        (lambda: WASHED.with_settings(discrete_time=True).save("never"), "discrete time"),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(mabossgen.ModelError, match=message):
        call()
