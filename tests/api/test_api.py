"""Loading, changing and running a model from Python."""

import dataclasses
import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import mabossgen
from mabossgen import ModelError
from mabossgen.api import computation
from mabossgen.compiler.program import Program

BND = """
node Signal {}
node Target { rate_up = Signal ? $up : 0; rate_down = $down; }
"""
CFG = """
$up = 2; $down = $up / 2;
Signal.istate = 1; Target.istate = 0;
max_time = 1; time_tick = 0.5; sample_count = 20000;
"""


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(BND, CFG)


def assert_on_at_end(model, node, expected):
    found = model.run(final=True).final_nodes().loc[node, "Proba"]
    error = math.sqrt(expected * (1 - expected) / model.settings.sample_count)
    assert found == pytest.approx(expected, abs=5 * error)


def relaxed(up, down):
    """The probability of being on at time 1, from off."""
    return up / (up + down) * (1 - math.exp(-up - down))


def test_every_public_name_resolves():
    assert all(getattr(mabossgen, name) for name in mabossgen.__all__)
    assert not hasattr(mabossgen, "lode")


def test_load_takes_the_cfg_beside_the_model_unless_given_one(tmp_path):
    (tmp_path / "m.bnd").write_text(BND)
    (tmp_path / "m.cfg").write_text(CFG)
    (tmp_path / "other.cfg").write_text("$up = 5; $down = 6;")
    assert mabossgen.load(tmp_path / "m.bnd") == mabossgen.loads(BND, CFG)
    other = mabossgen.load(str(tmp_path / "m.bnd"), tmp_path / "other.cfg")
    assert other == mabossgen.loads(BND, parameters={"$up": 5, "down": 6})


def test_a_suspect_attribute_is_warned_of():
    with pytest.warns(UserWarning, match="did you mean rate_up"):
        mabossgen.loads("node A { RATE_UP = 1; }")


def test_a_run_follows_the_rates(model):
    assert_on_at_end(model, "Target", relaxed(2, 1))


