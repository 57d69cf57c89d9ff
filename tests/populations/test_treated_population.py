"""UPMaBoSS under drugs, against closed forms."""

from pathlib import Path

import pytest
from command_line import mabossgen as command
from numpy.testing import assert_allclose

import mabossgen

# A cell divides at every step unless Growth is held off. Slow decays at the rate 1.
MODEL = mabossgen.loads(
    "node Growth { rate_up = 1e6; rate_down = 0; } node Slow { rate_up = 0; rate_down = 1; }"
    "node Divide { rate_up = Growth ? 1e6 : 0; rate_down = Growth ? 0 : 1e6; }",
    "Slow.istate = 1; max_time = 0.1; time_tick = 0.001; sample_count = 4000;",
)


@pytest.fixture(autouse=True)
def rules(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.upp").write_text("division = Divide; steps = 5;")


def sizes(model, **options):
    return mabossgen.population(model, "m.upp", **options).ratios()["PopRatio"].tolist()


@pytest.mark.parametrize(
    ("dose", "times", "expected"),
    [
        (1, {}, [1, 1, 1, 1, 1, 1]),
        (0.75, {}, [0.75 + 0.25 * 2**step for step in range(6)]),
        (0.5, {"start": 0.3}, [1, 2, 4, 8, 12, 20]),
        (0.5, {"start": 0.15, "end": 0.35}, [1, 2, 3, 5, 10, 20]),
        (1, {"end": 0.2}, [1, 1, 1, 2, 4, 8]),
    ],
)
def test_a_hit_passes_to_daughters_and_times_count_from_the_first_step(dose, times, expected):
    assert_allclose(sizes(MODEL.treat({"Growth": dose}, **times)), expected)


def test_two_drugs_hit_cells_independently():
    found = sizes(MODEL.treat({"Growth": 0.5, "Divide": 0.5}))
    assert_allclose(found, [0.75 + 0.25 * 2**step for step in range(6)])


def test_a_drug_on_a_rate_counts_in_whole_time():
    treated = MODEL.treat({"Slow:ON": 1}, mode="rate", start=0.25)
    slow = mabossgen.population(treated, "m.upp", samples=100_000).nodes()["Slow"]
    assert_allclose(slow, [0.9053, 0.8191, 0.7788, 0.7788, 0.7788, 0.7788], atol=0.015)


@pytest.mark.parametrize("times", [{}, {"end": 0.55}])
def test_a_drug_beats_an_update_of_its_target(times):
    Path("m.upp").write_text("@Slow u= 1; steps = 2;")
    assert (
        not mabossgen.population(MODEL.treat({"Slow": 1}, **times), "m.upp").nodes()["Slow"].any()
    )
    brief = MODEL.treat({"Slow": 1}, end=0.15)
    assert mabossgen.population(brief, "m.upp").nodes()["Slow"].round().tolist() == [0, 0, 1]


def test_a_continued_population_keeps_its_hits_and_its_clock(caplog):
    treated = MODEL.treat({"Growth": 0.5})
    earlier = mabossgen.population(treated, "m.upp", steps=2)
    earlier.save("first")
    for previous in (earlier, "first"):
        assert_allclose(sizes(treated, steps=2, previous=previous), [2.5, 4.5, 8.5])
    assert_allclose(sizes(MODEL, steps=1, previous="first"), [2.5, 5])
    later = MODEL.treat({"Growth": 1}, start=0.3)
    assert_allclose(sizes(later, steps=2, previous="first"), [2.5, 5, 5])
    assert not caplog.text
    sizes(MODEL.treat({"Growth": 1}, end=0.1), steps=0, previous="first")
    assert "ends before time 0.2" in caplog.text


def test_the_command_takes_a_drug():
    MODEL.save("m")
    done = command("population", "m.bnd", "-u", "m.upp", "--treat", "Growth=0.5@0.3", "-o", "out")
    assert (done.status, "warning" in done.err) == (0, False)
    assert mabossgen.read_result("out").ratios()["PopRatio"].iloc[-1] == pytest.approx(20)
