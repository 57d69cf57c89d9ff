"""Runs that choose their own number of samples, and their own length."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from command_line import mabossgen as command

import mabossgen
from mabossgen.simulation import steady_state

NETWORK = """
node Fast { rate_up = $fast; rate_down = $fast; }
node Slow { rate_up = $slow; rate_down = 0; }
"""
SETTINGS = "$fast = 1; $slow = 1; Fast.istate = 0; Slow.istate = 0; max_time = 5; time_tick = 0.5;"


@pytest.fixture(scope="module")
def model():
    return mabossgen.loads(NETWORK, SETTINGS)


def largest_error(result):
    return result.nodes(errors=True).filter(like="_error").to_numpy().max()


@pytest.mark.parametrize("rate", [1, 0.002])
def test_precision_is_reached_with_few_samples_to_spare(model, rate):
    result = model.with_parameters({"fast": rate, "slow": rate}).run(precision=0.001)
    assert 0.0007 < largest_error(result) <= 0.001


def test_a_run_to_a_precision_is_the_plain_run_of_its_samples_on_any_workers(model):
    result = model.run(precision=0.004, seed=3)
    with ThreadPoolExecutor(3) as executor:
        assert model.run(precision=0.004, seed=3, executor=executor).samples == result.samples
    plain = model.run(samples=result.samples, seed=3)
    assert pickle.loads(pickle.dumps(result)).states().equals(plain.states())
    assert result.record.run.settings.sample_count == result.samples


def test_a_final_run_heeds_the_errors_at_max_time(model):
    errors = model.run(precision=0.002, final=True).final_nodes()["ErrorProba"]
    assert 0.0018 < errors.max() <= 0.002


def test_samples_cap_a_precision_with_a_warning(model, caplog):
    assert model.run(precision=0.05, samples=5000).samples < 5000
    assert not caplog.text
    assert model.run(precision=0.001, samples=5000).samples == 5000
    assert "cap of 5,000 samples" in caplog.text


@pytest.mark.parametrize("option", ["precision", "steady_state"])
@pytest.mark.parametrize("value", [0, -1, 1, math.nan, "fine", True])
def test_a_bound_outside_0_and_1_is_refused(model, option, value):
    with pytest.raises(mabossgen.ModelError, match=option):
        model.run(**{option: value})


def test_one_sample_shows_no_error_and_still_misses_the_precision(model, caplog):
    model.run(precision=0.01, samples=1)
    assert "needs about 2,500 samples" in caplog.text


def test_a_precision_out_of_reach_is_refused(model):
    with pytest.raises(mabossgen.ModelError, match="limit of 2,000,000,000 samples"):
        model.run(precision=1e-12)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("start", [0, 0.5])
def test_a_slow_drift_does_not_pass_for_rest(model, exact, start, caplog):
    slow = model.with_parameters({"fast": 0.02, "slow": 0.001}).with_initial({"Slow": start})
    result = slow.run(steady_state=0.02, exact=exact, samples=1000)
    assert 0.001 * result.max_time > math.log((1 - start) / 0.02)
    assert result.max_time <= 5 * 2**11
    assert len(result.nodes()) <= 2000
    assert "Still moving" not in result.summary()
    assert not caplog.text


@pytest.mark.parametrize("rate", [1e-4, 1e-9])
def test_a_leak_that_the_trials_cannot_follow_is_warned_of(model, rate, caplog, monkeypatch):
    monkeypatch.setattr(steady_state, "_CHEAP_STEPS", 1e4)
    monkeypatch.setattr(steady_state, "_MOST_STEPS", 2e6)
    model.with_parameters({"slow": rate}).with_initial({"Slow": 0.5}).run(steady_state=0.05)
    assert "no steady state" in caplog.text


def test_a_run_that_is_at_rest_keeps_its_length(model):
    assert model.run(max_time=40, steady_state=0.02, exact=True).max_time == 40


def test_a_late_event_of_a_schedule_is_waited_for(model):
    late = model.with_parameters({"slow": 0}).with_config("Slow.schedule = 300:1;")
    assert late.run(steady_state=0.01, exact=True).nodes()["Slow"].iloc[-1] == pytest.approx(1)


def test_an_event_beyond_the_longest_trial_does_not_pass_for_rest(model, caplog):
    late = model.with_parameters({"fast": 0, "slow": 0}).with_config("Slow.schedule = 3e6:1;")
    late.run(steady_state=0.01, samples=10)
    assert "acts at time 3e+06" in caplog.text


@pytest.mark.parametrize(
    ("rates", "options", "moving"),
    [
        ({"fast": 0, "slow": 1e-8}, {"exact": True}, "Slow"),
        ({"slow": 0}, {"discrete_time": True, "samples": 10}, "Fast"),
    ],
)
def test_what_never_rests_stops_at_the_cap_with_a_warning(model, rates, options, moving, caplog):
    result = model.with_parameters(rates).run(steady_state=0.1, max_time=0.5, **options)
    assert result.max_time == 0.5 * 2**14
    assert f"still move: {moving}." in caplog.text


@pytest.mark.parametrize(("rate", "is_moving"), [(5, False), (0.3, True), (0.01, True)])
def test_the_summary_says_what_is_still_moving(model, rate, is_moving):
    summary = model.with_parameters({"slow": rate}).run().summary()
    assert ("Still moving at max_time: Slow\n" in summary) == is_moving
    assert ("Still moving" in summary) == is_moving


def test_the_command_says_what_is_moving_and_takes_both_bounds(model, tmp_path, caplog):
    bnd, _ = model.with_parameters({"slow": 0.3}).save(tmp_path / "m")
    assert "Still moving at max_time: Slow" in command("run", bnd).out
    status, out, err = command("run", bnd, "--steady-state", 0.05, "--precision", 0.02)
    assert status == 0 and "to time 20," in out and "Still moving" not in out + err
    assert command("run", bnd, "--precision", 1e-3, "--samples", 600).out.startswith("600 ")
    assert "cap of 600 samples" in caplog.text


RESISTANCE = """
node T { rate_up = 1; rate_down = 0; }
node Res { rate_up = T ? 0 : 1e-5; rate_down = 0; }
node B { rate_up = 100; rate_down = 100; }
"""


@pytest.mark.parametrize(
    "change",
    [
        lambda load: load().treat({"T": 1}),
        lambda load: load().treat({"T": 0.5}, start=3),
        lambda load: load("T.schedule = 3:0;").treat({"T": 1}, mode="rate"),
        lambda load: mabossgen.load_ensemble([load(), load().mutate({"T": "OFF"})]),
        lambda load: load("init_pop = 1;").treat({"T": 1}),
    ],
    ids=["drug", "late drug", "schedule", "ensemble", "population"],
)
def test_a_slow_step_is_warned_of_whatever_opens_it(change, caplog, monkeypatch):
    monkeypatch.setattr(steady_state, "MOST_DOUBLINGS", 5)
    settings = "T.istate = 1; Res.istate = 0; max_time = 1; sample_count = 100;"
    change(partial(mabossgen.loads, RESISTANCE, settings)).run(steady_state=0.1)
    assert "a rate of only 1e-05" in caplog.text


def test_a_population_that_grows_for_ever_has_no_steady_state(caplog):
    growing = mabossgen.loads("node A {} division { rate = 1; }", "max_time = 1;")
    growing.run(samples=50, steady_state=0.1)
    assert "still move: Pop" in caplog.text