def test_changes_leave_the_model_as_it_was_and_compile_nothing(model):
    before = model.run(samples=500).states()
    changed = model.mutate({"Signal": "OFF"}).with_parameters({"up": 9}).with_outputs(["Target"])
    changed.with_initial({"Target": 0.5}).run(samples=500)
    assert changed.program is model.program
    assert changed.program.build().reused
    model.parameters["up"] = 7
    pd.testing.assert_frame_equal(model.run(samples=500).states(), before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.settings = None


@pytest.mark.parametrize(
    "part",
    [
        *(f"settings.{name}" for name in ("variables", "reference", "schedules", "mutations")),
        *(f"network.{name}" for name in ("indices", "variables", "written_variables")),
        "overrides",
    ],
)
def test_no_part_of_a_model_changes_in_place(model, part):
    for held in (model, pickle.loads(pickle.dumps(model))):
        node = held.network.nodes[1]
        for mapping in (attrgetter(part)(held), node.attributes, node.texts, node.rules):
            with pytest.raises(TypeError, match="in place"):
                mapping["up"] = 0
            with pytest.raises(TypeError, match="in place"):
                mapping.clear()


def test_the_reported_time_leaves_out_compiling(monkeypatch):
    clock, build = itertools.count(), Program.build

    def build_for_an_hour(program):
        nonlocal clock
        clock = itertools.count(next(clock) + 3600)
        return build(program)

    monkeypatch.setattr(Program, "build", build_for_an_hour)
    monkeypatch.setattr(computation, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    assert mabossgen.loads("node Timed {}").run(samples=1).record.run.seconds == 1
    assert next(clock) > 3600


def test_derived_variables_follow_a_changed_parameter(model):
    changed = model.with_parameters({"$up": np.float32(4)})
    assert changed.parameters == {"up": 4, "down": 2}
    assert_on_at_end(changed, "Target", relaxed(4, 2))
    assert changed.with_parameters({"down": 0}).parameters == {"up": 4, "down": 0}


def test_mutants_hold_and_can_be_let_go(model):
    mutant = model.mutate({"Target": "on"}).with_initial({"Target": 0})
    assert mutant.mutations == {"Target": "ON"}
    assert_on_at_end(mutant, "Target", 1)
    assert_on_at_end(model.mutate({"Signal": 0}), "Target", 0)
    assert model.mutate({"Signal": "OFF"}).mutate({"Signal": "WT"}) == model


@pytest.mark.parametrize("signal", [0.3, [7, 3], {0: 0.7, 1: 0.3}])
def test_an_initial_probability(model, signal):
    assert_on_at_end(model.with_initial({"Signal": signal}), "Target", 0.3 * relaxed(2, 1))


def test_a_joint_initial_table(model):
    joint = model.with_initial({("Target", "Signal"): {(1, 0): 1, (0, 1): 3}})
    assert_on_at_end(joint, "Target", 0.25 * math.exp(-1) + 0.75 * relaxed(2, 1))


def test_outputs_are_replaced(model):
    narrow = model.with_outputs("Target")
    assert list(narrow.run(samples=10).nodes().columns) == ["Target"]
    assert narrow.with_outputs({"Signal"}).outputs == ("Signal",)


def test_settings_by_name_and_as_text(model):
    changed = model.with_settings(samples=1e3, max_time=None, discrete_time=True, use_mtrandgen=1)
    assert changed == model.with_config("sample_count = 1000; discrete_time = TRUE")
    assert list(model.run(samples=10, max_time=0.3, time_tick=0.1).nodes().index) == [0, 0.1, 0.2]


def test_settings_outlast_later_changes_and_follow_each_other(model):
    few = model.with_settings(statdist_traj_count=100).with_settings(samples=10)
    assert (few.settings.statdist_traj_count, few.settings.sample_count) == (100, 10)
    assert few.mutate({}) == few
    assert few.with_settings(samples=500).settings.statdist_traj_count == 100
    with pytest.raises(ModelError, match="no whole window"):
        model.with_settings(time_tick=2)


def test_an_explicit_seed_beats_use_physrandgen(model):
    drawn = model.with_config("use_physrandgen = TRUE; sample_count = 1000;")
    first = drawn.run()
    assert drawn.run().seed != first.seed
    pd.testing.assert_frame_equal(drawn.run(seed=first.seed).states(), first.states())
    assert drawn.run(seed=2**62 + 1).seed == 2**62 + 1


def test_the_ways_to_run_agree(model):
    expected = model.run().nodes()
    with ThreadPoolExecutor(2) as executor:
        pd.testing.assert_frame_equal(model.run(executor=executor).nodes(), expected)
    tolerance = 5 * math.sqrt(2 * 0.25 / model.settings.sample_count)
    for way in ({"nodes_only": True}, {"kernel": "scalar"}, {"exact": True}):
        np.testing.assert_allclose(model.run(**way).nodes(), expected, atol=tolerance)


def test_progress_reaches_the_total(model):
    reports = []
    model.run(progress=lambda done, total: reports.append((done, total)))
    assert reports[-1] == (20000, 20000)


@pytest.mark.parametrize(
    ("state", "rate"),
    [({"Signal": 1, "Target": 0}, 2), (["Signal"], 2), ("Signal -- Target", 1), ("<nil>", 0)],
)
def test_rates_in_a_state(model, state, rate):
    assert model.rates(state).to_dict() == {"Signal": 0, "Target": rate}


def test_rates_see_mutants(model):
    assert model.mutate({"Signal": "ON"}).rates([])["Target"] == 2
    assert model.mutate({"Target": "OFF"}).rates(["Signal"])["Target"] == 0


def test_a_saved_model_means_the_same(model, tmp_path):
    changed = model.with_parameters({"up": 1 / 3}).with_initial({"Signal": 0.25})
    assert changed.save(tmp_path / "v1.2") == (tmp_path / "v1.2.bnd", tmp_path / "v1.2.cfg")
    loaded = mabossgen.load(tmp_path / "v1.2.bnd")
    assert loaded.parameters == changed.parameters
    pd.testing.assert_frame_equal(loaded.run(exact=True).states(), changed.run(exact=True).states())


def test_models_and_results_pickle(model):
    mutant = model.mutate({"Signal": "ON"})
    result = mutant.run(samples=500)
    model_copy, result_copy = pickle.loads(pickle.dumps((mutant, result)))
    assert model_copy == mutant
    assert model_copy.with_parameters({"up": 8}).parameters["down"] == 4
    pd.testing.assert_frame_equal(model_copy.run(samples=500).states(), result_copy.states())


def test_a_model_shows_itself(model):
    mutant = model.mutate({"Signal": "OFF"})
    assert "nodes=2" in repr(mutant)
    assert "Signal=OFF" in repr(mutant)
    assert "Signal, Target" in mutant._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.mutate({"Sgnal": "ON"}), "did you mean Signal"),
        (lambda m: m.mutate({"Signal": "maybe"}), "must be ON or OFF"),
        (lambda m: m.mutate({"Signal": 0.5}), "must be ON or OFF"),
        (lambda m: m.mutate("Signal"), "must be a dict"),
        (lambda m: m.with_parameters({"dwn": 1}), r"did you mean \$down"),
        (lambda m: m.with_parameters({"up": "fast"}), "must be a number"),
        (lambda m: m.with_parameters({"up": math.nan}), "not a number"),
        (lambda m: m.with_parameters({"max_time": 1}), "use with_settings"),
        (lambda m: m.with_initial({"target": 1}), "did you mean Target"),
        (lambda m: m.with_initial({"Target": 1.5}), "probability"),
        (lambda m: m.with_initial({("Signal", "Target"): {(1,): 1}}), "one value per node"),
        (lambda m: m.with_initial({("Signal", "Target"): [0, 1]}), "joint table"),
        (lambda m: m.with_outputs(["Targt"]), "did you mean Target"),
        (lambda m: m.rates(["Targt"]), "did you mean Target"),
        (lambda m: m.run(sampels=5), "did you mean samples"),
        (lambda m: m.run(worker=2), "did you mean workers"),
        (lambda m: m.run(samples=0), "whole number"),
        (lambda m: m.run(samples=2.5), "whole number"),
        (lambda m: m.run(max_time=-1), "above 0"),
        (lambda m: m.run(workers=0), "at least 1"),
        (lambda m: m.run(kernel="lane"), "did you mean lanes"),
        (lambda m: m.run(executor=4), "executor must be"),
        (lambda m: m.run(progress="yes"), "progress must be"),
        (lambda m: mabossgen.load(3), "must be a path"),
        (lambda m: mabossgen.load(BND), "use loads"),
        (lambda m: mabossgen.loads(BND), r"no value is set for \$up"),
    ],
)
def test_bad_arguments_are_refused_by_name(model, call, message):
    with pytest.raises(ModelError, match=message):
        call(model)


