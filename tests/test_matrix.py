"""Every feature on every kind of model, against closed forms. A new feature adds a row.

In each model A turns on at the rate `$k` and stays on, and B follows it. An ensemble's second
member is twice as fast, and a population's cells divide whatever their state.
"""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import mabossgen
from mabossgen import ModelError

SAMPLES, END, TICK, FIRST_CELLS, GROWTH = 6000, 1.0, 0.25, 3, 0.5
RULES = """
node A {{ rate_up = {speed} * $k; rate_down = 0; }}
node B {{ rate_up = A ? $j : 0; rate_down = 0; }}
"""
SETTINGS = f"""
$k = 1; $j = 2; A.istate = 0; B.istate = 0;
max_time = {END}; time_tick = {TICK}; sample_count = {SAMPLES};
"""


class Kind(NamedTuple):
    name: str
    model: object
    speeds: tuple = (1,)

    def on(self, exposure):
        """The share of cells with A on, after this integral of `$k` over time."""
        return np.mean([1 - np.exp(-speed * np.asarray(exposure)) for speed in self.speeds], axis=0)

    def in_last_window(self, share_at):
        """The mean of a share over the last window, in which a population weighs by its size."""
        times = np.linspace(END - TICK, END, 201)[:-1] + TICK / 400
        sizes = np.exp(GROWTH * times * (self.name == "population"))
        return np.average(share_at(times), weights=sizes)

    @property
    def cells(self):
        """What a study's row multiplies a share by."""
        return FIRST_CELLS * math.exp(GROWTH * END) if self.name == "population" else 1


def load(name):
    if name == "population":
        bnd = RULES.format(speed=1) + "division { rate = $g; }"
        cfg = f"$g = {GROWTH}; init_pop = {FIRST_CELLS};"
        return Kind(name, mabossgen.loads(bnd, SETTINGS, cfg))
    one, two = (mabossgen.loads(RULES.format(speed=speed), SETTINGS) for speed in (1, 2))
    if name == "network":
        return Kind(name, one)
    return Kind(name, mabossgen.load_ensemble([one, two]), (1, 2))


def assert_close(value, error, expected):
    """The error must be one that so many samples can give, so that it cannot excuse a fault."""
    assert error <= 3 * max(abs(expected), 1) / math.sqrt(SAMPLES)
    assert abs(value - expected) <= 4.5 * error + 1e-6


def assert_row(row, expected, name="A"):
    assert_close(row[name], row[f"{name}_error"], expected)


def assert_curve(kind, model, share_at, **options):
    assert_row(model.run(**options).nodes(errors=True).iloc[-1], kind.in_last_window(share_at))


FEATURES = {}
# The cells of the matrix that make no sense.
REFUSED = set()


def feature(*refused):
    def add(function):
        FEATURES[function.__name__] = function
        REFUSED.update((function.__name__, kind) for kind in refused)
        return function

    return add


@feature()
def run(kind):
    assert_curve(kind, kind.model, kind.on)


@feature("ensemble", "population")
def exact(kind):
    assert kind.model.run(exact=True).final_nodes().Proba["A"] == pytest.approx(kind.on(END))


@feature()
def mutate(kind):
    assert_curve(kind, kind.model.mutate({"A": "ON"}), np.ones_like)


@feature()
def with_rules(kind):
    # B's own rates read no logic, so a new one would be lost on it.
    with pytest.raises(ModelError, match="do not read @logic"):
        kind.model.with_rules({"B": "!A"})


@feature()
def score(kind):
    shares = [kind.cells * kind.on(0.5 * END), 0]
    known = pd.DataFrame({"$k": 0.5, "mutant": ["WT", "A=ON"], "A": shares, "A_error": 0.03})
    assert mabossgen.score(kind.model, known).passed.tolist() == [True, False]


@feature("ensemble", "population")
def attractors(kind):
    table = kind.model.treat({"A": 0.25}).attractors(by=["B"])
    assert table[["B", "share"]].to_numpy().tolist() == [[1, 0.75], [0, 0.25]]


@feature()
def with_parameters_and_initial(kind):
    model = kind.model.with_parameters({"k": 0.5}).with_initial({"A": 0.4})
    assert_curve(kind, model, lambda t: 0.4 + 0.6 * kind.on(0.5 * t))


