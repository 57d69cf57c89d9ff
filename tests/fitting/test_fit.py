"""Fits to synthetic data, whose true rates and curves are known in closed form."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from command_line import mabossgen as command
from matplotlib.figure import Figure
from scipy.stats import binom

import mabossgen
from mabossgen.api.model import Model
from mabossgen.fitting.data import read_data
from mabossgen.fitting.predictions import values_at
from mabossgen.simulation.options import RunOptions

NETWORK = """
node A { rate_up = $up; rate_down = $down; }
node B { rate_up = A ? $k * $gain : 0; rate_down = 0; }
"""
SETTINGS = """
$up = 1; $down = 1; $half = 0.5; $k = 2 * $half; $gain = 1; $unused = 1;
A.istate = 0; B.istate = 0; A.is_internal = 1; max_time = 1;
"""
TIMES = np.array([0.125, 0.25, 0.5, 1, 2, 4])
CELLS = 1000


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(NETWORK, SETTINGS)


def share_of_a(up=2.0, down=0.5, times=TIMES):
    return up / (up + down) * -np.expm1(-(up + down) * times)


def counted(seed, node="A", shares=None, **columns):
    """As a biologist has them: counts of cells, with errors from the counts themselves."""
    shares = share_of_a() if shares is None else shares
    found = np.random.default_rng(seed).binomial(CELLS, shares) / CELLS
    error = np.sqrt(found * (1 - found) / CELLS)
    return pd.DataFrame({"time": TIMES, node: found, f"{node}_error": error, **columns})


def shares_at(model, times, samples):
    return values_at(model, np.array(times), RunOptions(), samples, seed=1).values


def covers(result, **truth):
    table = result.table.loc[list(truth)]
    return ((table.low <= [*truth.values()]) & ([*truth.values()] <= table.high)).tolist()


@pytest.mark.parametrize(("fits", "options"), [(100, {}), (30, {"exact": False, "samples": 1000})])
def test_the_intervals_cover_the_truth_95_times_in_100(model, fits, options):
    """With as few trajectories as cells, the simulation's error counts as much as the data's."""
    known = model.with_parameters({"down": 0.5})
    # These bounds shorten the global search, and lie far outside every interval.
    results = [
        mabossgen.fit(known, counted(seed), "up", (1, 4), seed, **options) for seed in range(fits)
    ]
    assert sum(covers(result, up=2)[0] for result in results) >= binom.ppf(0.001, fits, 0.95)
    # Intervals that are merely wide would cover too.
    logs = np.log(
        [result.table.loc["up", ["estimate", "low", "high"]].tolist() for result in results]
    )
    half_width = (logs[:, 2] - logs[:, 1]).mean() / 2
    assert half_width / logs[:, 0].std() == pytest.approx(1.96, rel=4 / np.sqrt(2 * fits))


@pytest.mark.parametrize("exact", [True, False])
def test_a_product_of_two_variables_is_flagged_and_the_rest_is_not(model, exact, caplog):
    held = counted(1, "B", -np.expm1(-0.7 * TIMES), mutant="A=ON")
    data = pd.concat([counted(0, mutant="WT"), held])
    variables = ["up", "$down", "half", "gain"]
    result = mabossgen.fit(model, data, variables, (0.1, 10), exact=exact, samples=4000)
    assert result.table.identifiable.tolist() == [True, True, False, False]
    assert all(covers(result, up=2, down=0.5))
    assert result.model.parameters["k"] * result.parameters["gain"] == pytest.approx(0.7, abs=0.05)
    assert "do not determine $half, $gain" in caplog.text


@pytest.mark.parametrize("exact", [True, False])
def test_a_rate_that_is_only_known_to_be_fast_is_flagged(model, exact):
    data = pd.DataFrame({"time": [1, 2, 3], "A": [0.995, 1, 0.99], "A_error": 0.01})
    table = mabossgen.fit(model.with_parameters({"down": 0}), data, "up", exact=exact).table
    assert not table.identifiable["up"]
    assert table.high["up"] == pytest.approx(100)
    # The exact lower end is 3.7, and the noise of simulation widens the interval.
    assert (3.6 if exact else 2) < table.low["up"] < 3.8


def test_the_interval_of_a_rate_in_a_ratio_spans_the_ridge(model):
    plateau = pd.DataFrame({"time": [20, 30, 40], "A": 0.8})
    assert all(covers(mabossgen.fit(model, plateau, ["up", "down"], seed=2), up=2, down=0.5))


def test_two_steps_that_can_trade_their_rates_are_flagged(model):
    shares = 1 - (3 * np.exp(-0.5 * TIMES) - 0.5 * np.exp(-3 * TIMES)) / 2.5
    data = pd.DataFrame({"time": TIMES, "B": shares, "B_error": 0.001})
    result = mabossgen.fit(model.with_parameters({"down": 0}), data, ["up", "gain"])
    assert not result.table.identifiable.any()
    assert all(covers(result, up=3, gain=0.5) + covers(result, up=0.5, gain=3))


def test_data_without_errors_and_under_sweeps_conditions(model):
    rows = [
        {"time": time, "$down": down, "A.istate": start, "B": "OFF", "A": share}
        for down, start in [(0.5, None), (3, 1)]
        for time in [0, *TIMES]
        for share in [share_of_a(2, down, time) + (start or 0) * np.exp(-(2 + down) * time)]
    ]
    result = mabossgen.fit(model, pd.DataFrame(rows), "up")
    assert result.parameters == pytest.approx({"up": 2}, rel=1e-5)
    assert covers(result, up=2) == [True]
    assert result.residuals.residual.abs().max() < 1e-5
    assert set(result.residuals.condition) == {"B=OFF;$down=0.5", "B=OFF;$down=3;A.istate=1"}
    panels = pickle.loads(pickle.dumps(result)).plot(Figure(), palette={"A": "red"}).axes
    assert [panel.lines[0].get_color() for panel in panels] == ["#ff0000"] * 2


def test_shares_without_errors_are_no_better_than_their_decimals(model):
    plateau = pd.DataFrame({"time": [20, 30, 40], "A": share_of_a(2.03, times=20).round(2)})
    assert covers(mabossgen.fit(model.with_parameters({"down": 0.5}), plateau, "up"), up=2.03)[0]


def test_a_column_of_0_and_1_may_have_been_meant_to_hold_its_node(model, caplog):
    read_data(model, counted(0, B=[0, 0, 0, 1, 1, 1]), None)
    assert "column B has only 0 and 1" in caplog.text


def test_a_model_that_misses_the_data_gets_wide_intervals_and_a_warning(model, caplog):
    table = mabossgen.fit(model.with_parameters({"down": 5}), counted(0), "up").table
    assert table.high["up"] / table.low["up"] > 1.5
    assert "misses the data" in caplog.text


@pytest.mark.parametrize(
    "then", ["", "A.schedule = 0.3:0.2;", "discrete_time = 1; time_tick = 0.1;"]
)
def test_simulated_shares_at_a_time_are_the_exact_ones(model, then):
    changed = model.with_outputs(["A", "B"]).with_config(f"$up = 30; $down = 9; {then}")
    times, samples = np.array([0, 0.004, 0.1, 0.3, 0.37, 3]), 100_000
    found = [shares_at(changed, times, count) for count in (samples, 0)]
    assert np.abs(found[0] - found[1]).max() < 4 * 0.5 / np.sqrt(samples)
    if not then:
        assert found[1][:, 0] == pytest.approx(share_of_a(30, 9, times))


@pytest.mark.parametrize("samples", [0, 100_000])
@pytest.mark.parametrize(("discrete_time", "tick"), [(False, 1), (True, 1), (True, 50)])
def test_shares_just_before_and_after_a_drug_is_given(model, discrete_time, tick, samples):
    resting = model.with_outputs(["A"]).with_parameters({"up": 0})
    treated = resting.with_settings(discrete_time=discrete_time, time_tick=tick, max_time=100)
    found = shares_at(treated.treat({"A:ON": 0.6}, start=24.5), [24.5, 24.6, 24.75, 500], samples)
    tolerance = 4 * 0.5 / np.sqrt(samples) if samples else 1e-9
    assert found[:, 0] == pytest.approx([0, 0.6, 0.6, 0.6], abs=tolerance)


@pytest.mark.parametrize("then", ["", "A.in_graph = 1;"])
def test_time_0_has_what_happens_at_once(model, then):
    changed = model.with_outputs(["A", "B"]).with_config(f"A.schedule = 0:0.3; {then}")
    forcing = {"Low_B": 0, "High_B": 1, "nb_mutable": 1}
    mutant = Model(model.program.with_wrappers(["B"]), changed.statements, forcing)
    assert shares_at(mutant, [0], 0)[0] == pytest.approx([0.3, 1])
    assert shares_at(mutant, [0, 1], 10_000)[0] == pytest.approx([0.3, 1], abs=0.02)


@pytest.mark.parametrize("exact", [True, False])
def test_a_discrete_time_is_that_of_a_run(exact):
    rules = "node A { rate_up = $k; rate_down = 0; } node B { rate_up = 1; rate_down = 1; }"
    model = mabossgen.loads(rules, "$k = 0.5; A.istate = 0; B.istate = 0; discrete_time = 1;")
    share = model.run(max_time=3, time_tick=1, exact=True).final_nodes().Proba["A"]
    data = pd.DataFrame({"time": [3], "A": share, "A_error": 0.005})
    fitted = mabossgen.fit(model, data, "k", (0.1, 2), time_tick=1, exact=exact)
    assert fitted.parameters["k"] == pytest.approx(0.5, abs=1e-5 if exact else 0.01)
    curves = model.run(max_time=4, time_tick=1, exact=True).nodes().assign(A_error=0.005)
    fitted = mabossgen.fit(model, curves, "k", (0.1, 2), time_tick=1, exact=exact)
    assert fitted.parameters["k"] == pytest.approx(0.5, abs=1e-5 if exact else 0.01)


@pytest.mark.parametrize("exact", [True, False])
def test_a_readout_and_a_variable_that_is_no_rate_are_fitted(model, exact):
    changed = model.with_config("$down = 0.5; [A].istate = $unused [1], 1 [0];")
    changed = changed.with_readouts({"Level": "100 * A - 3 * $gain"})
    shares = share_of_a() + 0.2 * np.exp(-2.5 * TIMES)
    data = pd.DataFrame({"time": TIMES, "Level": 100 * shares - 3, "Level_error": 0.3})
    result = mabossgen.fit(changed, data, ["up", "unused"], (0.1, 10), exact=exact)
    assert all(covers(result, up=2, unused=0.25)) and result.table.identifiable.all()
    assert result.residuals.residual.abs().max() < 0.3
    assert result.plot(Figure()).axes[0].get_ylim()[1] > 75


def test_computed_shares_may_miss_0_and_1_by_rounding(model):
    rows = {"time": [1, 2, 3], "A": [-1e-17, 0.5, 1 + 2e-16], "A_error": [1e-200, 0.1, 0.1]}
    data = read_data(model, pd.DataFrame(rows), None)
    assert data.shares.tolist() == [0, 0.5, 1] and data.errors.tolist() == [0.1] * 3


def test_a_grouped_table_has_its_conditions_in_its_index(model):
    grouped = counted(0, mutant="B=ON").groupby(["mutant", "time"]).mean()
    (experiment,) = read_data(model, grouped, None).experiments
    assert experiment.condition.label == "B=ON" and (experiment.times == TIMES).all()


def test_a_seed_repeats_on_any_executor(model):
    options = {"exact": False, "samples": 2000, "seed": 5}
    alone = mabossgen.fit(model, counted(0), "up", workers=1, **options)
    with ThreadPoolExecutor(3) as executor:
        shared = mabossgen.fit(model, counted(0), "up", executor=executor, **options)
    assert alone.table.equals(shared.table)


def test_an_interruption_keeps_the_best_so_far(model, caplog):
    def interrupt(done, total):
        if done > 20:
            raise KeyboardInterrupt

    result = mabossgen.fit(
        model.with_parameters({"down": 0.5}), counted(0), "up", progress=interrupt
    )
    assert result.parameters["up"] == pytest.approx(2, rel=0.5)
    assert not result.finished and not result.table.identifiable.any()
    assert "interrupted" in caplog.text


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({}, ["upp"], r"unknown variable \$upp; did you mean \$up"),
        ({}, ["unused"], r"no rate uses \$unused"),
        ({}, [[]], "at least one variable"),
        ({}, [{"up": (1, 5)}], "give their ranges as bounds"),
        ({}, ["up", (0, 1)], r"bounds of \$up"),
        ({}, ["up", {"down": (1, 2)}], r"\$down has bounds but is not fitted"),
        ({"$up": 1}, ["up"], r"\$up is set by a column"),
        ({"Zed": 0.5}, ["up"], "column Zed names no node"),
        ({"target": "B"}, ["up"], "column target names nodes, .* column mutant"),
        ({"A": 1.5}, ["up"], "column A: a share of cells is from 0 to 1, not 1.5"),
        ({"A_error": -1}, ["up"], "column A_error"),
        ({"B_error": 0.1}, ["up"], "B_error needs a column B"),
        ({"time": -2}, ["up"], "column time: .*not negative, which -2"),
        ({"time": None}, ["up"], "no time"),
        ({"A": None}, ["up"], "no data"),
        ({"mutant": "C=ON"}, ["up"], "column mutant: unknown node C"),
        ({"$down": -1}, ["up"], "rate_down of node A is negative"),
    ],
)
def test_bad_input_is_named(model, columns, arguments, message):
    with pytest.raises(mabossgen.MabossgenError, match=message):
        mabossgen.fit(model, counted(0).assign(**columns), *arguments)


def test_an_interrupted_command_keeps_an_earlier_fit(model, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    bnd, _ = model.save(tmp_path / "m")
    counted(0).to_csv(data := tmp_path / "data.csv", index=False)
    arguments = "fit", bnd, "--data", data, "--variables", "up", "-o", tmp_path / "out"
    command(*arguments)
    earlier = {path: path.read_bytes() for path in tmp_path.glob("out_*")}
    monkeypatch.setattr("mabossgen.fitting.fit.find_intervals", interrupt)
    with pytest.raises(KeyboardInterrupt):
        command(*arguments)
    assert len(earlier) == 3 and all(path.read_bytes() == earlier[path] for path in earlier)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_command_writes_estimates_that_a_run_can_use(model, tmp_path, suffix):
    bnd, cfg = model.save(tmp_path / "m")
    data = tmp_path / f"data.{suffix}"
    getattr(counted(0), "to_csv" if suffix == "csv" else "to_excel")(data)
    status, out, _ = command(
        "fit", bnd, "--data", data, "--variables", "up,down", "-o", tmp_path / "out"
    )
    table = pd.read_csv(tmp_path / "out_fit.csv", index_col="variable")
    assert status == 0 and "identifiable" in out
    assert len(pd.read_csv(tmp_path / "out_residuals.csv")) == len(TIMES)
    fitted = mabossgen.load(bnd, cfg, tmp_path / "out_fit.cfg").parameters
    assert fitted["up"] == pytest.approx(table.estimate["up"]) == pytest.approx(2, rel=0.1)
