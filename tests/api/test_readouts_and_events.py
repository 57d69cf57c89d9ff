"""Readouts and event times, against closed forms and against the cells' own trajectories."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.errors import BudgetError, ModelError
from mabossgen.model.evaluation import evaluate

# A rises once, and B follows it once. C blinks by itself. D and E never change.
RULES = """
node A { rate_up = $a; rate_down = 0; }
node B { rate_up = A ? 2 : 0; rate_down = 0; }
node C { rate_up = 1; rate_down = 3; }
node D {} node E {}
"""
SETTINGS = """
$a = 1; $w = 2; A.istate = 0; B.istate = 0; C.istate = 0; [D, E].istate = 1 [0, 0], 1 [1, 1];
E.is_internal = 1; max_time = 3; time_tick = 0.5; sample_count = 10000;
"""
READOUTS = {"Sum": "D + E", "Gap": "D - E", "Score": "$w * A - 3 * B - C", "Same": "A"}
EVENTS = {"a": "A", "b": "B", "c": "C", "d": "E"}
KERNELS = ["auto", "lanes", "scalar"]  # The first is the lookup kernel, where that can run.


@pytest.fixture(scope="module")
def plain():
    return mabossgen.loads(RULES, SETTINGS)


@pytest.fixture(scope="module")
def model(plain):
    return plain.with_readouts(READOUTS).with_events(EVENTS)


@pytest.fixture(scope="module")
def ensemble(plain):
    members = [plain, plain.with_initial({"A": 1}), plain.with_parameters({"a": 0.1, "w": 5})]
    with_readouts = (member.with_readouts(READOUTS) for member in members)
    return mabossgen.load_ensemble(with_readouts).with_events(EVENTS), members


def assert_near(table, expected, columns):
    for name in columns:
        found, error = table[name].to_numpy(), table[f"{name}_error"].to_numpy()
        wanted = np.asarray(expected[name], float)
        assert (np.isnan(found) == np.isnan(wanted)).all(), name
        assert not (np.abs(found - wanted) > 4.5 * error + 1e-8).any(), (name, found, wanted)


def test_exact_values_have_their_closed_forms(model):
    result = model.run(exact=True)
    a, b, c = 1 - math.exp(-3), (1 - math.exp(-3)) ** 2, (1 - math.exp(-12)) / 4
    assert result.final_nodes().Proba[[*READOUTS]].tolist() == pytest.approx(
        [1, 0, 2 * a - 3 * b - c, a]
    )
    events = result.events()[["share", "median", "mean"]]
    assert events.loc["a"].tolist() == pytest.approx([a, math.log(2), 1 - 3 * (1 - a) / a])
    assert events.loc["b"].tolist()[:2] == pytest.approx([b, -math.log(1 - 0.5**0.5)])
    assert events.loc["c"].tolist() == pytest.approx(events.loc["a"].tolist())
    assert events.loc["d"].tolist() == pytest.approx([0.5, 0, 0])
    assert math.isnan(model.run(exact=True, max_time=0.5).events().loc["a", "median"])


CHANGES = {
    "plain": lambda model: model,
    "mutant": lambda model: model.mutate({"A": "ON"}),
    "pulse": lambda model: model.treat({"A": 0.7}, start=0.3, end=1.2),
    "forced": lambda model: model.treat({"B:ON": 0.6}, start=0.7, end=0.9),
    "slowed": lambda model: model.treat({"A": 0.5}, mode="rate"),
    "schedule": lambda model: model.with_config("A.schedule = 0.25:0, 0.6:0.8;"),
    "discrete": lambda model: model.with_settings(discrete_time=True),
    "discrete pulse": lambda model: CHANGES["discrete"](model).treat({"C": 0.3}, start=0.5, end=2),
    "at once": lambda model: model.with_parameters({"a": 1e300}).with_events({"a": "A & !B"}),
}


@pytest.mark.parametrize("change", CHANGES)
def test_every_kernel_agrees_with_the_exact_solution(model, change):
    changed = CHANGES[change](model.with_events({"d": "!A"}))
    exact = changed.run(exact=True)
    for kernel in KERNELS:
        result = changed.run(kernel=kernel)
        assert_near(result.nodes(errors=True), exact.nodes(), ["Sum", "Gap", "Score"])
        assert_near(result.events(), exact.events(), ["share", "median", "mean"])
        found = result.final_nodes().loc["Score"]
        assert abs(found.Proba - exact.final_nodes().Proba["Score"]) < 4.5 * found.ErrorProba


@pytest.mark.parametrize("kernel", KERNELS)
def test_they_change_no_trajectory_and_have_the_cells_own_errors(plain, model, kernel):
    result = model.run(kernel=kernel)
    assert result.states().equals(plain.run(kernel=kernel).states())
    nodes = result.nodes(errors=True)
    assert np.allclose(nodes[["Same", "Same_error"]], nodes[["A", "A_error"]], rtol=1e-12)
    assert np.allclose(nodes["Sum_error"], 2 * nodes["D_error"], rtol=1e-12)
    assert not nodes[["Gap", "Gap_error"]].to_numpy().any()
    quick = model.run(kernel=kernel, final=True, nodes_only=True)
    assert quick.final_nodes().equals(result.final_nodes())
    assert quick.events().equals(result.events())

    times, events = result.event_times(), result.events()
    assert times["a"].notna().mean() == result.final_nodes().Proba["A"]
    assert np.allclose(events["share"], times.notna().mean())
    assert np.allclose(events["mean"], times.mean())
    assert np.allclose(events["mean_error"], times.sem(), rtol=1e-3)
    assert np.allclose(events["median"][:3], times.fillna(np.inf).median()[:3], rtol=1e-6)
    assert events.loc["a", "median_error"] == pytest.approx(1 / 100, rel=0.25)


@pytest.mark.parametrize("kernel", KERNELS)
def test_orders_and_intervals(plain, kernel):
    model = plain.with_events({"a": "A", "also": "A", "c": "C"}).with_settings(max_time=400)
    result = model.run(kernel=kernel, samples=600)
    orders = result.event_orders()
    assert {*orders.index} == {"a = also < c", "c < a = also"}
    assert_near(orders, {"share": [0.5, 0.5]}, ["share"])
    periods = result.event_intervals("c")
    assert periods.index.unique().tolist() == [*range(600)]
    # The periods that max_time cuts short lower the mean by a part in 400.
    assert periods.mean() == pytest.approx(4 / 3, abs=0.01)
    assert result.event_intervals("a").empty
    assert plain.with_events({"x": "B & !A"}).run().event_orders().index.tolist() == ["<none>"]


def test_any_workers_give_the_same_bits_though_times_are_binned(model):
    model = model.with_settings(samples=150_000)
    alone = model.run(workers=1)
    with ThreadPoolExecutor(3) as executor:
        shared = model.run(executor=executor)
        for table in ("nodes", "final_nodes", "events", "event_times"):
            assert getattr(shared, table)().equals(getattr(alone, table)())
    assert len(alone.record.estimates.value("events")["a"].times) <= 2**14
    median = alone.event_times()["a"].fillna(np.inf).median()
    assert alone.events().loc["a", "median"] == pytest.approx(median, rel=3e-4)
    # An instant that most cells share stays the median, among all the other times.
    sudden = model.with_config("B.schedule = 0.75:1;").run(final=True).events().loc["b"]
    assert sudden["median"] == pytest.approx(0.75, rel=1e-6) and sudden["median_error"] == 0


def test_an_ensemble_pools_its_members(ensemble):
    ensemble, members = ensemble
    each = [m.with_readouts(READOUTS).with_events(EVENTS).run(exact=True) for m in members]
    result = ensemble.run(samples=60_001, workers=1)
    assert_near(result.nodes(errors=True), sum(r.nodes() for r in each) / 3, READOUTS)
    assert_near(result.members(), pd.DataFrame([r.nodes().iloc[-1] for r in each]), READOUTS)
    shares = sum(r.events()["share"] for r in each)
    means = sum(r.events()["share"] * r.events()["mean"] for r in each) / shares
    assert_near(result.events(), {"share": shares / 3, "mean": means}, ["share", "mean"])
    # How the members differ is no part of the error.
    error = result.final_nodes().ErrorProba["A"]
    assert result.events().loc["a", "share_error"] == pytest.approx(error)
    times = result.event_times()
    assert np.allclose(times.fillna(np.inf).median()[:3], result.events()["median"][:3], rtol=2e-3)
    assert times["c"][result.event_intervals("c").index].notna().all()
    with ThreadPoolExecutor(2) as executor:
        assert ensemble.run(samples=60_001, executor=executor).events().equals(result.events())


@pytest.mark.parametrize(
    "text",
    [
        "A ? 1 / A : B ? -2.5 : C ^ D",
        "(A + B >= 2) + 2 * (A > B) + 4 * (C <= D) + 8 * (A != C) + 16 * (B == D) + 32 * (C < A)",
        "log(1 + A + C) + log(2 + B, 3) + exp(D) - exp(A + B, $w)",
        "!(A - B) | (C & 1 / C) & TRUE",
        "(A ? B : C) / (1 + D)",
    ],
)
def test_every_operation_has_its_value(plain, text):
    still = plain.with_initial(dict.fromkeys("ABCD", 0.5)).with_readouts({"R": text})
    (readout,) = still.settings.readouts

    def value(state):
        return evaluate(readout.expression, lambda n: 2 if n.name == "w" else n.name in state)

    for options in ({"kernel": "auto"}, {"kernel": "lanes"}, {"exact": True}):
        result = still.run(max_time=0.5, **options)
        expected = sum(p * value(state.split()) for state, p in result.final().Proba.items())
        assert result.final_nodes().Proba["R"] == pytest.approx(expected, abs=1e-11)


def test_a_sum_of_dozens_of_nodes():
    names = [f"N{i}" for i in range(40)]
    model = mabossgen.loads("".join(f"node {n} {{ rate_up = 1; rate_down = 1; }}" for n in names))
    total = " + ".join(names)
    model = model.with_readouts({"All": total, "Part": "All ? N0 / All : 0"})
    result = model.run(max_time=2, nodes_only=True, precision=0.05)
    nodes = result.nodes(errors=True)
    assert np.allclose(nodes["All"], nodes[names].sum(axis=1))
    assert 0.04 < nodes["All_error"].max() <= 0.05
    assert_near(nodes, {"Part": [1 / 40] * 4}, ["Part"])
    # Of all its states, this is undefined in just one: that in which the cells start.
    rare = f"1 / ({' + '.join(names[:20])} + {' + '.join(f'!{n}' for n in names[20:])})"
    start = {name: at >= 20 for at, name in enumerate(names)}
    with pytest.raises(ModelError, match="readout Rare is undefined"):
        model.with_initial(start).with_readouts({"Rare": rare}).run(max_time=1, samples=10)


@pytest.mark.parametrize(
    ("kind", "formulas", "message"),
    [
        ("readouts", {"R": "A + Bb"}, "readout R:1:5: unknown node Bb; did you mean B"),
        ("events", {"e": "A & $z"}, r"event e:1:5: unknown variable \$z"),
        ("readouts", {"R": "A +"}, "readout R:1:4: expected a value"),
        ("readouts", {"E": "A"}, "the name E is taken by node E"),
        ("readouts", {"A_error": "A"}, "A_error is taken by node A"),
        ("readouts", {"a_share": "A"}, "a_share is taken by readout a_share"),
        ("events", {"Sum": "A"}, "Sum is taken by readout Sum"),
        ("readouts", {"Time": "A"}, "Time is taken"),
        ("readouts", {"my score": "A"}, "'my score' cannot be the name"),
        ("readouts", {"R": "A / B"}, "readout R is undefined when A is off, B is off"),
        ("events", {"e": "log(A) > 1"}, "event e is undefined when A is off"),
        ("events", ["A"], "given as a dict"),
    ],
)
def test_bad_formulas_are_named(model, kind, formulas, message):
    with pytest.raises(ModelError, match=message):
        getattr(model, f"with_{kind}")(formulas)


def test_a_variable_that_makes_a_readout_undefined_is_refused(plain):
    with pytest.raises(ModelError, match=r"R is undefined when A is off, \$w is 0"):
        plain.with_readouts({"R": "A / $w"}).with_parameters({"w": 0}).run()


def test_tables_of_cells_keep_to_the_budget(model, tmp_path, caplog):
    result = model.run(samples=100_000, memory=1)
    assert result.events()["share"].notna().all()
    for table in (result.event_times, result.event_orders, lambda: result.event_intervals("c")):
        with pytest.raises(BudgetError, match=r"100,000 cells .* raise --memory"):
            table()
    assert tmp_path / "out_events.csv" in result.save(tmp_path / "out")
    assert "left out _event_times.csv" in caplog.text


@pytest.mark.parametrize("options", [{}, {"final": True}, {"exact": True}, {"pooled": True}])
def test_results_are_saved_read_pickled_and_drawn(plain, model, ensemble, options, tmp_path):
    is_pooled, options = "pooled" in options, {k: v for k, v in options.items() if k != "pooled"}
    result = (ensemble[0] if is_pooled else model).run(samples=300, **options)
    result.save(tmp_path / "out")
    tables = ["final_nodes" if "final" in options else "nodes", "events"]
    tables += [] if "exact" in options else ["event_times", "event_orders"]
    for copy in (mabossgen.read_result(tmp_path / "out"), pickle.loads(pickle.dumps(result))):
        for table in tables:
            pd.testing.assert_frame_equal(getattr(copy, table)(), getattr(result, table)())
        if "exact" not in options:
            pd.testing.assert_series_equal(copy.event_intervals("c"), result.event_intervals("c"))
        assert "Score" in copy.summary() and "median time" in copy.summary()
    assert len(copy.plot_events().axes) == 2 - ("exact" in options)
    assert {"Events"} < {ax.get_title() for ax in copy.plot().axes}
    if not (options or is_pooled):
        plain.run(samples=300).save(tmp_path / "plain")
        files = [(tmp_path / f"{name}_probtraj.csv").read_bytes() for name in ("out", "plain")]
        assert files[0] == files[1]


def test_saving_a_model_says_what_it_leaves_out(model, tmp_path, caplog):
    model.save(tmp_path / "copy")
    assert "no place for readout Sum" in caplog.text


def test_a_later_run_starts_from_the_nodes_alone(model):
    later = model.with_initial(model.run(exact=True).final_nodes())
    assert later.run(exact=True).nodes()["A"].iloc[0] > 0.95


def test_the_cell_cycle_has_the_times_that_storm_gives(examples):
    model = mabossgen.load(examples / "cell_cycle.bnd").with_parameters({"fast": 1})
    model = model.with_events({"B": "CycB", "E": "CycE", "A": "CycA"})
    by_ten, ever = (model.run(exact=True, max_time=end).events().loc["B"] for end in (10, 200))
    assert (by_ten["share"], ever["mean"]) == pytest.approx((0.969567, 5.125), abs=1e-6)
    first = model.run(samples=20_000, max_time=50).event_orders().loc[["E < A < B"]]
    assert_near(first, {"share": [0.5]}, ["share"])


def test_precision_bounds_the_error_of_a_share(plain):
    result = plain.with_outputs([]).with_events({"b": "B"}).run(precision=0.004)
    assert 0.003 < result.events().loc["b", "share_error"] <= 0.004


def test_upmaboss_has_readouts_and_refuses_events(plain, model, tmp_path):
    (upp := tmp_path / "cells.upp").write_text("death = C; $w u= $w + 1; steps = 2;")
    result = mabossgen.population(plain.with_readouts(READOUTS), upp, samples=500)
    result.save(tmp_path / "out")
    nodes = mabossgen.read_result(tmp_path / "out").nodes()
    assert np.allclose(nodes["Score"], [2, 3, 4] * nodes["A"] - 3 * nodes["B"] - nodes["C"])
    assert result.plot_nodes().get_ylabel() == "Mean over cells"
    with pytest.raises(ModelError, match="does not apply to UPMaBoSS"):
        mabossgen.population(model, upp)


def test_the_commands_take_them(examples, tmp_path):
    common = [examples / "cell_cycle.bnd", "--samples", "200", "--outputs", "CycB"]
    common += ["--readout", "G=exp(CycA, 2) == 2", "--event", "m=CycB & !Cdc20"]
    assert "median time" in command("run", *common, "-o", tmp_path / "out").out
    assert len(pd.read_csv(tmp_path / "out_event_times.csv")) == 200
    assert "G_error" in pd.read_csv(tmp_path / "out_nodes.csv")
    assert "Strongest effects on m_median" in command("screen", *common).out
    assert "taken by another --event" in command("run", *common, "--event", "m=CycA").err


def test_a_screen_tells_which_mutant_hastens_an_event(model):
    exact, found = (mabossgen.screen(model, max_time=3, exact=how) for how in (True, False))
    assert_near(found, exact, ["Score", "b_share", "b_median"])
    medians = exact.set_index("mutant")["b_median"]
    assert medians["A=ON"] == pytest.approx(math.log(2) / 2) and math.isnan(medians["A=OFF"])