@feature()
def treat_some_cells(kind):
    assert_curve(kind, kind.model.treat({"A": 0.3}), lambda t: 0.7 * kind.on(t))


@feature()
def treat_for_a_time(kind):
    model = kind.model.treat({"A": 0.6}, start=0.2, end=0.6)
    assert_curve(kind, model, lambda t: 0.4 * kind.on(t) + 0.6 * kind.on(t - 0.6))


@feature()
def treat_rates(kind):
    model = kind.model.treat({"A": 0.5}, mode="rate").treat({"A": 0.8}, "rate", 0.1, 0.6)
    assert_curve(kind, model, lambda t: kind.on(0.5 * (t - 0.8 * 0.5)))


@feature()
def treat_a_mutant(kind):
    mutant = kind.model.mutate({"A": "ON"})
    assert_curve(kind, mutant.treat({"A": 0.25}, start=0.5), lambda t: np.full_like(t, 0.75))
    assert_curve(kind, mutant.treat({"A": 1}, end=0.5), np.ones_like)


@feature()
def precision(kind):
    result = kind.model.run(precision=0.008)
    assert 0.005 < result.nodes(errors=True)[["A_error", "B_error"]].max(axis=None) <= 0.008
    assert_row(result.nodes(errors=True).iloc[-1], kind.in_last_window(kind.on))


@feature()
def steady_state(kind):
    model = kind.model.with_parameters({"g": 0}) if kind.name == "population" else kind.model
    nodes = model.run(steady_state=0.02).nodes()
    assert nodes["B"].iloc[-1] > 0.98
    assert nodes.index[-1] < 64


@feature()
def workers_and_pickles(kind):
    model = pickle.loads(pickle.dumps(kind.model.treat({"A": 0.3}, start=0.5)))
    with ThreadPoolExecutor(2) as threads:
        shared = model.run(samples=40_000, executor=threads)
    alone = model.run(samples=40_000, workers=1)
    assert pickle.loads(pickle.dumps(shared)).nodes(errors=True).equals(alone.nodes(errors=True))


@feature()
def save(kind):
    paths = kind.model.with_parameters({"k": 3}).treat({"A": 0.5}, mode="rate").save("saved")
    back = mabossgen.load_ensemble("saved") if kind.name == "ensemble" else mabossgen.load(*paths)
    assert type(back) is type(kind.model)
    assert_curve(kind, back, lambda t: kind.on(1.5 * t))


@feature()
def save_logic(kind):
    if kind.name != "network":
        for name in ("m.sbml", "m.bnet"):
            with pytest.raises(mabossgen.OutputError, match=f"cannot write {name}: .*bnd"):
                kind.model.save(name)
        return
    pytest.importorskip("libsbml", reason="needs the sbml extra")
    for name in ("m.sbml", "m.bnet"):
        back = mabossgen.load(*kind.model.save(name)).with_initial({"A": 0, "B": 0})
        ends = back.run(exact=True, max_time=END).final_nodes().Proba
        assert [*ends] == pytest.approx([1 - math.exp(-END), 1 - (1 + END) * math.exp(-END)])


@feature()
def result_files_and_plots(kind):
    result = kind.model.run()
    result.save("out")
    back = mabossgen.read_result("out")
    assert isinstance(back, type(result))
    assert_row(back.nodes(errors=True).iloc[-1], kind.in_last_window(kind.on))
    assert back.plot().axes
    assert mabossgen.compare({"run": result, "read": back}) is not None


@feature("population")
def readouts(kind):
    result = kind.model.with_readouts({"R": "$j * A - 3"}).treat({"A": 0.3}).run()
    assert_row(result.nodes(errors=True).iloc[-1], 1.4 * kind.in_last_window(kind.on) - 3, "R")


@feature("population")
def events(kind):
    model = kind.model.with_events({"on": "A"}).treat({"A": 1}, start=0.8)
    found = model.run().events().loc["on"]
    assert_row(found, kind.on(0.8), "share")
    assert_close(kind.on(found["median"]), found["median_error"], 0.5)


def assert_rows(kind, table, shares):
    for (_, row), share in zip(table.iterrows(), shares, strict=True):
        assert_row(row, kind.cells * share)
        if kind.name == "population":
            assert_row(row, kind.cells, "Pop")