def test_boolnet_text_loads_and_a_likely_probability_is_warned_of():
    with pytest.warns(UserWarning, match=r"\[A\]\.istate"):
        model = mabossgen.loads("targets, factors\nA, !B", "A.istate = 0.3;")
    assert model.nodes == ("B", "A")


RELAY = "node A {} node B { rate_up = A; } node C { rate_down = 50; }"


@pytest.mark.parametrize("table", ["final", "last_states", "fixed_points", "final_nodes"])
def test_a_run_starts_from_where_another_ended(table):
    model = mabossgen.loads(RELAY, "B.istate = 0; max_time = 40; time_tick = 20;")
    ended = getattr(model.run(), table)()
    started = model.with_initial(ended).with_config("max_time = 1e-9; time_tick = 1e-9;")
    found = started.run(exact=True).final_nodes()["Proba"]
    # C is on in no state of the table, and so is named in none.
    assert found["C"] == 0
    assert found["A"] == pytest.approx(0.5, abs=0.03)
    assert found["B"] == pytest.approx(found["A"])
    assert len(started.settings.initial) == (3 if table == "final_nodes" else 1)


def test_a_table_of_some_nodes_leaves_the_others_with_a_warning(caplog):
    model = mabossgen.loads(RELAY, "C.istate = 1; max_time = 40;")
    started = model.with_initial(model.with_outputs(["A", "B"]).run().final()["Proba"])
    assert {group.nodes for group in started.settings.initial} == {("A", "B"), ("C",)}
    assert "such as C" in caplog.text


@pytest.mark.parametrize(
    "both", [{"samples": 10, "sample_count": 20}, {"seed": 1, "seed_pseudorandom": 2}]
)
def test_two_names_for_one_setting_are_refused(both):
    model = mabossgen.loads(RELAY)
    for call in (model.run, model.with_settings):
        with pytest.raises(mabossgen.ModelError, match="the same setting"):
            call(**both)


def test_a_quick_change_gives_what_resolving_everything_anew_does():
    model = mabossgen.loads(
        "node A { rate_up = $k; } node B { rate_up = $j; } node C {} node D {}",
        "$k = 1; $i = 2; $j = 2 * $i; [A, B].istate = 1 [0, 1], 2 [1, 1]; C.istate = 1;",
    )
    changes = [
        lambda each: each.with_initial({"C": 0.3, "D": 1.0}),
        lambda each: each.with_initial({"A": 0.1}),
        lambda each: each.with_initial({"D": [2, 3]}),
        lambda each: each.with_parameters({"k": 3}),
        lambda each: each.with_parameters({"i": 5}),
        lambda each: each.with_config("$j = 3 * $k;"),
        lambda each: each.with_settings(max_time=3, seed=4),
        lambda each: each.mutate({"B": "OFF", "C": "ON"}),
    ]
    for first, second in itertools.product(changes, repeat=2):
        changed = second(first(model))
        assert changed.settings == dataclasses.replace(changed).settings
    with pytest.raises(ModelError, match="unknown node Z"):
        model.with_config("[Z].istate = 0.5 [0], 0.5 [1];")
