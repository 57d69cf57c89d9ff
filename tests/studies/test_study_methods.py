"""The methods that a study's rows are computed by, and the warnings that its rows share."""

import pandas as pd
import pytest
from command_line import mabossgen as command

import mabossgen


@pytest.fixture(scope="module")
def model(examples):
    return mabossgen.load(examples / "toy.bnd").with_settings(samples=500, max_time=1)


@pytest.mark.parametrize(
    ("flags", "options", "heading"),
    [
        (["--exact"], {"exact": True}, "2 rows solved exactly to time 1\n"),
        (["--steady-state", 0.2], {"steady_state": 0.2}, "trajectories to a steady state"),
    ],
)
def test_a_command_takes_the_methods_of_its_function(model, tmp_path, flags, options, heading):
    bnd, _ = model.save(tmp_path / "m")
    done = command("screen", bnd, "--nodes", "A=OFF", "-o", tmp_path / "s.csv", *flags)
    assert heading in done.out
    expected = mabossgen.screen(model, {"A": ["OFF"]}, **options).C.tolist()
    assert pd.read_csv(tmp_path / "s.csv").C.tolist() == pytest.approx(expected)


def test_one_sample_is_too_few_for_a_precision(model, caplog):
    mabossgen.screen(model, ["A"], precision=0.01, samples=1, exact=True, max_time=1)
    assert not caplog.records
    mabossgen.screen(model, ["A"], precision=0.01, samples=1)
    assert "the cap of 1 sample was reached in 3 of 3 rows" in caplog.text


@pytest.mark.parametrize(
    "run",
    [
        lambda model, start: model.treat({"A": 1}, start=start).run(),
        lambda model, start: mabossgen.screen(model.treat({"A": 1}, start=start), ["B"]),
        lambda model, start: mabossgen.dose_response(model, ["A"], start=start, precision=0.1),
        lambda model, start: mabossgen.cohort(
            model, rates=pd.DataFrame({"B": [0.2, 0.9]}, ["a", "b"]), drugs=["A"], start=start
        ),
    ],
)
def test_a_drug_that_comes_too_late_is_warned_of_once(model, caplog, run):
    run(model, model.settings.max_time - 0.1)
    assert all("still moving" in message for message in caplog.messages)
    run(model, model.settings.max_time)
    (message,) = (message for message in caplog.messages if "still moving" not in message)
    assert "a treatment of A has no effect" in message