@feature()
def screen_and_resume(kind):
    table = mabossgen.screen(kind.model, ["A"], output="s.csv")
    assert_rows(kind, table, [kind.on(END), 1, 0])
    assert mabossgen.screen(kind.model, ["A"], output="s.csv").equals(table)
    with pytest.raises(mabossgen.OutputError, match="other settings: configuration"):
        mabossgen.screen(kind.model.with_parameters({"k": 2}), ["A"], output="s.csv")


@feature()
def sweep_and_sensitivity(kind):
    table = mabossgen.sensitivity(kind.model, 2, "k")
    assert_rows(kind, table, kind.on([END, 2 * END, END / 2]))
    assert mabossgen.sweep(kind.model, table).equals(table)


@feature()
def dose_response(kind):
    table = mabossgen.dose_response(kind.model, ["A"], [0, 0.3, 1])
    assert_rows(kind, table, np.array([1, 0.7, 0]) * kind.on(END))


@feature()
def cohort(kind):
    levels = pd.DataFrame({"A": [0.25]}, ["P"])
    table = mabossgen.cohort(kind.model, rates=levels, rate_factor=4, drugs={"A": 0.5})
    assert_rows(kind, table, np.array([1, 0.5]) * (0.25 + 0.75 * kind.on(END / 2)))


@feature()
def epistasis(kind):
    pairs = mabossgen.screen(kind.model, {"A": "ON", "B": "OFF"}, 2)
    assert_row(mabossgen.epistasis(pairs, "A", "product", scale=False).iloc[0], 0, "epistasis")


@feature("population")
def interventions(kind):
    assert mabossgen.interventions(kind.model, "B < 0.1").mutant.tolist() == ["A=OFF"]
    row = mabossgen.interventions(kind.model, "B > 0.8", spare=(kind.model, "B > 0.2")).iloc[0]
    assert (row["mutant"], row["meets_goal"]) == ("A=ON", True)
    assert_row(row, 1 - math.exp(-2 * END), "spare_B")


@feature("ensemble")
def rule_variants(kind):
    bnd = "node A { logic = A & !A; }" + "division { rate = $g; }" * (kind.name == "population")
    cfg = f"$g = {GROWTH}; init_pop = {FIRST_CELLS};" * (kind.name == "population")
    model = kind.model if kind.name == "ensemble" else mabossgen.loads(bnd, cfg, "A.istate = 0;")
    table = mabossgen.rule_variants(model, max_time=END)
    assert_rows(kind, table, [0, kind.on(END)])


@feature()
def study_to_a_precision_and_a_steady_state(kind):
    model = kind.model.with_parameters({"g": 0}) if kind.name == "population" else kind.model
    row = mabossgen.screen(model, {"B": "OFF"}, precision=0.01, steady_state=0.02).iloc[0]
    assert row["B"] > 0.98 * row.get("Pop", 1)
    assert 4 <= row["max_time"] < 64
    assert row["samples"] < SAMPLES


@feature("population")
def slopes(kind):
    exposures = np.array(kind.speeds) * 0.5 * END
    table = mabossgen.slopes(kind.model.treat({"A": 0.5}, mode="rate"))
    assert_row(table.loc["k"], np.mean(exposures * np.exp(-exposures)))
    assert_row(table.loc["j"], 0)


@feature("population")
def fit(kind):
    times = np.array([0.2, 0.5, 1])
    data = pd.DataFrame({"time": times, "A": kind.on(1.7 * times), "A_error": 0.02})
    result = mabossgen.fit(kind.model, data, "k", (0.5, 5))
    assert result.parameters["k"] == pytest.approx(1.7, rel=0.03)
    result.save("out")
    assert result.plot().axes and mabossgen.read_result("out").plot().axes


@pytest.fixture(scope="module", params=["network", "ensemble", "population"])
def kind(request):
    return load(request.param)


@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_works_or_is_refused_in_the_shared_words(name, kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if (name, kind.name) not in REFUSED:
        FEATURES[name](kind)
        return
    with pytest.raises(ModelError, match=f"does not apply to an? (single )?{kind.name}"):
        FEATURES[name](kind)
